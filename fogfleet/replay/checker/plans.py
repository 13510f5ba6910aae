"""A plan goes only to a vehicle that follows plans, is in a possible order, and keeps the ids of its stops."""

from collections import defaultdict

from fogfleet.controller.messages import Plan, Stop
from fogfleet.replay.checker.violations import Violations
from fogfleet.replay.fleet.facts import Alighted, Boarded, Drove, Entered


class PlanCheck:
    """Checks the form of each plan. The rides and jobs in it meet the same checks as single commands."""

    def __init__(self, violations: Violations, is_rough: bool) -> None:
        self._violations, self._is_rough = violations, is_rough
        self._stops: dict[str, tuple[Stop, ...]] = {}
        self._riders: defaultdict[str, set[str]] = defaultdict(set)

    def entered(self, fact: Entered) -> None:
        if fact.follows_plans:
            self._stops[fact.vehicle] = ()

    def boarded(self, fact: Boarded) -> None:
        self._riders[fact.vehicle].add(fact.request)

    def drove(self, fact: Drove) -> None:
        if fact.request:
            self._riders.pop(fact.vehicle, None)

    def alighted(self, fact: Alighted) -> None:
        self._riders[fact.vehicle].discard(fact.request)

    def planned(self, plan: Plan) -> None:
        if plan.vehicle not in self._stops:
            self._violation(plan, "got a plan without asking for plans")
            return
        old = {stop.id: (stop.kind, stop.request, stop.at) for stop in self._stops[plan.vehicle]}
        self._stops[plan.vehicle] = plan.stops
        if len({stop.id for stop in plan.stops}) < len(plan.stops):
            self._violation(plan, "got a plan that lists a stop twice")
        for place, stop in enumerate(plan.stops):
            if old.get(stop.id, meaning := (stop.kind, stop.request, stop.at)) != meaning:
                self._violation(plan, f"got a plan in which stop {stop.id} is another than before")
            later = plan.stops[place + 1 :]
            if stop.kind == "pickup" and not any(s.kind == "dropoff" and s.request == stop.request for s in later):
                self._violation(plan, f"is to pick up {stop.request}, with no drop-off after that")
        # A zone that has missed a pickup may send the vehicle elsewhere, but not one that knows of the rider.
        for rider in (
            () if self._is_rough else sorted(self._riders[plan.vehicle] - {stop.request for stop in plan.stops})
        ):
            if [kind for kind, request, _ in old.values() if request == rider] == ["dropoff"]:
                self._violation(plan, f"has {rider} on board, but got a plan without their drop-off")

    def _violation(self, plan: Plan, text: str) -> None:
        self._violations.add("one_job", plan.time, f"{plan.vehicle} {text}")
