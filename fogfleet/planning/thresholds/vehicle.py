"""Simulates a vehicle that follows the thresholds, as an independent check of their formulas."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from fogfleet.planning.arrays import Floats

_BATCHES = 20


class Paid(Struct, frozen=True):
    """The mean cost of a paying trip's unit of energy, with its standard error."""

    average_price: float
    error: float


class Detour(NamedTuple):
    """The price at a cheap site, and the cost of the time that the two empty trips take."""

    price: float
    time_cost: float


def drive(prices: Floats, thresholds: Sequence[float], detour: Detour | None = None) -> Paid:
    """Simulate one stop at each price, and return the mean price paid. The first of 21 batches is warm-up."""
    full, level = len(thresholds), 0
    wanted = 1 + np.searchsorted(-np.array(thresholds[:-1]), -prices, side="right")
    spent, units = np.zeros(_BATCHES + 1), np.zeros(_BATCHES + 1)
    for batch, stops in enumerate(np.array_split(np.arange(len(prices)), _BATCHES + 1)):
        cost, trips, first_level = 0.0, 0, level
        for price, target in zip(prices[stops].tolist(), wanted[stops].tolist(), strict=True):
            if target > level:
                cost, level = cost + price * (target - level), target
            if detour and level == 1:
                cost, level = cost + detour.time_cost + detour.price * full, full - 1
            else:
                trips, level = trips + 1, level - 1
        spent[batch], units[batch] = cost, trips + level - first_level
    average = spent[1:].sum() / units[1:].sum()
    error = np.std(spent[1:] - average * units[1:], ddof=1) * np.sqrt(_BATCHES) / units[1:].sum()
    return Paid(float(average), float(error))
