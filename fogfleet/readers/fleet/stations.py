"""Charging stations: a plain list, a public directory, or a HIVE scenario's."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from dataclasses import replace as with_fields
from math import isnan, nan
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import replace

from fogfleet.controller.city import Station
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.settings.inputs import StationSettings
from fogfleet.controller.geo import Point
from fogfleet.errors import InputError
from fogfleet.readers.fleet.station_equipment import fitted
from fogfleet.readers.layouts.choice import Choice, Named
from fogfleet.readers.layouts.kinds import tables_for
from fogfleet.readers.layouts.names import STATIONS
from fogfleet.readers.layouts.publishers import publisher_of
from fogfleet.readers.tables.decimal_marks import matches
from fogfleet.readers.tables.reading import Reading
from fogfleet.readers.tables.table import Batch
from fogfleet.readers.tables.wording import listed, printable
from fogfleet.readers.values import points
from fogfleet.readers.values.labels import labels
from fogfleet.readers.values.numbers import is_blank, numbers

_WANTED = "A station list has id, lat, lon, evses and kw, or comes from the AFDC, Open Charge Map or HIVE."
_LONGEST_ID = 100
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt")
_LEVEL_1_KW = 3.3
_OPEN = ("", "E", "0", "10", "20", "50", "75")
"""The AFDC's code for an open site, and Open Charge Map's for unknown, available, in use and (partly) operational."""
_PRIVATE = re.compile("private.*|[236]")
_RANGES = {
    "evses": (1, 10_000, "a whole number"),
    "cables": (1, 100, "a whole number"),
    "kw": (0.1, 5_000, "a number"),
    "grid_kw": (0, 1_000_000, "a number"),
    "solar_kw": (0, 1_000_000, "a number"),
    "volts": (100, 1_000, "a number"),
    "phases": (1, 3, "a whole number"),
}


@dataclass(frozen=True)
class Stations:
    """A `directory` lists all stations of a region, and not those of one fleet."""

    stations: list[Station]
    directory: bool
    reading: Reading


def read_stations(path: Path, settings: Settings) -> Stations:
    reading, stations, directory = Reading("stations", str(path)), dict[str, Station](), False
    named = Named("stations.columns", settings.stations.columns, STATIONS)
    for table in tables_for(reading, path, named, settings.encoding):
        choice = Choice(table, STATIONS, publisher_of(table.header, "stations"), named)
        directory = _settle_columns(choice, settings.stations, reading)
        for batch in reading.batches(table, choice.columns):
            batch = _usable(_in_kw_and_degrees(batch, settings, reading), reading)
            found = (_public if directory else _listed)(batch, settings.stations, reading)
            for row, station in fitted(batch, found, path, reading.note):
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


def _settle_columns(choice: Choice, settings: StationSettings, reading: Reading) -> bool:
    """Returns whether the table is a directory."""
    table, columns = choice.table, choice.columns
    choice.keep_one(("kw", "watts"))
    if "kw" in columns:
        choice.drop("connections")
    if (at := columns.get("plugs")) is not None and matches(table.sample([at]).text(str(at)), r"^[\d.]+$").any():
        choice.drop("plugs")  # It counts them.
    if (at := columns.get("rate")) is not None and not matches(table.sample([at]).text(str(at)), r"(?i)\.json").any():
        choice.drop("rate")  # It names no file.
    directory, powered = bool(columns.keys() & {"fast_ports", "connections"}), columns.keys() & {"kw", "watts"}
    power = () if directory else ("evses",) if "charger" in columns or powered else ("evses", "kw")
    choice.confirm(("id", "lat", "lon", *power), _WANTED)
    if not powered and "connections" not in columns:
        reading.note(
            f"{table.name} gives no power. Fast ports count as {settings.fast_kw:g} kW (stations.fast_kw), "
            f"and level 2 ports as {settings.level2_kw:g} kW (stations.level2_kw)."
        )
    if not directory and (unused := table.unused(columns)):
        reading.note(f"{table.name}: these columns are not used: {listed(unused)}.")
    return directory


def _in_kw_and_degrees(batch: Batch, settings: Settings, reading: Reading) -> Batch:
    columns = dict(batch.columns)
    if "watts" in columns:
        columns["kw"] = pa.array(numbers(batch, "watts") / 1000)
    elif "kw" in columns:
        columns["kw"] = pc.replace_substring_regex(batch.text("kw"), "(?i) ?kw$", "")
    stated = next((row[1] for row in batch.table.preamble if row[:1] == ["crs.properties.name"] and row[1:]), None)
    lat, lon = points.in_degrees(
        numbers(batch, "lat"), numbers(batch, "lon"), settings.stations.crs or stated, "stations"
    )
    if reading.rows <= len(batch) and (doubt := points.doubt(lat, lon, settings.timezone, "stations")):
        reading.note(f"{batch.table.name}: {doubt}")
    if settings.stations.crs or stated:
        columns |= {"lat": pa.array(lat), "lon": pa.array(lon)}
    return with_fields(batch, columns=columns)


def _usable(batch: Batch, reading: Reading) -> Batch:
    kinds = zip(labels(batch, "fuel"), labels(batch, "charger"), strict=True)
    other_fuel = np.array([fuel.upper() not in ("", "ELEC") or "GAS" in charger.upper() for fuel, charger in kinds])
    lat = numbers(batch, "lat")
    totals = np.array([name.lower().rstrip(":") in _TOTALS for name in labels(batch, "id")])
    totals &= ~(np.abs(lat - np.roll(lat, 1)) < 1)  # Total is a brand of station too.
    faults = points.faults(lat, numbers(batch, "lon"))
    return batch.select(reading.skip(batch, {"not_electric": other_fuel, "sum_of_the_rows": totals} | faults))


def _sites(batch: Batch) -> Iterator[tuple[int, tuple[str, Point]]]:
    places = map(Point, numbers(batch, "lat").tolist(), numbers(batch, "lon").tolist())
    return enumerate(zip(labels(batch, "id"), places, strict=True))


def _listed(batch: Batch, settings: StationSettings, reading: Reading) -> Iterator[tuple[int, Station]]:
    """A fleet's own list is not guessed at: a figure that can't be right stops the reading."""
    evses, cables, kw, grid_kw, solar_kw, volts, phases = (_checked(batch, key) for key in _RANGES)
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
        site = Station(name, at, int(evses[row] or 0), power, int(cables[row] or 1), grid_kw[row], solar_kw[row] or 0.0)
        yield row, replace(site, volts=volts[row], phases=int(phases[row] or 0) or None)


def _public(batch: Batch, settings: StationSettings, reading: Reading) -> Iterator[tuple[int, Station]]:
    status, access, offers = labels(batch, "status"), labels(batch, "access"), list(_best_ports(batch, settings))
    for row, (name, at) in _sites(batch):
        ports, kw = offers[row]
        if status[row].upper() not in _OPEN:
            reading.left_out["not_open"] += 1
        elif _PRIVATE.fullmatch(access[row].lower()):
            reading.left_out["private"] += 1
        elif isnan(kw):
            reading.left_out["power_not_given"] += 1
        elif not (ports >= 1 and kw):
            reading.left_out["too_slow"] += 1
        else:
            yield row, Station(name, at, int(min(ports, _RANGES["evses"][1])), kw)


def _best_ports(batch: Batch, settings: StationSettings) -> Iterator[tuple[float, float]]:
    """A site counts with its fastest ports: their number and power."""
    if "connections" in batch.columns:
        for cell, most in zip(labels(batch, "connections"), numbers(batch, "evses").tolist(), strict=True):
            ports, kw = _fastest(cell)
            yield min(ports, most) if most >= 1 else ports, kw  # One charger may have plugs of several kinds.
        return
    for fast, slow in zip(numbers(batch, "fast_ports").tolist(), numbers(batch, "level2_ports").tolist(), strict=True):
        yield (fast, settings.fast_kw) if fast >= 1 else (slow, settings.level2_kw)


def _fastest(connections: str) -> tuple[float, float]:
    low, high, _ = _RANGES["kw"]
    try:
        given = [
            (float(item.get("PowerKW") or 0), float(item.get("Quantity") or 1)) for item in json.loads(connections)
        ]
        kw = max(power for power, _ in given if low <= power <= high)
    except (ValueError, TypeError, AttributeError, RecursionError):
        return 0, nan
    return sum(count for power, count in given if power == kw), kw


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
