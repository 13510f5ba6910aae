"""Maximum-weight bipartite matching for batch dispatch, and the marginal value of a vehicle in a region."""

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
"""The negative binomial's shape: a forecast is as uncertain as a rate measured on this many requests."""


def best_pairs(gains: NDArray[np.float64]) -> list[tuple[int, int]]:
    """Return a maximum-weight matching of rows to columns, best pair first. Only positive gains are matched."""
    useful = gains > 0
    rows, columns = np.flatnonzero(useful.any(axis=1)), np.flatnonzero(useful.any(axis=0))
    chosen = linear_sum_assignment(np.maximum(gains[rows[:, None], columns], 0.0), maximize=True)
    rows, columns = rows[chosen[0]], columns[chosen[1]]
    pairs = zip((-gains[rows, columns]).tolist(), rows.tolist(), columns.tolist(), strict=True)
    return [(row, column) for loss, row, column in sorted(pairs) if loss < 0]


def best_of_pairs(rows: _Numbers, columns: _Numbers, gains: NDArray[np.float64]) -> _Numbers:
    """Solve `best_pairs` for a sparse list of pairs, sorted by row, and return the indices of the chosen pairs.

    The running time depends on the length of the list, rather than on the size of the full matrix.
    """
    starts = rows.searchsorted(np.arange(rows.item(-1) + 2))
    matched, places = np.full(len(starts) - 1, -1), np.zeros(int(columns.max()) + len(starts), _PLACE)
    places["row"] = places["reached"] = places["settled"] = -1
    _augment(starts, columns, gains, places, np.empty(len(places), np.int64), matched)
    matched = matched[matched >= 0]
    return np.asarray(matched[(-gains[matched]).argsort(kind="stable")])


@compiled
def _augment(
    starts: _Numbers,
    columns: _Numbers,
    gains: NDArray[np.float64],
    places: RecordArray,
    queue: _Numbers,
    matched: _Numbers,
) -> None:
    """Run the Hungarian method: match each row in turn along the cheapest augmenting path.

    `places` has an entry for each column, and then a dummy for each row, which stands for leaving it unmatched.
    """
    first_spare = len(places) - len(matched)
    for root in range(len(matched)):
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
            lost = least - place["price"] + (gains[matched[row]] if row >= 0 else 0.0)
        for passed in range(settled):
            places[queue[passed]]["price"] += places[column]["loss"] - places[queue[passed]]["loss"]
        while row != root:
            place = places[column]
            place["row"] = row = place["next_row"]
            column, matched[row] = columns[matched[row]], place["next_pair"]


def renumber(numbers: _Numbers) -> tuple[_Numbers, _Numbers]:
    """Return the distinct numbers in order, and each input's index among them."""
    occurs = np.bincount(numbers) > 0
    return occurs.nonzero()[0], occurs.cumsum()[numbers] - 1


def least_in_rows(costs: NDArray[np.float64], count: int) -> NDArray[np.bool_]:
    """Return a mask of the `count` lowest finite costs in each row."""
    marked = np.isfinite(costs)
    if costs.shape[1] > count:
        np.put_along_axis(marked, np.argpartition(costs, count, axis=1)[:, count:], False, axis=1)
    return marked


def chance_wanted(riders: NDArray[np.float64], vehicles: NDArray[np.float64]) -> NDArray[np.float64]:
    """The chance that more riders come than there are `vehicles`, if `riders` are expected (negative binomial)."""
    return np.asarray(betainc(np.maximum(vehicles, 0.0) + 1, _CERTAINTY, riders / (riders + _CERTAINTY)))
