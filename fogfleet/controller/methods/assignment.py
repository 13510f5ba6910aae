"""Deciding together: the pairs that are worth most in all, and what one more vehicle in a region is worth."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.special import betainc

_CERTAINTY = 20.0
"""A forecast rate is as doubtful as one that was measured on this many requests."""


def best_pairs(gains: NDArray[np.float64]) -> list[tuple[int, int]]:
    """Rows and columns, each used at most once, with the greatest sum of gains. The best pair comes first.

    A pair that gains nothing is never made.
    """
    useful = gains > 0
    rows, columns = np.flatnonzero(useful.any(axis=1)), np.flatnonzero(useful.any(axis=0))
    chosen = linear_sum_assignment(np.maximum(gains[rows[:, None], columns], 0.0), maximize=True)
    rows, columns = rows[chosen[0]], columns[chosen[1]]
    pairs = zip((-gains[rows, columns]).tolist(), rows.tolist(), columns.tolist(), strict=True)
    return [(row, column) for loss, row, column in sorted(pairs) if loss < 0]


def least_in_rows(costs: NDArray[np.float64], count: int) -> NDArray[np.bool_]:
    """Marks up to `count` of the finite costs in each row, the lowest."""
    marked = np.isfinite(costs)
    if costs.shape[1] > count:
        np.put_along_axis(marked, np.argpartition(costs, count, axis=1)[:, count:], False, axis=1)
    return marked


def chance_wanted(riders: NDArray[np.float64], vehicles: NDArray[np.float64]) -> NDArray[np.float64]:
    """The chance that more riders come than there are `vehicles`, if `riders` are expected (negative binomial)."""
    return np.asarray(betainc(np.maximum(vehicles, 0.0) + 1, _CERTAINTY, riders / (riders + _CERTAINTY)))
