"""Estimates of how far and how long a drive is."""

from typing import Protocol

from fogfleet.controller.city.daily import ByHour
from fogfleet.controller.geo import Point, crow_km


class Travel(Protocol):
    """What the controller needs to know about the roads."""

    @property
    def detour(self) -> float:
        """Typical road distance over great-circle distance, for shortlisting before `route` is asked."""

    def route(self, start: Point, end: Point, time: float) -> tuple[float, float]:
        """Kilometres and seconds of a drive that begins at `time`."""

    def reach_km(self, seconds: float, time: float) -> float:
        """The farthest great-circle distance that a drive of this length can cover."""


class CrowFlies:
    """Great-circle distance times a detour factor, at the speed of the hour in which the drive begins."""

    def __init__(self, speed_kmh: ByHour, detour: float) -> None:
        self.detour = detour
        self._speed_kmh = speed_kmh

    def route(self, start: Point, end: Point, time: float) -> tuple[float, float]:
        km = crow_km(start, end) * self.detour
        return km, km * 3600 / self._speed_kmh.at(time)

    def reach_km(self, seconds: float, time: float) -> float:
        return seconds / 3600 * self._speed_kmh.at(time) / self.detour
