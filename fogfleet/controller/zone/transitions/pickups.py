"""These functions set a pickup's ETA, and the time at which an overdue vehicle loses the ride."""

from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.vehicles import CommandTracker, Vehicle
from fogfleet.controller.state.zone_state import ETA_STEP_S, ZoneState
from fogfleet.controller.zone.transitions import rides

_KERB_S = 300.0
"""A vehicle may wait this much longer than usual for its rider to board."""
_MISSED_REPORTS = 2.5
_REPORT_LEEWAY_S = 30.0
_LATE_REPORT_S = 90.0
"""The allowance for a delayed report. A vehicle that is quiet on the way has only one report to show that it came."""
_MOST_LATE_S = 1800.0


def latest_arrival(state: ZoneState, ride: Ride) -> float:
    """Return the time by which a vehicle must be able to reach the pickup, or lose the ride whatever it reports."""
    return state.queries.latest_pickup(ride) + max(_MOST_LATE_S, 60 * state.city.settings.dispatch.max_wait_min)


def expect_answer(state: ZoneState, vehicle: Vehicle, tracker: CommandTracker, eta: float) -> None:
    """Set a pickup's deadline when its command is sent.

    A vehicle that usually answers has until its next regular report, in case the answer is lost.
    """
    tracker.eta, tracker.give_up_at = eta, eta + state.travel.slack_s(eta - state.now) + _LATE_REPORT_S
    if vehicle.learned.answers and vehicle.learned.report_gap_s:
        quiet_s = state.response_times.patience_s + vehicle.learned.report_gap_s + _REPORT_LEEWAY_S
        tracker.give_up_at = min(tracker.give_up_at, state.now + quiet_s)


def expect_arrival(state: ZoneState, vehicle: Vehicle, tracker: CommandTracker, tell_rider: bool) -> None:
    """Update a pickup's ETA and deadline after a report from the road.

    The vehicle keeps the ride until it is both overdue and has missed a report.
    """
    boarding_s = max(0.0, state.travel.pickups.fixed_s - state.response_times.typical_s)
    eta = max(vehicle.leg.end_time, (vehicle.ride and vehicle.ride.pickup_at) or 0.0) + boarding_s
    overdue = eta + state.travel.slack_s(eta - state.now)
    if tracker.arrived_at:
        eta, overdue = max(state.now, tracker.arrived_at + boarding_s), leave_kerb_by(state, tracker.arrived_at)
    quiet_s = min(_MISSED_REPORTS * vehicle.learned.report_gap_s, state.silent_after_s) + _REPORT_LEEWAY_S
    tracker.give_up_at = max(overdue, state.now + quiet_s)
    vehicle.silent_at = max(vehicle.silent_at, tracker.give_up_at)
    if tell_rider:
        revise_eta(state, vehicle, tracker, eta)


def leave_kerb_by(state: ZoneState, arrived_at: float) -> float:
    """Return the time by which a vehicle that has arrived must have its rider on board."""
    return arrived_at + state.travel.pickups.fixed_s + _KERB_S


def revise_eta(state: ZoneState, vehicle: Vehicle, tracker: CommandTracker, eta: float) -> None:
    """Tell the rider a new ETA, if it differs enough from the last."""
    if tracker.eta is None or abs(eta - tracker.eta) >= ETA_STEP_S:
        tracker.eta = eta
        rides.publish_update(state, rides.request_of(state, vehicle), eta=eta)
