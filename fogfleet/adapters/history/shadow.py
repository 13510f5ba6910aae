"""The report of a pilot: what the zones would have done in shadow mode, beside what the fleet really did."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import Any

from msgspec import Struct
from sqlalchemy import Connection, Row

from fogfleet.adapters.history.queries import Period
from fogfleet.adapters.history.schema import OBSERVED_PICKUPS, RIDES
from fogfleet.controller.geo import Point, crow_km

_SAME_PLACE_KM = 0.3
_LONGEST_WAIT_S = 3600.0
_EARLY_FOR_RESERVATION_S = 900.0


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


def shadow_rides(connection: Connection, period: Period) -> Iterator[ShadowRide]:
    """Reports name no ride, so each request gets the first unclaimed pickup that was seen near it within an hour."""
    seen = Period(period.start - _EARLY_FOR_RESERVATION_S, period.end + _LONGEST_WAIT_S).holds(OBSERVED_PICKUPS.c.time)
    pickups = connection.execute(OBSERVED_PICKUPS.select().where(seen).order_by(OBSERVED_PICKUPS.c.time)).all()
    times, claimed = [pickup.time for pickup in pickups], set[int]()
    is_decided = RIDES.c.shadow_vehicle.is_not(None) | RIDES.c.shadow_reason.is_not(None)
    rides = RIDES.select().where(period.holds(RIDES.c.time), is_decided).order_by(RIDES.c.time, RIDES.c.number)
    for ride in connection.execute(rides.execution_options(yield_per=1000)):
        earliest = ride.time - (_EARLY_FOR_RESERVATION_S if ride.pickup_at else 0.0)
        candidates = range(bisect_left(times, earliest), bisect_left(times, ride.time + _LONGEST_WAIT_S))
        row = next((row for row in candidates if row not in claimed and _is_near(ride, pickups[row])), None)
        if row is not None:
            claimed.add(row)
        yield ShadowRide(
            id=ride.id,
            time=ride.time,
            shadow_vehicle=ride.shadow_vehicle,
            shadow_wait_s=ride.shadow_eta and round(max(0.0, ride.shadow_eta - ride.time), 1),
            shadow_declined=ride.shadow_reason,
            actual_vehicle=None if row is None else pickups[row].vehicle,
            actual_wait_s=None if row is None else round(max(0.0, times[row] - ride.time), 1),
            reference=ride.reference,
        )


def summarise(rides: Sequence[ShadowRide]) -> list[tuple[str, str]]:
    """The report's totals, each with its label."""
    both = [ride for ride in rides if ride.shadow_vehicle and ride.actual_vehicle]
    rows = [
        ("Requests", f"{len(rides):,}"),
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


def _is_near(ride: Row[Any], pickup: Row[Any]) -> bool:
    if ride.pickup_lat is None:
        return False
    return crow_km(Point(ride.pickup_lat, ride.pickup_lon), Point(pickup.lat, pickup.lon)) <= _SAME_PLACE_KM
