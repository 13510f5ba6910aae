"""A zone: events and the time go in; commands, updates, mail for other zones and changed records come out."""

from collections.abc import Callable, Iterable, Iterator
from math import inf, isfinite
from typing import Any, get_args

from fogfleet.controller.city import City
from fogfleet.controller.messages import Event, RideRequest, VehicleStatus
from fogfleet.controller.policies.contract import Policy, ZoneView
from fogfleet.controller.state.mail import Approval, ChargeCheck, Mail, Offer, SummaryMail, VehicleTransferRequest
from fogfleet.controller.state.outcome import Outcome
from fogfleet.controller.state.pending import (
    BiddingClosed,
    DutyDue,
    NeedsJob,
    NeedsVehicle,
    Overridden,
    ParkingChanged,
    PolicyNotice,
    PriceMoved,
    ReservationDue,
    StationChanged,
    Transferred,
    UnplannedCharging,
    Unplugged,
)
from fogfleet.controller.state.rewind import AHEAD_S, rewind
from fogfleet.controller.state.stored.store import Store
from fogfleet.controller.state.zone_state import STALE_S, ZoneState
from fogfleet.controller.zone.decisions.cables import Cables
from fogfleet.controller.zone.decisions.depot.duties import Duties
from fogfleet.controller.zone.decisions.depot.overnight import OvernightCharging
from fogfleet.controller.zone.decisions.dispatch import Dispatch
from fogfleet.controller.zone.decisions.guard import GuardedPolicy
from fogfleet.controller.zone.decisions.jobs import Jobs
from fogfleet.controller.zone.decisions.orders import Orders
from fogfleet.controller.zone.decisions.overrides import Overrides
from fogfleet.controller.zone.decisions.reservations import ReservationPlanner
from fogfleet.controller.zone.decisions.rounds import RIDES_EVERY_S, Rounds
from fogfleet.controller.zone.gauges import Gauges, read_gauges
from fogfleet.controller.zone.handlers.clock import meet_next_deadline, set_clock
from fogfleet.controller.zone.handlers.requests import await_backlog, decline_unread
from fogfleet.controller.zone.handlers.router import handle_message
from fogfleet.controller.zone.handlers.routine import take_routine_report
from fogfleet.controller.zone.handlers.validation import non_finite_field
from fogfleet.controller.zone.snapshot import Snapshots
from fogfleet.controller.zone.statistics import send_summary, statistics_due, update_statistics_if_due
from fogfleet.controller.zone.transitions.ownership import hand_off_leavers
from fogfleet.controller.zone.transitions.rides import decline_held
from fogfleet.controller.zone.transitions.routing import set_report_to
from fogfleet.errors import InputError

_EVENTS = frozenset(get_args(Event))


class Zone:
    """The controller of one zone. Given its stored `records`, it goes on as if it had never stopped.

    `now` starts the clock of a zone that has no records yet. With `keeps_history`, the records also hold what riders
    and vehicles were told, and why. That changes no decision. `keeps_stories` is that argument's name in earlier
    releases. With `shadow`, the zone sends no command and no ride update.
    """

    def __init__(
        self,
        city: City,
        number: int,
        policy: Policy,
        now: float,
        records: Iterable[tuple[str, bytes]] = (),
        *,
        keeps_history: bool = False,
        keeps_stories: bool = False,
        shadow: bool = False,
    ) -> None:
        self._policy, self._keeps_history = policy, keeps_history or keeps_stories
        self._shadow = shadow
        self._start(city, number, Store(records), _checked(now))

    def _start(self, city: City, number: int, store: Store, now: float) -> None:
        self._state = state = ZoneState(city, number, store, now, self._keeps_history, self._shadow)
        policy = GuardedPolicy(state, self._policy)
        self._components = policy.components
        self._dispatch = Dispatch(state, policy)
        orders = Orders(state)
        self._duties, self._overnight = Duties(state, orders), OvernightCharging(state)
        self._jobs = Jobs(state, policy, self._dispatch, orders, self._duties)
        self._cables = Cables(state, self._jobs)
        self._reservations = ReservationPlanner(state, self._dispatch, orders)
        self._overrides = Overrides(state, self._dispatch, orders, self._reservations.prospects)
        self._rounds = Rounds(state, policy, self._dispatch, self._jobs)
        self._deciders = self._deciders_by_kind()
        self._timetable_due = -inf
        self.due = -inf
        """Until this time, a call with no messages would do nothing but set the clock."""

    @property
    def view(self) -> ZoneView:
        """The zone as its policy sees it."""
        return self._components.view

    def handle(self, messages: Iterable[Event | Mail], now: float) -> Outcome:
        """Bring the clock to `now`, act on what has fallen due, and then on each message. Time never runs back."""
        return self.step(messages, now) or Outcome(self._state.number)

    def step(self, messages: Iterable[Event | Mail], now: float) -> Outcome | None:
        """Do as `handle` does, but return None in place of an empty outcome."""
        state = self._state
        if not now <= state.now:
            if now < self.due:
                state.now = state.clock.now = now + 0.0
            else:
                self._advance(state.now, _checked(now))
        elif not isfinite(now):
            _checked(now)
        for message in messages:
            if type(message) is VehicleStatus and take_routine_report(state, message):
                if not (state.pending or state.changed_vehicles):
                    continue
            elif type(message) in _EVENTS and (field := non_finite_field(message)):  # type: ignore[arg-type]
                state.reject(message, f"its {field} is not a finite number")  # type: ignore[arg-type]
            else:
                handle_message(state, message)
            self._finish_step()
        self._set_due()
        return None if state.outcome.is_empty() else self._emit()

    def resume(self, now: float) -> None:
        """Prepare to read a backlog, which may hold the vehicles' reports. Call this after an outage, before `handle`.

        If the zone's own time is well ahead of `now`, it is taken to have been wrong, and is put back.
        """
        state, now = self._state, _checked(now)
        if state.now > now + AHEAD_S:
            rewind(state.store, now, state.silent_after_s, state.remember_s)
            self._start(state.city, state.number, state.store, now)
            return
        state.clock.catch_up_until = max(state.clock.catch_up_until, now + min(now - state.now, state.silent_after_s))
        if now - state.now > STALE_S:
            await_backlog(state, now)
            self._set_due()

    def gauges(self) -> Gauges:
        """Return the zone's gauges. This visits every vehicle, so call it on a timer and not for each event."""
        return read_gauges(self._state, self._components)

    @property
    def snapshots(self) -> Snapshots:
        """The snapshots that adapters publish. Unlike the rest of this class, they may change between releases."""
        return Snapshots(self._state)

    def decline_held(self) -> Outcome:
        """Decline every request that has no vehicle yet. Call this when the zone is about to stop for good."""
        decline_held(self._state)
        self._set_due()
        return self._emit()

    def decline_unread(self, request: RideRequest) -> Outcome:
        """Decline a request on which `handle` has failed, without processing it again. This is meant for adapters."""
        decline_unread(self._state, request)
        self._set_due()
        return self._emit()

    def take_changes(self) -> Iterator[tuple[str, bytes | None]]:
        """Yield the records changed since the last call, with `None` for a removed one.

        Commit them with the outcome.
        """
        yield from self._state.store.changes()
        self.forget_changes()

    def records(self) -> dict[str, bytes]:
        """Return all the zone's records, changed or not."""
        return self._state.store.records()

    def forget_changes(self) -> None:
        """Discard the list of changed records. Call this in place of `take_changes` when nothing is stored."""
        self._state.store.forget_changes()

    def _advance(self, since: float, now: float) -> None:
        state = self._state
        rides_waited = bool(state.waiting.requests)
        set_clock(state, now)
        self._decide()
        while meet_next_deadline(state):
            self._decide()
        self._rounds.fire_timers()
        self._finish_step()
        if interval := update_statistics_if_due(state):
            self._components.notify("on_statistics", interval)
        had_vehicle_round = self._rounds.run_those_due(since, rides_waited)
        self._finish_step()
        if had_vehicle_round and state.neighbours:
            send_summary(state, self._components.shared())
        next_slot = (state.ledger.slot + 1) * state.ledger.terms.slot_s
        self._timetable_due = min(next_slot, statistics_due(state), self._rounds.next_for_vehicles())

    def _set_due(self) -> None:
        state = self._state
        state.store.clocks.changed["zone"] = state.clock
        self.due = min(
            self._timetable_due,
            state.now - state.now % RIDES_EVERY_S + RIDES_EVERY_S if state.waiting.requests else inf,
            state.vehicle_deadlines.earliest,
            state.request_deadlines.earliest,
            state.forwarding_deadlines.earliest,
            state.policy_timers.earliest,
        )

    def _emit(self) -> Outcome:
        if self._state.outcome.commands:
            set_report_to(self._state)
        return self._state.emit()

    def _finish_step(self) -> None:
        """Take the pending decisions, offer freed cables to other vehicles, and hand off the vehicles that leave."""
        state = self._state
        if state.pending or state.freed_stations:
            self._decide()
            if state.freed_stations:
                self._cables.refill()
        if state.changed_vehicles:
            hand_off_leavers(state)

    def _decide(self) -> None:
        pending, deciders = self._state.pending, self._deciders
        while pending:
            decision = pending.popleft()
            deciders[type(decision)](decision)

    def _deciders_by_kind(self) -> dict[type, Callable[[Any], object]]:
        dispatch, jobs, cables, overrides = self._dispatch, self._jobs, self._cables, self._overrides
        reservations, components = self._reservations, self._components
        return {
            NeedsJob: lambda it: jobs.decide(it.vehicle, it.occasion),
            NeedsVehicle: lambda it: dispatch.seek(it.request, it.ride),
            Offer: lambda it: (reservations if it.scheduled else dispatch).bid(it),
            BiddingClosed: lambda it: (reservations if it.request.state == "scheduled" else dispatch).close_bidding(
                it.request
            ),
            Transferred: lambda it: dispatch.take_transfer(it.request, it.ride),
            ReservationDue: lambda it: reservations.review(it.request, it.ride),
            Overridden: lambda it: overrides.take(it.override, it.hops),
            VehicleTransferRequest: overrides.answer_transfer_request,
            ChargeCheck: overrides.check_charge,
            Approval: lambda it: overrides.take(it.override, 0, approved=True),
            Unplugged: lambda it: cables.on_unplugged(it.vehicle),
            UnplannedCharging: lambda it: cables.book_unplanned(it.vehicle),
            DutyDue: lambda it: self._duties.review(it.vehicle),
            ParkingChanged: lambda it: self._overnight.plan(it.station, it.revise),
            StationChanged: lambda it: cables.adapt_to(it.station),
            PriceMoved: lambda it: cables.reprice(it.station, it.slot),
            PolicyNotice: lambda it: components.notify(it.hook, *it.arguments),
            SummaryMail: lambda it: components.deliver(it.summary.zone, it.shared),
        }


def _checked(now: float) -> float:
    if not isfinite(now):
        raise InputError(f"The time {now} is not a finite number of Unix seconds.")
    return float(now)
