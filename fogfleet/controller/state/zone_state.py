"""A zone's records, the structures derived from them, and what it has to send."""

from collections import deque
from math import inf

from fogfleet.controller.city import City
from fogfleet.controller.messages import Event
from fogfleet.controller.state.derived.conditions import SiteConditions
from fogfleet.controller.state.derived.deadlines import Deadlines
from fogfleet.controller.state.derived.depot.parking import Parking
from fogfleet.controller.state.derived.depot.shifts import Shifts
from fogfleet.controller.state.derived.fares import Multipliers
from fogfleet.controller.state.derived.fleet_mix import FleetMix
from fogfleet.controller.state.derived.index import VehicleIndex
from fogfleet.controller.state.derived.ledger import Ledger
from fogfleet.controller.state.derived.peaks import Peaks
from fogfleet.controller.state.derived.regions import Regions
from fogfleet.controller.state.derived.reservations import Reservations
from fogfleet.controller.state.derived.shared_plans import SharedPlans
from fogfleet.controller.state.derived.stations import Stations
from fogfleet.controller.state.derived.terms import derive_terms
from fogfleet.controller.state.derived.waiting import WaitingRides
from fogfleet.controller.state.insertions import InsertionQueries
from fogfleet.controller.state.layout import apply_layout, apply_travel_model
from fogfleet.controller.state.learned.ports import Ports
from fogfleet.controller.state.learned.response_times import ResponseTimes
from fogfleet.controller.state.learned.travel import LearnedTravel
from fogfleet.controller.state.mail import Mail
from fogfleet.controller.state.outcome import Outcome, Rejection, Rule
from fogfleet.controller.state.pending import PendingDecision
from fogfleet.controller.state.queries import ZoneQueries
from fogfleet.controller.state.stored.rides import Request
from fogfleet.controller.state.stored.state_machines import UNREACHABLE_STATES
from fogfleet.controller.state.stored.store import Store
from fogfleet.controller.state.stored.vehicles import ForwardingRecord, Vehicle
from fogfleet.controller.state.stored.zone import Clock, Statistics

STALE_S = 2.0
"""A message that is this old has waited in a backlog, and later ones about the same ride may follow it."""
ETA_STEP_S = 60.0
"""A rider is told a new ETA when it has moved by this much."""


class ZoneState:
    """A zone's whole state. Every change to a record passes through here, so that the indexes stay up to date."""

    def __init__(self, city: City, number: int, store: Store, now: float, keeps_history: bool, shadow: bool) -> None:
        settings, terms = city.settings, derive_terms(city)
        self.city, self.number, self.store = city, number, store
        self.keeps_history = keeps_history
        self.shadow = shadow
        """The zone only notes what it would do. Another dispatcher commands the vehicles."""
        self.neighbours = city.neighbours_of(number)
        self.silent_after_s = settings.fleet.silent_after_min * 60
        self.review_s = settings.scheduler.review_min * 60
        self.remember_s = settings.dispatch.remember_s
        self.late_s = settings.scheduler.late_min * 60

        self.clock = store.clocks.get("zone") or Clock(now)
        self.now = now = self.clock.now
        store.clocks.put("zone", self.clock)
        self.statistics = store.statistics.get("zone") or Statistics(now)
        store.statistics.put("zone", self.statistics)

        apply_travel_model(city, store, now)
        self.travel = LearnedTravel(city, store.travel_fits)
        self.response_times = ResponseTimes(store.response_times)
        self.ports = Ports(store.ports)
        self.peaks, self.multipliers = Peaks(city, store.site_loads), Multipliers(city, store)
        self.shifts, self.parking = Shifts(city, store.shifts), Parking()
        self.conditions = SiteConditions(city, store.conditions, self.ports, self.peaks, self.parking)
        self.stations = Stations(city, number, self.conditions)
        self.regions = Regions(city.region_km, store.regions, self.neighbours, city.travel.kerb)
        self.ledger = Ledger(terms, list(self.stations.own.values()), self.conditions, int(now // terms.slot_s))
        self.index = VehicleIndex(settings.fleet.reserve_soc, settings.fleet.kwh_per_km * city.mean_speed_kmh / 3600)
        self.waiting, self.reservations, self.mix = WaitingRides(), Reservations(), FleetMix(settings.fleet)
        self.vehicle_deadlines, self.request_deadlines, self.forwarding_deadlines = (Deadlines() for _ in range(3))
        self.policy_timers = Deadlines()
        self.queries = ZoneQueries(
            city,
            self.clock,
            self.conditions,
            self.stations,
            self.ledger,
            self.index,
            self.waiting,
            self.travel,
            self.mix,
            self.shifts,
        )
        self.shared_plans = SharedPlans(city, self.travel)
        self.insertions = InsertionQueries(self.queries, self.shared_plans, self.response_times)
        self._is_pooling = settings.pooling.enabled
        self.pending: deque[PendingDecision] = deque()
        self.changed_vehicles: dict[str, Vehicle] = {}
        """The vehicles that were saved since the zone last checked which of them to hand off."""
        self.freed_stations: list[str] = []
        """The stations where a booking was released, and its cable has not yet been offered to other vehicles."""
        self.outcome = Outcome(number)
        self._restore()

    def _restore(self) -> None:
        store = self.store
        self.pending += apply_layout(self.queries, self.number, store)
        self.stations.refresh(self.ledger.slot)
        for summary in store.summaries.values():
            self.index_summary(summary.zone)
        for vehicle in store.vehicles.values():
            self._index_vehicle(vehicle)
            if vehicle.booking:
                self.ledger.book(vehicle.booking)
        for station in self.parking.at_station:
            self.refresh_station(station)
        for request in store.requests.values():
            self._index_request(request)
        for forwarding in store.forwarding.values():
            if forwarding.due is not None:
                self.forwarding_deadlines.set(forwarding.vehicle, forwarding.due)
        for name, time in store.timers.items():
            self.policy_timers.set(name, time)
        self.regions.tabulate(self.ledger.region_row)

    def set_time(self, now: float) -> None:
        self.now = self.clock.now = now

    @property
    def catching_up(self) -> bool:
        """Whether the zone is recovering from an outage, so that reports may be old and commands late."""
        return self.now < self.clock.catch_up_until

    def save_vehicle(self, vehicle: Vehicle) -> None:
        """Store and reindex a vehicle, and mark it to be checked for a hand-off. Call this after any change to it."""
        self.add_vehicle(vehicle)
        if self.neighbours:
            self.changed_vehicles[vehicle.id] = vehicle

    def add_vehicle(self, vehicle: Vehicle) -> None:
        """Store and index a vehicle without checking for a hand-off, as for one that has just been handed over."""
        self.store.vehicles.put(vehicle.id, vehicle)
        self._index_vehicle(vehicle)

    def save_progress(self, vehicle: Vehicle) -> None:
        """Store a vehicle that has only come further on its way, with the same state, stops and goal."""
        self.index.put_leg(vehicle, self.now)
        if self._is_pooling:
            self.shared_plans.changed[vehicle.id] = vehicle
        self.save_deadline(vehicle)

    def save_deadline(self, vehicle: Vehicle) -> None:
        """Store a vehicle that has only been heard from, with the same state, stops and leg."""
        self.store.vehicles.changed[vehicle.id] = vehicle
        self._set_deadline(vehicle)

    def drop_vehicle(self, vehicle: Vehicle) -> None:
        self.store.vehicles.drop(vehicle.id)
        self.changed_vehicles.pop(vehicle.id, None)
        self.vehicle_deadlines.cancel(vehicle.id)
        self.index.remove(vehicle.id)
        self.stations.remove(vehicle.id)
        self.mix.remove(vehicle.id)
        self.shared_plans.remove(vehicle.id)
        self.parking.remove(vehicle.id)
        self.reservations.remove_vehicle(vehicle.id)

    def save_request(self, request: Request) -> None:
        self.store.requests.put(request.id, request)
        self._index_request(request)

    def save_forwarding(self, forwarding: ForwardingRecord) -> None:
        self.store.forwarding.put(forwarding.vehicle, forwarding)
        if forwarding.due is not None:
            self.forwarding_deadlines.set(forwarding.vehicle, forwarding.due)

    def drop_forwarding(self, vehicle: str) -> None:
        self.store.forwarding.drop(vehicle)
        self.forwarding_deadlines.cancel(vehicle)

    def index_summary(self, neighbour: int) -> None:
        summary = self.store.summaries[neighbour]
        self.regions.take_summary(summary)
        self.stations.take_summary(summary)

    def refresh_station(self, station: str | None) -> None:
        """Apply changed conditions at one station, or at all if `station` is None."""
        self.ledger.refresh(station)
        self.stations.refresh(self.ledger.slot)

    def command_header(self) -> tuple[str, float, int]:
        """Return the id, time and zone of the next command.

        The time in the id keeps it unique if a zone starts afresh.
        """
        self.clock.commands += 1
        return f"z{self.number}-{int(self.now)}-{self.clock.commands}", self.now, self.number

    def update_header(self) -> tuple[str, float, int]:
        self.clock.updates += 1
        return f"z{self.number}-{int(self.now)}-u{self.clock.updates}", self.now, self.number

    def send(self, zone: int, mail: Mail) -> None:
        self.outcome.mail.append((zone, mail))

    def send_to_all(self, mail: Mail) -> None:
        self.outcome.mail += [(zone, mail) for zone in range(self.city.zone_count) if zone != self.number]

    def overrule(self, rule: Rule, text: str) -> None:
        """Note that a decision of the policy broke a rule, and was not applied."""
        self.outcome.overruled.append(text)
        self.outcome.broken_rules.append(rule)

    def reject(self, event: Event, cause: str) -> None:
        self.outcome.rejected.append(Rejection(event, cause))

    def queue_decision(self, decision: PendingDecision) -> None:
        self.pending.append(decision)

    def queue_decision_first(self, decision: PendingDecision) -> None:
        """Queue a decision ahead of the others, so that none of them sees a vehicle that is between two jobs."""
        self.pending.appendleft(decision)

    def emit(self) -> Outcome:
        """Return everything that there is to send since the last call."""
        outcome, self.outcome = self.outcome, Outcome(self.number)
        if self.shadow:
            outcome.commands.clear()
        return outcome

    def _index_vehicle(self, vehicle: Vehicle) -> None:
        kind, plan = self.mix.put(vehicle), vehicle.plan
        if vehicle.duty or vehicle.parked or vehicle.id in self.parking.entries:
            self.parking.put(vehicle)
        if vehicle.state in UNREACHABLE_STATES or (vehicle.duty and vehicle.duty.phase == "off_duty"):
            self.index.remove(vehicle.id)
        else:
            self.index.put(vehicle, kind, self.now)
        if (plan and not plan[-1].id) or vehicle.id in self.reservations.by_vehicle:
            self.reservations.put_vehicle(vehicle)
        if self._is_pooling:
            self.shared_plans.changed[vehicle.id] = vehicle
        self.stations.put(vehicle)
        self._set_deadline(vehicle)

    def _index_request(self, request: Request) -> None:
        self.request_deadlines.set(request.id, request.due)
        if request.state == "scheduled" or request.id in self.reservations.rides:
            self.reservations.put(request)
        ride = None if request.deferred else request.waiting_ride
        if request.id not in self.waiting.requests:
            if ride:
                self.waiting.add(ride, self.queries.latest_pickup(ride))
        elif not ride:
            self.waiting.remove(request.id)

    def _set_deadline(self, vehicle: Vehicle) -> None:
        due, tracker = vehicle.silent_at, vehicle.tracker
        if vehicle.review_at and vehicle.review_at < due:
            due = vehicle.review_at
        if vehicle.status_due_at and vehicle.status_due_at < due:
            due = vehicle.status_due_at
        if vehicle.duty and vehicle.duty.review_at < due:
            due = vehicle.duty.review_at
        if vehicle.out_of_service:
            due = min(due, vehicle.returns_to_service_at or inf)
        if tracker and tracker.give_up_at and (pickup := vehicle.next_pickup):
            due = min(due, tracker.give_up_at, (pickup.departure_eta or inf) + ETA_STEP_S)
        self.vehicle_deadlines.set(vehicle.id, due)
