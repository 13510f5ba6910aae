"""Which column of a trip log means what."""

import re

from fogfleet.errors import InputError
from fogfleet.readers.layouts.choice import ColumnChoice, ColumnMapping
from fogfleet.readers.layouts.names import TRIPS, plain
from fogfleet.readers.layouts.publishers import publisher_of
from fogfleet.readers.tables.table import Table
from fogfleet.readers.tables.wording import listed, printable
from fogfleet.readers.trips.figures import DISTANCES, DURATIONS, FARES

ENDS = ("pickup", "dropoff")

_MAPS = {
    "locationid": "taxi_zones.zip. New York's is the Taxi Zone Shapefile at "
    "https://www.nyc.gov/site/tlc/about/tlc-trip-record-data.page",
    "communityarea": "areas.geojson. Chicago's is Boundaries - Community Areas at https://data.cityofchicago.org",
}
_ANY_MAP = "FILE: GeoJSON, a zipped shapefile, or a CSV of id, lat and lon, from whoever publishes the trips"


def find_layout(table: Table, named: ColumnMapping, has_places: bool) -> ColumnChoice:
    choice = ColumnChoice(table, TRIPS, publisher_of(table.header, "trips"), named)
    columns = choice.columns
    if "pickup_at" in columns and columns["pickup_at"] == columns.get("pickup_time"):
        # Alone, a column of that name may be when a ride was booked for, or when it began.
        choice.drop("pickup_time" if "request_time" in columns and "dropoff_time" not in columns else "pickup_at")
    for ways in (DURATIONS, DISTANCES, FARES):
        choice.keep_one(ways)
    if "date" in columns and columns["date"] == columns.get("pickup_time"):
        choice.drop("pickup_time" if "request_time" in columns else "date")
    if "pickup_time" not in columns:
        choice.drop("dropoff_time")
    elif "dropoff_time" in choice.mapped:
        choice.drop_unless_mapped(*DURATIONS)
    elif columns.keys() & {"trip_seconds", "trip_minutes"}:
        choice.drop("dropoff_time")

    needed = [] if "pickup_time" in columns else ["request_time"]
    for end in ENDS:
        needed += _choose_position(choice, end, has_places)
    choice.confirm(needed)
    _remark_on_fares(choice)
    return choice


def _remark_on_fares(choice: ColumnChoice) -> None:
    table, advice = choice.table, "To choose, use --set replay.columns=fare=COLUMN."
    if "total" in choice.columns:
        table.notes.append(f"{table.name}: fares are from {choice.name('total')}, which may include tips and tolls.")
    elif not choice.columns.keys() & FARES:
        unused = table.unused(choice.columns)
        if likely := [name for name in unused if re.search("fare|price|cost|amount", plain(name))]:
            table.notes.append(f"{table.name}: fares are estimated, and not taken from {listed(likely)}. {advice}")


def _choose_position(choice: ColumnChoice, end: str, has_places: bool) -> list[str]:
    """Keep the best source of one end's position, and zone ids to fall back on. Returns the columns it needs."""
    columns = choice.columns
    lat, lon, point, zone = (f"{end}_{part}" for part in ("lat", "lon", "point", "zone"))
    if choice.mapped.keys() & {point, "track"}:
        choice.drop_unless_mapped(lat, lon, point)
    if lat in columns and lon in columns:
        choice.drop(point)
    elif point in columns or "track" in columns:
        choice.drop(lat, lon)
    elif zone not in columns:
        return [lat, lon]
    elif has_places:
        choice.drop(lat, lon)
    else:
        name = printable(choice.name(zone))
        advice = next((where for word, where in _MAPS.items() if word in plain(name)), _ANY_MAP)
        raise InputError(
            f"{choice.table.name} has zone ids ({name}) but no coordinates. Pass the zone map with --places {advice}"
        )
    if not has_places:
        choice.drop(zone)
    return []
