"""Taking a zone's records back in time, after they were written under a clock that was ahead."""

from msgspec.structs import replace

from fogfleet.controller.state.stored.records import Leg, Ride, Survey, Vehicle, Watch
from fogfleet.controller.state.stored.shelves import Store

AHEAD_S = 60.0
"""A zone that is less far ahead waits for the time to catch up."""


def rewind(store: Store, now: float, silent_after_s: float, remember_s: float) -> None:
    """Vehicles keep their riders and commands, and are measured afresh. Bookings and ports are tried again."""
    clock = store.clocks["zone"]
    clock.now, clock.lenient_until = now, now + silent_after_s
    for vehicle in store.vehicles.values():
        _rewind_vehicle(vehicle, now, silent_after_s)
        store.vehicles.put(vehicle.id, vehicle)
    for request in store.requests.values():
        request.ride = request.ride and _asked_by(request.ride, now)
        keep_s = (
            0.0 if request.ride or request.booked else silent_after_s if request.state == "in_doubt" else remember_s
        )
        request.bidding = None
        request.due = min(request.due, now + keep_s)
        store.requests.put(request.id, request)
    for trail in list(store.trails.values()):
        store.trails.put(trail.vehicle, replace(trail, due=trail.due and min(trail.due, now + remember_s)))
    store.surveys.put("zone", Survey(now))
    for shelf in store.classes, store.lately, store.plans, store.ports:
        for name in list(shelf):
            shelf.drop(name)
    for by_zone in store.summaries, store.outlooks:
        for zone in list(by_zone):
            by_zone.drop(zone)


def _rewind_vehicle(vehicle: Vehicle, now: float, silent_after_s: float) -> None:
    leg, watch = vehicle.leg, vehicle.watch
    if leg.start_time > now:
        shift_s = leg.start_time - now
        vehicle.leg = Leg(leg.start, leg.end, leg.start_kwh, leg.end_kwh, now, leg.end_time - shift_s)
    if vehicle.state not in ("silent", "offline"):
        vehicle.silent_at = max(now, vehicle.leg.end_time) + silent_after_s
        vehicle.review_at = now if vehicle.visit or vehicle.state == "idle" else None
    elif vehicle.review_at:
        vehicle.review_at = min(vehicle.review_at, now + silent_after_s)
    vehicle.commanded_at, vehicle.lag_s = min(vehicle.commanded_at, now), 0.0
    vehicle.ride = vehicle.ride and _asked_by(vehicle.ride, now)
    vehicle.watch = watch and Watch(min(watch.since, now), watch.origin, watch.kwh, answered=watch.answered)
    vehicle.booking = vehicle.visit = vehicle.aside_until = None


def _asked_by(ride: Ride, now: float) -> Ride:
    return replace(ride, time=min(ride.time, now), doubt_until=min(ride.doubt_until, now + ride.seconds))
