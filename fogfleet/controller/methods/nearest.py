"""Finds the nearest targets for many points at once. Points are rows of `xyz_km`."""

from math import inf, sqrt

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.compiled import compiled

_Floats = NDArray[np.float64]
_Amount = _Floats | NDArray[np.bool_] | float

_ROUNDING_KM = 1e-9
_X, _Y, _Z = range(3)
_LAG, _RANGE, _GRADE = range(3, 6)
_WITHIN, _BY, _NEED, _TOP_GRADE = range(3, 7)


class Targets:
    """A set of targets for nearest-neighbour searches with constraints.

    `lag_km` is added to a target's distance, and `range_km` is how far it can travel. A search skips targets whose
    `grade` exceeds its `top_grade`. `among` is a mask of the rows to include.
    """

    def __init__(
        self, xyz: _Floats, lag_km: _Amount = 0.0, range_km: _Amount = inf, grade: _Amount = 0.0,
        among: NDArray[np.bool_] | None = None,
    ) -> None:  # fmt: skip
        table = np.empty((6, len(xyz)))
        table[:3], table[_LAG], table[_RANGE], table[_GRADE] = xyz.T, lag_km, range_km, grade
        rows = np.arange(len(xyz)) if among is None else among.nonzero()[0]
        self._rows = rows[table[_Z].take(rows).argsort()]
        self._table = table.take(self._rows, axis=1)

    def nearest(
        self, xyz: _Floats, count: int = 1, *,
        within_km: _Amount = inf, by_km: _Amount = inf, need_km: _Amount = 0.0, top_grade: _Amount = inf,
    ) -> tuple[NDArray[np.int64], _Floats]:  # fmt: skip
        """Return each point's `count` nearest targets, nearest first, and their distances including the lag.

        A target must be at most `within_km` away, at most `by_km` with its lag, and have `need_km` of range left on
        arrival. A row with too few targets is padded with -1 and inf. Ties go to the lower index.
        """
        points = np.empty((7, len(xyz)))
        points[:3], points[_WITHIN], points[_BY], points[_NEED], points[_TOP_GRADE] = (
            xyz.T, within_km, by_km, need_km, top_grade,
        )  # fmt: skip
        found, km = np.empty((len(xyz), count + 1), np.int64), np.empty((len(xyz), count + 1))
        _sweep(points, self._table[_Z].searchsorted(points[_Z]), self._table, self._rows, found, km)
        return found[:, :count], km[:, :count]


@compiled
def _sweep(
    points: _Floats, starts: NDArray[np.int64], targets: _Floats, names: NDArray[np.int64],
    found: NDArray[np.int64], ranks: _Floats,
) -> None:  # fmt: skip
    """Sweep north and south from each point through targets sorted by latitude, until none can be nearer."""
    count = found.shape[1] - 1
    for row in range(len(starts)):
        for place in range(count):
            found[row, place], ranks[row, place] = -1, inf
        x, y, z, worst = points[_X, row], points[_Y, row], points[_Z, row], points[_BY, row]
        within = points[_WITHIN, row]
        for way in range(2):
            target = starts[row] - way
            while 0 <= target < len(names):
                dx, dy, dz = targets[_X, target] - x, targets[_Y, target] - y, abs(targets[_Z, target] - z)
                if dz > worst or dz > within:
                    break
                square, slack = dx * dx + dy * dy + dz * dz, worst - targets[_LAG, target] + _ROUNDING_KM
                if square <= slack * abs(slack) and targets[_GRADE, target] <= points[_TOP_GRADE, row]:
                    km, place = sqrt(square), count
                    rank = km + targets[_LAG, target]
                    if rank <= worst and km <= within and km + points[_NEED, row] <= targets[_RANGE, target]:
                        while place and (ranks[row, place - 1] - rank or found[row, place - 1] - names[target]) > 0:
                            found[row, place], ranks[row, place] = found[row, place - 1], ranks[row, place - 1]
                            place -= 1
                        found[row, place], ranks[row, place] = names[target], rank
                        worst = ranks[row, count - 1] if ranks[row, count - 1] < worst else worst
                target += 1 - 2 * way
