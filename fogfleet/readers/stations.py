"""Charging stations: a plain list, the US Alternative Fuels Data Center's directory, or a HIVE scenario's."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from fogfleet.controller.city import Station
from fogfleet.controller.city.settings.inputs import StationSettings
from fogfleet.controller.geo import Point
from fogfleet.errors import InputError
from fogfleet.readers.tables import open_tables
from fogfleet.readers.tables.columns import STATIONS, is_known, recognise, require
from fogfleet.readers.tables.reading import Reading
from fogfleet.readers.tables.table import Batch
from fogfleet.readers.tables.wording import listed, printable
from fogfleet.readers.values import points
from fogfleet.readers.values.labels import labels
from fogfleet.readers.values.numbers import is_blank, numbers

_WANTED = "A station list has id, lat, lon, evses and kw, or comes from the AFDC or HIVE."
_LONGEST_ID = 100
_LEVEL_1_KW = 3.3
_RANGES = {
    "evses": (1, 10_000, "a whole number"),
    "cables": (1, 100, "a whole number"),
    "kw": (0.1, 5_000, "a number"),
    "grid_kw": (0, 1_000_000, "a number"),
    "solar_kw": (0, 1_000_000, "a number"),
}


@dataclass(frozen=True)
class Stations:
    """A `directory` lists all stations of a region, and not those of one fleet."""

    stations: list[Station]
    directory: bool
    reading: Reading


def read_stations(path: Path, settings: StationSettings) -> Stations:
    reading, stations, directory = Reading("stations", str(path)), dict[str, Station](), False
    for table in open_tables(path, is_known):
        columns = recognise(table.header, STATIONS)
        directory = "fast_ports" in columns
        power = () if directory else ("evses",) if "charger" in columns else ("evses", "kw")
        require(table.name, table.header, columns, ("id", "lat", "lon", *power), _WANTED)
        if "kw" not in columns:
            reading.note(
                f"{table.name} gives no power. Fast ports count as {settings.fast_kw:g} kW (stations.fast_kw), "
                f"and level 2 ports as {settings.level2_kw:g} kW (stations.level2_kw)."
            )
        elif unused := table.unused(columns):
            reading.note(f"{table.name}: these columns are not used: {listed(unused)}.")
        for batch in reading.batches(table, columns):
            batch = _usable(batch, reading)
            for row, station in (_public if directory else _listed)(batch, settings, reading):
                if station.id in stations and (charger := labels(batch, "charger")[row]):
                    station = replace(station, id=f"{station.id}/{charger}")
                if not 0 < len(station.id) <= _LONGEST_ID:
                    raise InputError(f"{batch.place(row)}: a station needs an id of 1 to {_LONGEST_ID} characters.")
                if station.id not in stations:
                    stations[station.id] = station
                elif directory:
                    reading.left_out["listed_twice"] += 1
                else:
                    raise InputError(f"{batch.place(row)}: the id {printable(station.id)} is used twice.")
    return Stations(list(stations.values()), directory, reading)


def _usable(batch: Batch, reading: Reading) -> Batch:
    kinds = zip(labels(batch, "fuel"), labels(batch, "charger"), strict=True)
    other_fuel = np.array([fuel.upper() not in ("", "ELEC") or "GAS" in charger.upper() for fuel, charger in kinds])
    faults = points.faults(numbers(batch, "lat"), numbers(batch, "lon"))
    return batch.select(reading.skip(batch, {"not_electric": other_fuel} | faults))


def _sites(batch: Batch) -> Iterator[tuple[int, tuple[str, Point]]]:
    places = map(Point, numbers(batch, "lat").tolist(), numbers(batch, "lon").tolist())
    return enumerate(zip(labels(batch, "id"), places, strict=True))


def _listed(batch: Batch, settings: StationSettings, reading: Reading) -> Iterator[tuple[int, Station]]:
    """A fleet's own list is not guessed at: a figure that can't be right stops the reading."""
    evses, cables, kw, grid_kw, solar_kw = (_checked(batch, key) for key in _RANGES)
    chargers = labels(batch, "charger")
    for row, (name, at) in _sites(batch):
        power = kw[row] or _charger_kw(chargers[row], settings)
        if power is None and chargers[row]:
            raise InputError(f"{batch.place(row)}: the power of {chargers[row][:40]!r} is not known. Add a column kw.")
        if evses[row] is None or power is None:
            raise InputError(f"{batch.place(row)}: {'kw' if power is None else 'evses'} is missing.")
        if not power:
            reading.left_out["too_slow"] += 1
            continue
        yield (
            row,
            Station(name, at, int(evses[row] or 0), power, int(cables[row] or 1), grid_kw[row], solar_kw[row] or 0.0),
        )


def _public(batch: Batch, settings: StationSettings, reading: Reading) -> Iterator[tuple[int, Station]]:
    """A site counts with its fast ports, or if it has none, with its level 2 ports."""
    fast, slow = (np.clip(numbers(batch, key), 0, _RANGES["evses"][1]) for key in ("fast_ports", "level2_ports"))
    status, access = labels(batch, "status"), labels(batch, "access")
    for row, (name, at) in _sites(batch):
        ports, kw = (fast[row], settings.fast_kw) if fast[row] >= 1 else (slow[row], settings.level2_kw)
        if status[row].upper() not in ("", "E"):
            reading.left_out["not_open"] += 1
        elif access[row].lower().startswith("private"):
            reading.left_out["private"] += 1
        elif not (ports >= 1 and kw):
            reading.left_out["too_slow"] += 1
        else:
            yield row, Station(name, at, int(ports), kw)


def _checked(batch: Batch, key: str) -> list[float | None]:
    low, high, what = _RANGES[key]
    values = numbers(batch, key)
    fitting = (values >= low) & (values <= high) & ((values % 1 == 0) | ("whole" not in what))
    if (wrong := ~fitting & ~is_blank(batch, key)).any():
        row = int(wrong.argmax())
        cell = labels(batch, key)[row][:40]
        raise InputError(f"{batch.place(row)}: {key} can't be {cell!r}. Expected {what} from {low:,} to {high:,}.")
    return [None if isnan(value) else value for value in values.tolist()]


def _charger_kw(charger: str, settings: StationSettings) -> float | None:
    """HIVE's standard chargers, or one whose name gives its power, such as DC_150."""
    name = re.sub("[^A-Z0-9]", "", charger.upper())
    if stated := re.fullmatch(r"DC(?:FC)?([1-9]\d{1,2})(?:KW)?", name):
        return float(stated[1])
    level1_kw = min(_LEVEL_1_KW, settings.level2_kw)
    return {"DCFC": settings.fast_kw, "LEVEL2": settings.level2_kw, "LEVEL1": level1_kw}.get(name)
