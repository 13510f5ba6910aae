"""A zone: events and the time go in; commands, mail for other zones and changed records come out."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from fogfleet.controller.city import City
from fogfleet.controller.conditions import MAX_OVERRIDES
from fogfleet.controller.gauges import Gauges, read_gauges
from fogfleet.controller.jobs import Jobs
from fogfleet.controller.mail import Forward, Handoff, Mail, News, Offer, Whereabouts
from fogfleet.controller.messages import (
    CommandRefused,
    Event,
    RideCancelled,
    RideRequest,
    SiteEvent,
    Tick,
    VehicleEvent,
    VehicleStatus,
)
from fogfleet.controller.ownership import Ownership
from fogfleet.controller.policy import Policy
from fogfleet.controller.records import Occasion, Summary, Vehicle
from fogfleet.controller.reports import Reports
from fogfleet.controller.rides import Rides
from fogfleet.controller.state import Outcome, Rejection, ZoneState
from fogfleet.controller.store import Store
from fogfleet.controller.survey import SURVEY_EVERY_S, take_survey
from fogfleet.controller.view import ZoneView


class Zone:
    """The controller of one zone. Given its stored `records`, it goes on as if it had never stopped.

    `now` starts the clock of a zone that has no records yet.
    """

    def __init__(
        self, city: City, number: int, policy: Policy, now: float, records: Iterable[tuple[str, bytes]] = ()
    ) -> None:
        self._state = state = ZoneState(city, number, Store(records), now)
        self._ownership = Ownership(state)
        self._jobs = Jobs(state, policy.between_rides, self._ownership)
        self._rides = Rides(state, policy.dispatcher, self._jobs)
        self._reports = Reports(state, self._jobs, self._rides, self._ownership)
        state.store.surveys.put("zone", state.survey)

    @property
    def view(self) -> ZoneView:
        return self._state

    def handle(self, messages: Iterable[Event | Mail], now: float) -> Outcome:
        """Bring the clock to `now`, act on what has fallen due, and then on each message. Time never runs back."""
        state = self._state
        outcome = state.outcome = Outcome(state.number)
        if now > state.now:
            self._advance(float(now))
        for message in messages:
            self._take(message, 0)
            self._jobs.refill_cables()
        state.store.clocks.put("zone", state.clock)
        return outcome

    def resume(self, now: float) -> None:
        """Call this after an outage, before `handle`: the vehicles' reports may still be in the backlog."""
        state = self._state
        state.clock.lenient_until = max(state.clock.lenient_until, now + min(now - state.now, state.silent_after_s))

    def gauges(self) -> Gauges:
        """Visits every vehicle, so call it on a timer and not for each event."""
        return read_gauges(self._state)

    def decline_held(self) -> Outcome:
        """Answer the requests that still wait for a vehicle, when the zone is about to stop for good."""
        outcome = self._state.outcome = Outcome(self._state.number)
        self._rides.decline_held()
        return outcome

    def take_changes(self) -> Iterator[tuple[str, bytes | None]]:
        """The records changed since the last call, `None` for those removed. Commit them with the outcome."""
        yield from self._state.store.changes()
        self.forget_changes()

    def forget_changes(self) -> None:
        """In place of `take_changes`, where nothing is stored."""
        self._state.store.forget_changes()

    def _advance(self, now: float) -> None:
        state = self._state
        state.now = state.clock.now = now
        if (slot := int(now // state.ledger.terms.slot_s)) != state.ledger.slot:
            state.ledger.roll(slot)
            state.stations.refresh(slot)
            for station in state.stations.own:
                if not state.stations.usable(station):
                    self._jobs.adapt_to(station)
        while vehicle := state.vehicle_deadlines.pop(now):
            self._reports.fall_due(state.store.vehicles[vehicle])
        while request := state.request_deadlines.pop(now):
            self._rides.fall_due(request)
        while vehicle := state.trail_deadlines.pop(now):
            state.drop_trail(vehicle)
        self._jobs.refill_cables()
        if now >= state.survey.time + SURVEY_EVERY_S:
            take_survey(state)

    def _take(self, message: Event | Mail, hops: int) -> None:
        state = self._state
        match message:
            case VehicleStatus() | CommandRefused():
                self._take_vehicle_event(message, hops)
            case RideRequest():
                if (zone := state.city.zone_of(message.pickup)) == state.number:
                    self._rides.receive(message)
                else:
                    state.post(zone, Forward(message))
            case Tick():
                pass
            case Forward():
                self._take(message.event, message.hops)
            case Handoff(vehicle, occasion):
                self._take_over(vehicle, occasion)
            case Whereabouts():
                self._ownership.locate(message)
            case Offer():
                self._rides.consider(message)
            case News():
                self._hear(message.summary)
            case RideCancelled():
                self._rides.cancel(message.request)
                self._tell_all_zones(message, hops)
            case _:
                self._take_site_event(message, hops)

    def _take_over(self, vehicle: Vehicle, occasion: Occasion | None) -> None:
        if not self._ownership.accept(vehicle):
            return
        if occasion:
            self._reports.decide_where_it_is(vehicle, occasion)
        else:
            self._jobs.book_walk_in(vehicle)

    def _take_vehicle_event(self, event: VehicleEvent, hops: int) -> None:
        vehicle = self._state.store.vehicles.get(event.vehicle)
        if isinstance(event, CommandRefused):
            if vehicle:
                self._reports.refusal(vehicle, event)
            elif not self._ownership.pass_on(event, hops):
                self._reject(event, f"vehicle {event.vehicle!r} has never reported")
        elif vehicle:
            self._reports.status(vehicle, event)
        elif not self._ownership.pass_on(event, hops):
            self._reports.admit(event)

    def _take_site_event(self, event: SiteEvent, hops: int) -> None:
        state = self._state
        if cause := state.conditions.objection(event):
            self._reject(event, cause)
        elif not state.conditions.apply(event, state.ledger.slot):
            self._reject(event, f"more than {MAX_OVERRIDES} periods already lie ahead")
        else:
            self._tell_all_zones(event, hops)
            state.ledger.refresh(event.station)
            state.stations.refresh(state.ledger.slot)
            if event.station in state.stations.own:
                self._jobs.adapt_to(event.station)

    def _hear(self, summary: Summary) -> None:
        state = self._state
        known = state.store.summaries.get(summary.zone)
        if known is None or known.time < summary.time:
            state.store.summaries.put(summary.zone, replace(summary, regions=list(summary.regions)))
            state.hear(summary.zone)

    def _tell_all_zones(self, event: Event, hops: int) -> None:
        if hops == 0:
            for zone in range(self._state.city.zone_count):
                if zone != self._state.number:
                    self._state.post(zone, Forward(event))

    def _reject(self, event: Event, cause: str) -> None:
        self._state.outcome.rejected.append(Rejection(event, cause))
