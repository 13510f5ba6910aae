"""The rides that wait for a vehicle, by place."""

from math import cos, inf, sqrt

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.chance import stable_hash
from fogfleet.controller.city.travel.model import Places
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
        self._table[row] = ride.pickup.lat, ride.pickup.lon, latest, ride.need_kwh, tiebreak, ride.promised

    def remove(self, request: str) -> None:
        row, last = self._row_of.pop(request), self._requests.pop()
        if last != request:
            self._requests[row], self._row_of[last] = last, row
            self._table[row] = self._table[len(self._requests)]

    def nearest(
        self, point: Point, spare_kwh: float, start: float, crow_km_per_s: float, promised: bool, count: int
    ) -> list[str]:
        """Of the requests with or without a promise that a vehicle here may reach in time and has the energy for, the
        nearest. The oldest of equals goes first."""
        table, size = self._table, len(self._requests)
        rows = _nearest(table, size, point.lat, point.lon, spare_kwh, start, crow_km_per_s, promised, count)
        return [self._requests[row] for row in rows]

    def places(self, requests: list[str]) -> Places:
        places = np.zeros((len(requests), 3))
        places[:, :2] = self._table[[self._row_of[request] for request in requests], : _LON + 1]
        return places


@compiled
def _nearest(
    table: NDArray[np.float64], size: int, lat: float, lon: float, spare_kwh: float, start: float, km_per_s: float,
    promised: bool, count: int,
) -> list[int]:  # fmt: skip
    narrowing = cos(lat * RADIANS)
    best = [(inf, inf, inf, -1)] * count
    for row in range(size):
        east = table[row, _LON] - lon
        east += 360 * ((east < -180) - (east > 180))
        km = KM_PER_DEGREE * sqrt((table[row, _LAT] - lat) ** 2 + (east * narrowing) ** 2)
        able = km <= (table[row, _LATEST] - start) * km_per_s and table[row, _NEED_KWH] <= spare_kwh
        if able and table[row, _PROMISED] == promised:
            rank, place = (km, table[row, _LATEST], table[row, _TIEBREAK], row), count
            while place and rank < best[place - 1]:
                place -= 1
            best.insert(place, rank)
            best.pop()
    return [rank[3] for rank in best if rank[3] >= 0]
