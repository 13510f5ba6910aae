"""This check detects a vehicle that reports but makes no progress. It allows for traffic, GPS noise and detours."""

from typing import Literal

from fogfleet.controller.geo import ARRIVED_KM, crow_km
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers.observations import Observation
from fogfleet.controller.zone.transitions.pickups import leave_kerb_by

_MOVED_KM = 0.15
"""A shorter movement may be GPS noise."""
_AT_GOAL_KM = 0.1
_STANDSTILL_S = 90.0
"""The allowance for red lights, on top of the time that a slow drive takes to show as movement."""
_SLOW_SPREADS = 4
_LONGEST_DETOUR_S = 300.0


def progress_fault(state: ZoneState, vehicle: Vehicle, observed: Observation) -> Literal["stalled", "astray"] | None:
    """Record a vehicle's progress towards its goal, and return its fault, if any.

    A `stalled` vehicle has not moved for too long. An `astray` vehicle moves, but has come no nearer.
    """
    if (tracker := vehicle.tracker) is None:
        return None
    if (left_km := crow_km(observed.at, vehicle.leg.end)) <= (ARRIVED_KM if tracker.arrived_at else _AT_GOAL_KM):
        tracker.arrived_at = tracker.arrived_at or max(observed.time, (vehicle.ride and vehicle.ride.pickup_at) or 0.0)
        return "stalled" if observed.time > leave_kerb_by(state, tracker.arrived_at) else None
    tracker.arrived_at = None
    if tracker.moved is None:
        tracker.moved = tracker.origin, min(observed.time, tracker.since + state.response_times.patience_s)
    if crow_km(observed.at, tracker.moved[0]) > _MOVED_KM:
        tracker.moved = observed.at, observed.time
    if not state.travel.uniform:  # The way to a bridge may lead away from the rider.
        left_km = state.travel.route(observed.at, vehicle.leg.end, state.now, True)[0] / state.travel.detour
    if tracker.neared is None or left_km < tracker.neared[0] - _MOVED_KM:
        tracker.neared = left_km, observed.time
    if observed.time - min(tracker.moved[1], tracker.neared[1]) <= _STANDSTILL_S:
        return None
    showing_s = _MOVED_KM / state.travel.usual_km(1.0, state.now) * (1 + _SLOW_SPREADS * state.travel.pickups.spread)
    if observed.time - tracker.moved[1] > _STANDSTILL_S + showing_s:
        return "stalled"
    return "astray" if observed.time - tracker.neared[1] > _STANDSTILL_S + showing_s + _LONGEST_DETOUR_S else None
