"""Charging stations: a plain list, a public directory, or a HIVE scenario's."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from dataclasses import replace as with_fields
from math import isnan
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
from fogfleet.readers.fleet.station_equipment import with_equipment
from fogfleet.readers.fleet.station_ports import (
    KW_RANGE,
    NO_ID,
    Ports,
    choose_connector_columns,
    is_working,
    merged_by_site,
    ports_by_row,
)
from fogfleet.readers.layouts.choice import ColumnChoice, ColumnMapping
from fogfleet.readers.layouts.kinds import tables_for
from fogfleet.readers.layouts.names import STATIONS
from fogfleet.readers.layouts.publishers import publisher_of
from fogfleet.readers.tables.decimal_marks import matches
from fogfleet.readers.tables.report import ReadReport
from fogfleet.readers.tables.table import Batch
from fogfleet.readers.tables.wording import listed, printable
from fogfleet.readers.values import points
from fogfleet.readers.values.labels import labels
from fogfleet.readers.values.numbers import numbers, numbers_within

_WANTED = "A station list has id, lat, lon, evses and kw, or comes from a public register or HIVE."
_LONGEST_ID = 100
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt")
_LEVEL_1_KW = 3.3
_PRIVATE = re.compile("private.*|[236]|no|permit|employees|acc.s r.serv.")
_RANGES = {
    "evses": (1, 10_000, "a whole number"),
    "cables": (1, 100, "a whole number"),
    "kw": (*KW_RANGE, "a number"),
    "grid_kw": (0, 1_000_000, "a number"),
    "solar_kw": (0, 1_000_000, "a number"),
    "volts": (100, 1_000, "a number"),
    "phases": (1, 3, "a whole number"),
    "price_per_kwh": (0, 1_000_000, "a number"),
    "session_fee": (0, 1_000_000, "a number"),
    "busy_share": (0, 0.95, "a number"),
}


@dataclass(frozen=True)
class Stations:
    """The stations of a file. `directory` is true for a public list of a region's stations, rather than a fleet's."""

    stations: list[Station]
    directory: bool
    report: ReadReport


def read_stations(path: Path, settings: Settings) -> Stations:
    report, stations, directory = ReadReport("stations", str(path)), dict[str, Station](), False
    named = ColumnMapping("stations.columns", settings.stations.columns, STATIONS)
    for table in tables_for(report, path, named, settings.encoding):
        choice = ColumnChoice(table, STATIONS, publisher_of(table.header, "stations"), named)
        connectors = choose_connector_columns(choice)
        directory, batches = (
            _settle_columns(choice, connectors, settings.stations, report),
            report.batches(table, choice.columns),
        )
        is_by_charger = "evse_id" in choice.columns or choice.publisher.has_row_per_charger
        for batch in [Batch.joined(parts)] if is_by_charger and (parts := list(batches)) else batches:
            batch = _usable(_in_kw_and_degrees(batch, choice, settings, report), report)
            if len(batch) and (directory or is_by_charger):
                ports = ports_by_row(batch, connectors, settings.stations)
                batch = _as_own_list(
                    batch, merged_by_site(batch, ports) if is_by_charger else dict(enumerate(ports)), report
                )
            found = _from_own_list(batch, settings.stations, report)
            for row, station in with_equipment(batch, found, path, report.note):
                if station.id in stations and (charger := labels(batch, "charger")[row]):
                    station = replace(station, id=f"{station.id}/{charger}")
                if not 0 < len(station.id) <= _LONGEST_ID:
                    raise InputError(f"{batch.place(row)}: a station needs an id of 1 to {_LONGEST_ID} characters.")
                if station.id not in stations:
                    stations[station.id] = station
                elif directory:
                    report.left_out["listed_twice"] += 1
                else:
                    raise InputError(f"{batch.place(row)}: the id {printable(station.id)} is used twice.")
    return Stations(list(stations.values()), directory, report)


def _settle_columns(choice: ColumnChoice, connectors: list[str], settings: StationSettings, report: ReadReport) -> bool:
    """Choose and confirm the table's columns, and return whether it is a public directory."""
    table, columns = choice.table, choice.columns
    choice.keep_one(("kw", "watts"))
    if "evses" in columns and "evse_id" not in choice.stated:
        choice.drop("evse_id")
    if (at := columns.get("plugs")) is not None and matches(table.sample([at]).text(str(at)), r"^[\d.]+$").any():
        choice.drop_unless_mapped("plugs")  # It counts them.
    if (at := columns.get("rate")) is not None and not matches(table.sample([at]).text(str(at)), r"(?i)\.json").any():
        choice.drop_unless_mapped("rate")  # It names no file.
    powered = columns.keys() & {"kw", "watts"}
    is_nested = "connections" in columns and (not powered or "connections" in choice.stated)
    choice.drop(*([] if is_nested else ["connections"]), *(["position"] if "lat" in columns else []))
    directory = "fast_ports" in columns or is_nested or bool(connectors) or choice.publisher.has_row_per_charger
    count = () if "evse_id" in columns else ("evses",)
    own = () if directory else ("id", *count) if "charger" in columns or powered else ("id", *count, "kw")
    choice.confirm((*own[:1], *(() if "position" in columns else ("lat", "lon")), *own[1:]), _WANTED)
    if not (powered or is_nested or connectors):
        report.note(
            f"{table.name} gives no power. Fast ports count as {settings.fast_kw:g} kW (stations.fast_kw), "
            f"and level 2 ports as {settings.level2_kw:g} kW (stations.level2_kw)."
        )
    if not directory and (unused := table.unused(columns)):
        report.note(f"{table.name}: these columns are not used: {listed(unused)}.")
    return directory


def _in_kw_and_degrees(batch: Batch, choice: ColumnChoice, settings: Settings, report: ReadReport) -> Batch:
    columns = dict(batch.columns)
    if "watts" in columns:
        columns["kw"] = pa.array(numbers(batch, "watts") / 1000)
    elif "kw" in columns:
        columns["kw"] = pc.replace_substring_regex(batch.text("kw"), "(?i) ?kw$", "")
    if "position" in columns:
        columns["lat"], columns["lon"] = map(
            pa.array, points.PairReader(report.note).read(batch, "position", choice.name("position"))
        )
        batch = with_fields(batch, columns=columns)
    stated = next((row[1] for row in batch.table.preamble if row[:1] == ["crs.properties.name"] and row[1:]), None)
    lat, lon = points.in_degrees(
        numbers(batch, "lat"), numbers(batch, "lon"), settings.stations.crs or stated, "stations"
    )
    if report.rows <= len(batch) and (warning := points.coordinate_warning(lat, lon, settings.timezone, "stations")):
        report.note(f"{batch.table.name}: {warning}")
    if settings.stations.crs or stated:
        columns |= {"lat": pa.array(lat), "lon": pa.array(lon)}
    return with_fields(batch, columns=columns)


def _usable(batch: Batch, report: ReadReport) -> Batch:
    kinds = zip(labels(batch, "fuel"), labels(batch, "charger"), strict=True)
    other_fuel = np.array([fuel.upper() not in ("", "ELEC") or "GAS" in charger.upper() for fuel, charger in kinds])
    lat = numbers(batch, "lat")
    totals = np.array([name.lower().rstrip(":") in _TOTALS for name in labels(batch, "id")])
    totals &= ~(np.abs(lat - np.roll(lat, 1)) < 1)  # Total is a brand of station too.
    faults = points.faults(lat, numbers(batch, "lon"))
    return batch.select(report.skip(batch, {"not_electric": other_fuel, "sum_of_the_rows": totals} | faults))


def _sites(batch: Batch) -> Iterator[tuple[int, tuple[str, Point]]]:
    places = map(Point, numbers(batch, "lat").tolist(), numbers(batch, "lon").tolist())
    return enumerate(zip(labels(batch, "id"), places, strict=True))


def _from_own_list(batch: Batch, settings: StationSettings, report: ReadReport) -> Iterator[tuple[int, Station]]:
    """Yield the stations of a fleet's own list. An impossible value is an error, and is never guessed at."""
    checked = (numbers_within(batch, key, *limits) for key, limits in _RANGES.items())
    evses, cables, kw, grid_kw, solar_kw, volts, phases, price, fee, busy = checked
    chargers = labels(batch, "charger")
    for row, (name, at) in _sites(batch):
        power = kw[row] or _charger_kw(chargers[row], settings)
        if power is None and chargers[row]:
            raise InputError(f"{batch.place(row)}: the power of {chargers[row][:40]!r} is not known. Add a column kw.")
        if evses[row] is None or power is None:
            raise InputError(f"{batch.place(row)}: {'kw' if power is None else 'evses'} is missing.")
        if not power:
            report.left_out["too_slow"] += 1
            continue
        site = Station(name, at, int(evses[row] or 0), power, int(cables[row] or 1), grid_kw[row], solar_kw[row] or 0.0)
        site = replace(site, price_per_kwh=price[row], session_fee=fee[row] or 0.0, busy_share=busy[row] or 0.0)
        yield row, replace(site, volts=volts[row], phases=int(phases[row] or 0) or None)


def _as_own_list(batch: Batch, ports: Mapping[int, Ports], report: ReadReport) -> Batch:
    """Keep the rows of the sites that can be used, with the number and the power of their ports, and an id each."""
    status, access, names = labels(batch, "status"), labels(batch, "access"), labels(batch, "id")
    counts, kw, grid_kw = np.zeros(len(batch)), np.zeros(len(batch)), numbers(batch, "grid_kw")
    for_cars = labels(batch, "for_cars")
    for row, found in ports.items():
        if not is_working(status[row]):
            report.left_out["not_open"] += 1
        elif _PRIVATE.fullmatch(access[row].lower()):
            report.left_out["private"] += 1
        elif for_cars[row].lower() == "no":
            report.left_out["not_for_cars"] += 1
        elif isnan(found.kw):
            report.left_out["power_not_given"] += 1
        elif not (found.number >= 1 and found.kw):
            report.left_out["too_slow"] += 1
        else:
            counts[row], kw[row] = int(min(found.number, _RANGES["evses"][1])), found.kw
    names = [f"row-{line}" if name in NO_ID else name for name, line in zip(names, batch.lines.tolist(), strict=True)]
    binds = (grid_kw > 0) & (grid_kw < counts * kw)
    columns = {
        "id": pa.array(names),
        "evses": pa.array(counts),
        "kw": pa.array(kw),
        "grid_kw": pa.array(grid_kw, mask=~binds),
    }
    return with_fields(batch, columns=batch.columns | columns).select(counts > 0)


def _charger_kw(charger: str, settings: StationSettings) -> float | None:
    """Return the power of a standard HIVE charger, or of one whose name gives it, such as DC_150."""
    name = re.sub("[^A-Z0-9]", "", charger.upper())
    if stated := re.fullmatch(r"DC(?:FC)?([1-9]\d{1,2})(?:KW)?", name):
        return float(stated[1])
    level1_kw = min(_LEVEL_1_KW, settings.level2_kw)
    return {"DCFC": settings.fast_kw, "LEVEL2": settings.level2_kw, "LEVEL1": level1_kw}.get(name)
