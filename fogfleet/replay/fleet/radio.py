"""The events that the simulated world sends, gathered by the zone that they go to."""

from collections import defaultdict, deque
from collections.abc import Iterator

from fogfleet.controller.city.settings import Settings
from fogfleet.controller.messages import Charge, CommandRefused, Event, VehicleStatus
from fogfleet.replay.fleet.car import Car


class Radio:
    """A car reports whenever its activity changes, and otherwise just often enough not to count as silent."""

    def __init__(self, settings: Settings) -> None:
        step_s = settings.replay.step_s
        self._heartbeat_s = max(step_s, 0.9 * 60 * settings.fleet.silent_after_min - step_s)
        self._kwh_per_km = settings.fleet.kwh_per_km
        self._outbox: defaultdict[int, list[Event]] = defaultdict(list)
        self._heartbeats: deque[tuple[float, Car]] = deque()
        self._sent = 0

    @property
    def has_news(self) -> bool:
        return bool(self._outbox)

    @property
    def next_heartbeat(self) -> float:
        heartbeats = self._heartbeats
        while heartbeats[0][0] != heartbeats[0][1].heartbeat_at:
            heartbeats.popleft()
        return heartbeats[0][0]

    def next_id(self) -> str:
        self._sent += 1
        return f"e{self._sent}"

    def send(self, zone: int, event: Event) -> None:
        self._outbox[zone].append(event)

    def collect(self) -> dict[int, list[Event]]:
        outbox, self._outbox = self._outbox, defaultdict(list)
        return outbox

    def report(self, car: Car, now: float) -> None:
        car.heartbeat_at = due = now + self._heartbeat_s
        self._heartbeats.append((due, car))
        if now < car.out_of_touch_until:
            return
        at, km = car.progress(now)
        soc = min(1.0, max(0.0, (car.kwh - km * self._kwh_per_km) / car.battery_kwh))
        order = car.order
        station = order.station if type(order) is Charge else None
        command = order.id if order else ""
        self._outbox[car.zone].append(
            VehicleStatus(
                self.next_id(), now, car.id, at.lat, at.lon, soc, car.activity, command, station, car.battery_kwh
            )
        )

    def refuse(self, car: Car, command: str, now: float) -> CommandRefused:
        refusal = CommandRefused(self.next_id(), now, car.id, command)
        self.send(car.zone, refusal)
        return refusal

    def overdue(self, now: float) -> Iterator[Car]:
        """The cars that the caller has to `report` now. One that drives as expected needn't."""
        heartbeats = self._heartbeats
        while heartbeats[0][0] <= now:
            due, car = heartbeats.popleft()
            if due != car.heartbeat_at:
                continue
            if car.drive is None or car.drive.expected < now:
                yield car
            else:
                car.heartbeat_at = now + self._heartbeat_s
                heartbeats.append((car.heartbeat_at, car))
