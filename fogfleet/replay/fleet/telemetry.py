"""The events that the simulated world sends, gathered by the zone that they go to."""

from collections import defaultdict, deque
from collections.abc import Iterator
from heapq import heappop, heappush
from math import cos, inf
from random import Random

from fogfleet.controller.city.settings import Settings
from fogfleet.controller.geo import KM_PER_DEGREE, RADIANS
from fogfleet.controller.messages import Charge, CommandRefused, Event, StopState, StopStatus, VehicleStatus
from fogfleet.controller.randomness import draw
from fogfleet.replay.fleet.car import Car

_STOPS_REMEMBERED = 8


class Telemetry:
    """Sends exact and sparse reports: one on each arrival, and just enough heartbeats not to count as silent."""

    reports_starts = False
    """Whether a vehicle reports the start of a drive. Without that, the zones assume it."""

    def __init__(self, settings: Settings) -> None:
        step_s = settings.replay.step_s
        self._heartbeat_s = max(step_s, 0.9 * 60 * settings.fleet.silent_after_min - step_s)
        self._outbox: defaultdict[int, list[Event]] = defaultdict(list)
        self._heartbeats: defaultdict[float, deque[tuple[float, int, Car]]] = defaultdict(deque)
        """One queue for each heartbeat period, which keeps every queue in order of time."""
        self._sent = self._beats = 0

    @property
    def next_time(self) -> float:
        """The time of the next message, assuming that no vehicle changes its activity."""
        if self._outbox:
            return -inf
        soonest = inf
        for queue in self._heartbeats.values():
            while queue and queue[0][0] != queue[0][2].heartbeat_at:
                queue.popleft()
            if queue and queue[0][0] < soonest:
                soonest = queue[0][0]
        return soonest

    def send(self, zone: int, event: Event) -> None:
        self._outbox[zone].append(event)

    def collect(self, now: float) -> dict[int, list[Event]]:
        outbox, self._outbox = self._outbox, defaultdict(list)
        return outbox

    def report(self, car: Car, now: float) -> None:
        self._schedule_heartbeat(car, now)
        if car.stops and car.activity == "idle":  # A charge has ended.
            self.report_stop(car, "done", now)
        if now >= car.no_signal_until:
            at, km = car.progress(now)
            self._transmit(car, now, at.lat, at.lon, (car.kwh - km * car.kwh_per_km) / car.battery_kwh)

    def report_stop(self, car: Car, state: StopState, now: float) -> None:
        """Report on the present stop of a vehicle that follows a plan, and strike the stop off if it has ended."""
        if not car.stops:
            return
        if now >= car.no_signal_until:
            self._transmit_stop(car, StopStatus(self._next_id(), now, car.id, car.stops[0], state))
        if state != "arrived":
            ended = car.stops if state == "no_show" else car.stops[:1]
            car.stops, car.stops_done = car.stops[len(ended) :], (*car.stops_done[-_STOPS_REMEMBERED:], *ended)

    def refuse(self, car: Car, command: str, now: float) -> CommandRefused:
        refusal = CommandRefused(self._next_id(), now, car.id, command)
        if now >= car.no_signal_until:
            self.send(car.zone, refusal)
        return refusal

    def overdue(self, now: float) -> Iterator[Car]:
        """Yield the vehicles whose heartbeat is due. The caller must `report` each."""
        beats = []
        for queue in self._heartbeats.values():
            while queue and queue[0][0] <= now:
                beats.append(queue.popleft())
        for due, _, car in sorted(beats) if len(self._heartbeats) > 1 else beats:
            if due != car.heartbeat_at:
                continue
            if self._has_to_report(car, now):
                yield car
            else:
                self._schedule_heartbeat(car, now)

    def _has_to_report(self, car: Car, now: float) -> bool:
        return car.drive is None or car.drive.expected < now

    def _period_s(self, car: Car) -> float:
        return self._heartbeat_s

    def _schedule_heartbeat(self, car: Car, now: float) -> None:
        period_s = self._period_s(car)
        car.heartbeat_at, self._beats = now + period_s, self._beats + 1
        self._heartbeats[period_s].append((car.heartbeat_at, self._beats, car))

    def _transmit(self, car: Car, now: float, lat: float, lon: float, soc: float) -> None:
        self._outbox[car.zone].append(self._status(car, now, lat, lon, soc))

    def _transmit_stop(self, car: Car, event: StopStatus) -> None:
        self.send(car.zone, event)

    def _status(self, car: Car, now: float, lat: float, lon: float, soc: float, terse: bool = False) -> VehicleStatus:
        soc, model = 0.0 if soc < 0.0 else soc if soc < 1.0 else 1.0, car.model.id if car.model else None
        command = station = battery_kwh = None
        if not terse:
            order, battery_kwh = car.order, car.battery_kwh
            command, station = order.id if order else "", order.station if type(order) is Charge else None
            command = car.plan if car.follows_plans else command
        return VehicleStatus(
            self._next_id(), now, car.id, lat, lon, soc, car.activity,
            command, station, battery_kwh, car.seats, car.features or None, model, car.follows_plans or None,
        )  # fmt: skip

    def _next_id(self) -> str:
        self._sent += 1
        return f"e{self._sent}"


class RoughTelemetry(Telemetry):
    """Sends a report on every change and on a timer. Reports are noisy, and some are delayed or lost."""

    reports_starts = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._seed, self._rough = settings.seed, settings.rough
        self._random = Random(settings.seed)
        self._terse: dict[str, bool] = {}
        self._late: list[tuple[float, int, int, Event]] = []

    @property
    def next_time(self) -> float:
        return min(super().next_time, self._late[0][0] if self._late else inf)

    def collect(self, now: float) -> dict[int, list[Event]]:
        while self._late and self._late[0][0] <= now:
            self.send(*heappop(self._late)[2:])
        return super().collect(now)

    def _has_to_report(self, car: Car, now: float) -> bool:
        return True

    def _period_s(self, car: Car) -> float:
        return self._rough.standing_report_s if car.activity in ("idle", "offline") else self._rough.report_s

    def _transmit(self, car: Car, now: float, lat: float, lon: float, soc: float) -> None:
        rough, random = self._rough, self._random
        if (delivery_draw := random.random() - rough.lost_share) < 0:
            return
        if (terse := self._terse.get(car.id)) is None:
            terse = self._terse[car.id] = draw(self._seed, f"rough/terse/{car.id}") < rough.terse_share
        degrees = rough.gps_m / 1000 / KM_PER_DEGREE
        lon = (random.gauss(lon, degrees / cos(lat * RADIANS)) + 180) % 360 - 180
        lat = min(90.0, max(-90.0, random.gauss(lat, degrees)))
        if rough.soc_step:
            soc = round(soc / rough.soc_step) * rough.soc_step
        self._deliver(car, self._status(car, now, lat, lon, soc, terse), delivery_draw)

    def _transmit_stop(self, car: Car, event: StopStatus) -> None:
        if (delivery_draw := self._random.random() - self._rough.lost_share) >= 0:
            self._deliver(car, event, delivery_draw)

    def _deliver(self, car: Car, event: Event, delivery_draw: float) -> None:
        if delivery_draw < self._rough.late_share:
            delay_s = self._rough.late_s * self._random.expovariate(1)
            heappush(self._late, (event.time + delay_s, self._sent, car.zone, event))
        else:
            self.send(car.zone, event)
