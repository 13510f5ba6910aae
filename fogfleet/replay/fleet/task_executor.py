"""Carries out commands for simulated vehicles: the drive, and then the ride, the charge or the stop."""

from collections.abc import Callable, Mapping

from fogfleet.controller.city import City
from fogfleet.controller.city.travel.way import KM, SECONDS
from fogfleet.controller.geo import Point, between
from fogfleet.controller.messages import Activity, Charge, Move, Park, Serve
from fogfleet.replay.fleet.car import Car, Drive, Order
from fogfleet.replay.fleet.event_queue import EventQueue
from fogfleet.replay.fleet.facts import Boarded, CommandFailed, Drove, Fact, SetOut, Stranded, Took
from fogfleet.replay.fleet.riders import Riders, ride_seconds
from fogfleet.replay.fleet.site import Site
from fogfleet.replay.fleet.telemetry import Telemetry
from fogfleet.replay.noise.exact import NoiseModel

_FLAT_KWH = -1e-6


class TaskExecutor:
    """Moves vehicles through the steps of their commands, and records each step as a fact."""

    def __init__(
        self, city: City, noise: NoiseModel, event_queue: EventQueue, telemetry: Telemetry, riders: Riders,
        sites: Mapping[str, Site],
        facts: list[Fact],
    ) -> None:  # fmt: skip
        self._travel, self._pace = city.travel, noise.pace
        self._event_queue, self._telemetry, self._riders, self._sites, self._facts = (
            event_queue,
            telemetry,
            riders,
            sites,
            facts,
        )

        self.end_shift: Callable[[Car, Park, float], None] = lambda car, order, now: None
        """Called when a vehicle has carried out a command that ends its shift."""
        self.at_shared_stop: Callable[[Car, float], None] = lambda car, now: None
        """Called when a vehicle has reached the first of its `shared_stops`."""

    def begin(self, car: Car, order: Order, stops: tuple[str, ...], noise_key: str, now: float) -> None:
        was = car.activity
        self.take(car, order, stops, now)
        car.noise_key = noise_key
        car.activity, goal = _activity_and_goal(order)
        if goal is None:
            self._telemetry.report(car, now)
            return
        self._drive_to_goal(car, now)
        has_set_out = car.activity != was and car.activity in ("to_pickup", "to_charger", "moving")
        if has_set_out and self._telemetry.reports_starts:
            self._telemetry.report(car, now)

    def take(self, car: Car, order: Order, stops: tuple[str, ...], now: float) -> None:
        """Stop the vehicle, and give it an order in place of its present one."""
        self._stop(car, now)
        car.order, car.stops, car.shared_stops = order, stops, []
        self._facts.append(Took(car.id, now, order, car.at, car.kwh))

    def turn(self, car: Car, now: float) -> None:
        """Drive to the first of the vehicle's `shared_stops`, wherever it was heading."""
        self._stop(car, now)
        self._facts.append(SetOut(car.id, now, car.shared_stops[0].at, len(car.shared_riders)))
        self._drive_to_goal(car, now)

    def abort(self, car: Car, now: float) -> None:
        """Stop the vehicle where it is, and clear its command."""
        self._stop(car, now)
        car.activity, car.order, car.stops, car.plan = "idle", None, (), ""
        car.shared_stops = []

    def stall(self, car: Car, until: float, now: float) -> None:
        """Stop the vehicle until the given time, while it still reports being on its way."""
        self._stop(car, now)
        car.stalled_until = until
        self._drive_to_goal(car, now)

    def set_schedule(self, car: Car, order: Charge, now: float) -> None:
        """Pass a parked vehicle's schedule to its charger, which needs neither a driver nor the vehicle's signal."""
        if car.parked_on and car.parked_on[0] == order.station:
            self._sites[order.station].set_schedule(car, order, now)

    def site_of(self, car: Car) -> Site | None:
        if car.parked_on:
            return self._sites[car.parked_on[0]]
        if car.activity in ("queued", "charging") and isinstance(car.order, Charge):
            return self._sites[car.order.station]
        return None

    def _drive_to_goal(self, car: Car, now: float) -> None:
        assert car.order
        goal = car.shared_stops[0].at if car.shared_stops else _activity_and_goal(car.order)[1]
        if now < car.stalled_until:
            self._facts.append(CommandFailed(car.id, now, car.order.id, "stalled"))
            self._event_queue.schedule(car.stalled_until, car, self._drive_to_goal)
        elif goal is None or goal == car.at:
            self._at_goal(car, now)
        else:
            way = self._travel.way(car.at, goal, now, car.midway)
            km, usual_s = (way.km, way.seconds) if way else self._travel.route(car.at, goal, now, car.midway)
            seconds = usual_s * self._pace(car.at, goal, now, car.noise_key)
            self._start_drive(car, Drive(goal, km, now, now + seconds, now + usual_s, None, way))

    def _start_drive(self, car: Car, drive: Drive) -> None:
        if car.kwh - drive.km * car.kwh_per_km >= _FLAT_KWH:
            car.drive = drive
            self._event_queue.schedule(drive.until, car, self._arrive)
            return
        share, since = max(0.0, car.kwh) / (drive.km * car.kwh_per_km), drive.since
        km, way, end = drive.km * share, None, between(car.at, drive.end, share)
        if drive.way and drive.way.seconds:  # A ride that ends where it began has km, but its way has no length.
            way = drive.way.cut(KM, share)
            end, share = way.at(1.0)[0], way.seconds / drive.way.seconds
        car.drive = Drive(end, km, since, since + (drive.until - since) * share, since, drive.request, way)
        self._event_queue.schedule(car.drive.until, car, self._run_flat)

    def _stop(self, car: Car, now: float) -> None:
        car.pending = 0
        if drive := car.drive:
            start, (lat, lon, km) = car.at, car.progress(now)
            car.at = Point(lat, lon)
            car.kwh -= km * car.kwh_per_km
            car.drive = None
            way, car.midway = drive.way, now < drive.until
            if way and car.midway:
                way = way.cut(SECONDS, (now - drive.since) / (drive.until - drive.since))
            self._facts.append(
                Drove(car.id, now, drive.since, start, car.at, km, car.kwh, drive.request, way, len(car.shared_riders))
            )
        elif site := self.site_of(car):
            site.leave(car, now)

    def _arrive(self, car: Car, now: float) -> None:
        self._stop(car, now)
        self._at_goal(car, now)

    def _at_goal(self, car: Car, now: float) -> None:
        """Start the next step of a command, now that the vehicle has reached its goal."""
        order = car.order
        self._telemetry.report_stop(car, "arrived", now)
        if car.shared_stops:
            self.at_shared_stop(car, now)
        elif isinstance(order, Charge):
            self._sites[order.station].arrive(car, order, now)
        elif not isinstance(order, Serve) or car.activity != "to_pickup":
            self.finish(car, now)
        elif wait_s := self._riders.vehicle_arrived(order.request, now):
            self._event_queue.schedule(now + wait_s, car, self._leave_pickup)
        else:
            self._leave_pickup(car, now)

    def finish(self, car: Car, now: float) -> None:
        """End a ride or a move, and go on to the next job of a plan."""
        car.activity, next_job, car.next_job = "idle", car.next_job, None
        self._telemetry.report_stop(car, "done", now)
        if next_job:
            next_job[1](now)
        elif type(car.order) is Park and car.order.ends_shift:
            self.end_shift(car, car.order, now)
        if not (next_job and self._telemetry.reports_starts):
            self._telemetry.report(car, now)

    def _leave_pickup(self, car: Car, now: float) -> None:
        order, car.activity = car.order, "idle"
        assert isinstance(order, Serve)
        if ride := self._riders.board(order.request, now):
            usual_s = self._travel.ride(order.pickup, order.dropoff, now)[1]
            seconds = ride_seconds(
                self._travel, self._pace, ride.seconds, order.pickup, order.dropoff, now, order.request
            )
            car.activity = "on_trip"
            self._facts.append(Boarded(car.id, now, order.request))
            self._telemetry.report_stop(car, "done", now)
            way = self._travel.way(order.pickup, order.dropoff, now)
            self._start_drive(car, Drive(order.dropoff, ride.km, now, now + seconds, now + usual_s, order.request, way))
        else:
            self._telemetry.report_stop(car, "no_show", now)
        self._telemetry.report(car, now)

    def _run_flat(self, car: Car, now: float) -> None:
        """End the drive where the battery is empty. Any rider gets out, and the vehicle stays offline for good."""
        request = car.drive.request if car.drive else None
        self._stop(car, now)
        car.activity, car.order, car.stops, car.next_job = "offline", None, (), None
        self._facts.append(Stranded(car.id, now, request, tuple(car.shared_riders)))
        car.shared_stops, car.shared_riders = [], {}
        self._telemetry.report(car, now)


def _activity_and_goal(order: Order) -> tuple[Activity, Point | None]:
    if isinstance(order, Serve):
        return "to_pickup", order.pickup
    if isinstance(order, Charge):
        return "to_charger", order.at
    if isinstance(order, Move):
        return "moving", order.to
    return "moving" if order.at else "idle", order.at
