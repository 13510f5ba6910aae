"""These handlers take in the status reports and deadlines of a vehicle with a pooled plan.

Its state does not say who is on board, so its stop reports lead. A status report stands in for one that was lost.
"""

from math import inf

from fogfleet.controller.geo import ARRIVED_KM, crow_km
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers import plans
from fogfleet.controller.zone.handlers.observations import Observation
from fogfleet.controller.zone.transitions import jobs, pooling, withdrawals

_TOO_LATE_S = 300.0
"""A pickup that other stops have put this far past its latest time goes to another vehicle."""


def infer_stop(state: ZoneState, vehicle: Vehicle, observed: Observation) -> None:
    """Finish the present stop if the vehicle has driven away from it, or reports its first rider on board."""
    stop = vehicle.plan[0]
    has_left = stop.arrived_at and observed.time > stop.arrived_at and crow_km(observed.at, stop.at) > ARRIVED_KM
    if vehicle.state == "to_pickup" and observed.state == "on_trip":
        nearest = stop if stop.arrived_at else min(vehicle.pickups, key=lambda each: crow_km(each.at, observed.at))
        plans.skip_to(state, vehicle, nearest.id or "", observed.time)
        plans.finish_stop(state, vehicle, observed.time, is_reported=False)
    elif has_left and observed.state == "on_trip":
        plans.finish_stop(state, vehicle, observed.time, is_reported=False)


def revise_times(state: ZoneState, vehicle: Vehicle, is_fresh: bool) -> None:
    """Renew the deadline after a report from the road, tell the riders new times, and give up late pickups."""
    if vehicle.tracker:
        pooling.expect_progress(state, vehicle, vehicle.tracker)
    plan = vehicle.plan
    if is_fresh:
        pooling.follow(state, vehicle)
    if vehicle.plan is not plan:
        waiting = (stop for stop in vehicle.plan[1:] if stop.id and stop.kind == "pickup")
        late = [stop for stop in waiting if (stop.departure_eta or 0.0) > (stop.latest or inf) + _TOO_LATE_S]
        withdrawals.withdraw_pickups(state, vehicle, late, "late", "previous_ride")


def on_overdue(state: ZoneState, vehicle: Vehicle, is_at_kerb: bool) -> None:
    """Give up on a rider who has not boarded in time, or take all pickups from a vehicle that has gone quiet."""
    if is_at_kerb:
        withdrawals.withdraw_pickups(state, vehicle, vehicle.plan[:1], "late", "boarding")
    elif vehicle.state == "on_trip":
        silent_at = vehicle.silent_at  # The new plan is no reason to wait longer for a report.
        withdrawals.withdraw_pickups(state, vehicle, vehicle.pickups, "silent", "overdue")
        vehicle.silent_at = min(silent_at, vehicle.silent_at)
        state.save_vehicle(vehicle)
    else:
        jobs.count_failure(state, vehicle)
        withdrawals.withdraw_job(state, vehicle, "silent", "overdue")
