"""Column generation: solve the master, find duties that would improve it, and repeat until there is none."""

from collections.abc import Callable, Iterable, Iterator
from math import inf

import numpy as np

from fogfleet.planning.arrays import Floats
from fogfleet.planning.design.columns.duty import Duty
from fogfleet.planning.design.columns.master import Master
from fogfleet.planning.design.columns.pricing import Pricing, net_profit

_BOX_SHARE_OF_FARE = 0.02
_MIN_BOX_WIDTH = 0.01


class Relaxation:
    """The linear relaxation for one fleet size.

    `lp_solution` is the latest solution, and `tolerance` returns the least gain that counts.
    """

    def __init__(
        self,
        pricing: Pricing,
        vehicles: int,
        duties: Iterable[Duty],
        ride_duals: Floats,
        tolerance: Callable[[], float],
    ) -> None:
        self.pricing, self.vehicles, self._tolerance = pricing, vehicles, tolerance
        self._random = np.random.default_rng(vehicles)
        self._width = max(_BOX_SHARE_OF_FARE * float(pricing.network.fares.mean()), _MIN_BOX_WIDTH)
        self.master = Master(pricing.nodes, vehicles)
        self.master.set_dual_box(ride_duals, self._width)
        for duty in (pricing.idle, *filter(pricing.allows, duties)):
            self.master.add(duty)
        self.lp_solution = self.master.solve()

    def improve(self) -> Iterator[None]:
        """Add duties from the pricing heuristic for as long as they gain enough."""
        while self._add_heuristic_duties() > self._tolerance():
            self.lp_solution = self.master.solve()
            yield None
        self.lp_solution = self.master.solve()

    def prove(self) -> Iterator[float]:
        """Solve to optimality, yielding upper bounds on any duty's profit net of the ride duals.

        Each bound holds for the duals of `lp_solution` at that moment, and is infinite while none is known.
        """
        width = self._width
        while True:
            for _ in self.improve():
                yield inf
            tolerance, added = self._tolerance(), False
            for upper_bound, duty in self.pricing.search(
                self.lp_solution.ride_duals, self.lp_solution.vehicle_dual, tolerance
            ):
                if duty and net_profit(duty, self.lp_solution.ride_duals) > self.lp_solution.vehicle_dual + tolerance:
                    added |= self.master.add(duty)
                yield upper_bound
            if not (added or self.lp_solution.box_binds or self._tolerance() < tolerance):
                return
            width = self._width if added else 2 * width
            self.master.set_dual_box(self.lp_solution.ride_duals, width)
            self.lp_solution = self.master.solve()

    def _add_heuristic_duties(self) -> float:
        """Price batteries near those in use, each on the rides still uncovered, and return the best gain."""
        lp_solution, pricing, gain = self.lp_solution, self.pricing, 0.0
        for _ in range(self.vehicles):
            like = lp_solution.duties[self._random.integers(len(lp_solution.duties))][1]
            battery_kwh = like.battery_kwh * self._random.uniform(0.85, 1.15)
            duty = pricing.duty_for(
                lp_solution.ride_duals,
                battery_kwh,
                like.depth_km * self._random.uniform(0.7, 1.3),
                lp_solution.vehicle_dual,
            )
            if duty and self.master.add(duty):
                pricing = pricing.among(pricing.rides - set(duty.nodes))
                gain = max(gain, net_profit(duty, lp_solution.ride_duals) - lp_solution.vehicle_dual)
        return gain
