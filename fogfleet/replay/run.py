"""The replay itself: the simulated world and the zones take turns until every request has its outcome."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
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
    city, settings = scenario.city, scenario.city.settings
    zones = zones or LocalZones(city, make_policy(city))
    world = World(city, scenario.trips, scenario.start, scenario.mishaps, scenario.starts)
    checker, book = Checker(city), Scorebook(city, scenario.trips, scenario.scored_from)
    last_answer = (
        scenario.trips.wanted_at.max().item() + (settings.dispatch.max_wait_min + settings.fleet.silent_after_min) * 60
    )
    give_up_at = last_answer + DAY_S
    step_s, now, overruled = settings.replay.step_s, scenario.start, 0
    broken_rules: dict[str, tuple[int, str]] = {}
    at_start: Totals | None = None
    unseen: list[Fact] = []

    while now < give_up_at:
        events = world.advance(now)
        if at_start is None and now >= scenario.scored_from:
            at_start = Totals.of(world)
        for outcome in zones.exchange(events, now):
            overruled += len(outcome.overruled)
            for rule, text in zip(outcome.broken_rules, outcome.overruled, strict=False) if outcome.overruled else ():
                count, first = broken_rules.get(rule, (0, text))
                broken_rules[rule] = count + 1, first
            _carry_out(outcome, world)
        for observer in observers:
            observer(world)
        unseen += world.facts
        world.facts.clear()
        if len(unseen) >= _FACTS_AT_ONCE:
            checker.see(unseen)
            book.see(unseen)
            unseen.clear()
        if not world.riders.waiting and world.riders.next_time == inf:
            break
        due = min(world.next_time, now + (_TICK_S if world.riders.waiting else _QUIET_TICK_S))
        if not world.riders.waiting:
            due += _days_to_skip(scenario, world) * DAY_S
        due = min(due, scenario.scored_from) if at_start is None else due
        now = max(now + step_s, float(ceil(due / step_s) * step_s))

    world.close()
    checker.see(unseen := unseen + world.facts)
    book.see(unseen)
    for observer in observers:
        observer(world)
    checker.close(now)
    at_end = Totals.of(world)
    book.read_meters(world)
    book.shifts.close(now)
    summary = book.summarise(at_start or at_end, at_end, checker.violations.counts.total())
    return Result(scenario, summary, book, checker.violations.first, overruled, broken_rules)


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
