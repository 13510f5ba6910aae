"""These handlers act on a vehicle's deadlines: silence, a missed pickup, a missed booking or a review."""

from math import inf

from fogfleet.controller.state.pending import DutyDue, NeedsJob
from fogfleet.controller.state.stored.state_machines import CHARGING_STATES, UNREACHABLE_STATES
from fogfleet.controller.state.stored.vehicles import CommandTracker, OutOfService, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers import charging, pooled, trips
from fogfleet.controller.zone.handlers.sessions import close_session
from fogfleet.controller.zone.transitions import jobs, ownership, pickups, withdrawals
from fogfleet.controller.zone.transitions.parking import unpark

FORGET_AFTER_S = 7 * 86_400.0
_IN_CONTACT_S = 150.0
"""A vehicle that has reported this recently is not called silent."""


def on_deadline(state: ZoneState, vehicle: Vehicle) -> None:
    """Process one due deadline of a vehicle. If others are due too, the vehicle comes up again."""
    now, tracker = state.now, vehicle.tracker
    if vehicle.duty and now >= vehicle.duty.review_at:
        state.queue_decision(DutyDue(vehicle))
    elif now >= (vehicle.returns_to_service_at or inf):
        _return_to_service(state, vehicle)
    elif vehicle.state in UNREACHABLE_STATES:
        _expire_unreachable(state, vehicle)
    elif now >= (vehicle.status_due_at or inf):
        _assume_idle(state, vehicle)
    elif state.catching_up and (now >= vehicle.silent_at or vehicle.booking or vehicle.next_pickup):
        _extend_deadlines(state, vehicle)
    elif tracker and tracker.give_up_at and now < vehicle.silent_at:
        _miss_pickup(state, vehicle, tracker, tracker.give_up_at)
    elif now >= vehicle.silent_at:
        _fall_silent(state, vehicle)
    elif vehicle.booking:
        _miss_booking(state, vehicle)
    elif vehicle.state == "idle":
        state.queue_decision(NeedsJob(vehicle, "review"))
    elif vehicle.visit is None and vehicle.state in CHARGING_STATES:
        state.queue_decision(NeedsJob(vehicle, "replan"))
    else:
        vehicle.review_at = None
        state.save_vehicle(vehicle)


def _return_to_service(state: ZoneState, vehicle: Vehicle) -> None:
    vehicle.out_of_service = {
        cause: entry for cause, entry in vehicle.out_of_service.items() if (entry.until or inf) > state.now
    }
    if vehicle.state == "idle":
        vehicle.review_at = state.now
    state.save_vehicle(vehicle)


def _expire_unreachable(state: ZoneState, vehicle: Vehicle) -> None:
    """End the ride of a long-unreachable vehicle, whose rider must have got out. Without a ride, forget the vehicle."""
    if vehicle.ride:
        trips.alight_all(state, vehicle, None)
        state.save_vehicle(vehicle)
    else:
        if vehicle.parked:
            unpark(state, vehicle, None)
        ownership.forget(state, vehicle)


def _assume_idle(state: ZoneState, vehicle: Vehicle) -> None:
    """Free a vehicle that has finished its last stop, by its estimated charge. One in doubt has to report first."""
    was, vehicle.status_due_at = vehicle.state, None
    if was not in ("on_trip", "moving") or state.catching_up:
        state.save_vehicle(vehicle)
        return
    vehicle.transition("idle")
    jobs.clear(state, vehicle)
    ownership.queue_next_job(state, vehicle, "dropped_off" if was == "on_trip" else "arrived")


def _extend_deadlines(state: ZoneState, vehicle: Vehicle) -> None:
    """Postpone a vehicle's deadlines until the backlog of an outage has been read."""
    until, tracker = state.clock.catch_up_until, vehicle.tracker
    if state.now >= vehicle.silent_at:
        vehicle.out_of_service["stale"] = OutOfService()
    vehicle.silent_at = max(vehicle.silent_at, until)
    vehicle.review_at = vehicle.review_at and max(vehicle.review_at, until)
    if tracker and tracker.give_up_at and (pickup := vehicle.next_pickup):
        tracker.give_up_at = max(tracker.give_up_at, until)
        vehicle.update_stop(pickup, departure_eta=None)  # The next report brings a new ETA.
    state.save_vehicle(vehicle)


def _miss_pickup(state: ZoneState, vehicle: Vehicle, tracker: CommandTracker, give_up_at: float) -> None:
    """Push back an overdue vehicle's ETA, or from `give_up_at` on, withdraw its ride."""
    if state.now < give_up_at:
        pickups.postpone(state, vehicle)
        state.save_vehicle(vehicle)
        return
    is_at_kerb = bool(tracker.arrived_at) and state.now - vehicle.leg.start_time < _IN_CONTACT_S
    if vehicle.is_pooled:
        pooled.on_overdue(state, vehicle, is_at_kerb)
        return
    if vehicle.state == "on_trip":
        withdrawals.withdraw_pickups(state, vehicle, vehicle.pickups, "late", "previous_ride")
        return
    jobs.count_failure(state, vehicle)
    if is_at_kerb:
        withdrawals.withdraw_job(state, vehicle, "late", "boarding")
    else:
        withdrawals.withdraw_job(state, vehicle, "silent", "overdue" if tracker.answered else "no_answer")


def _fall_silent(state: ZoneState, vehicle: Vehicle) -> None:
    withdrawals.withdraw_job(state, vehicle, "silent")
    close_session(state, vehicle)
    vehicle.transition("fell_silent")
    vehicle.silent_at = state.now + FORGET_AFTER_S
    vehicle.review_at = state.now + state.remember_s if vehicle.ride else None
    state.save_vehicle(vehicle)


def _miss_booking(state: ZoneState, vehicle: Vehicle) -> None:
    tracker = vehicle.tracker
    waits_there = vehicle.state == "queued" and tracker and tracker.arrived_at
    if waits_there and charging.should_be_charging(state, vehicle, state.now - state.late_s / 2):
        charging.handle_port_failure(state, vehicle)
        withdrawals.withdraw_job(state, vehicle, "late", "port_failed")
    else:
        withdrawals.withdraw_job(state, vehicle, "late")
