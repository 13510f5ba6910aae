"""These functions follow a drive, and detect a vehicle that reports but makes no progress."""

from typing import Literal

from fogfleet.controller.geo import ARRIVED_KM, Point, crow_km
from fogfleet.controller.state.stored.state_machines import FREE_STATES
from fogfleet.controller.state.stored.vehicles import Leg, Vehicle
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
_LONGEST_DRIVE_S = 4 * 3600.0
"""The longest silence allowed on a drive, however far the goal seems. Only a long ride extends it."""


def progress_fault(state: ZoneState, vehicle: Vehicle, observed: Observation) -> Literal["stalled", "astray"] | None:
    """Record a vehicle's progress towards its goal, and return its fault, if any.

    A `stalled` vehicle has not moved for too long. An `astray` vehicle moves, but has come no nearer. The limits allow
    for traffic, GPS noise and detours.
    """
    if (tracker := vehicle.tracker) is None:
        return None
    if (left_km := crow_km(observed.at, vehicle.leg.end)) <= (ARRIVED_KM if tracker.arrived_at else _AT_GOAL_KM):
        tracker.arrived_at = tracker.arrived_at or max(observed.time, (vehicle.ride and vehicle.ride.pickup_at) or 0.0)
        return "stalled" if observed.time > leave_kerb_by(state, vehicle, tracker.arrived_at) else None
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


def expect_rest_of_drive(state: ZoneState, vehicle: Vehicle, at: Point, kwh: float) -> None:
    """Estimate the rest of a drive from a vehicle's present place, and set the time at which it counts as silent.

    A vehicle may keep quiet for as long as the travel model says that the drive takes, whatever the zone has learned.
    """
    now, travel, stop = state.now, state.travel, vehicle.stop
    if stop and stop.ride:
        goal, longest_s = stop.at, max(_LONGEST_DRIVE_S, 2 * stop.ride.seconds)
    elif stop and stop.visit:
        goal, longest_s = state.city.stations[stop.visit.station].at, _LONGEST_DRIVE_S
    else:
        goal, longest_s = vehicle.leg.end if vehicle.state in FREE_STATES else at, _LONGEST_DRIVE_S
    km, model_s = state.city.travel.route(at, goal, now, True)
    seconds = travel.ride_s(model_s) if vehicle.state == "on_trip" else model_s * travel.pickups.pace
    vehicle.leg = Leg(at, goal, kwh, kwh - km * state.queries.kwh_per_km(vehicle), now, now + seconds)
    vehicle.silent_at = now + min(max(seconds, model_s), longest_s) + state.silent_after_s
