"""Price thresholds give the most that is worth paying for energy, when a cheaper price may come later."""

from collections.abc import Callable, Sequence
from statistics import fmean

LEVELS = 10
"""The controller values energy by tenths of a pack."""


def price_thresholds(prices: Sequence[float], levels: int) -> list[float]:
    """The most to pay for each unit of the battery, when prices are equally likely (Turan et al. 2019, eq. 6)."""
    return falling_thresholds(fmean(prices), lambda cap: fmean(min(price, cap) for price in prices), levels)


def falling_thresholds(first: float, mean_capped_at: Callable[[float], float], levels: int) -> list[float]:
    """A unit is worth what it saves: the next stop's price, or the worth of the unit below it if that is less."""
    thresholds = [first]
    while len(thresholds) < levels:
        thresholds.append(mean_capped_at(thresholds[-1]))
    return thresholds
