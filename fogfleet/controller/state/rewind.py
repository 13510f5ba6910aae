"""Records that were written under a clock that ran ahead are moved back to the true time."""

from msgspec.structs import replace

from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.store import Store
from fogfleet.controller.state.stored.vehicles import CommandTracker, Leg, Vehicle
from fogfleet.controller.state.stored.zone import Statistics

AHEAD_S = 60.0
"""A zone that is less far ahead waits for the time to catch up."""


def rewind(store: Store, now: float, silent_after_s: float, remember_s: float) -> None:
    """Move a zone's records back to `now`.

    Vehicles keep their riders and commands, and are tracked afresh. Bookings and learned port faults are dropped.
    """
    clock = store.clocks["zone"]
    ahead_s = clock.now - now
    clock.now, clock.catch_up_until = now, now + silent_after_s
    for vehicle in store.vehicles.values():
        _rewind_vehicle(vehicle, now, silent_after_s)
        store.vehicles.put(vehicle.id, vehicle)
    for request in store.requests.values():
        request.ride = request.ride and _rewound_ride(request.ride, now)
        keep_s = silent_after_s if request.state == "in_doubt" else remember_s
        request.bidding = None
        request.due = min(request.due, now if request.ride else now + keep_s)
        store.requests.put(request.id, request)
    for forwarding in list(store.forwarding.values()):
        store.forwarding.put(
            forwarding.vehicle, replace(forwarding, due=forwarding.due and min(forwarding.due, now + remember_s))
        )
    store.statistics.put("zone", Statistics(now))
    for name, time in store.timers.items():
        store.timers.put(name, time - ahead_s)
    for station in list(store.ports):
        store.ports.drop(station)
    for zone in list(store.summaries):
        store.summaries.drop(zone)


def _rewind_vehicle(vehicle: Vehicle, now: float, silent_after_s: float) -> None:
    leg, tracker = vehicle.leg, vehicle.tracker
    if leg.start_time > now:
        shift_s = leg.start_time - now
        vehicle.leg = Leg(leg.start, leg.end, leg.start_kwh, leg.end_kwh, now, leg.end_time - shift_s)
    if vehicle.state not in ("silent", "offline"):
        vehicle.silent_at = max(now, vehicle.leg.end_time) + silent_after_s
        vehicle.review_at = now if vehicle.visit or vehicle.state == "idle" else None
    elif vehicle.review_at:
        vehicle.review_at = min(vehicle.review_at, now + silent_after_s)
    vehicle.commanded_at, vehicle.lag_s = min(vehicle.commanded_at, now), 0.0
    vehicle.plan_sent_at, vehicle.status_due_at = min(vehicle.plan_sent_at, now), None
    vehicle.update_rides(lambda ride: _rewound_ride(ride, now))
    vehicle.plan = tuple(replace(stop, eta=None, departure_eta=None, latest=None) for stop in vehicle.plan)
    vehicle.tracker = tracker and CommandTracker(
        min(tracker.since, now), tracker.origin, tracker.kwh, answered=tracker.answered
    )
    vehicle.remove_charge()
    if vehicle.duty:
        vehicle.duty = None
        vehicle.review_duty_at(now)
    if parked := vehicle.parked:
        parked.since, parked.as_of, parked.retry_at, parked.power = min(parked.since, now), now, 0.0, ()
    vehicle.out_of_service.pop("failures", None)


def _rewound_ride(ride: Ride, now: float) -> Ride:
    time = ride.time if ride.is_reserved else min(ride.time, now)
    return replace(ride, time=time, doubt_until=min(ride.doubt_until, now + ride.seconds))
