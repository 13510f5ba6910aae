"""Points on the globe."""

from math import asin, atan2, cos, degrees, hypot, pi, sin, sqrt
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

EARTH_RADIUS_KM = 6371.0088
RADIANS = pi / 180
KM_PER_DEGREE = EARTH_RADIUS_KM * RADIANS
ARRIVED_KM = 0.25
"""A vehicle that is this near to a place counts as being there."""
FASTEST_KMH = 250.0
"""A report or a drive that implies a higher speed is wrong."""
_HALF_RADIANS, _DIAMETER_KM = RADIANS / 2, 2 * EARTH_RADIUS_KM

Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=180)]


class Point(Struct, frozen=True, gc=False):
    """A position in WGS 84 degrees."""

    lat: Latitude
    lon: Longitude


def crow_km(a: Point, b: Point) -> float:
    """Great-circle distance."""
    north, east = sin((b.lat - a.lat) * _HALF_RADIANS), sin((b.lon - a.lon) * _HALF_RADIANS)
    half_chord = sqrt(north * north + cos(a.lat * RADIANS) * cos(b.lat * RADIANS) * east * east)
    return _DIAMETER_KM * asin(half_chord if half_chord < 1.0 else 1.0)


def between(a: Point, b: Point, share: float) -> Point:
    """The point that lies `share` of the way from `a` to `b`, on the great circle."""
    if share >= 1:
        return b
    if share <= 0 or a == b or (angle := crow_km(a, b) / EARTH_RADIUS_KM) == 0:
        return a
    (ax, ay, az), (bx, by, bz) = xyz_km(a), xyz_km(b)
    of_a, of_b = sin((1 - share) * angle), sin(share * angle)
    x, y, z = of_a * ax + of_b * bx, of_a * ay + of_b * by, of_a * az + of_b * bz
    return Point(degrees(atan2(z, hypot(x, y))), degrees(atan2(y, x)))


def xyz_km(point: Point) -> tuple[float, float, float]:
    """Earth-centred coordinates. Straight lines between them rank distances as great circles do."""
    lat, lon = point.lat * RADIANS, point.lon * RADIANS
    radius = EARTH_RADIUS_KM * cos(lat)
    return radius * cos(lon), radius * sin(lon), EARTH_RADIUS_KM * sin(lat)


def xyz_rows(lat: NDArray[np.float64], lon: NDArray[np.float64]) -> NDArray[np.float64]:
    """As `xyz_km`, for columns of points. Within a city, a straight line between two is as long as the great circle."""
    lat, lon = lat * RADIANS, lon * RADIANS
    rows, radius = np.empty((len(lat), 3)), np.cos(lat)
    rows[:, 0], rows[:, 1], rows[:, 2] = radius * np.cos(lon), radius * np.sin(lon), np.sin(lat)
    return rows * EARTH_RADIUS_KM
