"""The simulated city: riders, vehicles and stations, advanced in time and steered by commands."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from math import inf

import numpy as np

from fogfleet.controller.city import City
from fogfleet.controller.city.daily import STEP_S
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import (
    Command,
    Decline,
    Event,
    EvseStatus,
    FareQuote,
    FareRequest,
    GridLimit,
    PriceUpdate,
    RideCancelled,
    RideRequest,
    SiteEvent,
)
from fogfleet.readers.values.trips import Start, Trips
from fogfleet.replay.fleet.car import Car
from fogfleet.replay.fleet.crew import Crew, vehicle_names
from fogfleet.replay.fleet.drivers import Drivers
from fogfleet.replay.fleet.event_queue import EventQueue
from fogfleet.replay.fleet.facts import Entered, Fact, PricedOut
from fogfleet.replay.fleet.injected_faults import Blackout, InjectedFault, Refusal
from fogfleet.replay.fleet.plans import PlanChanges
from fogfleet.replay.fleet.riders import Riders
from fogfleet.replay.fleet.shared_rides import SharedRides
from fogfleet.replay.fleet.shoppers import Shoppers, asks_for_fares
from fogfleet.replay.fleet.site import Site
from fogfleet.replay.fleet.task_executor import TaskExecutor
from fogfleet.replay.fleet.telemetry import RoughTelemetry, Telemetry
from fogfleet.replay.noise import make_noise_model
from fogfleet.replay.noise.exact import NoiseModel


class World:
    """The whole simulation. Everything that happens is appended to `facts`, which the caller empties."""

    def __init__(
        self,
        city: City,
        trips: Trips,
        start: float,
        injected_faults: Iterable[InjectedFault] = (),
        starts: Sequence[Start] = (),
    ) -> None:
        self.facts: list[Fact] = []
        self.now = start
        self._city, noise = city, make_noise_model(city)
        self._event_queue = event_queue = EventQueue()
        self._telemetry = telemetry = (RoughTelemetry if city.settings.replay.world == "rough" else Telemetry)(
            city.settings
        )
        self.riders = Riders(trips, city, noise, event_queue, self._publish)
        self.sites = {
            station.id: Site(city, station, event_queue, self.facts, telemetry.report, noise.port_faults(station.id))
            for station in city.stations.values()
        }
        self._executor = TaskExecutor(city, noise, event_queue, telemetry, self.riders, self.sites, self.facts)
        parts = noise, event_queue, telemetry, self.riders, self._executor
        self._drivers = Drivers(*parts, SharedRides(city, *parts, self.facts), self.facts)
        self._injected_faults = deque(
            sorted([*_reported_faults(city, noise, start), *injected_faults], key=lambda fault: fault.time)
        )
        self._meters_due = start
        self._timetable_due = min(start, self._next_fault_at())
        self._shoppers = Shoppers(city.settings, len(trips)) if asks_for_fares(city.settings) else None
        self._plan_changes = PlanChanges(self.riders) if _share_with_plans(city.settings) else None
        self.cars = {car.id: car for car in _starting_cars(city, noise, trips, starts)}
        self._crew = Crew(city, noise, event_queue, telemetry, self._executor, self.sites, self.facts)
        for car in self.cars.values():
            self._crew.place(car, start)
            equipment = car.seats, car.features, car.model, car.follows_plans
            self.facts.append(Entered(car.id, start, car.at, car.kwh, car.battery_kwh, car.kwh_per_km, *equipment))
            self._crew.start(car, start)
            self._telemetry.report(car, start)

    @property
    def next_time(self) -> float:
        """The earliest time at which there may be a new event for the controllers."""
        times = self._telemetry.next_time, self._event_queue.next_time, self.riders.next_time, self._next_fault_at()
        return max(self.now, min(times))

    def _next_fault_at(self) -> float:
        return self._injected_faults[0].time if self._injected_faults else inf

    def advance(self, now: float) -> dict[int, list[Event]]:
        """Simulate up to `now`, and return each zone's events: vehicle reports first, then new requests."""
        while (due := self._timetable_due) <= now:
            self._event_queue.run_until(due)
            if due == self._meters_due:
                self._meters_due = (due // STEP_S + 1) * STEP_S
                for site in self.sites.values():
                    site.refresh(due)
            else:
                self._inject(self._injected_faults.popleft())
            self._timetable_due = min(self._meters_due, self._next_fault_at())
        self._event_queue.run_until(now)
        self.now = now
        self._telemetry.send_heartbeats(now, self._up_to_date)
        for request in self.riders.requests_until(now) if now >= self.riders.next_time else ():
            self._send(self._shoppers.ask(request) if self._shoppers else request)
        self._send_bookings()
        return self._telemetry.collect(now)

    def take_bookings(self) -> dict[int, list[Event]]:
        """Return the requests of the riders who have accepted their fares since the last step."""
        return self._telemetry.collect(self.now) if self._send_bookings() else {}

    def _send_bookings(self) -> bool:
        if not (self._shoppers and self._shoppers.bookings):
            return False
        for request in self._shoppers.bookings:
            self._send(request)
        self._shoppers.bookings.clear()
        return True

    def _send(self, event: RideRequest | FareRequest) -> None:
        self.facts.append(event)
        self._telemetry.send(self._city.zone_of(event.pickup), event)

    def obey(self, command: Command) -> None:
        if self._plan_changes:
            self.facts += self._plan_changes.of(command)
        self.facts.append(command)
        if isinstance(command, Decline):
            self.riders.waiting.pop(command.request, None)
        elif isinstance(command, FareQuote):
            if self._shoppers and self._shoppers.hear(command) and self.riders.walk_away(command.request):
                self.facts.append(PricedOut(command.request, self.now))
        else:
            self._drivers.receive(self.cars[command.vehicle], command, self.now)

    def vehicle_states(self) -> Iterator[tuple[Car, Point, float]]:
        """Yield each vehicle with its current position and kWh, and bring the sites' totals up to date."""
        for car in self.cars.values():
            lat, lon, km = self._up_to_date(car).progress(self.now)
            yield car, Point(lat, lon), car.kwh - km * car.kwh_per_km

    def close(self) -> None:
        """End all charging and empty driving, and let the rides under way finish."""
        self._crew.close()
        for site in self.sites.values():
            site.close(self.now)
        for car in self.cars.values():
            self._drivers.cancel_commands(car, self.now)
        self._event_queue.run_until(inf)

    def _up_to_date(self, car: Car) -> Car:
        if site := self._executor.site_of(car):
            site.settle(car, self.now)
        return car

    def _inject(self, fault: InjectedFault) -> None:
        if isinstance(fault, Refusal):
            self.cars[fault.vehicle].refuses_next = True
        elif isinstance(fault, Blackout):
            self._drivers.vanish(self.cars[fault.vehicle], fault.seconds, fault.time)
        elif not isinstance(fault, RideCancelled):
            self._publish(fault)
            self._change_sites(fault)
        elif self.riders.waiting.pop(fault.request, None):
            self._publish(fault)

    def _publish(self, event: Event) -> None:
        self.facts.append(event)
        self._telemetry.send(0, event)

    def _change_sites(self, event: SiteEvent) -> None:
        for site in [self.sites[event.station]] if event.station else self.sites.values():
            if isinstance(event, EvseStatus):
                for evse in range(site.station.evses) if event.evse is None else [event.evse]:
                    site.set_working(evse, event.working, event.time)
            elif isinstance(event, GridLimit):
                site.set_grid_limit(event.kw, event.time)
            elif isinstance(event, PriceUpdate):
                if event.station or site.station.price_per_kwh is None:
                    site.meter.set_price = event.price_per_kwh
            else:
                site.meter.set_solar_kw = event.kw
            site.refresh(event.time)


def _share_with_plans(settings: Settings) -> float:
    return float(settings.pooling.enabled) if settings.replay.plans is None else settings.replay.plans


def _reported_faults(city: City, noise: NoiseModel, time: float) -> Iterator[EvseStatus]:
    if city.settings.rough.dead_ports_reported:
        for number, station in enumerate(city.stations):
            for evse, fault in noise.port_faults(station).items():
                if fault != "slow":
                    yield EvseStatus(f"dead-{number}-{evse}", time, station, False, evse)


def _starting_cars(city: City, noise: NoiseModel, trips: Trips, given: Sequence[Start]) -> Iterator[Car]:
    """Create the fleet.

    Vehicles without a given start begin at randomly sampled pickup points. Models and pack sizes are assigned in
    rotation.
    """
    fleet, names = city.settings.fleet, vehicle_names(city, given)
    random = np.random.default_rng(city.settings.seed)
    rows = random.integers(len(trips), size=fleet.vehicles or 1)
    starts = np.column_stack(
        [trips.pickup_lat[rows], trips.pickup_lon[rows], random.uniform(*fleet.start_soc, len(rows))]
    )
    for number, row in enumerate([*given[: len(rows)], *starts[len(given) :].tolist()]):
        lat, lon, soc, seats, features, _ = Start(*row)
        battery_kwh, at = float(fleet.packs_kwh[number % len(fleet.packs_kwh)]), Point(lat, lon)
        name, model = names[number], city.model(fleet.models[number % len(fleet.models)]) if city.models else None
        yield Car(
            name,
            battery_kwh,
            (model or fleet).kwh_per_km * noise.consumption_factor(name),
            at,
            soc * battery_kwh,
            city.zone_of(at),
            seats=seats,
            features=features,
            model=model,
            is_terse=noise.is_terse(name),
            follows_plans=number < _share_with_plans(city.settings) * len(rows),
        )
