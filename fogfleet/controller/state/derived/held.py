"""The rides that wait for a vehicle, by place."""

from math import cos, inf, sqrt

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.chance import stable_hash
from fogfleet.controller.compiled import compiled
from fogfleet.controller.geo import KM_PER_DEGREE, RADIANS, Point
from fogfleet.controller.state.stored.records import Ride

_LAT, _LON, _LATEST, _NEED_KWH, _TIEBREAK, _PROMISED = range(6)


class HeldRides:
    def __init__(self) -> None:
        self._table = np.zeros((64, 6))
        self._requests: list[str] = []
        self._row_of: dict[str, int] = {}
        self.requests = self._row_of.keys()

    def __len__(self) -> int:
        return len(self._requests)

    def add(self, ride: Ride, latest: float) -> None:
        row = self._row_of[ride.request] = len(self._requests)
        self._requests.append(ride.request)
        if row == len(self._table):
            self._table = np.concatenate([self._table, self._table])
        tiebreak = stable_hash(ride.request) >> 3
        self._table[row] = ride.pickup.lat, ride.pickup.lon, latest, ride.need_kwh, tiebreak, bool(ride.refused_by)

    def remove(self, request: str) -> None:
        row, last = self._row_of.pop(request), self._requests.pop()
        if last != request:
            self._requests[row], self._row_of[last] = last, row
            self._table[row] = self._table[len(self._requests)]

    def nearest(self, point: Point, spare_kwh: float, start: float, crow_km_per_s: float) -> list[str]:
        """Of the requests that a vehicle here can reach in time and has the energy for, the nearest whose rider has
        a promise, and then the nearest other. The oldest of equals goes first."""
        rows = _nearest(self._table, len(self._requests), point.lat, point.lon, spare_kwh, start, crow_km_per_s)
        return [self._requests[row] for row in rows if row >= 0]


@compiled
def _nearest(
    table: NDArray[np.float64], size: int, lat: float, lon: float, spare_kwh: float, start: float, km_per_s: float
) -> tuple[int, int]:
    narrowing = cos(lat * RADIANS)
    found, best = [-1, -1], [(inf, inf, inf), (inf, inf, inf)]
    for row in range(size):
        east = table[row, _LON] - lon
        east += 360 * ((east < -180) - (east > 180))
        km = KM_PER_DEGREE * sqrt((table[row, _LAT] - lat) ** 2 + (east * narrowing) ** 2)
        rank = km, table[row, _LATEST], table[row, _TIEBREAK]
        kind = int(table[row, _PROMISED])
        if rank < best[kind] and km <= (table[row, _LATEST] - start) * km_per_s and table[row, _NEED_KWH] <= spare_kwh:
            found[kind], best[kind] = row, rank
    return found[1], found[0]
