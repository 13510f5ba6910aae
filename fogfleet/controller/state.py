"""A zone's records, the structures derived from them, and what it has to send."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fogfleet.controller.city import City
from fogfleet.controller.deadlines import Deadlines
from fogfleet.controller.geo import Point
from fogfleet.controller.layout import adopt_layout
from fogfleet.controller.mail import Mail
from fogfleet.controller.messages import Command, Event, VehicleCommand
from fogfleet.controller.records import Clock, Leg, Request, Trail, Vehicle
from fogfleet.controller.store import Store
from fogfleet.controller.view import ZoneView


class Rejection(NamedTuple):
    event: Event
    cause: str


@dataclass(slots=True)
class Outcome:
    """What one batch produced."""

    zone: int
    commands: list[Command] = field(default_factory=list)
    mail: list[tuple[int, Mail]] = field(default_factory=list)
    """Each with the zone that it is for."""
    rejected: list[Rejection] = field(default_factory=list)
    overruled: list[str] = field(default_factory=list)
    """Decisions of the policy that broke a rule and were not applied."""


class ZoneState(ZoneView):
    """Every change to a record passes through here, so that nothing derived from it goes stale."""

    def __init__(self, city: City, number: int, store: Store, now: float) -> None:
        self.clock = store.clocks.get("zone") or Clock(now)
        super().__init__(city, number, store, self.clock.now)
        self.store = store
        self.outcome = Outcome(number)
        self.vehicle_deadlines, self.request_deadlines, self.trail_deadlines = (Deadlines() for _ in range(3))
        self.silent_after_s = city.settings.fleet.silent_after_min * 60
        self.remember_s = city.settings.dispatch.remember_min * 60 + self._max_wait_s

        adopt_layout(self, store)
        self.stations.refresh(self.ledger.slot)
        for summary in store.summaries.values():
            self.hear(summary.zone)
        for vehicle in store.vehicles.values():
            self._derive(vehicle)
            if vehicle.booking:
                self.ledger.book(vehicle.booking)
        for request in store.requests.values():
            self._derive_request(request)
        for trail in store.trails.values():
            if trail.due is not None:
                self.trail_deadlines.set(trail.vehicle, trail.due)
        self.regions.tabulate(self.ledger.region_row)

    def put_vehicle(self, vehicle: Vehicle) -> None:
        self.store.vehicles.put(vehicle.id, vehicle)
        self._derive(vehicle)

    def put_deadline(self, vehicle: Vehicle) -> None:
        """Enough in place of `put_vehicle` when only the vehicle's times have changed."""
        self.store.vehicles.put(vehicle.id, vehicle)
        self._arm(vehicle)

    def drop_vehicle(self, vehicle: Vehicle) -> None:
        self.store.vehicles.drop(vehicle.id)
        self.vehicle_deadlines.cancel(vehicle.id)
        for derived in (self.index, self.regions, self.stations):
            derived.remove(vehicle.id)

    def put_request(self, request: Request) -> None:
        self.store.requests.put(request.id, request)
        self._derive_request(request)

    def put_trail(self, trail: Trail) -> None:
        self.store.trails.put(trail.vehicle, trail)
        if trail.due is not None:
            self.trail_deadlines.set(trail.vehicle, trail.due)

    def drop_trail(self, vehicle: str) -> None:
        self.store.trails.drop(vehicle)
        self.trail_deadlines.cancel(vehicle)

    def hear(self, neighbour: int) -> None:
        summary = self.store.summaries[neighbour]
        self.regions.hear(summary)
        self.stations.hear(summary)

    def drive(self, start: Point, kwh: float, end: Point) -> Leg:
        """The leg of a drive that begins now."""
        km, seconds = self._route(start, end, self.now)
        return Leg(start, end, kwh, kwh - km * self._kwh_per_km, self.now, self.now + seconds)

    def stamp(self) -> tuple[str, float, int]:
        """The id, time and zone of the next command. The time keeps ids apart if a zone ever starts afresh."""
        self.clock.commands += 1
        return f"z{self.number}-{int(self.now)}-{self.clock.commands}", self.now, self.number

    def command(self, vehicle: Vehicle, command: VehicleCommand) -> None:
        vehicle.command, vehicle.commanded_at = command.id, self.now
        self.outcome.commands.append(command)

    def post(self, zone: int, mail: Mail) -> None:
        self.outcome.mail.append((zone, mail))

    def _derive(self, vehicle: Vehicle) -> None:
        if vehicle.state in ("silent", "offline"):
            self.index.remove(vehicle.id)
        else:
            self.index.put(vehicle, self.now)
        self.regions.put(vehicle)
        self.stations.put(vehicle)
        self._arm(vehicle)

    def _derive_request(self, request: Request) -> None:
        self.request_deadlines.set(request.id, request.due)
        if request.id not in self.held:
            if request.ride:
                self.held.add(request.ride)
        elif not request.ride:
            self.held.remove(request.id)

    def _arm(self, vehicle: Vehicle) -> None:
        due, review_at = vehicle.silent_at, vehicle.review_at
        self.vehicle_deadlines.set(vehicle.id, due if review_at is None or due < review_at else review_at)
