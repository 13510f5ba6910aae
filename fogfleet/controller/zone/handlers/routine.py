"""A shortcut for the reports that only repeat a vehicle's state, which are nine in ten.

It has the same effect as `vehicles.on_status`, and a property test holds the two equal. Anything out of the ordinary
is left to that function.
"""

from fogfleet.controller.geo import Point
from fogfleet.controller.messages import VehicleStatus
from fogfleet.controller.state.learned.vehicles import learn_report_gap
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers.observations import (
    MOST_DELAY_S,
    WITH_RIDE,
    Observation,
    is_surely_in_reach,
    is_unchanged,
)
from fogfleet.controller.zone.handlers.progress import expect_rest_of_drive, progress_fault
from fogfleet.controller.zone.handlers.vehicles import revise_times

_DRIVING = ("on_trip", "moving", "to_pickup", "to_charger")


def take_routine_report(state: ZoneState, report: VehicleStatus) -> bool:
    """Apply a report if it is routine. Otherwise return False."""
    vehicle = state.store.vehicles.get(report.vehicle)
    if vehicle is None or vehicle.state != report.state or not _is_ordinary(state, vehicle, report):
        return False
    at, kwh, tracker = Point(report.lat, report.lon), report.soc * vehicle.battery_kwh, vehicle.tracker
    if report.state == "idle":
        if tracker or vehicle.visit or not is_unchanged(vehicle.leg, at, kwh):
            return False
        vehicle.silent_at = state.now + state.silent_after_s
    elif not (report.state in _DRIVING and tracker and tracker.answered and _names_its_command(vehicle, report)):
        return False
    elif report.state == "on_trip" and not vehicle.follows_plans:
        if not vehicle.ride or vehicle.ride.shared:
            return False
        learn_report_gap(vehicle.learned, report.time - vehicle.reported_at, state.silent_after_s)
        expect_rest_of_drive(state, vehicle, at, kwh)
    elif not _follow_drive(state, vehicle, report, at, kwh):
        return False
    vehicle.reported_at, vehicle.report_ids = report.time, (report.id,)
    if report.state == "idle":
        state.save_deadline(vehicle)
    elif vehicle.state == report.state:
        state.save_progress(vehicle)
    else:
        state.save_vehicle(vehicle)
    return True


def _is_ordinary(state: ZoneState, vehicle: Vehicle, report: VehicleStatus) -> bool:
    """Return whether a report is new, fresh and plausible, and nothing about its vehicle is in doubt or has changed."""
    gap_s, lag_s = report.time - vehicle.reported_at, state.now - report.time
    return (
        0 < gap_s < report.time
        and -MOST_DELAY_S <= lag_s <= MOST_DELAY_S
        and lag_s <= state.silent_after_s
        and is_surely_in_reach(vehicle.leg.start, report, gap_s)
        and 0 <= report.soc <= 1
        and state.now >= state.clock.catch_up_until
        and not (state.shadow or vehicle.out_of_service or vehicle.lag_s or vehicle.jump or vehicle.withdrawn)
        and not (vehicle.withdrawn_shared and report.state not in WITH_RIDE)
        and not (vehicle.session or vehicle.status_due_at)
        and ((meter := vehicle.meter) is None or not (meter.start_kwh is None or meter.has_ended))
        and (report.battery_kwh is None or report.battery_kwh == vehicle.battery_kwh)
        and (report.seats is None or report.seats == vehicle.seats)
        and (report.features is None or report.features == vehicle.features)
        and (report.model is None or report.model == vehicle.model)
        and (report.driver is None or report.driver == vehicle.driver)
        and report.ready_by is report.target_soc is None
        and (report.plans is None or report.plans == vehicle.follows_plans)
    )


def _names_its_command(vehicle: Vehicle, report: VehicleStatus) -> bool:
    return report.command is None or report.command == (vehicle.plans_sent or (vehicle.command,))[-1]


def _follow_drive(state: ZoneState, vehicle: Vehicle, report: VehicleStatus, at: Point, kwh: float) -> bool:
    """Follow a drive whose progress is watched or announced. Return False if it has gone wrong."""
    if not ((stop := vehicle.stop) and (tracker := vehicle.tracker)):
        return False
    if stop.arrived_at and stop.ride and stop.ride.shared:  # It may have left a stop of a pooled plan.
        return False
    observed = Observation(min(report.time, state.now), at, kwh, report.state, vehicle.command, report.station)
    was_at_kerb = bool(tracker.arrived_at)
    if report.state == "on_trip":
        learn_report_gap(vehicle.learned, report.time - vehicle.reported_at, state.silent_after_s)
    elif progress_fault(state, vehicle, observed):
        return False
    expect_rest_of_drive(state, vehicle, at, kwh)
    if stop.ride:
        revise_times(state, vehicle, stop.ride, observed, was_at_kerb)
    return True
