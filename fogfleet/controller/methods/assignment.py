"""Deciding together: the pairs that are worth most in all, and what one more vehicle in a region is worth."""

from math import inf

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.special import betainc

from fogfleet.controller.compiled import RecordArray, compiled

_Numbers = NDArray[np.int64]

_PLACE = np.dtype(
    [("price", "f8"), ("loss", "f8")]
    + [(name, "i8") for name in ("row", "reached", "settled", "next_row", "next_pair")]
)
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


def best_of_pairs(rows: _Numbers, columns: _Numbers, gains: NDArray[np.float64]) -> _Numbers:
    """As `best_pairs`, where only the listed pairs can be made, in order of row. Returns their places in the list.

    The time goes with the length of the list. A solver for tables would go through all that is not in it too.
    """
    starts = rows.searchsorted(np.arange(rows.item(-1) + 2))
    made, places = np.full(len(starts) - 1, -1), np.zeros(int(columns.max()) + len(starts), _PLACE)
    places["row"] = places["reached"] = places["settled"] = -1
    _augment(starts, columns, gains, places, np.empty(len(places), np.int64), made)
    made = made[made >= 0]
    return np.asarray(made[(-gains[made]).argsort(kind="stable")])


@compiled
def _augment(
    starts: _Numbers,
    columns: _Numbers,
    gains: NDArray[np.float64],
    places: RecordArray,
    queue: _Numbers,
    made: _Numbers,
) -> None:
    """The Hungarian method: seat one row after another, along the chain of displacements that loses least.

    There is a place for each column, and after those one for each row, at which it goes without and gains nothing.
    """
    first_spare = len(places) - len(made)
    for root in range(len(made)):
        row, lost, settled, reached, column = root, 0.0, 0, 0, 0
        while row >= 0:
            for pair in range(starts[row], starts[row + 1] + 1):
                real = pair < starts[row + 1]
                column = columns[pair] if real else first_spare + row
                place = places[column]
                loss = lost + place["price"] - (gains[pair] if real else 0.0)
                if place["reached"] != root:
                    place["reached"], place["loss"], queue[reached] = root, inf, column
                    reached += 1
                if loss < place["loss"] and place["settled"] != root:
                    place["loss"], place["next_row"], place["next_pair"] = loss, row, pair if real else -1
            best, least = settled, inf
            for waiting in range(settled, reached):
                if places[queue[waiting]]["loss"] < least:
                    best, least = waiting, places[queue[waiting]]["loss"]
            column, queue[best] = queue[best], queue[settled]
            queue[settled], place = column, places[column]
            place["settled"], settled, row = root, settled + 1, place["row"]
            lost = least - place["price"] + (gains[made[row]] if row >= 0 else 0.0)
        for passed in range(settled):
            places[queue[passed]]["price"] += places[column]["loss"] - places[queue[passed]]["loss"]
        while row != root:
            place = places[column]
            place["row"] = row = place["next_row"]
            column, made[row] = columns[made[row]], place["next_pair"]


def renumber(numbers: _Numbers) -> tuple[_Numbers, _Numbers]:
    """Those that occur, in order, and each one's place among them."""
    occurs = np.bincount(numbers) > 0
    return occurs.nonzero()[0], occurs.cumsum()[numbers] - 1


def least_in_rows(costs: NDArray[np.float64], count: int) -> NDArray[np.bool_]:
    """Marks up to `count` of the finite costs in each row, the lowest."""
    marked = np.isfinite(costs)
    if costs.shape[1] > count:
        np.put_along_axis(marked, np.argpartition(costs, count, axis=1)[:, count:], False, axis=1)
    return marked


def chance_wanted(riders: NDArray[np.float64], vehicles: NDArray[np.float64]) -> NDArray[np.float64]:
    """The chance that more riders come than there are `vehicles`, if `riders` are expected (negative binomial)."""
    return np.asarray(betainc(np.maximum(vehicles, 0.0) + 1, _CERTAINTY, riders / (riders + _CERTAINTY)))
