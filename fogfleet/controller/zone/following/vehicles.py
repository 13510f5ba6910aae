"""What vehicles say, and what their silence says. Reports are the truth, and plans are corrected from them."""

from msgspec.structs import replace

from fogfleet.controller.geo import ARRIVED_KM, Point, crow_km
from fogfleet.controller.messages import CommandRefused, VehicleStatus
from fogfleet.controller.state.charging import charging_leg
from fogfleet.controller.state.questions import ChargesUnasked, NeedsJob, Unplugged
from fogfleet.controller.state.stored.lives import CHARGING_STATES, FREE_STATES, OUT_OF_TOUCH, VEHICLE_LIFE
from fogfleet.controller.state.stored.records import Leg, Occasion, Vehicle, Visit
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.acting import jobs, ownership, rides

_CROSSING_S = 60.0
"""For this long after a command, a report that doesn't reflect it is taken to have crossed it on the way."""
_RIGHT_CLOCK_S = 30.0
_FORGET_AFTER_S = 7 * 86_400.0
_SAME_TIME_REPORTS = 8

_AT_STATION = ("queued", "charging")
_WITH_RIDE = ("to_pickup", "on_trip")
_IDLE_AFTER: dict[str, Occasion] = {
    "to_pickup": "dropped_off",
    "on_trip": "dropped_off",
    "moving": "arrived",
    "silent": "admitted",
    "offline": "admitted",
    "unconfirmed": "replan",
}


def admit(state: ZoneState, report: VehicleStatus) -> None:
    """Without a pack size in its report, a vehicle is taken to have the fleet's smallest."""
    battery_kwh = min(state.city.settings.fleet.packs_kwh)
    leg = Leg.standing(Point(report.lat, report.lon), 0.0, state.now)
    status(state, Vehicle(report.vehicle, battery_kwh, "silent", leg, state.now), report)


def take_over(state: ZoneState, vehicle: Vehicle, occasion: Occasion | None) -> None:
    if not ownership.accept(state, vehicle):
        return
    if occasion:
        _ask_where_it_is(state, vehicle, occasion)
    else:
        _notice_walk_in(state, vehicle)


def status(state: ZoneState, vehicle: Vehicle, report: VehicleStatus) -> None:
    if not _take_in_order(vehicle, report, state.now):
        return
    if report.battery_kwh:
        vehicle.battery_kwh = report.battery_kwh
    point, kwh = Point(report.lat, report.lon), report.soc * vehicle.battery_kwh

    if report.state == "offline":
        rides.take_back(state, vehicle, "offline")
        vehicle.undergo("offline")
        vehicle.leg = Leg.standing(point, kwh, state.now)
        vehicle.silent_at = state.now + _FORGET_AFTER_S
        state.put_vehicle(vehicle)
        return
    if vehicle.command is not None and not _reflects_command(state, vehicle, report, point):
        overdue = min(state.now, report.time) > vehicle.commanded_at + _CROSSING_S
        if report.command is None or not overdue:
            vehicle.silent_at = max(vehicle.silent_at, state.now + state.silent_after_s)
            state.put_deadline(vehicle)
            return
        rides.take_back(state, vehicle, "refused")

    vehicle.silent_at = state.now + state.silent_after_s
    if report.state == "idle":
        _stand(state, vehicle, point, kwh)
    elif report.state in _AT_STATION:
        _attend(state, vehicle, report, point, kwh)
    else:
        _travel(state, vehicle, report, point, kwh)


def refusal(state: ZoneState, vehicle: Vehicle, event: CommandRefused) -> None:
    if event.command == vehicle.command:
        if event.time > vehicle.reported_at:
            vehicle.reported_at, vehicle.report_ids = event.time, ()
        rides.take_back(state, vehicle, "refused")
        vehicle.review_at = state.now + state.review_s
        state.put_deadline(vehicle)


def fall_due(state: ZoneState, vehicle: Vehicle) -> None:
    """A vehicle has fallen silent, missed its booking, or rested long enough."""
    if vehicle.state in OUT_OF_TOUCH:
        ownership.forget(state, vehicle)
    elif state.now < (lenient_until := state.clock.lenient_until) and (
        state.now >= vehicle.silent_at or vehicle.booking
    ):
        vehicle.silent_at = max(vehicle.silent_at, lenient_until)
        vehicle.review_at = vehicle.review_at and max(vehicle.review_at, lenient_until)
        state.put_deadline(vehicle)
    elif state.now >= vehicle.silent_at:
        rides.take_back(state, vehicle, "silent")
        vehicle.undergo("fell_silent")
        vehicle.silent_at = state.now + _FORGET_AFTER_S
        state.put_vehicle(vehicle)
    elif vehicle.booking:
        rides.take_back(state, vehicle, "late")
    elif vehicle.state == "idle":
        state.ask(NeedsJob(vehicle, "review"))
    elif vehicle.visit is None and vehicle.state in CHARGING_STATES:
        state.ask(NeedsJob(vehicle, "replan"))
    else:
        vehicle.review_at = None
        state.put_deadline(vehicle)


def _reflects_command(state: ZoneState, vehicle: Vehicle, report: VehicleStatus, point: Point) -> bool:
    """A report that names no command has to show by its state or its place that the vehicle obeyed."""
    if report.command is not None:
        return report.command == vehicle.command
    leg, ride, now = vehicle.leg, vehicle.ride, state.now
    if ride and report.state != "idle":
        return report.state in _WITH_RIDE
    if report.state != "idle":
        return report.state == vehicle.state or now > vehicle.commanded_at + _CROSSING_S or (
            vehicle.visit is not None and report.state in _AT_STATION
        )  # fmt: skip
    if vehicle.state not in ("to_pickup", "to_charger", "moving"):
        return True
    goal, due = (ride.dropoff, leg.end_time + ride.seconds) if ride else (leg.end, leg.end_time)
    to_goal_km = crow_km(point, goal)
    return now >= due or to_goal_km < min(crow_km(point, leg.start), max(ARRIVED_KM, crow_km(leg.start, goal) / 2))


def _stand(state: ZoneState, vehicle: Vehicle, point: Point, kwh: float) -> None:
    was = vehicle.state
    if was == "idle" and vehicle.leg.end == point and vehicle.leg.end_kwh == kwh:
        state.put_deadline(vehicle)
        return
    if vehicle.ride:
        rides.follow(state, vehicle, vehicle.ride, "dropped_off")
    vehicle.undergo("idle")
    vehicle.leg = Leg.standing(point, kwh, state.now)
    if vehicle.visit:
        state.ask(Unplugged(vehicle))
    elif was == "idle" or (was == "unconfirmed" and vehicle.review_at):
        ownership.settle(state, vehicle)  # After a refusal, asking again at once would only be refused again.
    else:
        jobs.clear(state, vehicle)
        _ask_where_it_is(state, vehicle, _IDLE_AFTER.get(was, "replan"))


def _ask_where_it_is(state: ZoneState, vehicle: Vehicle, occasion: Occasion) -> None:
    if occasion != "referred" and (zone := state.city.zone_of(vehicle.leg.end)) != state.number:
        ownership.hand_off(state, vehicle, zone, occasion)
        return
    if occasion == "dropped_off":
        state.classes.count_vehicle(vehicle.leg.end_kwh - state.view.reserve_kwh(vehicle))
    state.ask(NeedsJob(vehicle, occasion))


def _attend(state: ZoneState, vehicle: Vehicle, report: VehicleStatus, point: Point, kwh: float) -> None:
    """The vehicle is at a station: as planned, or of its own accord, and then it may finish if there is room."""
    visit = vehicle.visit
    if visit is None or report.station not in (None, visit.station):
        rides.take_back(state, vehicle, "refused")
        visit = _unplanned_visit(state, report, point)
    elif vehicle.state == "to_charger":
        visit = replace(visit, since=state.now)
    vehicle.undergo(report.state)
    vehicle.visit, vehicle.leg = visit, Leg.standing(point, kwh, state.now)
    if visit and report.state == "charging":
        vehicle.leg, vehicle.review_at = charging_leg(state.view, vehicle, visit), None
    ownership.settle(state, vehicle)
    _notice_walk_in(state, vehicle)


def _notice_walk_in(state: ZoneState, vehicle: Vehicle) -> None:
    if vehicle.state == "charging" and not vehicle.command:
        state.ask(ChargesUnasked(vehicle))


def _unplanned_visit(state: ZoneState, report: VehicleStatus, point: Point) -> Visit | None:
    named = state.city.stations.get(report.station or "")
    for station in [named] if named else state.stations.nearest(point):
        if crow_km(point, station.at) <= ARRIVED_KM:
            return Visit(station.id, 1.0, state.now)
    return None


def _travel(state: ZoneState, vehicle: Vehicle, report: VehicleStatus, point: Point, kwh: float) -> None:
    """The vehicle is on the road. If it is on no job of ours, it is not used until it stands again."""
    if not VEHICLE_LIFE.allows(vehicle.state, report.state) or (vehicle.state in _AT_STATION and not vehicle.visit):
        rides.take_back(state, vehicle, "refused")
    if vehicle.ride and vehicle.state == "to_pickup" and report.state == "on_trip":
        rides.follow(state, vehicle, vehicle.ride, "boarded")
    vehicle.undergo(report.state)
    if ride := vehicle.ride:
        goal = ride.dropoff if vehicle.state == "on_trip" else ride.pickup
    elif vehicle.visit:
        goal = state.city.stations[vehicle.visit.station].at
    else:
        goal = vehicle.leg.end if vehicle.state in FREE_STATES else point
    vehicle.leg = state.drive(point, kwh, goal)
    vehicle.silent_at = vehicle.leg.end_time + state.silent_after_s
    ownership.settle(state, vehicle)


def _take_in_order(vehicle: Vehicle, report: VehicleStatus, now: float) -> bool:
    """Note a report as the vehicle's latest, unless it is a repeat or was overtaken."""
    clock_put_right = vehicle.reported_at > now + 2 * _RIGHT_CLOCK_S and abs(report.time - now) <= _RIGHT_CLOCK_S
    if report.time > vehicle.reported_at or clock_put_right:
        vehicle.reported_at, vehicle.report_ids = report.time, (report.id,)
    elif report.time == vehicle.reported_at and report.id not in vehicle.report_ids:
        vehicle.report_ids = (*vehicle.report_ids[1 - _SAME_TIME_REPORTS :], report.id)
    else:
        return False
    return True
