"""The rides that wait for a vehicle, by place."""

from math import cos, inf, sqrt

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.chance import stable_hash
from fogfleet.controller.compiled import compiled
from fogfleet.controller.geo import KM_PER_DEGREE, RADIANS, Point
from fogfleet.controller.state.stored.records import Ride

_LAT, _LON, _LATEST, _NEED_KWH, _TIEBREAK = range(5)


class HeldRides:
    def __init__(self, max_wait_s: float) -> None:
        self._max_wait_s = max_wait_s
        self._table = np.zeros((64, 5))
        self._requests: list[str] = []
        self._row_of: dict[str, int] = {}
        self.requests = self._row_of.keys()

    def __len__(self) -> int:
        return len(self._requests)

    def add(self, ride: Ride) -> None:
        row = self._row_of[ride.request] = len(self._requests)
        self._requests.append(ride.request)
        if row == len(self._table):
            self._table = np.concatenate([self._table, self._table])
        latest, tiebreak = ride.time + self._max_wait_s, stable_hash(ride.request) >> 3
        self._table[row] = ride.pickup.lat, ride.pickup.lon, latest, ride.need_kwh, tiebreak

    def remove(self, request: str) -> None:
        row, last = self._row_of.pop(request), self._requests.pop()
        if last != request:
            self._requests[row], self._row_of[last] = last, row
            self._table[row] = self._table[len(self._requests)]

    def nearest(self, point: Point, spare_kwh: float, now: float, crow_km_per_s: float) -> str | None:
        """The nearest request that a vehicle here can reach in time and has the energy for; the oldest of equals."""
        row = _nearest(self._table, len(self._requests), point.lat, point.lon, spare_kwh, now, crow_km_per_s)
        return self._requests[row] if row >= 0 else None


@compiled
def _nearest(
    table: NDArray[np.float64], size: int, lat: float, lon: float, spare_kwh: float, now: float, km_per_s: float
) -> int:
    narrowing = cos(lat * RADIANS)
    found, best = -1, (inf, inf, inf)
    for row in range(size):
        east = table[row, _LON] - lon
        east += 360 * ((east < -180) - (east > 180))
        km = KM_PER_DEGREE * sqrt((table[row, _LAT] - lat) ** 2 + (east * narrowing) ** 2)
        rank = km, table[row, _LATEST], table[row, _TIEBREAK]
        if rank < best and km <= (table[row, _LATEST] - now) * km_per_s and table[row, _NEED_KWH] <= spare_kwh:
            found, best = row, rank
    return found
