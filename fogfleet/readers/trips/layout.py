"""Which column of a trip log means what."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from fogfleet.controller.city.settings.inputs import DateOrder
from fogfleet.errors import InputError, suggest
from fogfleet.readers.tables.columns import TRIPS, plain, recognise, require
from fogfleet.readers.tables.table import Table
from fogfleet.readers.tables.wording import listed

ENDS = ("pickup", "dropoff")
DURATION_S = {"trip_seconds": 1.0, "trip_minutes": 60.0}
DISTANCE_KM = {"trip_km": 1.0, "trip_miles": 1.609344, "trip_metres": 0.001}

_DISTANCES = (*DISTANCE_KM, "trip_distance")
_NEW_YORK = re.compile("[tl]pep.*|vendor(id|name)|medallion|pulocationid")
_MAPS = {
    "locationid": "taxi_zones.zip. New York's is the Taxi Zone Shapefile at "
    "https://www.nyc.gov/site/tlc/about/tlc-trip-record-data.page",
    "communityarea": "areas.geojson. Chicago's is Boundaries - Community Areas at https://data.cityofchicago.org",
}
_ANY_MAP = "FILE: GeoJSON, a zipped shapefile, or a CSV of id, lat and lon, from whoever publishes the trips"


@dataclass(frozen=True)
class Layout:
    columns: dict[str, int]
    date_order: DateOrder | None
    """The order in which the publisher writes dates, where the columns give the publisher away."""


def parse_mapping(setting: str | tuple[str, ...]) -> dict[str, str]:
    """`replay.columns`, as the name of the column for each meaning."""
    mapping = {}
    for entry in re.split(r",(?=\s*\w+\s*=)", setting) if isinstance(setting, str) else setting:
        meaning, _, name = (part.strip() for part in entry.partition("="))
        if not name:
            raise InputError(f"replay.columns: expected MEANING=COLUMN, such as pickup_lat=Y1, but got {entry!r}.")
        if meaning not in TRIPS:
            raise InputError(f"replay.columns: {meaning} is not a meaning of a column. {suggest(meaning, TRIPS)}")
        mapping[meaning] = name
    return mapping


def find_layout(table: Table, mapping: Mapping[str, str], has_places: bool) -> Layout:
    names = [plain(name) for name in table.header]
    columns = recognise(table.header, TRIPS)
    if "trip_distance" in columns and any(map(_NEW_YORK.fullmatch, names)):
        columns.setdefault("trip_miles", columns.pop("trip_distance"))
    if "pickup_at" in columns and columns["pickup_at"] == columns.get("pickup_time") and "pickup_at" not in mapping:
        _tell_booking_from_pickup(table, columns)
    mapped = _mapped(table, mapping, columns)
    columns = {meaning: at for meaning, at in columns.items() if at not in mapped.values()} | mapped

    for rivals in (tuple(DURATION_S), _DISTANCES):
        present = sorted((meaning for meaning in rivals if meaning in columns), key=lambda m: m not in mapped)
        _drop(columns, *present[1:])
    if "date" in columns and columns["date"] == columns.get("pickup_time"):
        _drop(columns, "pickup_time" if "request_time" in columns else "date")
    if columns.keys() & DURATION_S or "pickup_time" not in columns:
        _drop(columns, "dropoff_time")

    needed = [] if "pickup_time" in columns else ["request_time"]
    for end in ENDS:
        needed += _choose_position(table, columns, end, has_places)
    example = ",".join(f"{meaning}=COLUMN" for meaning in needed if meaning not in columns)
    require(
        table.name, table.header, columns, needed, f"If it is there by another name: --set replay.columns={example}."
    )
    return Layout(columns, "month-first" if "tripstarttimestamp" in names else None)


def _tell_booking_from_pickup(table: Table, columns: dict[str, int]) -> None:
    """A column named pickup_at may be when a ride was booked for, or when it began."""
    others = ["" if at == columns["pickup_at"] else name for at, name in enumerate(table.header)]
    if (pickup := recognise(others, TRIPS).get("pickup_time")) is not None:
        columns["pickup_time"] = pickup
    else:
        _drop(columns, "pickup_time" if "request_time" in columns and "dropoff_time" not in columns else "pickup_at")


def _mapped(table: Table, mapping: Mapping[str, str], recognised: Mapping[str, int]) -> dict[str, int]:
    """Among several files, one that lacks a mapped column may have its own name for the same thing."""
    names, mapped = [" ".join(name.casefold().split()) for name in table.header], {}
    for meaning, name in mapping.items():
        if (wanted := " ".join(name.casefold().split())) in names:
            mapped[meaning] = names.index(wanted)
        elif meaning in recognised:
            table.notes.append(f"{table.name} has no column {name}; {meaning} is {table.header[recognised[meaning]]}.")
        else:
            raise InputError(f"{table.name} has no column {name} (replay.columns). It has: {listed(table.header)}.")
    return mapped


def _choose_position(table: Table, columns: dict[str, int], end: str, has_places: bool) -> list[str]:
    """Keep the best source of one end's position, and zone ids to fall back on. Returns the columns it needs."""
    lat, lon, point, zone = (f"{end}_{part}" for part in ("lat", "lon", "point", "zone"))
    if lat in columns and lon in columns:
        _drop(columns, point)
    elif point in columns or "track" in columns:
        _drop(columns, lat, lon)
    elif zone not in columns:
        return [lat, lon]
    elif has_places:
        _drop(columns, lat, lon)
    else:
        name = table.header[columns[zone]]
        advice = next((where for word, where in _MAPS.items() if word in plain(name)), _ANY_MAP)
        raise InputError(
            f"{table.name} has zone ids ({name}) but no coordinates. Pass the zone map with --places {advice}"
        )
    if not has_places:
        _drop(columns, zone)
    return []


def _drop(columns: dict[str, int], *meanings: str) -> None:
    for meaning in meanings:
        columns.pop(meaning, None)
