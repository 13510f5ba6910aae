"""The riders of a replay: when each asks, and what their ride really takes."""

from collections.abc import Iterator
from math import inf, isnan

import numpy as np

from fogfleet.controller.city import City
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import RideRequest
from fogfleet.readers.values.trips import Column, Trips

_CHUNK = 4096
_RESERVE_SHARE = 0.8


def request_id(row: int) -> str:
    return f"r{row}"


def row_of(request: str) -> int:
    return int(request[1:])


def ride_km(trips: Trips, city: City) -> Column:
    """Logged distances count for no more than the controller's estimate plus most of what the reserve covers."""
    fleet = city.settings.fleet
    estimate = trips.crow_km() * city.travel.detour
    margin_km = _RESERVE_SHARE * fleet.reserve_soc * min(fleet.packs_kwh) / fleet.kwh_per_km
    return np.where(np.isnan(trips.km), estimate, np.minimum(trips.km, estimate + margin_km))


class Riders:
    def __init__(self, trips: Trips, city: City) -> None:
        self._coming = _rows(trips, ride_km(trips, city))
        self._next = next(self._coming, None)
        self.asked = 0
        self.waiting: dict[str, tuple[float, float]] = {}
        """The km and logged seconds of each ride that has been asked for, and neither begun nor given up."""

    @property
    def next_time(self) -> float:
        return self._next[0] if self._next else inf

    def ask_until(self, now: float) -> Iterator[RideRequest]:
        while self._next and self._next[0] <= now:
            time, pickup_lat, pickup_lon, dropoff_lat, dropoff_lon, km, seconds = self._next
            request = request_id(self.asked)
            self.asked += 1
            self.waiting[request] = km, seconds
            self._next = next(self._coming, None)
            yield RideRequest(request, time, request, Point(pickup_lat, pickup_lon), Point(dropoff_lat, dropoff_lon))

    def board(self, request: str, estimated_s: float) -> tuple[float, float] | None:
        """The ride's km and seconds, unless the rider has gone."""
        ride = self.waiting.pop(request, None)
        return (ride[0], estimated_s) if ride and isnan(ride[1]) else ride


def _rows(trips: Trips, km: Column) -> Iterator[list[float]]:
    columns = trips.time, trips.pickup_lat, trips.pickup_lon, trips.dropoff_lat, trips.dropoff_lon, km, trips.seconds
    for start in range(0, len(trips), _CHUNK):
        yield from np.column_stack([column[start : start + _CHUNK] for column in columns]).tolist()
