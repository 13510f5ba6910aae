"""What vehicles say, and what their silence says. Reports are the truth, and plans are corrected from them."""

from msgspec.structs import replace

from fogfleet.controller.charging import charging_leg
from fogfleet.controller.geo import ARRIVED_KM, Point, crow_km
from fogfleet.controller.jobs import Jobs
from fogfleet.controller.messages import CommandRefused, VehicleStatus
from fogfleet.controller.ownership import Ownership
from fogfleet.controller.records import Leg, Occasion, Vehicle, Visit
from fogfleet.controller.rides import Rides
from fogfleet.controller.state import ZoneState

_CROSSING_S = 60.0
"""For this long after a command, a report that doesn't reflect it is taken to have crossed it on the way."""
_RIGHT_CLOCK_S = 30.0
_FORGET_AFTER_S = 7 * 86_400.0
_SAME_TIME_REPORTS = 8

_AT_STATION = ("queued", "charging")
_WITH_RIDE = ("to_pickup", "on_trip")
_OUT_OF_TOUCH = ("silent", "offline")
_IDLE_AFTER: dict[str, Occasion] = {
    "to_pickup": "dropped_off",
    "on_trip": "dropped_off",
    "moving": "arrived",
    "silent": "admitted",
    "offline": "admitted",
    "unconfirmed": "replan",
}


class Reports:
    def __init__(self, state: ZoneState, jobs: Jobs, rides: Rides, ownership: Ownership) -> None:
        self._state = state
        self._jobs = jobs
        self._rides = rides
        self._ownership = ownership

    def admit(self, report: VehicleStatus) -> None:
        """Without a pack size in its report, a vehicle is taken to have the fleet's smallest."""
        state = self._state
        battery_kwh = min(state.city.settings.fleet.packs_kwh)
        leg = Leg.standing(Point(report.lat, report.lon), 0.0, state.now)
        self.status(Vehicle(report.vehicle, battery_kwh, "silent", leg, state.now), report)

    def status(self, vehicle: Vehicle, report: VehicleStatus) -> None:
        state = self._state
        if not _take_in_order(vehicle, report, state.now):
            return
        if report.battery_kwh:
            vehicle.battery_kwh = report.battery_kwh
        point, kwh = Point(report.lat, report.lon), report.soc * vehicle.battery_kwh

        if report.state == "offline":
            self._rides.take_back(vehicle, "offline")
            vehicle.state, vehicle.leg = "offline", Leg.standing(point, kwh, state.now)
            vehicle.silent_at = state.now + _FORGET_AFTER_S
            state.put_vehicle(vehicle)
            return
        if vehicle.command is not None and not self._reflects_command(vehicle, report, point):
            overdue = min(state.now, report.time) > vehicle.commanded_at + _CROSSING_S
            if report.command is None or not overdue:
                vehicle.silent_at = max(vehicle.silent_at, state.now + state.silent_after_s)
                state.put_deadline(vehicle)
                return
            self._rides.take_back(vehicle, "refused")

        vehicle.silent_at = state.now + state.silent_after_s
        if report.state == "idle":
            self._stand(vehicle, point, kwh)
        elif report.state in _AT_STATION:
            self._attend(vehicle, report, point, kwh)
        else:
            self._travel(vehicle, report, point, kwh)

    def refusal(self, vehicle: Vehicle, event: CommandRefused) -> None:
        if event.command == vehicle.command:
            if event.time > vehicle.reported_at:
                vehicle.reported_at, vehicle.report_ids = event.time, ()
            self._rides.take_back(vehicle, "refused")
            vehicle.review_at = self._state.now + self._jobs.review_s
            self._state.put_deadline(vehicle)

    def fall_due(self, vehicle: Vehicle) -> None:
        """A vehicle has fallen silent, missed its booking, or rested long enough."""
        state = self._state
        if vehicle.state in _OUT_OF_TOUCH:
            self._ownership.forget(vehicle)
        elif state.now < (lenient_until := state.clock.lenient_until) and (
            state.now >= vehicle.silent_at or vehicle.booking
        ):
            vehicle.silent_at = max(vehicle.silent_at, lenient_until)
            vehicle.review_at = vehicle.review_at and max(vehicle.review_at, lenient_until)
            state.put_deadline(vehicle)
        elif state.now >= vehicle.silent_at:
            self._rides.take_back(vehicle, "silent")
            vehicle.state, vehicle.silent_at = "silent", state.now + _FORGET_AFTER_S
            state.put_vehicle(vehicle)
        elif vehicle.booking:
            self._rides.take_back(vehicle, "late")
        elif vehicle.state == "idle":
            self._jobs.decide(vehicle, "review")
        elif vehicle.visit is None and vehicle.state in ("to_charger", *_AT_STATION):
            self._jobs.decide(vehicle, "replan")
        else:
            vehicle.review_at = None
            state.put_deadline(vehicle)

    def _reflects_command(self, vehicle: Vehicle, report: VehicleStatus, point: Point) -> bool:
        """A report that names no command has to show by its state or its place that the vehicle obeyed."""
        if report.command is not None:
            return report.command == vehicle.command
        leg, ride, now = vehicle.leg, vehicle.ride, self._state.now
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

    def _stand(self, vehicle: Vehicle, point: Point, kwh: float) -> None:
        state, was = self._state, vehicle.state
        if was == "idle" and vehicle.leg.end == point and vehicle.leg.end_kwh == kwh:
            state.put_deadline(vehicle)
            return
        vehicle.state, vehicle.leg = "idle", Leg.standing(point, kwh, state.now)
        if vehicle.visit:
            self._jobs.finish_charging(vehicle)
        elif was == "idle" or (was == "unconfirmed" and vehicle.review_at):
            self._jobs.settle(vehicle)  # After a refusal, asking again at once would only be refused again.
        else:
            self._jobs.clear(vehicle)
            self.decide_where_it_is(vehicle, _IDLE_AFTER.get(was, "replan"))

    def decide_where_it_is(self, vehicle: Vehicle, occasion: Occasion) -> None:
        state = self._state
        if occasion != "referred" and (zone := state.city.zone_of(vehicle.leg.end)) != state.number:
            self._ownership.hand_off(vehicle, zone, occasion)
            return
        if occasion == "dropped_off":
            state.classes.count_vehicle(vehicle.leg.end_kwh - state.reserve_kwh(vehicle))
        self._jobs.decide(vehicle, occasion)

    def _attend(self, vehicle: Vehicle, report: VehicleStatus, point: Point, kwh: float) -> None:
        """The vehicle is at a station: as planned, or of its own accord, and then it may finish if there is room."""
        state, visit = self._state, vehicle.visit
        if visit is None or report.station not in (None, visit.station):
            self._rides.take_back(vehicle, "refused")
            visit = self._unplanned_visit(report, point)
        elif vehicle.state == "to_charger":
            visit = replace(visit, since=state.now)
        vehicle.state, vehicle.visit, vehicle.leg = report.state, visit, Leg.standing(point, kwh, state.now)
        if visit and report.state == "charging":
            vehicle.leg, vehicle.review_at = charging_leg(state, vehicle, visit), None
        self._jobs.settle(vehicle)
        self._jobs.book_walk_in(vehicle)

    def _unplanned_visit(self, report: VehicleStatus, point: Point) -> Visit | None:
        state = self._state
        named = state.city.stations.get(report.station or "")
        for station in [named] if named else state.stations.nearest(point):
            if crow_km(point, station.at) <= ARRIVED_KM:
                return Visit(station.id, 1.0, state.now)
        return None

    def _travel(self, vehicle: Vehicle, report: VehicleStatus, point: Point, kwh: float) -> None:
        """The vehicle is on the road. If it is on no job of ours, it is not used until it stands again."""
        state, ride = self._state, vehicle.ride
        if ride and report.state in _WITH_RIDE:
            if report.state == "on_trip":
                vehicle.state = "on_trip"
            goal = ride.dropoff if vehicle.state == "on_trip" else ride.pickup
        elif report.state == vehicle.state and not ride:
            goal = vehicle.leg.end
        elif report.state == "to_charger" and vehicle.visit:
            vehicle.state, goal = "to_charger", state.city.stations[vehicle.visit.station].at
        else:
            self._rides.take_back(vehicle, "refused")
            vehicle.state, goal = "on_trip" if report.state in _WITH_RIDE else "unconfirmed", point
        vehicle.leg = state.drive(point, kwh, goal)
        vehicle.silent_at = vehicle.leg.end_time + state.silent_after_s
        self._jobs.settle(vehicle)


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
