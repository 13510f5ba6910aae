"""Travel models with traffic. A pace is a multiplier of travel time, by hour of the week or by area."""

from collections.abc import Mapping
from math import cos, floor, nan
from statistics import fmean
from typing import NamedTuple

from fogfleet.controller.city.daily import QUARTER_HOUR_S, LocalTime
from fogfleet.controller.city.travel.model import Travel
from fogfleet.controller.geo import KM_PER_DEGREE, RADIANS, Point, crow_km

WEEK_HOURS = 168
AREA_KM = 1.0
STRETCHES = ((0.1, 0.2), (0.35, 0.3), (0.65, 0.3), (0.9, 0.2))
"""The shares of a straight line at which its areas are looked up, and how much of it each stands for."""


class Traffic(NamedTuple):
    """The fitted parameters of a city's traffic. Times and speeds are those at a pace of 1."""

    paces: tuple[float, ...]
    """By local hour, from Monday at midnight."""
    stops_s: float
    """The time that a ride takes in addition to its drive."""
    detour: float
    usual_kmh: float
    top_crow_kmh: float
    """The great-circle speed that hardly any drive beats."""
    km_scale: float = 1.0
    """The ratio of the distance that vehicles log to that of the quickest route on the map."""


class InTraffic(Travel):
    """The base of travel models with an hourly pace. By itself, it times a straight line at the usual speed."""

    uniform = False

    def __init__(self, traffic: Traffic, timezone: str, fingerprint: int) -> None:
        self.detour, self.mean_speed_kmh = traffic.detour, traffic.usual_kmh / fmean(traffic.paces)
        self.fingerprint = fingerprint
        self.traffic, self._hour = traffic, LocalTime(timezone).hour_of_week
        self._paced_from = self._paced_until = self._last_pace = nan

    def route(self, start: Point, end: Point, time: float, underway: bool = False) -> tuple[float, float]:
        km = crow_km(start, end) * self.detour
        return km, km * 3600 / self.traffic.usual_kmh * self._pace(time)

    def ride(self, pickup: Point, dropoff: Point, time: float) -> tuple[float, float]:
        km, seconds = self.route(pickup, dropoff, time)
        return km, seconds + self.stops_s(time)

    def stops_s(self, time: float) -> float:
        return self.ride_s(0.0, time)

    def ride_s(self, drive_s: float, time: float) -> float:
        """Return a ride's duration, given the seconds of its drive at a pace of 1."""
        return (drive_s + self.traffic.stops_s) * self._pace(time)

    def reach_km(self, seconds: float, time: float) -> float:
        return seconds / 3600 * self.traffic.top_crow_kmh / self._pace(time)

    def usual_km(self, seconds: float, time: float) -> float:
        return seconds / 3600 * self.traffic.usual_kmh / self.detour / self._pace(time)

    def _pace(self, time: float) -> float:
        if not self._paced_from <= time < self._paced_until:
            self._paced_from = time // QUARTER_HOUR_S * QUARTER_HOUR_S
            self._paced_until, self._last_pace = self._paced_from + QUARTER_HOUR_S, self.traffic.paces[self._hour(time)]
        return self._last_pace


class OverAreas(InTraffic):
    """A travel model that times a straight line by the paces of the areas that it crosses."""

    def __init__(self, traffic: Traffic, timezone: str, fingerprint: int, area_paces: Mapping[int, float]) -> None:
        super().__init__(traffic, timezone, fingerprint)
        self._area_paces = area_paces

    def knows_around(self, point: Point) -> bool:
        """Whether it was fitted on any area within a few km."""
        steps = [count * AREA_KM / KM_PER_DEGREE for count in range(-5, 6)]
        return any(
            area_of(point.lat + north, point.lon + east) in self._area_paces for north in steps for east in steps
        )

    def route(self, start: Point, end: Point, time: float, underway: bool = False) -> tuple[float, float]:
        km, seconds = super().route(start, end, time)
        pace = 0.0
        for area, (_, weight) in zip(areas_between(start, end), STRETCHES, strict=True):
            pace += weight * self._area_paces.get(area, 1.0)
        return km, seconds * pace


def area_of(lat: float, lon: float) -> int:
    band = floor(lat * KM_PER_DEGREE / AREA_KM)
    return (band << 24) + floor(lon * KM_PER_DEGREE / AREA_KM * cos(band * AREA_KM / KM_PER_DEGREE * RADIANS))


def areas_between(start: Point, end: Point) -> list[int]:
    north, east = end.lat - start.lat, (end.lon - start.lon + 180) % 360 - 180
    return [area_of(start.lat + share * north, start.lon + share * east) for share, _ in STRETCHES]
