"""Maximum-weight bipartite matching for batch dispatch, and the marginal value of a vehicle in a region."""

from math import inf

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from fogfleet.controller.compiled import RecordArray, allocating, compiled, inner
from fogfleet.controller.methods.nearest import filled, order_by

_Numbers = NDArray[np.int64]

_PLACE = np.dtype(
    [("price", "f8"), ("loss", "f8")]
    + [(name, "i8") for name in ("row", "reached", "settled", "next_row", "next_pair")]
)
_CERTAINTY = 20
"""The negative binomial's shape: a forecast is as uncertain as a rate measured on this many requests."""


def best_pairs(gains: NDArray[np.float64]) -> list[tuple[int, int]]:
    """Return a maximum-weight matching of rows to columns, best pair first. Only positive gains are matched."""
    useful = gains > 0
    rows, columns = np.flatnonzero(useful.any(axis=1)), np.flatnonzero(useful.any(axis=0))
    chosen = linear_sum_assignment(np.maximum(gains[rows[:, None], columns], 0.0), maximize=True)
    rows, columns = rows[chosen[0]], columns[chosen[1]]
    pairs = zip((-gains[rows, columns]).tolist(), rows.tolist(), columns.tolist(), strict=True)
    return [(row, column) for loss, row, column in sorted(pairs) if loss < 0]


@allocating
def best_of_pairs(rows: _Numbers, columns: _Numbers, gains: NDArray[np.float64]) -> _Numbers:
    """Solve `best_pairs` for a sparse list of pairs, sorted by row, and return the indices of the chosen pairs.

    The running time depends on the length of the list, rather than on the size of the full matrix.
    """
    row_count, column_count = rows[-1] + 1 if len(rows) else 0, 0
    starts, matched = filled(row_count + 1, 0), filled(row_count, -1)
    for pair in range(len(rows)):
        starts[rows[pair] + 1] += 1
        column_count = max(column_count, columns[pair] + 1)
    for row in range(row_count):
        starts[row + 1] += starts[row]
    places = np.empty(column_count + row_count, _PLACE)
    for column in range(len(places)):
        place = places[column]
        place["price"], place["row"], place["reached"], place["settled"] = 0.0, -1, -1, -1
    _augment(starts, columns, gains, places, np.empty(len(places), np.int64), matched)
    losses, size = np.empty(row_count), 0
    for pair in matched:
        if pair >= 0:
            matched[size], losses[size], size = pair, -gains[pair], size + 1
    chosen = order_by(losses, size)
    for index in range(size):
        chosen[index] = matched[chosen[index]]
    return chosen


@inner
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


@compiled
def chance_wanted(riders: float, vehicles: float) -> float:
    """The chance that more riders come than there are `vehicles`, if `riders` are expected (negative binomial).

    This is the regularised incomplete beta function, which is a finite sum for a whole-numbered shape.
    """
    share, power, term, total = riders / (riders + _CERTAINTY), max(vehicles, 0.0) + 1, 1.0, 1.0
    for count in range(1, _CERTAINTY):
        term *= (power + count - 1) * (1 - share) / count
        total += term
    return float(share**power * total)
