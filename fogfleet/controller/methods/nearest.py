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
_POINTS_PER_BAND = 24
_BLOCK = 512
"""This many points fit into the processor's fastest cache."""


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
def square_km(point: Xyz, xyz: _Floats, row: int) -> float:
    dx, dy, dz = xyz[row, 0] - point[0], xyz[row, 1] - point[1], xyz[row, 2] - point[2]
    return float(dx * dx + dy * dy + dz * dz)


@inner
def km_between(point: Xyz, xyz: _Floats, row: int) -> float:
    return sqrt(square_km(point, xyz, row))


@inner_allocating
def in_bands(xyz: _Floats, size: int) -> Bands:
    """Sort the first `size` points into bands by counting."""
    south, north, count = inf, -inf, size // _POINTS_PER_BAND + 1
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


@inner_allocating
def nearest_places(points: _Floats, places: _Floats, count: int) -> tuple[_Numbers, _Floats]:
    """Return for each point the nearest of the first `count` places, or -1, and the km. Ties go to the lower row.

    Every pair is tried. For a few hundred places that beats a search, because the processor takes several at once.
    """
    nearest, least = filled(len(points), -1), np.empty(len(points))
    x, y, z = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    for first in range(0, len(points), _BLOCK):
        best, squares = nearest[first : first + _BLOCK], least[first : first + _BLOCK]
        for row in range(len(best)):
            (x[row], y[row], z[row]), squares[row] = point_at(points, first + row), inf
        for place in range(count):
            at_x, at_y, at_z = point_at(places, place)
            for row in range(len(best)):
                square = (x[row] - at_x) ** 2 + (y[row] - at_y) ** 2 + (z[row] - at_z) ** 2
                is_nearer = square < squares[row]
                best[row], squares[row] = place if is_nearer else best[row], square if is_nearer else squares[row]
    for row in range(len(points)):
        least[row] = sqrt(least[row])
    return nearest, least


@allocating
def sum_by_nearest(points: _Floats, weights: _Floats, places: _Floats, within_km: float) -> _Floats:
    """Add each point's weight to the nearest place, if that is within `within_km`."""
    (nearest, km), sums = nearest_places(points, places, len(places)), np.empty(len(places))
    for place in range(len(places)):
        sums[place] = 0.0
    for row in range(len(points)):
        if nearest[row] >= 0 and km[row] <= within_km:
            sums[nearest[row]] += weights[row]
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
