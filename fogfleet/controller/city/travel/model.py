"""The interface of travel models, and the straight-line model."""

from abc import ABC, abstractmethod
from statistics import fmean
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.daily import ByHour
from fogfleet.controller.city.travel.way import Way
from fogfleet.controller.geo import Point, crow_km
from fogfleet.controller.randomness import stable_hash

Positions = NDArray[np.float64]
"""Contiguous rows of latitude, longitude, and 1 for a vehicle that is under way."""
Rows = NDArray[np.int64]


class Travel(ABC):
    """A travel model, which estimates the distance and time of drives."""

    detour: float
    """Typical road distance over great-circle distance, for shortlisting before `route` is asked."""
    mean_speed_kmh: float
    fingerprint: int
    """Differs between models that give different answers."""
    uniform = True
    """Whether time depends only on great-circle distance, so that the nearest place is also the quickest to reach."""

    @abstractmethod
    def route(self, start: Point, end: Point, time: float, underway: bool = False) -> tuple[float, float]:
        """Km and seconds of an empty drive that begins at `time`.

        Only a vehicle that is `underway` can start from a motorway, a bridge or a tunnel.
        """

    @abstractmethod
    def reach_km(self, seconds: float, time: float) -> float:
        """The farthest great-circle distance that a drive of this length can cover."""

    def usual_km(self, seconds: float, time: float) -> float:
        """Return the great-circle distance that a typical drive of this duration covers."""
        return self.reach_km(seconds, time)

    def rank(
        self, point: Point, places: Positions, inbound: bool, count: int, within_s: float, time: float
    ) -> tuple[list[int], bool]:
        """Return the rows of the `count` places with the shortest drive from the point, or if `inbound`, to it.

        `places` must be sorted by distance. The second result says whether all farther places are certain to be slower.
        """
        best, km_per_s = [(within_s, -1)] * count, self.reach_km(1.0, time)
        for row, (lat, lon, underway) in enumerate(places.tolist()):
            if crow_km(point, place := Point(lat, lon)) >= best[-1][0] * km_per_s:
                return [row for _, row in best if row >= 0], True
            seconds = (self.route(place, point, time, underway) if inbound else self.route(point, place, time))[1]
            best = sorted([*best, (seconds, row)])[:count]
        return [row for _, row in best if row >= 0], False

    def routes(self, places: Positions, starts: Rows, ends: Rows, time: float) -> NDArray[np.float64]:
        """A row of km and a row of seconds, for the drives between these rows of the places."""
        pairs = zip(places[starts].tolist(), places[ends].tolist(), strict=True)
        return np.array([self.route(Point(*a[:2]), Point(*b[:2]), time, a[2] > 0) for a, b in pairs]).reshape(-1, 2).T

    def ride(self, pickup: Point, dropoff: Point, time: float) -> tuple[float, float]:
        """Return the km and seconds of a ride, including the stops for pickup and drop-off."""
        return self.route(pickup, dropoff, time)

    def stops_s(self, time: float) -> float:
        """Return the seconds by which a ride takes longer than its drive."""
        return 0.0

    def way(self, start: Point, end: Point, time: float, underway: bool = False) -> Way | None:
        """The roads that the drive takes, or `None` for the great circle."""
        return None

    def kerb(self, point: Point) -> Point | None:
        """The nearest place at which a vehicle can stop, or `None` off the map."""
        return point


class CrowFlies(Travel):
    """Great-circle distance times a detour factor, at the speed of the hour in which the drive begins."""

    def __init__(self, speed_kmh: ByHour, detour: float) -> None:
        self.detour, self.mean_speed_kmh = detour, fmean(speed_kmh.values)
        self.fingerprint = stable_hash(repr([float(value) for value in (detour, *speed_kmh.values)]))
        self._speed_kmh = speed_kmh

    def route(self, start: Point, end: Point, time: float, underway: bool = False) -> tuple[float, float]:
        km = crow_km(start, end) * self.detour
        return km, km * 3600 / self._speed_kmh.at(time)

    def reach_km(self, seconds: float, time: float) -> float:
        return seconds / 3600 * self._speed_kmh.at(time) / self.detour


class CustomTravelModel(Protocol):
    """The interface that a user's own travel model must implement to be passed to `City`."""

    @property
    def detour(self) -> float: ...

    def route(self, start: Point, end: Point, time: float) -> tuple[float, float]: ...

    def reach_km(self, seconds: float, time: float) -> float: ...


class CustomTravelAdapter(Travel):
    """Adapts a user's travel model to the full `Travel` interface."""

    def __init__(self, model: CustomTravelModel, mean_speed_kmh: float) -> None:
        self.detour, self.mean_speed_kmh, self.fingerprint = model.detour, mean_speed_kmh, 0
        self._model = model

    def route(self, start: Point, end: Point, time: float, underway: bool = False) -> tuple[float, float]:
        return self._model.route(start, end, time)

    def reach_km(self, seconds: float, time: float) -> float:
        return self._model.reach_km(seconds, time)
