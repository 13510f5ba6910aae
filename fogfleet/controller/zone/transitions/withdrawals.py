"""These functions withdraw a vehicle's job, and restore a ride if the vehicle picked up the rider after all."""

from copy import copy

from msgspec.structs import replace

from fogfleet.controller.messages import WithdrawReason
from fogfleet.controller.state.facts import RidePickedUp
from fogfleet.controller.state.mail import RiderOnBoard
from fogfleet.controller.state.pending import NeedsVehicle
from fogfleet.controller.state.stored.rides import Request, Ride
from fogfleet.controller.state.stored.state_machines import RIDE_STATE_MACHINE, VehicleTrigger
from fogfleet.controller.state.stored.stops import stop_id, stops_of
from fogfleet.controller.state.stored.vehicles import Vehicle, WithdrawnRide
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.transitions import jobs, rides

_LONG_RIDE = 2
"""A ride can take this many times its estimate."""


def withdraw_job(state: ZoneState, vehicle: Vehicle, reason: WithdrawReason, detail: str | None = None) -> None:
    """Withdraw a vehicle's command, and if a rider was waiting for it, look for another vehicle."""
    is_on_its_way = vehicle.state == "to_pickup" and vehicle.ride
    if vehicle.next_pickup:
        withdraw_pickup(state, vehicle, reason, detail)
    if not is_on_its_way:
        jobs.withdraw(state, vehicle, reason, detail, "withdrawn")
        state.save_vehicle(vehicle)


def withdraw_pickup(state: ZoneState, vehicle: Vehicle, reason: WithdrawReason, detail: str | None = None) -> None:
    """Take a vehicle's next pickup from it, and look for another vehicle. A rider who is on board is not affected."""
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
    on_the_way = vehicle.state == "to_pickup" and state.now <= vehicle.leg.end_time
    _remember_withdrawn_ride(vehicle)
    _remove_pickup(state, vehicle, "cancelled", detail, "rider_cancelled" if on_the_way else "withdrawn")
    if on_the_way:
        vehicle.review_at = state.now + state.review_s
    state.save_vehicle(vehicle)


def vehicle_approaching(state: ZoneState, request: Request) -> Vehicle | None:
    """Return the vehicle whose next pickup is this request's, if there is one."""
    vehicle = state.store.vehicles.get(request.vehicle or "")
    pickup = vehicle.next_pickup if vehicle else None
    return vehicle if pickup and pickup.ride and pickup.ride.request == request.id else None


def restore_ride(
    state: ZoneState, vehicle: Vehicle, withdrawn: WithdrawnRide, picked_up_at: float | None = None
) -> None:
    """Give a withdrawn ride back to the vehicle that picked up the rider, unless another vehicle has done so."""
    vehicle.withdrawn = None
    request = rides.record_of(state, withdrawn.ride.request)
    if not RIDE_STATE_MACHINE.allows(request.state, "claimed"):
        return
    if vehicle_approaching(state, request) is not vehicle:
        withdraw_job(state, vehicle, "refused", "has_rider")
    yield_to_claim(state, request)
    state.send_to_all(RiderOnBoard(request.id))
    on_board, eta = vehicle.dropoffs_on_board, state.now + withdrawn.ride.seconds
    vehicle.transition("withdrawn")
    vehicle.transition("found_with_rider")
    dropoff = replace(stops_of(withdrawn.ride)[1], id=stop_id(withdrawn.command, "dropoff"), eta=eta)
    vehicle.set_released_stops(*on_board, dropoff)
    vehicle.command, vehicle.review_at = withdrawn.command, None
    vehicle.out_of_service.pop("failures", None)
    jobs.resend_plan(state, vehicle)
    request.transition("found_on_board")
    request.vehicle = vehicle.id
    rides.publish_update(state, request, dropoff_eta=eta)
    if picked_up_at is not None:
        wait_s = round(max(0.0, picked_up_at - (withdrawn.ride.pickup_at or withdrawn.ride.time)), 1)
        rides.record(state, request, RidePickedUp(picked_up_at, request.id, wait_s))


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
    pickup = vehicle.next_pickup
    assert pickup
    assert pickup.ride
    request, ride = rides.request_of(state, vehicle, pickup), pickup.ride
    ride = replace(ride, refused_by=(*ride.refused_by, vehicle.id))
    if reason == "silent":
        last_dropoff = max(state.now, vehicle.leg.end_time) + _LONG_RIDE * ride.seconds
        ride = replace(ride, doubt_until=last_dropoff + state.silent_after_s)
    may_go_on = reason in ("silent", "late") or detail in ("stalled", "astray", "too_far", "reassigned", "gave_up")
    if may_go_on or vehicle.follows_plans:
        _remember_withdrawn_ride(vehicle)  # The vehicle may never receive the withdrawal.
    _remove_pickup(state, vehicle, reason, detail, "withdrawn")
    state.save_vehicle(vehicle)
    request.transition("lost_vehicle")
    request.turn, request.vehicle = max(request.turn, 0), None
    return request, ride


def _remove_pickup(
    state: ZoneState, vehicle: Vehicle, reason: WithdrawReason, detail: str | None, trigger: VehicleTrigger
) -> None:
    """Stop a vehicle that is on its way to the pickup. A vehicle that has a rider on board only gets a new plan."""
    if vehicle.state == "to_pickup":
        jobs.withdraw(state, vehicle, reason, detail, trigger)
        return
    vehicle.set_released_stops(*vehicle.dropoffs_on_board)
    if vehicle.tracker:
        vehicle.tracker.give_up_at = None
    state.outcome.withdrawals.append(reason)
    jobs.resend_plan(state, vehicle)


def _remember_withdrawn_ride(vehicle: Vehicle) -> None:
    if (pickup := vehicle.next_pickup) and pickup.ride and vehicle.tracker:
        after = None if pickup is vehicle.stop else vehicle.plan[0].id
        vehicle.withdrawn = WithdrawnRide(pickup.ride, pickup.command, copy(vehicle.tracker), after)
