"""These functions withdraw a vehicle's job, and restore a ride if the vehicle picked up the rider after all."""

from collections.abc import Sequence
from copy import copy
from itertools import pairwise

from msgspec.structs import replace

from fogfleet.controller.messages import WithdrawReason
from fogfleet.controller.state.facts import RidePickedUp
from fogfleet.controller.state.mail import RiderOnBoard
from fogfleet.controller.state.pending import NeedsVehicle
from fogfleet.controller.state.stored.rides import Request, Ride
from fogfleet.controller.state.stored.state_machines import RIDE_STATE_MACHINE, VehicleTrigger
from fogfleet.controller.state.stored.stops import PlannedStop, stop_id, stops_of
from fogfleet.controller.state.stored.vehicles import Vehicle, WithdrawnRide
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.transitions import jobs, pooling, rides

_LONG_RIDE = 2
"""A ride can take this many times its estimate."""
_QUICK_DRIVE = 0.8
"""A drive can take as little as this share of its estimate."""
_SHARED_REMEMBERED = 8


def withdraw_job(state: ZoneState, vehicle: Vehicle, reason: WithdrawReason, detail: str | None = None) -> None:
    """Withdraw a vehicle's command, and for each rider who was waiting for it, look for another vehicle."""
    is_on_its_way = vehicle.state == "to_pickup" and vehicle.ride
    if vehicle.plan:
        withdraw_pickups(state, vehicle, vehicle.pickups, reason, detail)
    if not is_on_its_way:
        jobs.withdraw(state, vehicle, reason, detail, "withdrawn")
        state.save_vehicle(vehicle)


def withdraw_pickups(
    state: ZoneState,
    vehicle: Vehicle,
    pickups: Sequence[PlannedStop],
    reason: WithdrawReason,
    detail: str | None = None,
) -> None:
    """Take these pickups from a vehicle, and look for other vehicles. Riders who are on board are not affected."""
    for pickup in reversed(pickups):
        assert pickup.ride
        request, ride = _unassign(state, vehicle, pickup.ride.request, reason, detail)
        rides.publish_update(state, request, reason=reason, detail=detail)
        if state.queries.wait_left_s(ride) < 0:
            rides.give_up(state, request, ride, "expired")
        else:
            state.queue_decision(NeedsVehicle(request, ride))


def take_for_reassignment(state: ZoneState, vehicle: Vehicle, request: str) -> tuple[Request, Ride]:
    """Withdraw a ride from a vehicle that did nothing wrong. The caller assigns the ride to another vehicle."""
    return _unassign(state, vehicle, request, "cancelled", "reassigned")


def no_show(state: ZoneState, vehicle: Vehicle) -> None:
    """Cancel the ride at whose pickup a vehicle has waited in vain."""
    assert vehicle.ride
    request, ride = _unassign(state, vehicle, vehicle.ride.request, "cancelled", "no_show")
    vehicle.forget_withdrawn(request.id)
    rides.give_up(state, request, ride, "cancelled", "no_show")


def cancel_pickup(state: ZoneState, vehicle: Vehicle, request: str, detail: str | None = None) -> None:
    """Call off a pickup. A vehicle that may already have reached its only rider gets no job until it reports."""
    on_the_way = vehicle.state == "to_pickup" and state.now <= vehicle.leg.end_time and not vehicle.is_pooled
    pickup = vehicle.stop_of(request, "pickup")
    assert pickup
    _remember_withdrawn_ride(vehicle, pickup)
    _remove_pickup(state, vehicle, request, "cancelled", detail, "rider_cancelled" if on_the_way else "withdrawn")
    if on_the_way:
        vehicle.review_at = state.now + state.review_s
    state.save_vehicle(vehicle)


def vehicle_approaching(state: ZoneState, request: Request) -> Vehicle | None:
    """Return the vehicle that has been sent this request's pickup, if there is one."""
    vehicle = state.store.vehicles.get(request.vehicle or "")
    return vehicle if vehicle and vehicle.stop_of(request.id, "pickup") else None


def restore_ride(
    state: ZoneState, vehicle: Vehicle, withdrawn: WithdrawnRide, picked_up_at: float | None = None
) -> None:
    """Give a withdrawn ride back to the vehicle that picked up the rider, unless another vehicle has done so."""
    vehicle.forget_withdrawn(withdrawn.ride.request)
    request = rides.record_of(state, withdrawn.ride.request)
    if not RIDE_STATE_MACHINE.allows(request.state, "claimed"):
        return
    if vehicle.is_pooled or vehicle_approaching(state, request) is not vehicle:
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
            cancel_pickup(state, vehicle, request.id, "already_on_board")
            vehicle.forget_withdrawn(request.id)
        request.transition("claimed")
        request.claimed, request.vehicle, request.turn = True, None, max(request.turn, 0)
        rides.stop_waiting(state, request)


def rule_out(state: ZoneState, vehicle: Vehicle, withdrawn: WithdrawnRide) -> None:
    """Record that a vehicle does not have a withdrawn ride's rider. The ride stays in doubt only if another may."""
    vehicle.forget_withdrawn(withdrawn.ride.request)
    request = state.store.requests.get(withdrawn.ride.request)
    if request and request.state == "in_doubt":
        request.suspects = tuple(name for name in request.suspects if name != vehicle.id)
        request.due = request.due if request.suspects else state.now
        state.save_request(request)


def _unassign(
    state: ZoneState, vehicle: Vehicle, name: str, reason: WithdrawReason, detail: str | None
) -> tuple[Request, Ride]:
    """Withdraw a vehicle from a pickup. Return the request and the ride, which now needs another vehicle."""
    pickup = vehicle.stop_of(name, "pickup")
    assert pickup
    assert pickup.ride
    request, ride = rides.request_of(state, vehicle, pickup), pickup.ride
    ride = replace(ride, refused_by=(*ride.refused_by, vehicle.id))
    has_lost_reports = ride.shared and detail == "has_rider"  # Another of its pickups has gone unreported.
    if reason == "silent" or has_lost_reports or _may_have_made(state, vehicle, pickup):
        last_dropoff = max(state.now, vehicle.leg.end_time) + _LONG_RIDE * ride.seconds
        if ride.shared:
            last_dropoff = max(last_dropoff, (pickup.latest or 0.0) + _LONG_RIDE * ride.seconds)
        ride = replace(ride, doubt_until=max(ride.doubt_until, last_dropoff + state.silent_after_s))
    may_go_on = reason in ("silent", "late") or detail in ("stalled", "astray", "too_far", "reassigned", "gave_up")
    if may_go_on or vehicle.follows_plans:
        _remember_withdrawn_ride(
            vehicle, replace(pickup, ride=ride) if ride.shared else pickup
        )  # The vehicle may never receive the withdrawal.
    _remove_pickup(state, vehicle, name, reason, detail, "withdrawn")
    state.save_vehicle(vehicle)
    request.transition("lost_vehicle")
    request.turn, request.vehicle = max(request.turn, 0), None
    return request, ride


def _may_have_made(state: ZoneState, vehicle: Vehicle, pickup: PlannedStop) -> bool:
    """Return whether a pooled vehicle has had time to make its present stop and this later pickup, both unreported.

    Its status reports can't tell, because it is `on_trip` before and after.
    """
    if not (vehicle.is_pooled and vehicle.tracker) or vehicle.has_arrived or pickup.id == vehicle.plan[0].id:
        return False
    places = vehicle.tracker.origin, vehicle.plan[0].at, pickup.at, vehicle.leg.start
    drive_s = sum(state.travel.route(start, end, state.now)[1] for start, end in pairwise(places))
    return vehicle.leg.start_time - vehicle.tracker.since >= _QUICK_DRIVE * drive_s


def _remove_pickup(
    state: ZoneState,
    vehicle: Vehicle,
    request: str,
    reason: WithdrawReason,
    detail: str | None,
    trigger: VehicleTrigger,
) -> None:
    """Stop a vehicle that is on its way to the pickup. A vehicle that has other riders only gets a new plan."""
    if vehicle.is_pooled:
        state.outcome.withdrawals.append(reason)
        pooling.remove(state, vehicle, request)
        return
    if vehicle.state == "to_pickup":
        jobs.withdraw(state, vehicle, reason, detail, trigger)
        return
    vehicle.set_released_stops(*vehicle.dropoffs_on_board)
    if vehicle.tracker:
        vehicle.tracker.give_up_at = None
    state.outcome.withdrawals.append(reason)
    jobs.resend_plan(state, vehicle)


def _remember_withdrawn_ride(vehicle: Vehicle, pickup: PlannedStop) -> None:
    if not (pickup.ride and vehicle.tracker):
        return
    after = None if pickup.id == vehicle.plan[0].id else vehicle.plan[0].id
    if vehicle.is_pooled:
        withdrawn = WithdrawnRide(pickup.ride, pickup.command, copy(vehicle.tracker))
        vehicle.withdrawn_shared = (*vehicle.withdrawn_shared[1 - _SHARED_REMEMBERED :], withdrawn)
    else:
        vehicle.withdrawn = WithdrawnRide(pickup.ride, pickup.command, copy(vehicle.tracker), after)
