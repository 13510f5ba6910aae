"""Carries out the interleaved stops of shared rides for simulated vehicles.

A log's distance and duration are those of a direct ride, so shared rides are driven by the travel model.
"""

from collections.abc import Sequence

from fogfleet.controller.city import City
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import Stop
from fogfleet.replay.fleet.car import Car, Order, SharedRider
from fogfleet.replay.fleet.event_queue import EventQueue
from fogfleet.replay.fleet.facts import Alighted, Boarded, Fact, TookShared
from fogfleet.replay.fleet.riders import Riders
from fogfleet.replay.fleet.task_executor import TaskExecutor
from fogfleet.replay.fleet.telemetry import Telemetry
from fogfleet.replay.noise.exact import NoiseModel


class SharedRides:
    """Takes vehicles from stop to stop. The task executor does the driving."""

    def __init__(
        self, city: City, noise: NoiseModel, event_queue: EventQueue, telemetry: Telemetry, riders: Riders,
        executor: TaskExecutor, facts: list[Fact],
    ) -> None:  # fmt: skip
        self._travel, self._traffic, self._event_queue = city.travel, noise.traffic, event_queue
        self._telemetry, self._riders, self._executor, self._facts = telemetry, riders, executor, facts
        executor.at_shared_stop = self._arrive

    def accept(self, car: Car, serve: Order, stops: Sequence[Stop], now: float) -> None:
        """Take on the shared stops of a plan that adds a ride."""
        was = car.activity
        if not car.shared_stops:
            self._executor.take(car, serve, (), now)
        self.follow(car, stops, now, is_new=True)
        lat, lon, km = car.progress(now)
        kwh = car.kwh - km * car.kwh_per_km
        self._facts.append(TookShared(car.id, now, tuple(car.shared_stops), Point(lat, lon), kwh))
        if car.activity != was and self._telemetry.reports_starts:
            self._telemetry.report(car, now)

    def follow(self, car: Car, stops: Sequence[Stop], now: float, is_new: bool = False) -> None:
        """Make these stops from now on. Unless they are new, the driver makes only those that they have accepted.

        A rider who is on board is dropped off first if the plan lacks that stop, as on the driver's page.
        """
        riders, present = car.shared_riders, car.shared_stops[0] if car.shared_stops else None
        left = [
            stop for stop in stops if stop.shared and stop.id not in car.stops_done and (is_new or stop.id in car.stops)
        ]
        awaited = {stop.request for stop in left if stop.kind == "pickup"}
        left = [stop for stop in left if stop.request in awaited or stop.request in riders]
        listed = {stop.id for stop in left}
        left[:0] = [rider.dropoff for rider in riders.values() if rider.dropoff.id not in listed]
        if present and car.is_at_stop and (present.id in listed or present.kind == "dropoff"):
            left = [present, *(stop for stop in left if stop.id != present.id)]
        if not left:
            self._executor.abort(car, now)
            return
        _set_stops(car, left)
        if present is None or left[0].id != present.id:
            self._set_out(car, now)

    def _set_out(self, car: Car, now: float) -> None:
        stop = car.shared_stops[0]
        car.activity, car.is_at_stop = "on_trip" if car.shared_riders else "to_pickup", False
        car.noise_key = f"{stop.request}/{stop.kind}"
        self._executor.turn(car, now)

    def _arrive(self, car: Car, now: float) -> None:
        stop, car.is_at_stop = car.shared_stops[0], True
        if stop.kind == "pickup":
            stop_s, leave = self._riders.vehicle_arrived(stop.request or "", now), self._leave_pickup
        else:
            stop_s, leave = self._travel.stops_s(now) * self._traffic(stop.at, stop.at, now), self._leave_dropoff
        if stop_s:
            self._event_queue.schedule(now + stop_s, car, leave)
        else:
            leave(car, now)

    def _leave_pickup(self, car: Car, now: float) -> None:
        pickup, *rest = car.shared_stops
        request = pickup.request or ""
        dropoff = next(stop for stop in rest if stop.request == request)
        if self._riders.board(request, now):
            direct_s = self._travel.ride(pickup.at, dropoff.at, now)[1] * self._traffic(pickup.at, dropoff.at, now)
            car.shared_riders[request] = SharedRider(dropoff, direct_s)
            self._facts.append(Boarded(car.id, now, request))
            self._telemetry.report_stop(car, "done", now)
        else:
            car.stops, rest = (pickup.id, dropoff.id), [stop for stop in rest if stop is not dropoff]
            self._telemetry.report_stop(car, "no_show", now)
        self._go_on(car, rest, now)

    def _leave_dropoff(self, car: Car, now: float) -> None:
        dropoff, *rest = car.shared_stops
        request = dropoff.request or ""
        self._facts.append(Alighted(car.id, now, request, car.shared_riders.pop(request).direct_s))
        self._telemetry.report_stop(car, "done", now)
        self._go_on(car, rest, now)

    def _go_on(self, car: Car, stops: list[Stop], now: float) -> None:
        _set_stops(car, stops)
        if not stops:
            self._executor.finish(car, now)
            return
        car.activity = "on_trip" if car.shared_riders else "to_pickup"
        self._telemetry.report(car, now)
        self._set_out(car, now)


def _set_stops(car: Car, stops: list[Stop]) -> None:
    car.shared_stops, car.stops = stops, tuple(stop.id for stop in stops)
