"""The replay itself: the simulated world and the zones take turns until every request has its outcome."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from math import ceil, inf
from typing import Protocol

from fogfleet.adapters.memory import LocalZones
from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.messages import Event
from fogfleet.controller.policies import make_policy
from fogfleet.controller.state.mail import Handoff
from fogfleet.controller.state.outcome import Outcome
from fogfleet.replay.checker import Checker
from fogfleet.replay.checker.violations import Violation
from fogfleet.replay.fleet.facts import Fact, HandedOver
from fogfleet.replay.fleet.world import World
from fogfleet.replay.scenarios.scenario import Scenario
from fogfleet.replay.score import Scorebook, Summary, Totals

_TICK_S = 5
"""The longest time that the zones are left without a word."""
_QUIET_TICK_S = 60
"""The same, while no rider waits."""
_FACTS_AT_ONCE = 500
"""The checker and the score read facts in batches, which keeps their code in the processor's cache."""
_MOST_SKIPPED_DAYS = 28
"""At a time. Zones behind a broker refuse a clock that jumps more than a month."""


class Zones(Protocol):
    """The controllers, in this process or behind a broker."""

    def exchange(self, events: Mapping[int, Sequence[Event]], now: float) -> Iterable[Outcome]:
        """Give each zone the time and its events, and return all that they led to, causes before effects."""


Observer = Callable[[World], None]
"""Called after every step and once more at the close, to watch the world without changing it."""


@dataclass(frozen=True)
class Result:
    scenario: Scenario
    summary: Summary
    book: Scorebook
    violations: list[Violation]
    """The first of those that the summary counts."""
    overruled: int
    """Decisions of the policy that broke a rule, so that the zone did not apply them."""
    broken_rules: dict[str, tuple[int, str]] = field(default_factory=dict)
    """For each rule that was broken, how often, and the first such decision."""


def replay(scenario: Scenario, zones: Zones | None = None, observers: Sequence[Observer] = ()) -> Result:
    """Without `zones`, they run in this process under the policy that the settings name."""
    return Replay(scenario, zones or LocalZones(scenario.city, make_policy(scenario.city)), observers).finish()


class Replay:
    """A replay that can pause between its steps. Pausing changes nothing in it."""

    def __init__(self, scenario: Scenario, zones: Zones, observers: Sequence[Observer] = ()) -> None:
        city, settings = scenario.city, scenario.city.settings
        self._scenario, self._zones, self._observers = scenario, zones, observers
        self.world = World(city, scenario.trips, scenario.start, scenario.mishaps, scenario.starts)
        self._checker, self._book = Checker(city), Scorebook(city, scenario.trips, scenario.scored_from)
        longest_wait_s = (settings.dispatch.max_wait_min + settings.fleet.silent_after_min) * 60
        self._give_up_at = scenario.trips.wanted_at.max().item() + longest_wait_s + DAY_S
        self.now, self.is_over = scenario.start, False
        """The time of the next step, and whether there is none."""
        self._broken_rules: dict[str, tuple[int, str]] = {}
        self._at_start: Totals | None = None
        self._unseen: list[Fact] = []

    def run_until(self, time: float) -> None:
        """Take the steps that come before this time."""
        scenario, world, unseen = self._scenario, self.world, self._unseen
        step_s, scored_from = scenario.city.settings.replay.step_s, scenario.scored_from
        while (now := self.now) < time and not self.is_over:
            events = world.advance(now)
            if self._at_start is None and now >= scored_from:
                self._at_start = Totals.of(world)
            self._exchange(events)
            if bookings := world.take_bookings():
                self._exchange(bookings)
            for observer in self._observers:
                observer(world)
            unseen += world.facts
            world.facts.clear()
            if len(unseen) >= _FACTS_AT_ONCE:
                self._read_facts()
            if not world.riders.waiting and world.riders.next_time == inf:
                self.is_over = True
                return
            due = min(world.next_time, now + (_TICK_S if world.riders.waiting else _QUIET_TICK_S))
            if not world.riders.waiting:
                due += _days_to_skip(scenario, world) * DAY_S
            due = min(due, scored_from) if self._at_start is None else due
            self.now = max(now + step_s, float(ceil(due / step_s) * step_s))
            self.is_over = self.now >= self._give_up_at

    def finish(self) -> Result:
        """Run to the end, and score the replay. Call this once."""
        self.run_until(inf)
        world, checker, book = self.world, self._checker, self._book
        world.close()
        self._unseen += world.facts
        self._read_facts()
        for observer in self._observers:
            observer(world)
        checker.close(self.now)
        at_end = Totals.of(world)
        book.read_meters(world, self._at_start or at_end)
        book.shifts.close(self.now)
        summary = book.summarise(self._at_start or at_end, at_end, checker.violations.counts.total())
        overruled = sum(count for count, _ in self._broken_rules.values())
        return Result(self._scenario, summary, book, checker.violations.first, overruled, self._broken_rules)

    def _exchange(self, events: Mapping[int, Sequence[Event]]) -> None:
        for outcome in self._zones.exchange(events, self.now):
            if outcome.overruled:
                self._note_broken_rules(outcome)
            _carry_out(outcome, self.world)

    def _read_facts(self) -> None:
        self._checker.see(self._unseen)
        self._book.see(self._unseen)
        self._unseen.clear()

    def _note_broken_rules(self, outcome: Outcome) -> None:
        for rule, text in zip_longest(outcome.broken_rules, outcome.overruled, fillvalue="unknown"):
            count, first = self._broken_rules.get(rule, (0, text))
            self._broken_rules[rule] = count + 1, first


def _days_to_skip(scenario: Scenario, world: World) -> int:
    """After a day with no request the fleet has settled, and further empty days would only cost time."""
    riders = world.riders
    if riders.next_time - world.now < 2 * DAY_S or not riders.asked or scenario.city.roster:
        return 0
    settled = world.now - scenario.trips.time[riders.asked - 1] > DAY_S
    if settled and all(car.activity in ("idle", "offline") for car in world.cars.values()):
        return min(_MOST_SKIPPED_DAYS, int((riders.next_time - world.now) // DAY_S) - 1)
    return 0


def _carry_out(outcome: Outcome, world: World) -> None:
    if outcome.policy_errors:  # A replay measures the policy, and must not measure the fallback under its name.
        raise outcome.policy_errors[0].error
    for command in outcome.commands:
        world.obey(command)
    for zone, mail in outcome.mail:
        if type(mail) is Handoff:
            world.facts.append(HandedOver(mail.vehicle.id, world.now, outcome.zone, zone))
