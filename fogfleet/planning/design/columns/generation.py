"""Column generation: solve the master, find days that would improve it, and repeat until there is none."""

from collections.abc import Callable, Iterable, Iterator
from math import inf

import numpy as np

from fogfleet.planning.arrays import Floats
from fogfleet.planning.design.columns.day import Day
from fogfleet.planning.design.columns.master import Master
from fogfleet.planning.design.columns.pricing import Pricing, net_profit

_FENCE_SHARE_OF_FARE = 0.02
_LEAST_FENCE = 0.01


class Relaxation:
    """The best fractional fleet of one size. `mix` is the latest, and `tolerance` gives the least gain that counts."""

    def __init__(
        self, pricing: Pricing, vehicles: int, days: Iterable[Day], tolls: Floats, tolerance: Callable[[], float]
    ) -> None:
        self.pricing, self.vehicles, self._tolerance = pricing, vehicles, tolerance
        self._random = np.random.default_rng(vehicles)
        self._width = max(_FENCE_SHARE_OF_FARE * float(pricing.network.fares.mean()), _LEAST_FENCE)
        self.master = Master(pricing.nodes, vehicles)
        self.master.fence(tolls, self._width)
        for day in (pricing.idle, *filter(pricing.allows, days)):
            self.master.add(day)
        self.mix = self.master.solve()

    def improve(self) -> Iterator[None]:
        """Add the days that are quick to find, while they gain enough."""
        while self._add_quick_days() > self._tolerance():
            self.mix = self.master.solve()
            yield None
        self.mix = self.master.solve()

    def prove(self) -> Iterator[float]:
        """Run to the optimum. At any tolls, no vehicle nets more than the values that this yields.

        Each applies to the tolls of `mix` as it then stands, and is infinite while nothing is known.
        """
        width = self._width
        while True:
            for _ in self.improve():
                yield inf
            tolerance, added = self._tolerance(), False
            for ceiling, day in self.pricing.search(self.mix.tolls, self.mix.vehicle_value, tolerance):
                if day and net_profit(day, self.mix.tolls) > self.mix.vehicle_value + tolerance:
                    added |= self.master.add(day)
                yield ceiling
            if not (added or self.mix.fenced_in or self._tolerance() < tolerance):
                return
            width = self._width if added else 2 * width
            self.master.fence(self.mix.tolls, width)
            self.mix = self.master.solve()

    def _add_quick_days(self) -> float:
        """Try batteries near those in use, each on the rides that the last left over, and return the best gain."""
        mix, pricing, gain = self.mix, self.pricing, 0.0
        for _ in range(self.vehicles):
            like = mix.days[self._random.integers(len(mix.days))][1]
            battery_kwh = like.battery_kwh * self._random.uniform(0.85, 1.15)
            day = pricing.day_for(
                mix.tolls, battery_kwh, like.depth_km * self._random.uniform(0.7, 1.3), mix.vehicle_value
            )
            if day and self.master.add(day):
                pricing = pricing.among(pricing.rides - set(day.nodes))
                gain = max(gain, net_profit(day, mix.tolls) - mix.vehicle_value)
        return gain
