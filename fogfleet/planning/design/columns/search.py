"""Branch and price, in steps small enough to stop after any of them.

For any ride duals, no fleet earns more than their sum plus its vehicles' net profits (the Lagrangian bound). So each
set of duals bounds every fleet size at once. The search always works on the size with the highest bound.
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
from fogfleet.planning.design.columns.duty import Duty
from fogfleet.planning.design.columns.generation import Relaxation
from fogfleet.planning.design.columns.pricing import Pricing

EXACT = 1e-4
"""A plan this close to its bound, in money, counts as optimal."""

_ROUGH_SHARE_OF_FARE = 0.01


@dataclass(order=True)
class _Branch:
    negative_bound: float
    banned: Arcs = field(compare=False)
    duties: list[Duty] = field(compare=False)
    ride_duals: Floats = field(compare=False)


class Search:
    """The search over fleet sizes, whose best fleet so far is `duties`.

    Given `vehicles`, the fleet has exactly that many, of which some may stand idle.
    """

    def __init__(self, pricing: Pricing, vehicles: int | None, gap: float) -> None:
        self._pricing, self._fixed, self._gap = pricing, vehicles is not None, gap
        self._sizes = np.arange(len(pricing.rides) + 1) if vehicles is None else np.array([vehicles])
        self._upper_bounds = pricing.network.fares.sum() + self._sizes * pricing.idle.profit
        self.duties = [pricing.idle] * (vehicles or 0)

    @property
    def profit(self) -> float:
        return sum(duty.profit for duty in self.duties)

    @property
    def bound(self) -> float:
        return max(self.profit, float(self._upper_bounds.max()))

    @property
    def finished(self) -> bool:
        return self.bound <= self._good_enough

    def run(self, deadline: float) -> None:
        """Search until the gap is closed or `time.monotonic()` passes the deadline. The first plan always finishes."""
        pricing = self._pricing
        chains, ride_duals = chain_rides(pricing, len(self.duties)) if self._fixed else chain_rides_freely(pricing)
        self._tighten_bounds(ride_duals, pricing.bound_without_charging(ride_duals))
        self._update_incumbent(self._duties_from_chains(pricing, chains))
        work: dict[int, Iterator[object]] = {}
        while not self.finished and time.monotonic() < deadline:
            index = int(self._upper_bounds.argmax())
            next(work.setdefault(index, self._explore(index)))

    @property
    def _good_enough(self) -> float:
        return self.profit + max(self._gap * abs(self.profit), EXACT)

    def _tolerance(self) -> float:
        """Return a pricing tolerance so small that, summed over all vehicles, it is a fraction of the gap."""
        return max(self.bound - self.profit, EXACT) / (8 * (int(self._sizes[self._upper_bounds.argmax()]) + 1))

    def _explore(self, index: int) -> Iterator[object]:
        """Search one fleet size, yielding after each step. A branch stays in the tree until children replace it."""
        pricing, vehicles = self._pricing, int(self._sizes[index])
        chains, ride_duals = chain_rides(pricing, vehicles)
        yield self._tighten_bounds(ride_duals, pricing.bound_without_charging(ride_duals))
        duties = self._duties_from_chains(pricing, chains)
        yield self._update_incumbent(duties)

        tree, solved = [_Branch(-inf, frozenset(), duties, ride_duals)], 0
        while True:
            branch, forks = heapq.heappop(tree), []
            rest, bound = -tree[0].negative_bound if tree else -inf, -branch.negative_bound
            narrowed = replace(pricing, network=pricing.network.without(branch.banned))
            relaxation = Relaxation(narrowed, vehicles, branch.duties, branch.ride_duals, self._tolerance)
            for max_net_profit in relaxation.prove():
                lp_solution = relaxation.lp_solution
                self._update_incumbent(_disjoint((duty for _, duty in lp_solution.duties), vehicles))
                bound = min(bound, lp_solution.ride_duals.sum() + vehicles * max_net_profit)
                if not branch.banned and max_net_profit < inf:
                    self._tighten_bounds(lp_solution.ride_duals, max_net_profit)
                self._upper_bounds[index] = min(self._upper_bounds[index], max(bound, rest))
                yield None
                if bound <= self._good_enough:
                    break
            else:
                solved += 1
                if solved.bit_count() == 1:
                    yield from self._dive(relaxation)
                forks = branches(relaxation.lp_solution, pricing.end_depot)
            for arcs in forks or [frozenset()]:
                heapq.heappush(
                    tree, _Branch(-bound, branch.banned | arcs, relaxation.master.duties, lp_solution.ride_duals)
                )

    def _dive(self, relaxation: Relaxation) -> Iterator[object]:
        """Run the diving heuristic: fix the heaviest duty, solve again for the other rides, and repeat."""
        settled: list[Duty] = []
        while True:
            duty, vehicles = relaxation.lp_solution.duties[0][1], relaxation.vehicles - 1
            settled.append(duty)
            rest = relaxation.pricing.among(relaxation.pricing.rides - set(duty.nodes))
            duties = self._duties_from_chains(rest, chain_rides(rest, vehicles)[0])
            yield self._update_incumbent(settled + duties)
            if not vehicles:
                return
            relaxation = Relaxation(
                rest, vehicles, duties + relaxation.master.duties, relaxation.lp_solution.ride_duals, self._tolerance
            )
            yield from relaxation.improve()

    def _duties_from_chains(self, pricing: Pricing, chains: list[set[int]]) -> list[Duty]:
        """Give each chain a battery and stops. The rides that it can't keep are offered to the next."""
        tolerance = max(_ROUGH_SHARE_OF_FARE * float(pricing.network.fares.mean()), EXACT)
        duties, dropped = [], set[int]()
        for chain in chains:
            duties.append(pricing.among(chain | dropped).best_duty(tolerance))
            dropped = (chain | dropped) - set(duties[-1].nodes)
        while dropped and not self._fixed and (duty := pricing.among(dropped).best_duty(tolerance)).profit > 0:
            duties.append(duty)
            dropped -= set(duty.nodes)
        return duties

    def _tighten_bounds(self, ride_duals: Floats, max_net_profit: float) -> float:
        self._upper_bounds = np.minimum(self._upper_bounds, ride_duals.sum() + self._sizes * max_net_profit)
        return self.bound

    def _update_incumbent(self, duties: list[Duty]) -> float:
        if self._fixed:
            duties = duties + [self._pricing.idle] * (len(self.duties) - len(duties))
        else:
            duties = [duty for duty in duties if duty.profit > 0]
        if sum(duty.profit for duty in duties) > self.profit:
            self.duties = duties
        return self.profit


def _disjoint(duties: Iterable[Duty], most: int) -> list[Duty]:
    chosen, taken = [], set[int]()
    for duty in duties:
        if duty.nodes and taken.isdisjoint(duty.nodes):
            chosen.append(duty)
            taken.update(duty.nodes)
    return sorted(chosen, key=lambda duty: -duty.profit)[:most]
