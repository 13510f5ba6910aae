"""An index of the rides that wait for a vehicle."""

from collections.abc import Sequence
from math import cos, inf, sqrt
from struct import Struct

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.travel.model import Positions
from fogfleet.controller.compiled import RecordArray, compiled
from fogfleet.controller.geo import KM_PER_DEGREE, RADIANS, Point
from fogfleet.controller.randomness import stable_hash
from fogfleet.controller.state.stored.rides import Ride

_Column = NDArray[np.float64]


WAITING = np.dtype(
    [(name, "f8") for name in ("lat", "lon", "latest", "need_kwh", "tiebreak", "has_priority", "has_requirements")]
    + [(name, "f8") for name in ("end_lat", "end_lon", "km", "seconds", "time", "pickup_at", "shared")]
)
"""One waiting ride. `latest` is the end of its wait limit, and `pickup_at` is infinite unless it was reserved."""
_LAT, _LON, _LATEST, _NEED_KWH, _TIEBREAK, _HAS_PRIORITY = range(6)
_FIELDS = WAITING.itemsize // 8
_ROW = Struct(f"{_FIELDS}d")


class WaitingRides:
    """Finds the waiting rides by position or in order of service."""

    def __init__(self) -> None:
        self._table = np.zeros((64, _FIELDS))
        self._turns: list[tuple[bool, float, str]] = []
        self._row_of: dict[str, int] = {}
        self._vacant: list[int] = []
        self.requests = self._row_of.keys()
        self.priority_count = 0

    def __len__(self) -> int:
        return len(self._row_of)

    def add(self, ride: Ride, latest: float) -> None:
        has_priority, start, end = ride.has_priority, ride.pickup, ride.dropoff
        if not self._vacant:
            self._vacant.append(len(self._turns))
            self._turns.append((False, 0.0, ""))
            if len(self._turns) > len(self._table):
                self._table = np.concatenate([self._table, self._table])
        row = self._row_of[ride.request] = self._vacant.pop()
        self._turns[row] = not has_priority, ride.time, ride.request
        self.priority_count += has_priority
        _ROW.pack_into(
            self._table.data, row * _ROW.size, start.lat, start.lon, latest, ride.need_kwh,
            stable_hash(ride.request) >> 3, has_priority, ride.has_requirements,
            end.lat, end.lon, ride.km, ride.seconds, ride.time, ride.pickup_at or inf, ride.shared,
        )  # fmt: skip

    def remove(self, request: str) -> None:
        self._vacant.append(row := self._row_of.pop(request))
        self._table[row, _LATEST] = -inf
        self.priority_count -= not self._turns[row][0]
        if not self._row_of:
            self._turns.clear()
            self._vacant.clear()

    def in_turn(self, most: int) -> list[str]:
        """Return up to `most` request ids: reservations and reassigned rides first, and then the oldest."""
        return [turn[2] for turn in sorted(map(self._turns.__getitem__, self._row_of.values()))[:most]]

    def columns(self, rides: Sequence[Ride]) -> RecordArray:
        """Return waiting rides as a table with the fields of `WAITING`."""
        return self._table.view(WAITING).take([self._row_of[ride.request] for ride in rides])

    def nearest(
        self, point: Point, spare_kwh: float, start: float, crow_km_per_s: float, has_priority: bool, count: int
    ) -> list[str]:
        """Return the nearest requests that a vehicle at `point` has the time and energy for.

        Only rides with the given `has_priority` are searched. Among equals, the oldest goes first.
        """
        if not (self.priority_count if has_priority else len(self._row_of)):
            return []
        table, rows, found = self._table, len(self._turns), np.empty((count + 1, 2))
        size = _nearest(table, rows, found, point.lat, point.lon, spare_kwh, start, crow_km_per_s, has_priority)
        return [self._turns[int(row)][2] for row, _ in found[:size].tolist()]

    def places(self, requests: list[str]) -> Positions:
        places = np.zeros((len(requests), 3))
        places[:, :2] = self._table[[self._row_of[request] for request in requests], : _LON + 1]
        return places


@compiled
def _nearest(
    table: _Column, rows: int, found: _Column, lat: float, lon: float, spare_kwh: float, start: float,
    km_per_s: float, has_priority: bool,
) -> int:  # fmt: skip
    """Fill `found` with the row and km of each result, and return their number. Its last entry is for the overflow."""
    narrowing, size = cos(lat * RADIANS), 0
    for row in range(rows):
        north, east = table[row, _LAT] - lat, table[row, _LON] - lon
        east = (east + 360 if east < -180 else east - 360 if east > 180 else east) * narrowing
        km = KM_PER_DEGREE * sqrt(north * north + east * east)
        able = km <= (table[row, _LATEST] - start) * km_per_s and table[row, _NEED_KWH] <= spare_kwh
        if able and table[row, _HAS_PRIORITY] == has_priority:
            place = size
            while place:
                other = int(found[place - 1, 0])
                lead = found[place - 1, 1] - km or table[other, _LATEST] - table[row, _LATEST]
                if (lead or table[other, _TIEBREAK] - table[row, _TIEBREAK]) <= 0:
                    break
                found[place, 0], found[place, 1] = other, found[place - 1, 1]
                place -= 1
            found[place, 0], found[place, 1] = row, km
            size += size < len(found) - 1
    return size
