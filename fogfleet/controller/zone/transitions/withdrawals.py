"""These functions withdraw a vehicle's job, and restore a ride if the vehicle picked up the rider after all."""

from msgspec.structs import replace

from fogfleet.controller.messages import WithdrawReason
from fogfleet.controller.state.mail import RiderOnBoard
from fogfleet.controller.state.pending import NeedsVehicle
from fogfleet.controller.state.stored.rides import Request, Ride
from fogfleet.controller.state.stored.state_machines import RIDE_STATE_MACHINE
from fogfleet.controller.state.stored.vehicles import Vehicle, WithdrawnRide
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.transitions import jobs, rides

_LONG_RIDE = 2
"""A ride can take this many times its estimate."""


def withdraw_job(state: ZoneState, vehicle: Vehicle, reason: WithdrawReason, detail: str | None = None) -> None:
    """Withdraw a vehicle's command, and if a rider was waiting for it, look for another vehicle."""
    if vehicle.state != "to_pickup" or vehicle.ride is None:
        jobs.withdraw(state, vehicle, reason, detail, "withdrawn")
        state.save_vehicle(vehicle)
        return
    request, ride = _unassign(state, vehicle, reason, detail)
    rides.publish_update(state, request, reason=reason, detail=detail)
    if state.queries.wait_left_s(ride) < 0:
        rides.give_up(state, request, ride, "expired")
    else:
        state.queue_decision(NeedsVehicle(request, ride))


def take_for_reassignment(state: ZoneState, vehicle: Vehicle) -> tuple[Request, Ride]:
    """Withdraw a ride from a vehicle that did nothing wrong. The caller assigns the ride to another vehicle."""
    return _unassign(state, vehicle, "cancelled", "reassigned")


def no_show(state: ZoneState, vehicle: Vehicle) -> None:
    """Cancel a ride whose vehicle waited at the pickup and ended the job without a rider."""
    request, ride = _unassign(state, vehicle, "cancelled", "no_show")
    vehicle.withdrawn = None
    rides.give_up(state, request, ride, "cancelled", "no_show")


def cancel_pickup(state: ZoneState, vehicle: Vehicle, detail: str | None = None) -> None:
    """Call off a pickup. A vehicle that may already have reached the rider gets no job until it reports."""
    on_the_way = state.now <= vehicle.leg.end_time
    _remember_withdrawn_ride(vehicle)
    jobs.withdraw(state, vehicle, "cancelled", detail, "rider_cancelled" if on_the_way else "withdrawn")
    if on_the_way:
        vehicle.review_at = state.now + state.review_s
    state.save_vehicle(vehicle)


def vehicle_approaching(state: ZoneState, request: Request) -> Vehicle | None:
    """Return the vehicle that is driving to a request's pickup, if there is one."""
    vehicle = state.store.vehicles.get(request.vehicle or "")
    fetching = vehicle and vehicle.state == "to_pickup" and vehicle.ride and vehicle.ride.request == request.id
    return vehicle if fetching else None


def restore_ride(state: ZoneState, vehicle: Vehicle, withdrawn: WithdrawnRide) -> None:
    """Give a withdrawn ride back to the vehicle that picked up the rider, unless another vehicle has done so."""
    vehicle.withdrawn = None
    request = rides.record_of(state, withdrawn.ride.request)
    if not RIDE_STATE_MACHINE.allows(request.state, "claimed"):
        return
    withdraw_job(state, vehicle, "refused", "has_rider")
    yield_to_claim(state, request)
    state.send_to_all(RiderOnBoard(request.id))
    vehicle.transition("found_with_rider")
    vehicle.ride, vehicle.command, vehicle.aside_until = withdrawn.ride, withdrawn.command, None
    request.transition("found_on_board")
    request.vehicle = vehicle.id
    rides.publish_update(state, request)


def yield_to_claim(state: ZoneState, request: Request) -> None:
    """Let go of a ride whose rider is on board an earlier vehicle, and call off any replacement."""
    if RIDE_STATE_MACHINE.allows(request.state, "claimed"):
        if vehicle := vehicle_approaching(state, request):
            cancel_pickup(state, vehicle, "already_on_board")
            vehicle.withdrawn = None
        request.transition("claimed")
        request.claimed, request.vehicle, request.turn = True, None, max(request.turn, 0)
        rides.stop_waiting(state, request)


def rule_out(state: ZoneState, vehicle: Vehicle) -> None:
    """Record that a vehicle does not have its withdrawn ride's rider. The ride stays in doubt only if another may."""
    withdrawn, vehicle.withdrawn = vehicle.withdrawn, None
    request = withdrawn and state.store.requests.get(withdrawn.ride.request)
    if request and request.state == "in_doubt":
        request.suspects = tuple(name for name in request.suspects if name != vehicle.id)
        request.due = request.due if request.suspects else state.now
        state.save_request(request)


def _unassign(state: ZoneState, vehicle: Vehicle, reason: WithdrawReason, detail: str | None) -> tuple[Request, Ride]:
    """Withdraw a vehicle from its pickup. Return the request and the ride, which now needs another vehicle."""
    assert vehicle.ride
    request, ride = rides.request_of(state, vehicle), vehicle.ride
    ride = replace(ride, refused_by=(*ride.refused_by, vehicle.id))
    if reason == "silent":
        last_dropoff = max(state.now, vehicle.leg.end_time) + _LONG_RIDE * ride.seconds
        ride = replace(ride, doubt_until=last_dropoff + state.silent_after_s)
    if reason == "silent" or detail in ("stalled", "astray", "too_far", "reassigned"):
        _remember_withdrawn_ride(vehicle)  # The vehicle may never receive the withdrawal.
    jobs.withdraw(state, vehicle, reason, detail, "withdrawn")
    state.save_vehicle(vehicle)
    request.transition("lost_vehicle")
    request.turn, request.vehicle = max(request.turn, 0), None
    return request, ride


def _remember_withdrawn_ride(vehicle: Vehicle) -> None:
    if vehicle.ride and vehicle.tracker:
        vehicle.withdrawn = WithdrawnRide(vehicle.ride, vehicle.command, vehicle.tracker)
