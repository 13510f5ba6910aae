"""Reads a load profile, as the mean power of each interval, and computes its utility bill."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import UTC
from math import fsum
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from msgspec import Struct

from fogfleet.controller.city.rate import Hour, Rate
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.methods.billing import Month, bill, days_in
from fogfleet.errors import InputError
from fogfleet.readers.inputs import load_rates, load_stations
from fogfleet.readers.layouts.choice import ColumnChoice, ColumnMapping
from fogfleet.readers.layouts.kinds import tables_for
from fogfleet.readers.layouts.names import LOADS
from fogfleet.readers.layouts.publishers import Publisher
from fogfleet.readers.tables.report import ReadReport
from fogfleet.readers.values.clock import local_time
from fogfleet.readers.values.labels import labels
from fogfleet.readers.values.numbers import numbers
from fogfleet.readers.values.times import TimeDefaults, TimeReader

_WANTED = "A load has the columns start and kw, and station if it is of several sites."
_MOST_KW = 1e9

_Load = list[tuple[float, Hour, float]]


class Bill(Struct, frozen=True):
    """A load's total charges, with each site's months in `sites`. A single unnamed site has the empty name."""

    energy: float
    demand: float
    fixed: float
    total: float
    sites: dict[str, list[Month]]


def bill_load(path: Path, settings: Settings, notify: Callable[[str], None]) -> Bill:
    loads = _read(path, settings, notify)
    stations = load_stations(settings, lambda text: None) if any(loads) else []
    rates, own = load_rates(settings, stations, notify), {station.id: station.rate for station in stations}
    sites = {name: _months(path, load, rates.get(own.get(name)), notify) for name, load in sorted(loads.items())}
    months = [month for site in sites.values() for month in site]
    energy, demand, fixed = (fsum(getattr(month, part) for month in months) for part in ("energy", "demand", "fixed"))
    return Bill(round(energy, 2), round(demand, 2), round(fixed, 2), round(energy + demand + fixed, 2), sites)


def _read(path: Path, settings: Settings, notify: Callable[[str], None]) -> Mapping[str, _Load]:
    """Read each site's load. Times without a zone stay wall-clock times, so that every listed hour is billed."""
    report, loads = ReadReport("loads", str(path)), defaultdict[str, _Load](list)
    for table in tables_for(report, path, ColumnMapping(), settings.encoding):
        choice = ColumnChoice(table, LOADS, Publisher(), ColumnMapping())
        columns = choice.confirm(("time", "kw"), _WANTED)
        times = TimeReader(table, columns, TimeDefaults("energy", "UTC", None, settings.energy.date_order), report)
        for batch in report.batches(table, columns):
            starts, kw, sites = times.read(batch, "time").unix_s, numbers(batch, "kw"), labels(batch, "station")
            zone = ZoneInfo(settings.timezone) if times.saw_zones else UTC
            usable = report.skip(batch, {"no_time": np.isnan(starts), "no_power": ~(np.abs(kw) <= _MOST_KW)})
            if (kw[usable] < 0).any():
                report.note(f"{table.name}: power that flows back to the grid counts as none, and earns nothing.")
            for row in np.flatnonzero(usable).tolist():
                start = starts.item(row)
                loads[sites[row]].append((start, Hour.of(local_time(start, zone)), max(0.0, kw.item(row))))
    report.require_usable()
    for notice in report.notices():
        notify(notice)
    return loads


def _months(path: Path, load: _Load, rate: Rate | None, notify: Callable[[str], None]) -> list[Month]:
    if rate is None:
        raise InputError(f"There is no rate to bill {path} by. Give a URDB file with --set energy.rate=FILE.")
    gaps = np.diff(np.unique([start for start, _, _ in load]))
    step_s = float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 900.0
    if step_s > 3600 or (gaps < step_s - 1).any():
        raise InputError(f"{path}: its starts must be evenly spaced, and an hour apart at most.")
    months = bill(rate, ((hour, kw) for _, hour, kw in load), step_s / 3600)
    if (repeats := len(load) - len(gaps) - 1) > 3600 / step_s * (1 + len(months) // 12):
        raise InputError(f"{path} repeats {repeats:,} starts, more than a change of the clock explains. {_WANTED}")
    if step_s != 900:
        notify(f"Peaks are those of the load's steps of {step_s / 60:g} min. A utility's are usually of 15.")
    if len(load) * step_s < 86_400 * (sum(map(days_in, months)) - 0.1):
        notify("The load covers only part of a month. Demand and fixed charges are those of the whole month.")
    return list(months.values())
