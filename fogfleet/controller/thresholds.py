"""What energy is worth paying for, when a cheaper price may come later."""

from collections.abc import Sequence
from statistics import fmean

LEVELS = 10
"""The controller values energy by tenths of a pack."""


def price_thresholds(prices: Sequence[float], levels: int) -> list[float]:
    """The most to pay for each unit of the battery, when prices are equally likely (Turan et al. 2019, eq. 6)."""
    thresholds = [fmean(prices)]
    while len(thresholds) < levels:
        thresholds.append(fmean(min(price, thresholds[-1]) for price in prices))
    return thresholds
