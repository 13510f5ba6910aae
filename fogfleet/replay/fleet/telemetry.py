"""The events that the simulated world sends, gathered by the zone that they go to."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from math import ceil, copysign, cos, inf, log, sin, sqrt, tau
from random import Random

from fogfleet.controller.city.settings import Settings
from fogfleet.controller.geo import KM_PER_DEGREE, RADIANS
from fogfleet.controller.messages import Charge, CommandRefused, Event, StopState, StopStatus, VehicleStatus
from fogfleet.replay.fleet.car import Car

_STOPS_REMEMBERED = 24
_STANDING = ("idle", "offline")


class Telemetry:
    """Sends exact and sparse reports: one on each arrival, and just enough heartbeats not to count as silent."""

    reports_starts = False
    """Whether a vehicle reports the start of a drive. Without that, the zones assume it."""

    def __init__(self, settings: Settings) -> None:
        step_s = settings.replay.step_s
        self._standing_s = self._busy_s = max(step_s, 0.9 * 60 * settings.fleet.silent_after_min - step_s)
        self._outbox: defaultdict[int, list[Event]] = defaultdict(list)
        self._heartbeats: dict[int, dict[Car, None]] = {}
        """The vehicles whose next periodic report is due, by second."""
        self._heartbeat_times: list[int] = []
        self._sent = 0

    @property
    def next_time(self) -> float:
        """The time of the next message, assuming that no vehicle changes its activity."""
        if self._outbox:
            return -inf
        times = self._heartbeat_times
        while times and not self._heartbeats[times[0]]:
            del self._heartbeats[heappop(times)]
        return times[0] if times else inf

    def send(self, zone: int, event: Event) -> None:
        self._outbox[zone].append(event)

    def collect(self, now: float) -> dict[int, list[Event]]:
        outbox, self._outbox = self._outbox, defaultdict(list)
        return outbox

    def report(self, car: Car, now: float) -> None:
        """Report a change of activity. The next periodic report is timed from now."""
        if waiting := self._heartbeats.get(car.heartbeat_at):
            waiting.pop(car, None)
        self._schedule_heartbeats((car,), now)
        if car.stops and car.activity == "idle":  # A charge has ended.
            self.report_stop(car, "done", now)
        self._transmit((car,), now)

    def send_heartbeats(self, now: float, settle: Callable[[Car], object]) -> None:
        """Send the periodic reports that are due. `settle` brings a charging vehicle's energy up to date."""
        times = self._heartbeat_times
        while times and times[0] <= now:
            cars = self._heartbeats.pop(heappop(times))
            for car in cars:
                if car.activity == "charging" or car.parked_on:
                    settle(car)
            self._schedule_heartbeats(cars, now)
            self._transmit(self._with_news(cars, now), now)

    def report_stop(self, car: Car, state: StopState, now: float) -> None:
        """Report on the present stop of a vehicle that follows a plan, and strike the stop off if it has ended."""
        if not car.stops:
            return
        if now >= car.no_signal_until:
            self._transmit_stop(car, StopStatus(self._next_id(), now, car.id, car.stops[0], state))
        if state != "arrived":
            ended = car.stops[:2] if state == "no_show" else car.stops[:1]
            car.stops, car.stops_done = car.stops[len(ended) :], (*car.stops_done[-_STOPS_REMEMBERED:], *ended)

    def refuse(self, car: Car, command: str, now: float) -> CommandRefused:
        refusal = CommandRefused(self._next_id(), now, car.id, command)
        if now >= car.no_signal_until:
            self.send(car.zone, refusal)
        return refusal

    def _with_news(self, cars: Iterable[Car], now: float) -> Iterable[Car]:
        """Leave out the vehicles that are on a drive and not overdue."""
        return [car for car in cars if car.drive is None or car.drive.expected < now]

    def _schedule_heartbeats(self, cars: Iterable[Car], now: float) -> None:
        heartbeats, standing_at, busy_at = self._heartbeats, ceil(now + self._standing_s), ceil(now + self._busy_s)
        for car in cars:
            car.heartbeat_at = time = standing_at if car.activity in _STANDING else busy_at
            if time in heartbeats:
                heartbeats[time][car] = None
            else:
                heartbeats[time] = {car: None}
                heappush(self._heartbeat_times, time)

    def _transmit(self, cars: Iterable[Car], now: float) -> None:
        for car in cars:
            if now >= car.no_signal_until:
                lat, lon, km = car.progress(now)
                soc = (car.kwh - km * car.kwh_per_km) / car.battery_kwh
                zone = car.pickup_zone if car.activity == "to_pickup" else car.zone
                self._outbox[zone].append(self._status(car, now, lat, lon, soc))

    def _transmit_stop(self, car: Car, event: StopStatus) -> None:
        self.send(car.zone, event)

    def _status(self, car: Car, now: float, lat: float, lon: float, soc: float) -> VehicleStatus:
        self._sent = number = self._sent + 1
        command = station = battery_kwh = driver = evse = None
        if not car.is_terse:
            order, battery_kwh = car.order, car.battery_kwh
            command = car.plan if car.follows_plans else order.id if order else ""
            station = order.station if type(order) is Charge else None
            driver = car.driver
            if car.parked_on:
                station, evse = car.parked_on
        return VehicleStatus(
            f"e{number}", now, car.id, lat, lon, 0.0 if soc < 0.0 else soc if soc < 1.0 else 1.0, car.activity,
            command, station, battery_kwh, car.seats, car.features or None, car.model.id if car.model else None,
            car.follows_plans or None, driver, evse,
        )  # fmt: skip

    def _next_id(self) -> str:
        self._sent += 1
        return f"e{self._sent}"


class RoughTelemetry(Telemetry):
    """Sends a report on every change and on a timer. Reports are noisy, and some are delayed or lost."""

    reports_starts = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._rough = rough = settings.rough
        self._standing_s, self._busy_s = rough.standing_report_s, rough.report_s
        self._gps_degrees = rough.gps_m / 1000 / KM_PER_DEGREE
        self._random = Random(settings.seed)
        self._late: list[tuple[float, int, int, Event]] = []

    @property
    def next_time(self) -> float:
        return min(super().next_time, self._late[0][0] if self._late else inf)

    def collect(self, now: float) -> dict[int, list[Event]]:
        while self._late and self._late[0][0] <= now:
            self.send(*heappop(self._late)[2:])
        return Telemetry.collect(self, now)

    def _with_news(self, cars: Iterable[Car], now: float) -> Iterable[Car]:
        return cars

    def _transmit(self, cars: Iterable[Car], now: float) -> None:
        rough, random = self._rough, self._random.random
        for car in cars:
            if now < car.no_signal_until or (delivery_draw := random() - rough.lost_share) < 0:
                continue
            lat, lon, km = car.progress(now)
            soc = (car.kwh - km * car.kwh_per_km) / car.battery_kwh
            if rough.soc_step:
                soc = round(soc / rough.soc_step) * rough.soc_step
            # The Box-Muller transform gives two independent normal errors, east and north.
            angle, error = random() * tau, self._gps_degrees * sqrt(-2.0 * log(1.0 - random()))
            lon = (lon + error * cos(angle) / cos(lat * RADIANS) + 180) % 360 - 180
            if not -90.0 <= (lat := lat + error * sin(angle)) <= 90.0:
                lat = copysign(90.0, lat)
            status = self._status(car, now, lat, lon, soc)
            zone = car.pickup_zone if car.activity == "to_pickup" else car.zone
            if delivery_draw < rough.late_share:
                self._delay(zone, status)
            else:
                self._outbox[zone].append(status)

    def _transmit_stop(self, car: Car, event: StopStatus) -> None:
        delivery_draw = self._random.random() - self._rough.lost_share
        if delivery_draw >= self._rough.late_share:
            self.send(car.zone, event)
        elif delivery_draw >= 0:
            self._delay(car.zone, event)

    def _delay(self, zone: int, event: Event) -> None:
        delay_s = self._rough.late_s * self._random.expovariate(1)
        heappush(self._late, (event.time + delay_s, self._sent, zone, event))
