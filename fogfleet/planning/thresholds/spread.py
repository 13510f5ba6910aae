"""Probability distributions of the price at a vehicle's next stop."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fogfleet.errors import InputError
from fogfleet.planning.arrays import Floats
from fogfleet.planning.parameters import require_numbers


@dataclass(frozen=True)
class UniformPrices:
    """Any price from `low` to `high` is as likely as any other (Assumption 1)."""

    low: float
    high: float

    def __post_init__(self) -> None:
        require_numbers("the lowest price", self.low, signed=True)
        require_numbers("the highest price", self.high, signed=True)
        if self.low > self.high:
            raise InputError(f"the lowest price is {self.low:g}, which is above the highest, {self.high:g}")

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    def mean_capped_at(self, cap: float) -> float:
        """Return the expected value of the lower of the price and `cap` (eq. 12)."""
        if not self.low < cap < self.high:
            return min(cap, self.mean)
        return self.mean - (self.high - cap) ** 2 / (2 * (self.high - self.low))

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        return random.uniform(self.low, self.high, count)


class ObservedPrices:
    """The empirical distribution of a series of prices."""

    def __init__(self, prices: Sequence[float]) -> None:
        if not len(prices):
            raise InputError("there are no prices")
        self.series: Floats = np.array(prices, dtype=float)
        require_numbers("prices", self.series.tolist(), signed=True)
        self._sorted = np.sort(self.series)
        self._sums = np.r_[0, self._sorted.cumsum()]
        self.low, self.high = float(self._sorted[0]), float(self._sorted[-1])
        self.mean = self.mean_capped_at(self.high)

    def mean_capped_at(self, cap: float) -> float:
        """Return the expected value of the lower of the price and `cap` (eq. 6)."""
        cheaper = int(np.searchsorted(self._sorted, cap))
        return cap + float(self._sums[cheaper] - cap * cheaper) / len(self._sorted)

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        return random.choice(self.series, count)


PriceDistribution = UniformPrices | ObservedPrices
