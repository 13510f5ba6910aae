"""Energy prices: NYISO, CAISO, ENTSO-E, or a plain table of time and price."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fogfleet.controller.city.settings import Settings
from fogfleet.errors import InputError
from fogfleet.readers.energy.markets import Market, find_market
from fogfleet.readers.energy.series import Series
from fogfleet.readers.tables import limits, open_tables
from fogfleet.readers.tables.columns import is_known
from fogfleet.readers.tables.reading import Reading
from fogfleet.readers.tables.table import Batch, Mask, Table
from fogfleet.readers.tables.wording import listed
from fogfleet.readers.values.labels import as_key, labels
from fogfleet.readers.values.numbers import is_blank, numbers
from fogfleet.readers.values.times import TimeReader
from fogfleet.readers.values.trips import Column

_HIGHEST_UNNAMED = 2.0
"""A price without a unit is taken to be per kWh, unless it is usually higher than this."""
_HIGHEST_PER_KWH = 1e6
_MOST_CONFLICTS = 0.1
_NODE_IN_HEADER = re.compile(r"BZN\|.+")


@dataclass(frozen=True)
class Prices:
    """Prices a kWh by node, each from its Unix time. `market_zone` is that of the market's own clock, if known."""

    nodes: dict[str, tuple[Column, Column]]
    market_zone: str | None
    reading: Reading

    @property
    def mean_per_kwh(self) -> float:
        return float(np.concatenate([prices for _, prices in self.nodes.values()]).mean())

    def of_one_node(self) -> Series:
        self.reading.require_usable()
        if len(self.nodes) > 1:
            raise InputError(
                f"{self.reading.name} has prices for {len(self.nodes):,} nodes. Choose one with "
                f"--set energy.node=NAME: {listed(sorted(self.nodes))}."
            )
        return Series(self.reading.name, *next(iter(self.nodes.values())), self.market_zone)


def read_prices(path: Path, settings: Settings) -> Prices:
    """Of the node in `energy.node`, or without it, of all."""
    reading, market_zone = Reading("prices", str(path)), None
    found: dict[str, dict[float, float]] = {}
    offered: dict[str, str] = {}
    conflicts: list[str] = []
    for table in open_tables(path, is_known):
        market = find_market(table)
        market_zone = market.zone
        rows = list(_rows(table, market, settings, reading, offered))
        per_kwh = market.per_kwh or _unnamed_unit(table, market, [price for *_, price, _ in rows], reading)
        lead_s = _step_s([time for _, time, *_ in rows]) if market.stamps_ends else 0
        for node, time, repeat_s, price, line in rows:
            series, start = found.setdefault(node, {}), time - (lead_s if lead_s < 3600 else 0)
            start += repeat_s * (start in series)
            if start not in series:
                series[start] = price * per_kwh
                continue
            reading.count_skipped("repeated_time", table.place(line))
            conflicts += [table.place(line)] * (series[start] != price * per_kwh)

    if any(offered) and reading.skipped["other_node"] == reading.rows:
        names = listed(sorted(filter(None, offered.values())))
        raise InputError(f"{path} has no node {settings.energy.node} (energy.node). It has: {names}.")
    if len(conflicts) > max(4, _MOST_CONFLICTS * reading.usable):
        raise InputError(f"{conflicts[0]}: a second price for the same time, as in {len(conflicts):,} rows. Keep one.")
    nodes = {name: np.array(sorted(series.items())).T for name, series in found.items()}
    if any(times[-1] - times[0] > limits.MAX_SERIES_DAYS * 86_400 for times, _ in nodes.values()):
        raise InputError(f"{path} spans more than the limit of {limits.MAX_SERIES_DAYS:,} days.")
    return Prices({name: (times, prices) for name, (times, prices) in nodes.items()}, market_zone, reading)


def _rows(
    table: Table, market: Market, settings: Settings, reading: Reading, offered: dict[str, str]
) -> Iterator[tuple[str, float, float, float, int]]:
    """Each usable row's node, time, seconds until the clock shows that time again, price and line."""
    order = "energy.date_order", settings.energy.date_order
    zone = ZoneInfo(market.zone or settings.timezone)
    times = TimeReader(table, market.columns, zone, order, market.date_order, reading.note)
    only_node = next(filter(_NODE_IN_HEADER.fullmatch, table.header), "")
    for batch in reading.batches(table, market.columns):
        nodes = [offered.setdefault(name.casefold(), name) for name in (n or only_node for n in labels(batch, "node"))]
        moments, prices = times.read(_with_zone_names(_with_clock_times(batch)), "time"), numbers(batch, "price")
        reasons = {
            "other_node": _other_node(nodes, labels(batch, "node_id"), settings.energy.node),
            "price_component": np.array([kind.upper() not in ("", "LMP") for kind in labels(batch, "component")]),
            "second_auction": np.array([name.endswith("2") for name in labels(batch, "sequence")]),
            "no_time": np.isnan(moments.unix_s),
            "no_such_hour": moments.skipped,
            "no_price": is_blank(batch, "price"),
            "unreadable_price": ~(np.abs(prices) * (market.per_kwh or 1) <= _HIGHEST_PER_KWH),
        }
        columns = moments.unix_s.tolist(), moments.repeat_s.tolist(), prices.tolist(), batch.lines.tolist()
        yield from compress(zip(nodes, *columns, strict=True), reading.skip(batch, reasons).tolist())


def _with_clock_times(batch: Batch) -> Batch:
    """A column of hours, 0 to 23 or ending 1 to 24, as times of day."""
    hours = numbers(batch, "time")
    known = hours[~np.isnan(hours)]
    if len(known) <= len(batch) / 2 or not np.isin(known, range(26)).all():
        return batch
    if "date" not in batch.columns:
        raise InputError(f"{batch.table.name} has hours but no dates. For one daily profile, set energy.tariff.")
    if 25 in known:
        raise InputError(f"{batch.place(int((hours == 25).argmax()))}: hour 25 is no time of day. Give full times.")
    hours -= 24 in known and 0 not in known
    return replace(batch, columns=batch.columns | {"time": pa.array([f"{hour:.0f}:00" for hour in hours.tolist()])})


def _with_zone_names(batch: Batch) -> Batch:
    """Some exports say EST or EDT in a column of its own."""
    time, zone = batch.columns["time"], batch.columns.get("time_zone")
    if zone is None or not (pa.types.is_string(time.type) and pa.types.is_string(zone.type)):
        return batch
    return replace(batch, columns=batch.columns | {"time": pc.binary_join_element_wise(time, zone, " ")})


def _other_node(names: list[str], ids: list[str], chosen: str | int | None) -> Mask:
    if chosen is None:
        return np.zeros(len(names), bool)
    wanted = as_key(str(chosen).strip().removeprefix("BZN|"))
    fits = {name: as_key(name.removeprefix("BZN|")) == wanted for name in {*names, *ids}}
    return np.array([bool(name) and not (fits[name] or fits[id_]) for name, id_ in zip(names, ids, strict=True)])


def _unnamed_unit(table: Table, market: Market, prices: list[float], reading: Reading) -> float:
    name, usual = table.header[market.columns["price"]], float(np.median(np.abs(prices or [0])))
    if usual > _HIGHEST_UNNAMED:
        raise InputError(
            f"{table.name}: the column {name} names no unit, and {usual:g} is high for a kWh. "
            "Rename it to price_per_mwh, cents_per_kwh or price_per_kwh."
        )
    reading.note(f"{table.name}: the column {name} names no unit, and was read as a price a kWh.")
    return 1.0


def _step_s(times: list[float]) -> float:
    steps = np.diff(np.unique(times))
    return float(np.median(steps)) if len(steps) else 0.0
