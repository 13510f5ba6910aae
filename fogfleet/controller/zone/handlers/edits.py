"""This handler changes a ride's time, places or details before its pickup."""

from msgspec.structs import asdict, replace

from fogfleet.controller.messages import TRIP_FIELDS, RideChanged, RideRequest
from fogfleet.controller.state.facts import RideEdited
from fogfleet.controller.state.mail import Forward
from fogfleet.controller.state.pending import NeedsVehicle, ReservationDue
from fogfleet.controller.state.stored.rides import Request, Ride, RideHistory
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers import requests
from fogfleet.controller.zone.transitions import jobs, reservations, rides, withdrawals

_EDITS_REMEMBERED = 16
_TURNS = 2
"""A change goes round the zones this many times, so that it also finds a ride that was on its way between two."""
_CAUSES = {
    "outside_area": "the ride would leave the service area",
    "pickup_in_past": "the pickup would be more than an hour ago",
    "too_far_ahead": "the pickup would be more than 30 days ahead",
    "too_many_reservations": "the zone has reached dispatch.max_reservations",
}


def receive(state: ZoneState, event: RideChanged, hops: int) -> None:
    """Apply or refuse a change to a ride that this zone owns, or else pass the change to the next zone."""
    request = state.store.requests.get(event.request)
    if request is None or request.state == "elsewhere":
        if hops + 1 < _TURNS * state.city.zone_count and state.city.zone_count > 1:
            state.send((state.number + 1) % state.city.zone_count, Forward(event, hops + 1))
        else:
            _refuse(state, request, event, f"no zone has a ride {event.request!r} that waits for its pickup")
        return
    vehicle = withdrawals.vehicle_approaching(state, request)
    pickup = vehicle.stop_of(request.id, "pickup") if vehicle else None
    old = request.ride or (pickup.ride if pickup else None)
    if old is None:
        _refuse(state, request, event, f"the ride is {request.state.replace('_', ' ')}")
    elif event.id not in old.edits:
        _edit(state, request, old, vehicle, event)


def _edit(state: ZoneState, request: Request, old: Ride, vehicle: Vehicle | None, event: RideChanged) -> None:
    before = _as_request(old, event)
    asked = event.applied_to(before)
    is_same_trip = all(getattr(asked, name) == getattr(before, name) for name in TRIP_FIELDS)
    if not is_same_trip and (cause := requests.rejection_cause(state, asked)):
        _refuse(state, request, event, _CAUSES[cause])
        return
    new, edits = requests.estimate(state, asked), (*old.edits[1 - _EDITS_REMEMBERED :], event.id)
    if is_same_trip:
        new = replace(old, fare=new.fare, details=new.details, edits=edits)
    else:
        still_suits = new.passengers <= old.passengers and set(new.needs) <= set(old.needs)
        new = replace(new, vehicle=old.vehicle if new.pickup_at and still_suits else None, edits=edits)
    rides.record(state, request, RideEdited(state.now, asked, round(new.km, 3), rides.fare_of_ride(state, new)))
    if is_same_trip:
        _replace_details(state, request, new, vehicle)
    else:
        _start_again(state, request, new, vehicle)


def _as_request(ride: Ride, event: RideChanged) -> RideRequest:
    fields = {name: getattr(ride, name) for name in TRIP_FIELDS} | (asdict(ride.details) if ride.details else {})
    return RideRequest(event.id, event.time, ride.request, fare=ride.fare, by=event.by, **fields)


def _replace_details(state: ZoneState, request: Request, ride: Ride, vehicle: Vehicle | None) -> None:
    """The ride keeps its vehicle. Only a vehicle that follows plans can be told."""
    request.ride = request.ride and ride
    state.save_request(request)
    if holder := vehicle or reservations.planned_vehicle(state, request.id):
        holder.update_rides(lambda each: ride if each.request == ride.request else each)
        if vehicle:
            jobs.resend_plan(state, vehicle)
        state.save_vehicle(holder)


def _start_again(state: ZoneState, request: Request, ride: Ride, vehicle: Vehicle | None) -> None:
    """Call off the ride's vehicle, and treat the ride as a new request. Its wait limit runs from the change."""
    if vehicle:
        withdrawals.cancel_pickup(state, vehicle, request.id, "changed")
        request.transition("lost_vehicle")
    elif request.state == "scheduled":
        reservations.make_room(state, request)
        request.transition("requested")
    request.vehicle = None
    rides.stop_waiting(state, request)
    if ride.pickup_at:
        rides.schedule(request, ride)
        state.queue_decision(ReservationDue(request, ride))
        return
    rides.publish_update(state, request, detail="changed")
    if (zone := state.city.zone_of(ride.pickup)) == state.number:
        state.queue_decision(NeedsVehicle(request, ride))
    else:
        rides.transfer(state, request, ride, zone)


def _refuse(state: ZoneState, request: Request | None, event: RideChanged, cause: str) -> None:
    state.reject(event, cause)
    if request and state.keeps_history:
        request.history = request.history or RideHistory()
        request.history.refused_edit = event.id, cause
        state.save_request(request)
