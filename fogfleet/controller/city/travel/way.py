"""The geometry of a route."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.compiled import compiled
from fogfleet.controller.geo import Point

LAT, LON, KM, SECONDS = range(4)


class Way(NamedTuple):
    """A route as a polyline. Each of its `corners` has a position, and cumulative km and seconds at a `pace` of 1."""

    corners: NDArray[np.float64]
    pace: float = 1.0

    @property
    def km(self) -> float:
        return self.corners.item(-1, KM)

    @property
    def seconds(self) -> float:
        return self.corners.item(-1, SECONDS) * self.pace

    def at(self, share: float) -> tuple[Point, float]:
        """Return the position after this share of the time, and the share of the distance covered by then."""
        lat, lon, covered = position_on(self.corners, share)
        return Point(lat, lon), covered

    def cut(self, column: int, share: float) -> "Way":
        """The first part, up to this share of the `KM` or the `SECONDS`."""
        passed, *corner = _reach(self.corners, column, share)
        return Way(np.vstack([self.corners[:passed], corner]), self.pace)


@compiled
def position_on(corners: NDArray[np.float64], share: float) -> tuple[float, float, float]:
    """Return the latitude and longitude after a share of a way's time, and the share of its distance covered."""
    _, lat, lon, km, _ = _reach(corners, SECONDS, share)
    return lat, lon, km / corners[-1, KM] if km else 0.0


@compiled
def _reach(corners: NDArray[np.float64], column: int, share: float) -> tuple[int, float, float, float, float]:
    goal, row = share * corners[-1, column], 1
    while row < len(corners) - 1 and corners[row, column] < goal:
        row += 1
    before, after = corners[row - 1], corners[row]
    part = (goal - before[column]) / (after[column] - before[column]) if after[column] > before[column] else 1.0
    east = (after[LON] - before[LON] + 180) % 360 - 180
    return (
        row,
        before[LAT] + part * (after[LAT] - before[LAT]),
        (before[LON] + part * east + 180) % 360 - 180,
        before[KM] + part * (after[KM] - before[KM]),
        before[SECONDS] + part * (after[SECONDS] - before[SECONDS]),
    )
