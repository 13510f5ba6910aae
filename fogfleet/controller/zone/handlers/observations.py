"""These checks interpret a vehicle's report: whether it is new, when it was made, and what it confirms."""

from msgspec import Struct

from fogfleet.controller.geo import ARRIVED_KM, FASTEST_KMH, KM_PER_DEGREE, Point, crow_km
from fogfleet.controller.messages import Activity, VehicleStatus
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.state_machines import CHARGING_STATES
from fogfleet.controller.state.stored.vehicles import CommandTracker, Leg, Vehicle, WithdrawnRide

WITH_RIDE = ("to_pickup", "on_trip")
AT_STATION = ("queued", "charging")

_RIGHT_CLOCK_S = 30.0
MOST_DELAY_S = 120.0
"""A report that seems older than this is taken to come from a wrong clock, and to be fresh."""
_SAME_TIME_REPORTS = 8
_GAINED_SOC = 0.03
_QUICKEST_RIDE_S = 20.0
_SAME_PLACE_DEGREES = 0.08 / KM_PER_DEGREE
"""GPS noise seldom moves a position by more than this, in latitude and longitude together."""
_GPS_SLACK_KM, _GPS_SLACK_WITHOUT_PICKUP_KM = 2.0, 25.0
"""The tolerated errors of position.

A wrong position misleads a waiting rider, so a pickup has the strict limit. Otherwise the next report simply corrects
the position.
"""


class Observation(Struct, frozen=True, gc=False):
    """An accepted report, with its time on the zone's clock and its charge in kWh."""

    time: float
    at: Point
    kwh: float
    state: Activity
    command: str | None
    station: str | None


def is_surely_in_reach(start: Point, report: VehicleStatus, gap_s: float) -> bool:
    """Return True for most reports that are no jump. The sum of two differences in degrees overstates a distance."""
    degrees = abs(report.lat - start.lat) + abs(report.lon - start.lon)
    return degrees * KM_PER_DEGREE < _GPS_SLACK_KM + FASTEST_KMH / 3600 * gap_s


def impossible_jump_km(vehicle: Vehicle, report: VehicleStatus, now: float) -> float | None:
    """Return the distance from a vehicle's last position to a report, if no car could have covered it in the time.

    A report is believed if it comes from where the vehicle was sent, or if it confirms the last rejected report.
    """
    leg = vehicle.leg
    if is_surely_in_reach(leg.start, report, report.time - vehicle.reported_at):
        return None
    at = Point(report.lat, report.lon)
    seconds = max(report.time - vehicle.reported_at, now - leg.start_time, 0.0)
    slack_km = _GPS_SLACK_KM if vehicle.state == "to_pickup" else _GPS_SLACK_WITHOUT_PICKUP_KM
    if (km := crow_km(leg.start, at)) <= slack_km + FASTEST_KMH * seconds / 3600:
        return None
    rides = vehicle.ride, vehicle.withdrawn and vehicle.withdrawn.ride
    expected = [leg.end, *(place for ride in rides if ride for place in (ride.pickup, ride.dropoff))]
    if any(crow_km(place, at) <= slack_km for place in expected):
        return None
    if (jump := vehicle.jump) and report.time > jump[1]:
        reach_km = _GPS_SLACK_KM + FASTEST_KMH * (report.time - jump[1]) / 3600
        return None if crow_km(jump[0], at) <= reach_km else km
    return km


def observe(vehicle: Vehicle, report: VehicleStatus, now: float, backlog: bool) -> Observation | None:
    """Record a report as the vehicle's latest. Return None for a duplicate or an out-of-order report."""
    clock_put_right = vehicle.reported_at > now + 2 * _RIGHT_CLOCK_S and abs(report.time - now) <= _RIGHT_CLOCK_S
    if report.time > vehicle.reported_at or clock_put_right:
        vehicle.reported_at, vehicle.report_ids = report.time, (report.id,)
    elif report.time == vehicle.reported_at and report.id not in vehicle.report_ids:
        vehicle.report_ids = (*vehicle.report_ids[1 - _SAME_TIME_REPORTS :], report.id)
    else:
        return None
    if report.battery_kwh:
        vehicle.battery_kwh = report.battery_kwh
    vehicle.seats, vehicle.model = report.seats or vehicle.seats, report.model or vehicle.model
    if report.features is not None:
        vehicle.features = report.features
    time, at = time_on_zone_clock(report.time, now, backlog), Point(report.lat, report.lon)
    return Observation(time, at, report.soc * vehicle.battery_kwh, report.state, report.command, report.station)


def is_unchanged(leg: Leg, at: Point, kwh: float) -> bool:
    """Return whether a standing vehicle reports the same charge as before, and the same place but for GPS noise."""
    return leg.end_kwh == kwh and abs(at.lat - leg.end.lat) + abs(at.lon - leg.end.lon) <= _SAME_PLACE_DEGREES


def time_on_zone_clock(time: float, now: float, backlog: bool) -> float:
    """Return when a report was made. A time that is ahead, or too far behind, comes from a wrong clock."""
    return time if time <= now and (backlog or now - time <= MOST_DELAY_S) else now


def is_old(vehicle: Vehicle, lag_s: float, gap_s: float | None, backlog: bool, silent_after_s: float) -> bool:
    """Return whether a report that seems `lag_s` old really is old, and record that lag on the vehicle.

    Reports from a slow clock all lag alike, while those from a backlog lag less and less. `gap_s` is the time since the
    vehicle's previous report, if there was one.
    """
    change_s, vehicle.lag_s = abs(lag_s - vehicle.lag_s), round(lag_s) if lag_s > MOST_DELAY_S else 0.0
    if lag_s <= silent_after_s or gap_s is None:
        return backlog and lag_s > silent_after_s
    return change_s > 2 * _RIGHT_CLOCK_S or ("stale" in vehicle.out_of_service and change_s >= gap_s / 2)


def confirms_command(vehicle: Vehicle, tracker: CommandTracker, observed: Observation) -> bool:
    """Return whether a report's state or position shows the vehicle acting on its command. Naming it is not enough."""
    if observed.command and observed.command != vehicle.command:
        return False
    if vehicle.follows_plans and observed.state == "on_trip" and observed.time <= tracker.since:
        return False  # The report may be about the rider who has just got out.
    if tracker.answered:
        return True
    if not observed.command and len(vehicle.report_ids) > 1 and observed.time < tracker.since:
        return False  # The report has the same timestamp as one that preceded the command.
    if observed.state != "idle":
        if observed.command == "":
            return False
        if vehicle.ride:
            return observed.state in WITH_RIDE
        if vehicle.visit:
            near = observed.state == "to_charger" or crow_km(observed.at, vehicle.leg.end) <= ARRIVED_KM
            return observed.state in CHARGING_STATES and near
        return observed.state == vehicle.state
    moved_km = crow_km(observed.at, tracker.origin)
    if vehicle.state == "idle" or (observed.command and moved_km > ARRIVED_KM):
        return True
    if vehicle.ride:
        return has_delivered(vehicle, vehicle.ride, tracker, observed)
    left_km = crow_km(observed.at, vehicle.leg.end)
    if vehicle.visit:
        gained = observed.kwh > tracker.kwh + _GAINED_SOC * vehicle.battery_kwh
        return left_km <= ARRIVED_KM and bool(observed.command or gained or moved_km > ARRIVED_KM)
    return left_km <= ARRIVED_KM and bool(observed.command or left_km <= moved_km)


def has_delivered(vehicle: Vehicle, ride: Ride, tracker: CommandTracker, observed: Observation) -> bool:
    """Return whether an idle vehicle has completed its ride, although it never reported the rider on board."""
    left_km, moved = crow_km(observed.at, ride.dropoff), crow_km(observed.at, tracker.origin) > ARRIVED_KM
    if observed.command:
        near = left_km <= min(max(ARRIVED_KM, crow_km(ride.pickup, ride.dropoff) / 3), 2 * ARRIVED_KM)
        return near and (moved or observed.time - tracker.since >= ride.seconds / 2)
    # The vehicle may only have ended its last job at the drop-off, or stopped there on its way to the pickup.
    had_time = observed.time >= vehicle.leg.end_time + max(ride.seconds / 3, _QUICKEST_RIDE_S)
    unannounced = moved and observed.kwh < tracker.kwh and not vehicle.learned.answers
    took_it = unannounced or (tracker.answered and (moved or tracker.arrived_at is not None))
    return observed.command is None and left_km <= ARRIVED_KM and had_time and took_it


def has_dropped_off(vehicle: Vehicle, observed: Observation) -> bool:
    """Return whether a vehicle that had a rider on board is empty."""
    if observed.state == "to_pickup" and vehicle.follows_plans:
        is_next = vehicle.next_pickup or (vehicle.withdrawn and vehicle.withdrawn.after)
        return bool(is_next) and (vehicle.tracker is None or observed.time > vehicle.tracker.since)
    return observed.state not in WITH_RIDE


def has_picked_up(vehicle: Vehicle, withdrawn: WithdrawnRide, observed: Observation) -> bool:
    """Return whether the vehicle went on with a ride that was withdrawn from it."""
    named = observed.command == withdrawn.command
    if (
        observed.state == "on_trip"
        and vehicle.follows_plans
        and (vehicle.dropoffs_on_board or vehicle.withdrawn_shared)
    ):
        return False  # Another rider who is or may be on board explains the report. A stop report would say more.
    if observed.state == "on_trip" and vehicle.follows_plans and not named:
        # A plan's id says nothing about who is on board, so the vehicle's position decides.
        if (stop := vehicle.stop) and stop.ride:
            return stop.kind == "pickup" and crow_km(observed.at, withdrawn.ride.pickup) < crow_km(observed.at, stop.at)
        return withdrawn.after is None or crow_km(observed.at, withdrawn.ride.pickup) <= ARRIVED_KM
    if observed.state == "on_trip":
        return named or (observed.command is None and vehicle.ride is None)
    # A vehicle that has received the withdrawal since names no command, so only its position is evidence.
    ride, tracker = withdrawn.ride, withdrawn.tracker
    ride_km, at_dropoff = crow_km(ride.pickup, ride.dropoff), crow_km(observed.at, ride.dropoff) <= ARRIVED_KM
    if not (observed.state == "idle" and at_dropoff and ride_km > 2 * ARRIVED_KM):
        return False
    last_place, last_time = tracker.moved or (tracker.origin, tracker.since)
    by_the_pickup_s = ride.seconds * (1 + crow_km(last_place, ride.pickup) / ride_km)
    return crow_km(observed.at, last_place) > ARRIVED_KM and observed.time - last_time >= by_the_pickup_s / 2
