"""Filters trips that are far from the city, and blanks implausible figures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from fogfleet.readers.tables.report import ReadReport
from fogfleet.readers.values.trips import Trips, crow_km

CITY_KM = 100.0

_TRIPS_FOR_CENTRE = 20_000
_TOP_SPEED_KMH = 150
_LONGEST_RIDE_S = 3 * 3600
_HIGHEST_FARE_OVER_USUAL = 100


def joined(parts: Sequence[Trips]) -> Trips:
    trips = Trips(*map(np.concatenate, zip(*(part.columns() for part in parts), strict=True)))
    if any(part.wishes is not None for part in parts):
        trips = replace(trips, wishes=np.concatenate([part.all_wishes() for part in parts]))
    for name in "logged_wait_s", "shared":
        given = [getattr(part, name) for part in parts]
        if any(column is not None for column in given):
            pairs = zip(parts, given, strict=True)
            columns = [np.full(len(part), np.nan) if column is None else column for part, column in pairs]
            trips = replace(trips, **{name: np.concatenate(columns)})
    return trips


def without_outliers(parts: Iterator[Trips], report: ReadReport) -> Iterator[Trips]:
    """Yield the trips in the city, with NaN for implausible figures. The first trips locate the city."""
    head: list[Trips] = []
    for part in parts:
        head.append(part)
        if sum(map(len, head)) >= _TRIPS_FOR_CENTRE:
            break
    if not sum(map(len, head)):
        return
    first = joined(head).select(slice(_TRIPS_FOR_CENTRE))
    centre = float(np.median(first.pickup_lat)), float(np.median(first.pickup_lon))
    usual_km = np.quantile(crow_km(first.pickup_lat, first.pickup_lon, *centre), 0.5, method="lower")
    radius_km = np.clip(5 * usual_km, CITY_KM, 5 * CITY_KM)
    fares = first.fare[first.fare > 0]
    highest_fare = _HIGHEST_FARE_OVER_USUAL * float(np.quantile(fares, 0.5, method="lower")) if len(fares) else np.inf
    for part in chain(head, parts):
        ends = crow_km(part.pickup_lat, part.pickup_lon, *centre), crow_km(part.dropoff_lat, part.dropoff_lon, *centre)
        near = np.maximum(*ends) <= radius_km
        report.left_out["far_from_the_city"] += int((~near).sum())
        yield without_implausible(part.select(near), highest_fare, report)


def without_implausible(trips: Trips, highest_fare: float, report: ReadReport) -> Trips:
    """Replace implausible figures with NaN. The distance limits allow for ends known only by their zone."""
    crow = trips.crow_km()
    shortest_s = 10 + crow * 3600 / _TOP_SPEED_KMH
    checks = {
        "duration": (trips.seconds, (trips.seconds < shortest_s) | (trips.seconds > _LONGEST_RIDE_S)),
        "distance": (trips.km, (trips.km <= 0) | (trips.km < 0.8 * crow - 1) | (trips.km > 3 * crow + 15)),
        "fare": (trips.fare, (trips.fare <= 0) | (trips.fare > highest_fare)),
    }
    for name, (values, implausible) in checks.items():
        values[implausible] = np.nan
        report.estimated[name] += int(implausible.sum())
    return trips
