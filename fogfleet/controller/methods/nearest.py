"""The parts of kernels that find the nearest of many points. Points are rows of `xyz_km`."""

from math import cos, floor, inf, sin, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.compiled import RecordArray, allocating, inner, inner_allocating
from fogfleet.controller.geo import EARTH_RADIUS_KM, RADIANS

_Floats = NDArray[np.float64]
_Numbers = NDArray[np.int64]
Xyz = tuple[float, float, float]
_LEAST_BAND_KM = 0.01


class Bands(NamedTuple):
    """Points in bands of latitude, from the south. A band's points are `rows[starts[band] : starts[band + 1]]`."""

    south: float
    width_km: float
    starts: _Numbers
    rows: _Numbers


@inner
def xyz_of(lat: float, lon: float) -> Xyz:
    radius = EARTH_RADIUS_KM * cos(lat * RADIANS)
    return radius * cos(lon * RADIANS), radius * sin(lon * RADIANS), EARTH_RADIUS_KM * sin(lat * RADIANS)


@allocating
def to_xyz(table: RecordArray) -> _Floats:
    """Return the points of a table that has the fields `lat` and `lon`."""
    xyz = np.empty((len(table), 3))
    for row in range(len(table)):
        xyz[row, 0], xyz[row, 1], xyz[row, 2] = xyz_of(table[row]["lat"], table[row]["lon"])
    return xyz


@inner
def point_at(xyz: _Floats, row: int) -> Xyz:
    return xyz[row, 0], xyz[row, 1], xyz[row, 2]


@inner
def km_between(point: Xyz, xyz: _Floats, row: int) -> float:
    dx, dy, dz = xyz[row, 0] - point[0], xyz[row, 1] - point[1], xyz[row, 2] - point[2]
    return sqrt(dx * dx + dy * dy + dz * dz)


@inner_allocating
def in_bands(xyz: _Floats, size: int) -> Bands:
    """Sort the first `size` points into bands by counting, with about eight points to a band."""
    south, north, count = inf, -inf, size // 8 + 1
    for row in range(size):
        south, north = min(south, xyz[row, 2]), max(north, xyz[row, 2])
    south = south if size else 0.0
    width_km = max(_LEAST_BAND_KM, (north - south) / (count - 0.5))
    starts, rows = filled(count + 2, 0), np.empty(size, np.int64)
    for row in range(size):
        starts[int((xyz[row, 2] - south) / width_km) + 2] += 1
    for band in range(count):
        starts[band + 2] += starts[band + 1]
    for row in range(size):
        band = int((xyz[row, 2] - south) / width_km) + 1
        rows[starts[band]] = row
        starts[band] += 1
    return Bands(south, width_km, starts[: count + 1], rows)


@inner
def band_near(bands: Bands, point: Xyz, step: int) -> tuple[int, int, float]:
    """Return the range in `bands.rows` of a point's own band, or with each further `step`, of the next north or south.

    The third result is a distance that no point of this band or of a later step is within. It is infinite at the end.
    """
    last = len(bands.starts) - 2
    own, away = min(max(0, floor((point[2] - bands.south) / bands.width_km)), last), (step + 1) // 2
    if own + away > last and own - away < 0:
        return 0, 0, inf
    band, gap_km = own + away if step % 2 else own - away, (away - 1) * bands.width_km
    return (bands.starts[band], bands.starts[band + 1], gap_km) if 0 <= band <= last else (0, 0, gap_km)


@inner
def nearest_of(bands: Bands, xyz: _Floats, point: Xyz, within_km: float) -> tuple[int, float]:
    """Return the row of the nearest point and its distance, or -1 if none is within reach. Ties go to the lower row."""
    best, least = -1, within_km
    for step in range(2 * len(bands.starts)):
        first, end, gap_km = band_near(bands, point, step)
        if gap_km > least:
            break
        for index in range(first, end):
            row = bands.rows[index]
            km = km_between(point, xyz, row)
            if km < least or (km == least and (best < 0 or row < best)):
                best, least = row, km
    return best, least


@allocating
def sum_by_nearest(points: _Floats, weights: _Floats, places: _Floats, within_km: float) -> _Floats:
    """Add each point's weight to the nearest place, if that is within `within_km`."""
    bands, sums = in_bands(places, len(places)), np.empty(len(places))
    for place in range(len(places)):
        sums[place] = 0.0
    for row in range(len(points)):
        place = nearest_of(bands, places, point_at(points, row), within_km)[0] if weights[row] else -1
        if place >= 0:
            sums[place] += weights[row]
    return sums


@inner
def keep_least(ranks: _Floats, found: _Numbers, size: int, rank: float, row: int) -> int:
    """Insert a row among the `size` best so far, and return their new number. The last entry is for the overflow."""
    place = size
    while place and (ranks[place - 1] > rank or (ranks[place - 1] == rank and found[place - 1] > row)):
        ranks[place], found[place] = ranks[place - 1], found[place - 1]
        place -= 1
    ranks[place], found[place] = rank, row
    return min(size + 1, len(found) - 1)


@inner_allocating
def order_by(keys: _Floats, size: int) -> _Numbers:
    """Return the indices that sort the first `size` keys stably. This Shell sort compiles much faster than numpy's."""
    order, gap = np.empty(size, np.int64), 1
    for index in range(size):
        order[index] = index
    while gap < size // 3:
        gap = 3 * gap + 1
    while gap:
        for index in range(gap, size):
            row, place = order[index], index
            while place >= gap and (keys[order[place - gap]], order[place - gap]) > (keys[row], row):
                order[place] = order[place - gap]
                place -= gap
            order[place] = row
        gap //= 3
    return order


@inner_allocating
def filled(size: int, value: int) -> _Numbers:
    numbers = np.empty(size, np.int64)
    for index in range(size):
        numbers[index] = value
    return numbers
