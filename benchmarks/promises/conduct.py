"""What the simulated fleet saw of the zones' conduct, beyond the summary."""

from collections import Counter
from collections.abc import Sequence
from math import fsum
from pathlib import Path

import numpy as np

from fogfleet.controller.messages import Charge, CommandRefused, Plan, Serve, Withdraw
from fogfleet.readers.settings import load_settings
from fogfleet.replay.fleet.facts import CommandFailed, Left, Plugged, Unassigned
from fogfleet.replay.fleet.world import World
from fogfleet.replay.run import Result, replay
from fogfleet.replay.scenarios.scenario import prepare

_SHORT_S = 300
_LEARNING_S = 7200


class Conduct:
    """An observer of a whole replay, warm-up included."""

    def __init__(self) -> None:
        self.charge_commands = 0
        self.serves: set[str] = set()
        self.failed: dict[str, str] = {}
        """Commands that the driver did not carry out, and how."""
        self.withdrawn: dict[str, str] = {}
        """Serves that were withdrawn while the rider still wanted them, and why."""
        self.first_promise: dict[str, float] = {}
        self.stays_s: list[float] = []
        self._pickups: dict[str, str] = {}
        """The pickup in each plan. A ride in a plan goes by that stop's id, as a `serve` goes by its own."""
        self._plugs: dict[str, tuple[Plugged, int]] = {}
        self._left: dict[str, tuple[float, Plugged, int]] = {}

    def __call__(self, world: World) -> None:
        for fact in world.facts:
            if type(fact) is Serve:
                self.serves.add(fact.id)
                self.first_promise.setdefault(fact.request, fact.time)
            elif type(fact) is CommandFailed:
                self.failed[fact.command] = fact.how
            elif type(fact) is CommandRefused:
                self.failed[self._pickups.get(fact.command, fact.command)] = "refused"
            elif type(fact) is Plan:
                self._pickups[fact.id] = next((stop.id for stop in fact.stops if stop.kind == "pickup"), fact.id)
            elif type(fact) is Withdraw and fact.request and fact.reason != "cancelled":
                self.withdrawn[fact.command] = fact.detail or fact.reason
            elif type(fact) is Unassigned and fact.request in world.riders.waiting:
                self.withdrawn[fact.command] = "left out of a plan"
            elif type(fact) is Charge:
                self.charge_commands += 1
            elif type(fact) is Plugged:
                self._plugged(fact)
            elif type(fact) is Left and (plug := self._plugs.pop(fact.vehicle, None)):
                self.stays_s[plug[1]] = fact.time - plug[0].time
                self._left[fact.vehicle] = fact.time, *plug

    def _plugged(self, fact: Plugged) -> None:
        """A vehicle that stays on its cable under a new command has not plugged in again."""
        time, first, stay = self._left.pop(fact.vehicle, (None, fact, 0))
        if (time, first.station, first.evse) != (fact.time, fact.station, fact.evse):
            first, stay = fact, len(self.stays_s)
            self.stays_s.append(0.0)
        self._plugs[fact.vehicle] = first, stay

    def figures(self, result: Result) -> dict[str, float]:
        book, scenario = result.book, result.scenario
        failures = Counter(how for command, how in self.failed.items() if command in self.serves)
        obeyed = self.serves - self.failed.keys()
        promised_at = np.array([self.first_promise.get(f"r{row}", np.nan) for row in range(len(scenario.trips))])
        accepted = ~np.isnan(promised_at) & (scenario.trips.time >= scenario.scored_from)
        judged = ~np.isnan(book.pickup_time) & (promised_at >= scenario.start + _LEARNING_S)
        took_s, promised_s = (fsum((times - promised_at)[judged]) for times in (book.pickup_time, book.first_eta))
        plug_ins = max(1, len(self.stays_s))
        return {
            "served": result.summary.service_level,
            "ignored_or_stalled": (failures["ignored"] + failures["stalled"]) / len(self.serves),
            "abandoned": result.summary.abandoned / accepted.sum(),
            "unanswered": book.outcome.count("unanswered"),
            "wronged": len(obeyed & self.withdrawn.keys()) / len(obeyed),
            "eta_bias": took_s / promised_s - 1,
            "eta_error_s": result.summary.eta_error_s,
            "commands_a_plug_in": self.charge_commands / plug_ins,
            "short_plug_ins": sum(seconds < _SHORT_S for seconds in self.stays_s) / plug_ins,
            "violations": result.summary.violations,
        }


def measure(config: Path | None, overrides: Sequence[str]) -> dict[str, float]:
    scenario, conduct = prepare(load_settings(config, ["replay.world=rough", *overrides])), Conduct()
    return conduct.figures(replay(scenario, observers=[conduct]))
