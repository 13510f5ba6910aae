"""Positions: from two columns, from a well-known-text point, or from the ends of a GPS track."""

import re
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fogfleet.controller.geo import Point, crow_km
from fogfleet.errors import InputError
from fogfleet.readers.tables.decimal_marks import matches
from fogfleet.readers.tables.table import Batch, Mask
from fogfleet.readers.tables.wording import printable
from fogfleet.readers.values.numbers import floats
from fogfleet.readers.values.timezones import zone_cities
from fogfleet.readers.values.trips import Column

if TYPE_CHECKING:
    from pyproj import Transformer

_NUMBER = r"-?\d{1,3}(?:\.\d+)?"
_PAIR = rf"\[\s*(?P<lon>{_NUMBER})\s*,\s*(?P<lat>{_NUMBER})\s*\]"
_BARE_PAIR = rf"^[(\[]?\s*(?P<lat>{_NUMBER})(?:\s*[,;]\s*|\s+)(?P<lon>{_NUMBER})\s*[)\]]?$"
_WKT_POINT = rf"^(?i:point)\s*\(\s*(?P<lon>{_NUMBER})\s+(?P<lat>{_NUMBER})\s*\)$"
TRACK_START = rf"^\[\s*{_PAIR}\s*,"
TRACK_END = rf"^,\s*{_PAIR}\s*\]$"

_INHABITED = -56, 72
_NEAR_A_CITY_KM, _FAR_FROM_ANY_KM = 150, 500


def is_located(lat: Column, lon: Column) -> Mask:
    """On the globe, and not the zero that loggers write when they have no fix."""
    return np.asarray((np.abs(lat) <= 90) & (np.abs(lon) <= 180) & (lat != 0) & (lon != 0))


def faults(lat: Column, lon: Column) -> dict[str, Mask]:
    """The rows that are not located, by reason."""
    zero = (lat == 0) | (lon == 0)
    return {"no_position": np.isnan(lat + lon), "zero_position": zero, "off_the_globe": ~is_located(lat, lon)}


def points(batch: Batch, key: str, pattern: str) -> tuple[Column, Column]:
    """The latitude and longitude that `pattern` finds in each cell."""
    cells = batch.columns[key].cast(pa.string()).fill_null("")
    if pattern == TRACK_END:
        cells = pc.replace_substring_regex(pc.utf8_slice_codeunits(cells, -80), r"^.*(,\s*\[[^\[]*)$", r"\1")
    found = pc.extract_regex(cells, pattern)
    return floats(pc.struct_field(found, "lat")), floats(pc.struct_field(found, "lon"))


class PairReader:
    """Reads positions that are in one cell: as well-known text, or as two numbers in either order.

    The order is the one in which all latitudes are possible; else that of the column's name; else the longitude is
    first in square brackets, as in GeoJSON, and second otherwise.
    """

    def __init__(self, note: Callable[[str], None]) -> None:
        self._note = note
        self._is_lon_first: dict[str, bool] = {}

    def read(self, batch: Batch, key: str, name: str) -> tuple[Column, Column]:
        lat, lon = points(batch, key, _WKT_POINT)
        if not np.isnan(lat).any():
            return lat, lon
        first, second = points(batch, key, _BARE_PAIR)
        if key not in self._is_lon_first and (given := ~np.isnan(first)).any():
            self._is_lon_first[key] = self._order(batch, key, name, first[given], second[given])
        first, second = (second, first) if self._is_lon_first.get(key) else (first, second)
        return np.fmax(lat, first), np.fmax(lon, second)

    def _order(self, batch: Batch, key: str, name: str, first: Column, second: Column) -> bool:
        beyond = [np.median(np.abs(values)) > 90 for values in (first, second)]
        if beyond[0] != beyond[1]:
            return bool(beyond[0])
        if stated := re.search(r"(l(?:on|ng)\w*\W*lat|xy)|lat\w*\W*l(?:on|ng)", name[:200].lower()):
            return bool(stated[1])
        is_lon_first = bool(matches(batch.text(key), r"^\[").any())
        order = "longitude and then latitude" if is_lon_first else "latitude and then longitude"
        self._note(
            f"{batch.table.name}: {printable(name)} was read as {order}. If not, end its name in lat_lon or lon_lat."
        )
        return is_lon_first


def track_points(batch: Batch, key: str) -> Column:
    cells = batch.columns[key].cast(pa.string()).fill_null("")
    return floats(pc.count_substring(cells, "[")) - 1


def in_degrees(lat: Column, lon: Column, crs: str | None, section: str) -> tuple[Column, Column]:
    """Convert northings and eastings in the system `crs` to degrees. Without a `crs`, return them unchanged."""
    if crs is None:
        return lat, lon
    lon, lat = _transformer(crs, section).transform(lon, lat)
    return np.nan_to_num(lat, nan=np.nan, posinf=1e9, neginf=1e9), np.nan_to_num(
        lon, nan=np.nan, posinf=1e9, neginf=1e9
    )


def coordinate_warning(lat: Column, lon: Column, timezone: str, section: str) -> str | None:
    """Return a warning if a table's coordinates seem to be projected or swapped."""
    if not (given := ~np.isnan(lat + lon) & (lat != 0) & (lon != 0)).any():
        return None
    centre = Point(*(float(np.quantile(values[given], 0.5, method="lower")) for values in (lat, lon)))
    if max(abs(centre.lat), abs(centre.lon)) > 360:
        return (
            f"coordinates such as {centre.lon:.10g}, {centre.lat:.10g} are projected, and not degrees. "
            f"Name their system, as in --set {section}.crs=EPSG:25833."
        )
    if abs(centre.lon) <= 90 and _is_swapped(centre, zone_cities().get(timezone)):
        return (
            f"latitude and longitude seem swapped, as few people live at latitude {centre.lat:.2f}, longitude "
            f"{centre.lon:.2f}. Name the columns the other way round in {section}.columns."
        )
    return None


def _is_swapped(centre: Point, home: Point | None) -> bool:
    swapped = Point(centre.lon, centre.lat)
    if not _INHABITED[0] < swapped.lat < _INHABITED[1]:
        return False
    if not _INHABITED[0] < centre.lat < _INHABITED[1]:
        return True
    as_is, other_way = (min(crow_km(point, city) for city in zone_cities().values()) for point in (centre, swapped))
    if home:
        return as_is > _NEAR_A_CITY_KM and crow_km(swapped, home) < min(1000, crow_km(centre, home) / 3)
    return as_is > _FAR_FROM_ANY_KM and other_way < _NEAR_A_CITY_KM


@cache
def _transformer(crs: str, section: str) -> "Transformer":
    import pyproj

    try:
        return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except (pyproj.exceptions.ProjError, ValueError):
        raise InputError(f"{section}.crs: {crs[:60]!r} is not known. Give a code such as EPSG:25833.") from None
