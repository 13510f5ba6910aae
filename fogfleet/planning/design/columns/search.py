"""Branch and price, in steps small enough to stop after any of them.

Whatever tolls the rides carry, no fleet earns more than all the tolls plus what its vehicles net. So each set of
tolls puts a ceiling on every fleet size at once. Work always goes to the size with the highest ceiling.
"""

import heapq
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from fogfleet.planning.arrays import Floats
from fogfleet.planning.design.columns.branching import Arcs, branches
from fogfleet.planning.design.columns.chains import chain_rides, chain_rides_freely
from fogfleet.planning.design.columns.day import Day
from fogfleet.planning.design.columns.generation import Relaxation
from fogfleet.planning.design.columns.pricing import Pricing

EXACT = 1e-4
"""A plan this close to its bound, in money, counts as optimal."""

_ROUGH_SHARE_OF_FARE = 0.01


@dataclass(order=True)
class _Branch:
    negative_bound: float
    banned: Arcs = field(compare=False)
    days: list[Day] = field(compare=False)
    tolls: Floats = field(compare=False)


class Search:
    """`days` is the best fleet so far. With `vehicles`, it has exactly that many, of which some may stand idle."""

    def __init__(self, pricing: Pricing, vehicles: int | None, gap: float) -> None:
        self._pricing, self._fixed, self._gap = pricing, vehicles is not None, gap
        self._sizes = np.arange(len(pricing.rides) + 1) if vehicles is None else np.array([vehicles])
        self._ceilings = pricing.network.fares.sum() + self._sizes * pricing.idle.profit
        self.days = [pricing.idle] * (vehicles or 0)

    @property
    def profit(self) -> float:
        return sum(day.profit for day in self.days)

    @property
    def bound(self) -> float:
        return max(self.profit, float(self._ceilings.max()))

    @property
    def finished(self) -> bool:
        return self.bound <= self._good_enough

    def run(self, deadline: float) -> None:
        """Until the gap is closed, or `time.monotonic()` is past the deadline. The first plan is always finished."""
        pricing = self._pricing
        chains, tolls = chain_rides(pricing, len(self.days)) if self._fixed else chain_rides_freely(pricing)
        self._lower_ceilings(tolls, pricing.ceiling_without_charging(tolls))
        self._offer(self._equip(pricing, chains))
        work: dict[int, Iterator[object]] = {}
        while not self.finished and time.monotonic() < deadline:
            index = int(self._ceilings.argmax())
            next(work.setdefault(index, self._explore(index)))

    @property
    def _good_enough(self) -> float:
        return self.profit + max(self._gap * abs(self.profit), EXACT)

    def _tolerance(self) -> float:
        """Small enough that all vehicles together leave only a part of the gap unexplored."""
        return max(self.bound - self.profit, EXACT) / (8 * (int(self._sizes[self._ceilings.argmax()]) + 1))

    def _explore(self, index: int) -> Iterator[object]:
        """All the work on one fleet size. A branch leaves the tree only for its children, so no bound is forgotten."""
        pricing, vehicles = self._pricing, int(self._sizes[index])
        chains, tolls = chain_rides(pricing, vehicles)
        yield self._lower_ceilings(tolls, pricing.ceiling_without_charging(tolls))
        days = self._equip(pricing, chains)
        yield self._offer(days)

        tree, solved = [_Branch(-inf, frozenset(), days, tolls)], 0
        while True:
            branch, forks = heapq.heappop(tree), []
            rest, bound = -tree[0].negative_bound if tree else -inf, -branch.negative_bound
            narrowed = replace(pricing, network=pricing.network.without(branch.banned))
            relaxation = Relaxation(narrowed, vehicles, branch.days, branch.tolls, self._tolerance)
            for most_netted in relaxation.prove():
                mix = relaxation.mix
                self._offer(_disjoint((day for _, day in mix.days), vehicles))
                bound = min(bound, mix.tolls.sum() + vehicles * most_netted)
                if not branch.banned and most_netted < inf:
                    self._lower_ceilings(mix.tolls, most_netted)
                self._ceilings[index] = min(self._ceilings[index], max(bound, rest))
                yield None
                if bound <= self._good_enough:
                    break
            else:
                solved += 1
                if solved.bit_count() == 1:
                    yield from self._dive(relaxation)
                forks = branches(relaxation.mix, pricing.night)
            for arcs in forks or [frozenset()]:
                heapq.heappush(tree, _Branch(-bound, branch.banned | arcs, relaxation.master.days, mix.tolls))

    def _dive(self, relaxation: Relaxation) -> Iterator[object]:
        """Settle the heaviest day, improve the mix for the rest, and repeat."""
        settled: list[Day] = []
        while True:
            day, vehicles = relaxation.mix.days[0][1], relaxation.vehicles - 1
            settled.append(day)
            rest = relaxation.pricing.among(relaxation.pricing.rides - set(day.nodes))
            days = self._equip(rest, chain_rides(rest, vehicles)[0])
            yield self._offer(settled + days)
            if not vehicles:
                return
            relaxation = Relaxation(
                rest, vehicles, days + relaxation.master.days, relaxation.mix.tolls, self._tolerance
            )
            yield from relaxation.improve()

    def _equip(self, pricing: Pricing, chains: list[set[int]]) -> list[Day]:
        """Give each chain a battery and stops. The rides that it can't keep are offered to the next."""
        tolerance = max(_ROUGH_SHARE_OF_FARE * float(pricing.network.fares.mean()), EXACT)
        days, dropped = [], set[int]()
        for chain in chains:
            days.append(pricing.among(chain | dropped).best_day(tolerance))
            dropped = (chain | dropped) - set(days[-1].nodes)
        while dropped and not self._fixed and (day := pricing.among(dropped).best_day(tolerance)).profit > 0:
            days.append(day)
            dropped -= set(day.nodes)
        return days

    def _lower_ceilings(self, tolls: Floats, most_netted: float) -> float:
        self._ceilings = np.minimum(self._ceilings, tolls.sum() + self._sizes * most_netted)
        return self.bound

    def _offer(self, days: list[Day]) -> float:
        if self._fixed:
            days = days + [self._pricing.idle] * (len(self.days) - len(days))
        else:
            days = [day for day in days if day.profit > 0]
        if sum(day.profit for day in days) > self.profit:
            self.days = days
        return self.profit


def _disjoint(days: Iterable[Day], most: int) -> list[Day]:
    chosen, taken = [], set[int]()
    for day in days:
        if day.nodes and taken.isdisjoint(day.nodes):
            chosen.append(day)
            taken.update(day.nodes)
    return sorted(chosen, key=lambda day: -day.profit)[:most]
