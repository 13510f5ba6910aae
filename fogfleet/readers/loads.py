"""Computes the utility bill of a meter's file."""

from collections.abc import Callable
from functools import cache
from math import fsum, gcd
from pathlib import Path

from msgspec import Struct

from fogfleet.controller.city.rate import Hour, Rate
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.methods.billing import Month, bill, days_in
from fogfleet.errors import InputError
from fogfleet.readers.energy.meters import WANTED, Reading, read_load
from fogfleet.readers.inputs import load_rates, load_stations
from fogfleet.readers.values.clock import local_time


class Bill(Struct, frozen=True):
    """A load's total charges, with each site's months in `sites`. A single unnamed site has the empty name."""

    energy: float
    demand: float
    fixed: float
    total: float
    sites: dict[str, list[Month]]


def bill_load(path: Path, settings: Settings, notify: Callable[[str], None]) -> Bill:
    all_stations = cache(lambda: load_stations(settings, lambda text: None))
    loads = read_load(path, settings, lambda: [station.id for station in all_stations()], notify)
    stations = all_stations() if any(loads) else []
    rates, own = load_rates(settings, stations, notify), {station.id: station.rate for station in stations}
    sites = {name: _months(path, load, rates.get(own.get(name)), notify) for name, load in sorted(loads.items())}
    months = [month for site in sites.values() for month in site]
    energy, demand, fixed = (fsum(getattr(month, part) for month in months) for part in ("energy", "demand", "fixed"))
    return Bill(round(energy, 2), round(demand, 2), round(fixed, 2), round(energy + demand + fixed, 2), sites)


def _months(path: Path, load: list[Reading], rate: Rate | None, notify: Callable[[str], None]) -> list[Month]:
    if rate is None:
        raise InputError(f"There is no rate to bill {path} by. Give a URDB file with --set energy.rate=FILE.")
    steps = sorted({round(reading.seconds) for reading in load})
    if (step_s := gcd(*steps)) * 60 < steps[-1]:
        raise InputError(f"{path}: its starts must be evenly spaced, and an hour apart at most.")
    parts = (
        (Hour.of(local_time(reading.start + into_s, reading.zone)), reading.kw)
        for reading in load
        for into_s in range(0, round(reading.seconds), step_s)
    )
    months, total_s = bill(rate, parts, step_s / 3600), fsum(reading.seconds for reading in load)
    distinct = {reading.start: reading.seconds for reading in load}
    if total_s - fsum(distinct.values()) > 3600 * (1 + len(months) // 12):
        repeats = len(load) - len(distinct)
        raise InputError(f"{path} repeats {repeats:,} starts, more than a change of the clock explains. {WANTED}")
    if steps != [900]:
        minutes = " and ".join(f"{seconds / 60:g}" for seconds in steps)
        notify(f"Peaks are those of the load's steps of {minutes} min. A utility's are usually of 15.")
    if total_s < 86_400 * (sum(map(days_in, months)) - 0.1):
        notify("The load covers only part of a month. Demand and fixed charges are those of the whole month.")
    return list(months.values())
