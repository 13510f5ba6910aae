"""Which columns of a price table are its times and its prices, and of which nodes."""

import re
from dataclasses import dataclass

from fogfleet.errors import InputError
from fogfleet.readers.energy.intervals import settle_times
from fogfleet.readers.layouts.choice import ColumnChoice, ColumnMapping, is_plausible
from fogfleet.readers.layouts.names import PRICES
from fogfleet.readers.layouts.publishers import publisher_of
from fogfleet.readers.layouts.units import CENTS, PER_KWH, PER_MWH, PriceUnit, place_named, price_columns, price_unit
from fogfleet.readers.tables.decimal_marks import matches
from fogfleet.readers.tables.table import Table
from fogfleet.readers.tables.wording import listed
from fogfleet.readers.values.labels import as_key

_UNITS = {"price_per_kwh": PER_KWH, "price_per_mwh": PER_MWH, "cents_per_kwh": CENTS}
_NODE_IN_HEADER = re.compile(r"BZN\|.+")


@dataclass(frozen=True)
class NodeColumn:
    """The price column of one node, under `key` in the column choice. `unit` is `None` if the file names none."""

    key: str
    node: str
    unit: PriceUnit | None


def find_market(table: Table, named: ColumnMapping, node: str | None) -> tuple[ColumnChoice, list[NodeColumn]]:
    """Choose a table's time and price columns. With a column per node, all are taken unless `node` names one."""
    choice = ColumnChoice(table, PRICES, publisher_of(table.header, "prices"), named)
    time = settle_times(choice)
    choice.keep_one(("station", "node"))
    if "station" not in choice.columns:
        choice.drop("charger")
    choice.keep_one(("price", *_UNITS))
    if key := next((key for key in ("price", *_UNITS) if key in choice.columns), None):
        unit = (
            _UNITS[key] if key in choice.mapped and key != "price" else price_unit(choice.name(key)) or _UNITS.get(key)
        )
        only_node = next(filter(_NODE_IN_HEADER.fullmatch, table.header), "")
        node_columns = [NodeColumn(key, only_node, unit or choice.publisher.price_unit)]
    else:
        node_columns = _node_columns(choice, node)
    choice.confirm([time, *([] if node_columns else ["price"])])
    return choice, node_columns


def matches_node(name: str, wanted: str) -> bool:
    return as_key(name.removeprefix("BZN|")) == as_key(wanted.strip().removeprefix("BZN|"))


def no_such_node(table: str, wanted: str, nodes: list[str]) -> InputError:
    return InputError(f"{table} has no node {wanted} (energy.node). It has: {listed(sorted(nodes))}.")


def _node_columns(choice: ColumnChoice, node: str | None) -> list[NodeColumn]:
    table = choice.table
    if not (found := _price_candidates(choice)):
        return []
    places = {at: place_named(table.header[at]) for at in found}
    if choice.columns.keys() & {"node", "station"}:
        places = dict.fromkeys(found, "")
    if len(found) > 1 and ("" in places.values() or len(set(places.values())) < len(places)):
        raise choice.ambiguity_error("price", *found)
    if node is not None and any(places.values()):
        fitting = [at for at in found if matches_node(places[at], node) or matches_node(table.header[at], node)]
        fitting = fitting or [
            at for at in found if any(matches_node(part, node) for part in re.split(r"\W+", places[at]))
        ]
        if len(fitting) != 1:
            raise no_such_node(table.name, node, list(places.values()))
        found = fitting
    keys = {at: "price" if len(found) == 1 else f"price {places[at]}" for at in found}
    choice.columns |= {key: at for at, key in keys.items()}
    return [
        NodeColumn(keys[at], places[at], price_unit(table.header[at]) or choice.publisher.price_unit) for at in found
    ]


def _price_candidates(choice: ColumnChoice) -> list[int]:
    """Return the likeliest price columns that hold numbers. Identical columns that name no node count once."""
    taken = set(choice.columns.values())
    ranks = [free for rank in price_columns(choice.table.header) if (free := [at for at in rank if at not in taken])]
    if len(candidates := {at for rank in ranks for at in rank}) <= 1:
        return list(candidates)
    sample = choice.table.sample(candidates)
    cells = {at: sample.text(str(at)) for at in candidates}
    filled = (
        [at for at in rank if is_plausible("price", cells[at]) or matches(cells[at], "^0").any()] for rank in ranks
    )
    first, *others = next(filter(None, filled), ranks[0][:1])
    return [first, *(at for at in others if place_named(choice.table.header[at]) or not cells[at].equals(cells[first]))]
