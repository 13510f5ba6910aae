"""Points on the globe."""

from math import asin, cos, pi, sin, sqrt
from typing import Annotated

from msgspec import Meta, Struct

EARTH_RADIUS_KM = 6371.0088
RADIANS = pi / 180
KM_PER_DEGREE = EARTH_RADIUS_KM * RADIANS

Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=180)]


class Point(Struct, frozen=True, gc=False):
    """A position in WGS 84 degrees."""

    lat: Latitude
    lon: Longitude


def crow_km(a: Point, b: Point) -> float:
    """Great-circle distance."""
    north = sin((b.lat - a.lat) * RADIANS / 2)
    east = sin((b.lon - a.lon) * RADIANS / 2)
    half_chord = sqrt(north * north + cos(a.lat * RADIANS) * cos(b.lat * RADIANS) * east * east)
    return 2 * EARTH_RADIUS_KM * asin(half_chord if half_chord < 1 else 1)


def between(a: Point, b: Point, share: float) -> Point:
    """The point that lies `share` of the way from `a` to `b`, within one city."""
    if share <= 0 or a == b:
        return a
    if share >= 1:
        return b
    east = (b.lon - a.lon + 180) % 360 - 180
    return Point(a.lat + (b.lat - a.lat) * share, (a.lon + east * share + 180) % 360 - 180)


def xyz_km(point: Point) -> tuple[float, float, float]:
    """Earth-centred coordinates. Straight lines between them rank distances as great circles do."""
    lat, lon = point.lat * RADIANS, point.lon * RADIANS
    radius = EARTH_RADIUS_KM * cos(lat)
    return radius * cos(lon), radius * sin(lon), EARTH_RADIUS_KM * sin(lat)
