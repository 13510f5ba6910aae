"""Estimates the time and distance of each row of a trip log, for `fogfleet route`."""

from collections.abc import Iterator
from math import isnan, nan

import numpy as np
from msgspec import Struct

from fogfleet.controller.city import City
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.travel.roads import OnRoads
from fogfleet.errors import InputError
from fogfleet.readers.inputs import Notify, load_places, load_travel
from fogfleet.readers.travel.estimates import Errors, estimate_rides, on_map
from fogfleet.readers.travel.load import check_trips
from fogfleet.readers.travel.shortest import ShortestWays
from fogfleet.readers.trips.log import TripLog
from fogfleet.readers.values.trips import Column, Trips


class Routes(Struct, frozen=True):
    """An entry for each row of the file. It is `None` if the row is no usable trip, or has an end off the map."""

    seconds: list[float | None]
    km: list[float | None]
    errors: Errors

    @property
    def verdict(self) -> str:
        routed = f"Routed {len(self.km) - self.km.count(None):,} of {len(self.km):,} rows."
        known = self.errors.error_s is not None or self.errors.km_error_share is not None
        return f"{routed} Against the file's own figures, {self.errors}." if known else routed


def route_log(settings: Settings, shortest: bool, notify: Notify) -> Routes:
    """Route every trip of the log. Its own durations are never fitted on, even if `travel.history` holds them."""
    if shortest and not settings.travel.roads:
        raise InputError("--shortest needs a map. Name one with --set travel.roads=FILE.")
    log = TripLog(settings, load_places(settings, notify))
    trips, rows = log.as_listed()
    for notice in log.report.notices():
        notify(notice)
    travel = (
        load_travel(settings, notify, trips)
        or City(Settings(timezone=settings.timezone, travel=settings.travel)).travel
    )
    check_trips(travel, trips, notify, "They have no route.")
    routed = on_map(travel, trips)
    trips, rows = trips.select(routed), rows[routed]
    if shortest and isinstance(travel, OnRoads):
        km, seconds = np.fromiter(_shortest(travel, trips), np.dtype((float, 2)), len(trips)).T
    else:
        km, seconds = estimate_rides(travel, trips)

    def by_row(values: Column, digits: int) -> list[float | None]:
        column = np.full(log.report.rows, nan)
        column[rows] = values
        return [None if isnan(value) else round(value, digits) for value in column.tolist()]

    return Routes(by_row(seconds, 1), by_row(km, 4), Errors.of(trips, km, seconds))


def describe(routes: Routes) -> str:
    """Format the routes as CSV."""
    rows = enumerate(zip(routes.seconds, routes.km, strict=True), 1)
    lines = (f"{row},," if seconds is None else f"{row},{seconds},{km}" for row, (seconds, km) in rows)
    return "\n".join(["row,seconds,km", *lines])


def _shortest(travel: OnRoads, trips: Trips) -> Iterator[tuple[float, float]]:
    """Yield the km of each trip's shortest path from street to street, and the seconds of a ride along it."""
    router = ShortestWays(travel.network)
    for ends, time in zip(trips.ends(), trips.time.tolist(), strict=True):
        km, seconds = router.between(*ends)
        yield km / travel.traffic.km_scale, travel.ride_s(seconds, time)
