"""What is expected of a vehicle on its way to a rider: when it will have them on board, and when it is given up on."""

from fogfleet.controller.state.stored.records import Ride, Vehicle, Watch
from fogfleet.controller.state.zone_state import ETA_STEP_S, ZoneState
from fogfleet.controller.zone.acting import rides

_KERB_S = 300.0
"""A vehicle may wait this much longer than usual for its rider to board."""
_MISSED_REPORTS = 2.5
_REPORT_LEEWAY_S = 30.0
_LATE_REPORT_S = 90.0
"""A vehicle that says nothing on the way has only one report to show that it came, and that one may be held up."""
_MOST_LATE_S = 1800.0


def last_chance(state: ZoneState, ride: Ride) -> float:
    """A vehicle that can't be at the pickup by this time loses the ride, whatever else it reports."""
    return state.view.latest_pickup(ride) + max(_MOST_LATE_S, 60 * state.city.settings.dispatch.max_wait_min)


def expect_answer(state: ZoneState, vehicle: Vehicle, watch: Watch, eta: float) -> None:
    """After the command. A vehicle that usually answers has until its next regular report, in case one is lost."""
    watch.eta, watch.give_up_at = eta, eta + state.travel.slack_s(eta - state.now) + _LATE_REPORT_S
    if vehicle.habits.answers and vehicle.habits.report_gap_s:
        quiet_s = state.replies.patience_s + vehicle.habits.report_gap_s + _REPORT_LEEWAY_S
        watch.give_up_at = min(watch.give_up_at, state.now + quiet_s)


def expect_arrival(state: ZoneState, vehicle: Vehicle, watch: Watch, tell_rider: bool) -> None:
    """After a report from the way. It is not given up on before it is overdue, and has missed a report."""
    boarding_s = max(0.0, state.travel.pickups.fixed_s - state.replies.typical_s)
    eta = max(vehicle.leg.end_time, (vehicle.ride and vehicle.ride.pickup_at) or 0.0) + boarding_s
    overdue = eta + state.travel.slack_s(eta - state.now)
    if watch.there_at:
        eta, overdue = max(state.now, watch.there_at + boarding_s), leave_kerb_by(state, watch.there_at)
    quiet_s = min(_MISSED_REPORTS * vehicle.habits.report_gap_s, state.silent_after_s) + _REPORT_LEEWAY_S
    watch.give_up_at = max(overdue, state.now + quiet_s)
    vehicle.silent_at = max(vehicle.silent_at, watch.give_up_at)
    if tell_rider:
        revise_eta(state, vehicle, watch, eta)


def leave_kerb_by(state: ZoneState, there_at: float) -> float:
    return there_at + state.travel.pickups.fixed_s + _KERB_S


def revise_eta(state: ZoneState, vehicle: Vehicle, watch: Watch, eta: float) -> None:
    if watch.eta is None or abs(eta - watch.eta) >= ETA_STEP_S:
        watch.eta = eta
        rides.tell(state, rides.held_by(state, vehicle), eta=eta)
