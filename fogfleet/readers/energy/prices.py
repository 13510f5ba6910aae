"""Energy prices by node or by station, from a market's export or any table of times and prices."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from math import isnan
from pathlib import Path

import numpy as np

from fogfleet.controller.city.settings import Settings
from fogfleet.errors import InputError
from fogfleet.readers.energy.intervals import starts
from fogfleet.readers.energy.markets import NodeColumn, find_market, matches_node, no_such_node
from fogfleet.readers.energy.series import Series
from fogfleet.readers.layouts.choice import ColumnChoice, ColumnMapping
from fogfleet.readers.layouts.kinds import tables_for
from fogfleet.readers.layouts.names import PRICES
from fogfleet.readers.layouts.units import PER_KWH, PriceUnit, in_large_units, price_unit
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.report import ReadReport
from fogfleet.readers.tables.table import Batch
from fogfleet.readers.tables.wording import listed, printable
from fogfleet.readers.values.labels import labels
from fogfleet.readers.values.numbers import is_blank, numbers
from fogfleet.readers.values.times import TimeDefaults, TimeReader
from fogfleet.readers.values.trips import Column

_LOWEST, _HIGHEST = 0.002, 2.0
"""What a kWh usually costs lies between these, in currencies such as the dollar."""
_HIGHEST_PER_KWH = 1e6
_MOST_CONFLICTS = 0.1
_NAME_THE_UNIT = "Name its unit in energy.columns, as price_per_mwh, cents_per_kwh or price_per_kwh."


@dataclass(frozen=True)
class Prices:
    """Series of prices per kWh, by node. If `by_station`, a node is a station id, perhaps with a charger type."""

    nodes: dict[str, Series]
    by_station: bool
    report: ReadReport

    @property
    def mean_per_kwh(self) -> float:
        return float(np.concatenate([series.values for series in self.nodes.values()]).mean())

    def of_one_node(self) -> Series:
        self.report.require_usable()
        if len(self.nodes) > 1:
            raise InputError(
                f"{self.report.name} has prices for {len(self.nodes):,} nodes. Choose one with "
                f"--set energy.node=NAME: {listed(sorted(self.nodes))}."
            )
        return next(iter(self.nodes.values()))


def read_prices(path: Path, settings: Settings) -> Prices:
    """Read the prices of the node in `energy.node`, or of all nodes if that is not set."""
    collector, named = _PriceCollector(path, settings), ColumnMapping("energy.columns", settings.energy.columns, PRICES)
    for table in tables_for(collector.report, path, named, settings.encoding):
        collector.add(*find_market(table, named, collector.node))
    return collector.prices()


class _PriceCollector:
    """Merges the prices of one or more tables into a series for each node."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self.report, self._settings = ReadReport("prices", str(path)), settings
        self.node = None if settings.energy.node is None else str(settings.energy.node)
        self._found: defaultdict[str, dict[float, float]] = defaultdict(dict)
        self._spellings: dict[str, str] = {}
        self._conflicts: list[str] = []
        self._zone: str | None = None
        self._holds = self._by_station = False

    def add(self, choice: ColumnChoice, node_columns: list[NodeColumn]) -> None:
        report, own, usual = self.report, self._settings.energy, choice.publisher
        parts = [self._wanted(batch, node_columns[0]) for batch in report.batches(choice.table, choice.columns)]
        if not sum(map(len, parts)):
            return
        batch = Batch.joined(parts)
        defaults = TimeDefaults(
            "energy", self._settings.timezone, own.timezone, own.date_order, usual.timezone, usual.date_order
        )
        times, nodes = TimeReader(choice.table, choice.columns, defaults, report), self._nodes(batch, "")
        timestamps = starts(batch, nodes, choice, times, report)
        prices = np.array([self._per_kwh(batch, choice, node_column) for node_column in node_columns])
        reasons = {
            "no_time": np.isnan(timestamps.unix_s),
            "no_such_hour": timestamps.skipped,
            "no_price": np.all([is_blank(batch, node_column.key) for node_column in node_columns], axis=0),
            "unreadable_price": np.isnan(prices).all(axis=0),
        }
        for row in np.flatnonzero(report.skip(batch, reasons)).tolist():
            given = {
                nodes[row] or node_column.node: price
                for node_column, price in zip(node_columns, prices[:, row].tolist(), strict=True)
            }
            self._keep(timestamps.unix_s.item(row), given, batch, row)

        in_header = times.zone_of("time" if "time" in batch.columns else "time_ending")
        self._zone = own.timezone or usual.timezone or getattr(in_header, "key", None)
        self._holds, self._by_station = usual.holds, "station" in batch.columns
        if times.saw_zones and not self._zone and self._settings.timezone == "UTC":
            report.note("The prices' times are absolute. Set timezone, or the trips' times are taken as UTC.")
        if self.node is not None and not any(self._found):
            report.note(f"{choice.table.name} names no node, so energy.node changes nothing.")

    def prices(self) -> Prices:
        report, conflicts = self.report, self._conflicts
        if self.node is not None and report.rows and report.skipped["other_node"] == report.rows:
            raise no_such_node(report.name, self.node, list(filter(None, self._spellings.values())))
        if len(conflicts) > max(4, _MOST_CONFLICTS * report.usable):
            raise InputError(
                f"{conflicts[0]}: a second price for the same time, as in {len(conflicts):,} rows. Keep one."
            )
        nodes = {}
        for name, found in self._found.items():
            times, values = np.array(sorted(found.items())).T
            if times[-1] - times[0] > limits.MAX_SERIES_DAYS * 86_400:
                raise InputError(f"{report.name} spans more than the limit of {limits.MAX_SERIES_DAYS:,} days.")
            nodes[name] = Series(report.name, times, values, self._zone, self._holds)
        if self._by_station:  # A kind of charger is worth naming only at a station that has several.
            sites = [name.rpartition("/")[0] for name in nodes]
            kinds = Counter(sites)
            nodes = {
                site if kinds[site] == 1 else name.rstrip("/"): nodes[name]
                for name, site in zip(nodes, sites, strict=True)
            }
        return Prices(nodes, self._by_station, report)

    def _nodes(self, batch: Batch, otherwise: str) -> list[str]:
        if "station" in batch.columns:
            return list(map("/".join, zip(labels(batch, "station"), labels(batch, "charger"), strict=True)))
        return [
            self._spellings.setdefault(name.casefold(), name)
            for name in (n or otherwise for n in labels(batch, "node"))
        ]

    def _wanted(self, batch: Batch, node_column: NodeColumn) -> Batch:
        other = np.zeros(len(batch), bool)
        if self.node is not None:
            names = self._nodes(batch, node_column.node if node_column.node.startswith("BZN|") else "")
            ids = labels(batch, "station" if "station" in batch.columns else "node_id")
            self._spellings |= {name: name for name in ids if "station" in batch.columns}
            fits = {name: matches_node(name, self.node) for name in {*names, *ids}}
            other = np.array(
                [bool(name) and not (fits[name] or fits[id_]) for name, id_ in zip(names, ids, strict=True)]
            )
        reasons = {
            "other_node": other,
            "price_component": np.array([kind.upper() not in ("", "LMP") for kind in labels(batch, "component")]),
            "energy_weighted": np.array([kind.upper().endswith("EW") for kind in labels(batch, "node_type")]),
            "second_auction": np.array([name.endswith("2") for name in labels(batch, "sequence")]),
        }
        return batch.select(self.report.skip(batch, reasons))

    def _keep(self, time: float, given: dict[str, float], batch: Batch, row: int) -> None:
        given = {node: price for node, price in given.items() if not isnan(price)}
        if all(time in self._found[node] for node in given):
            self.report.count_skipped("repeated_time", batch.place(row))
            self._conflicts += [batch.place(row)] * any(self._found[node][time] != given[node] for node in given)
        for node, price in given.items():
            self._found[node].setdefault(time, price)

    def _per_kwh(self, batch: Batch, choice: ColumnChoice, node_column: NodeColumn) -> Column:
        """Return a column's prices per kWh, with NaN where there is none."""
        written, name = numbers(batch, node_column.key), printable(choice.name(node_column.key))
        beside = set(labels(batch, "unit")) - {""}
        if not node_column.unit and len(beside) > 1:
            raise InputError(f"{choice.table.name} has prices in several units: {listed(sorted(beside))}. Keep one.")
        unit = node_column.unit or price_unit("".join(beside))
        sizes = np.abs(written[np.abs(written) > 0])
        usual, high = np.quantile(sizes, [0.5, 0.95]) if len(sizes) else (0.0, 0.0)
        if unit is None:
            if usual > _HIGHEST:
                raise InputError(
                    f"{choice.table.name}: the column {name} names no unit, and {usual:g} is high for a kWh. "
                    f"{_NAME_THE_UNIT}"
                )
            self.report.note(f"{choice.table.name}: the column {name} names no unit, and was read as a price a kWh.")
        elif node_column.key not in choice.mapped and _is_absurd(usual, high, unit, name):
            self.report.note(
                f"{choice.table.name}: by the column {name}, a kWh usually costs {usual * unit.per_kwh:g}, which is "
                f"hard to believe. {_NAME_THE_UNIT}"
            )
        self.report.units.setdefault(node_column.key, (unit or PER_KWH).name)
        prices = written * (unit or PER_KWH).per_kwh
        return np.where(np.abs(prices) <= _HIGHEST_PER_KWH, prices, np.nan)


def _is_absurd(usual: float, high: float, unit: PriceUnit, name: str) -> bool:
    return 0 < high * unit.per_kwh < _LOWEST or (usual * unit.per_kwh > _HIGHEST and in_large_units(name))
