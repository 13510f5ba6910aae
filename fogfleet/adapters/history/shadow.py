"""The report of a pilot: what the zones would have done in shadow mode, beside what the fleet really did."""

from collections.abc import Iterator, Sequence
from math import inf
from statistics import fmean
from typing import Any

import numpy as np
import sqlalchemy as sql
from msgspec import Struct
from sqlalchemy import Connection, Row

from fogfleet.adapters.history.queries import Period
from fogfleet.adapters.history.rides import ERASED_DECIMALS
from fogfleet.adapters.history.schema import OBSERVED_PICKUPS, RIDES
from fogfleet.controller.geo import Point, xyz_km, xyz_rows

_SAME_PLACE_KM = 0.3
_LONGEST_WAIT_S = 3600.0
_EARLY_FOR_RESERVATION_S = 900.0
_S_PER_KM = 3000.0
"""In pairing requests with pickups, 100 m between the two count as much as five minutes."""
_IS_DECIDED = RIDES.c.shadow_vehicle.is_not(None) | RIDES.c.shadow_reason.is_not(None)
_RIDE_COLUMNS = (
    *("number", "id", "time", "pickup_at", "pickup_lat", "pickup_lon", "state", "ended_at", "reference"),
    *("shadow_vehicle", "shadow_eta", "shadow_reason"),
)


class ShadowRide(Struct):
    """One request. The waits run from its `time`. `actual_vehicle` is null if no pickup was seen for it."""

    id: str
    time: float
    shadow_vehicle: str | None
    shadow_wait_s: float | None
    shadow_declined: str | None
    actual_vehicle: str | None
    actual_wait_s: float | None
    reference: str | None
    cancelled: bool


def shadow_rides(connection: Connection, period: Period) -> Iterator[ShadowRide]:
    """The period's requests in order of time, each with the pickup that was seen for it."""
    for ride, pickup in _rides_with_pickups(connection, period):
        if period.start <= ride.time < period.end:
            yield ShadowRide(
                id=ride.id,
                time=ride.time,
                shadow_vehicle=ride.shadow_vehicle,
                shadow_wait_s=ride.shadow_eta and round(max(0.0, ride.shadow_eta - ride.time), 1),
                shadow_declined=ride.shadow_reason,
                actual_vehicle=pickup.vehicle if pickup else None,
                actual_wait_s=round(max(0.0, pickup.time - ride.time), 1) if pickup else None,
                reference=ride.reference,
                cancelled=ride.state == "cancelled",
            )


def round_observed_pickup(connection: Connection, name: str) -> None:
    """Before a ride is erased, move its observed pickup to the rounded place that the ride will have."""
    found = sql.select(RIDES.c.number, RIDES.c.time).where(RIDES.c.id == name, _IS_DECIDED, ~RIDES.c.erased)
    for number, time in connection.execute(found).all():
        for ride, pickup in _rides_with_pickups(connection, Period(time, time)):
            if ride.number == number and pickup:
                own = OBSERVED_PICKUPS.c.vehicle == pickup.vehicle, OBSERVED_PICKUPS.c.time == pickup.time
                lat, lon = round(ride.pickup_lat, ERASED_DECIMALS), round(ride.pickup_lon, ERASED_DECIMALS)
                connection.execute(OBSERVED_PICKUPS.update().where(*own).values(lat=lat, lon=lon))


def summarise(rides: Sequence[ShadowRide]) -> list[tuple[str, str]]:
    """The report's totals, each with its label."""
    both = [ride for ride in rides if ride.shadow_vehicle and ride.actual_vehicle]
    rows = [
        ("Requests", f"{len(rides):,}"),
        ("Cancelled", f"{sum(ride.cancelled for ride in rides):,}"),
        ("fogfleet would have sent a vehicle", f"{sum(bool(ride.shadow_vehicle) for ride in rides):,}"),
        ("The fleet was seen to pick up", f"{sum(bool(ride.actual_vehicle) for ride in rides):,}"),
        ("Both", f"{len(both):,}"),
    ]
    if both:
        rows += [
            ("Of those, with the same vehicle", f"{sum(r.shadow_vehicle == r.actual_vehicle for r in both):,}"),
            ("Mean wait that fogfleet expected", f"{fmean(ride.shadow_wait_s or 0.0 for ride in both):,.0f} s"),
            ("Mean actual wait", f"{fmean(ride.actual_wait_s or 0.0 for ride in both):,.0f} s"),
        ]
    return rows


def _rides_with_pickups(connection: Connection, period: Period) -> list[tuple[Row[Any], Row[Any] | None]]:
    """Also returns the requests of the hours before and after the period, since they compete for its pickups."""
    around = Period(period.start - _LONGEST_WAIT_S, period.end + _LONGEST_WAIT_S)
    decided = sql.select(*RIDES.c[_RIDE_COLUMNS]).where(around.holds(RIDES.c.time), _IS_DECIDED)
    rides = connection.execute(decided.order_by(RIDES.c.time, RIDES.c.number)).all()
    seen = Period(around.start - _EARLY_FOR_RESERVATION_S, around.end + _LONGEST_WAIT_S).holds(OBSERVED_PICKUPS.c.time)
    in_order = OBSERVED_PICKUPS.c.time, OBSERVED_PICKUPS.c.vehicle
    pickups = connection.execute(OBSERVED_PICKUPS.select().where(seen).order_by(*in_order)).all()
    pairs = _pair(rides, pickups) if rides and pickups else {}
    return [(ride, pickups[pairs[row]] if row in pairs else None) for row, ride in enumerate(rides)]


def _pair(rides: Sequence[Row[Any]], pickups: Sequence[Row[Any]]) -> dict[int, int]:
    """Reports name no ride, so requests and pickups are paired greedily, the nearest in place and time first.

    In order of request, each rider whom nobody served would take a later rider's pickup, and lengthen all later waits.
    """
    times, lat, lon = np.array([(pickup.time, pickup.lat, pickup.lon) for pickup in pickups]).T
    places, costs, ride_rows, pickup_rows = xyz_rows(lat, lon), [], [], []
    for row, ride in enumerate(rides):
        if ride.pickup_lat is None:
            continue
        earliest = ride.time - (_EARLY_FOR_RESERVATION_S if ride.pickup_at else 0.0)
        latest = min(ride.time + _LONGEST_WAIT_S, ride.ended_at or inf)
        first, last = np.searchsorted(times, (earliest, latest))
        km = np.linalg.norm(places[first:last] - xyz_km(Point(ride.pickup_lat, ride.pickup_lon)), axis=1)
        near = np.flatnonzero(km <= _SAME_PLACE_KM)
        costs.append(np.abs(times[first + near] - ride.time) + _S_PER_KM * km[near])
        ride_rows.append(np.full(len(near), row))
        pickup_rows.append(first + near)
    pairs, taken = dict[int, int](), set[int]()
    if costs:
        order = np.argsort(np.concatenate(costs), kind="stable")
        for row, pickup in zip(np.concatenate(ride_rows)[order], np.concatenate(pickup_rows)[order], strict=True):
            if row not in pairs and pickup not in taken:
                pairs[int(row)] = int(pickup)
                taken.add(int(pickup))
    return pairs
