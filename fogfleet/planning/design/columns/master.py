"""The linear program that shares a fleet among known days, so that no ride is served twice."""

from math import inf
from typing import NamedTuple

import highspy
import numpy as np

from fogfleet.planning.arrays import Floats, Integers
from fogfleet.planning.design.columns.day import Day

_ZERO = 1e-7
_DAYS_A_RIDE = 8


class Mix(NamedTuple):
    """A fractional fleet, heaviest day first, with the duals: a toll for each ride, and what a vehicle nets."""

    days: list[tuple[float, Day]]
    profit: float
    tolls: Floats
    vehicle_value: float
    fenced_in: bool


class Master:
    """Left free, the tolls swing wildly from one solution to the next, so they are fenced in (Marsten's boxstep).

    Row 0 counts vehicles, and each other row is a ride. A ride's first two columns are the two sides of its fence.
    """

    def __init__(self, nodes: Integers, vehicles: int) -> None:
        self.days: list[Day] = []
        self._rides = nodes[1:-1]
        self._rows = np.zeros(nodes[-1] + 1, dtype=np.int32)
        self._rows[self._rides] = np.arange(1, len(self._rides) + 1)
        self._profits: dict[tuple[int, ...], float] = {}
        self._lowest_tolls = np.zeros(len(self._rides))
        self._lp = highspy.Highs()
        self._lp.silent()
        for option, value in {"threads": 1, "presolve": "off", "simplex_strategy": 4}.items():
            self._lp.setOptionValue(option, value)
        self._lp.changeObjectiveSense(highspy.ObjSense.kMaximize)
        for total in [vehicles] + [1] * len(self._rides):
            self._lp.addRow(total, total, 0, [], [])
        for sign in (1, -1):
            for row in self._rows[self._rides]:
                self._lp.addCol(0, 0, inf, 1, [row], [sign])

    def fence(self, centre: Floats, width: float) -> None:
        self._lowest_tolls = np.maximum(centre[self._rides] - width, 0)
        profits = np.r_[self._lowest_tolls, -(centre[self._rides] + width)]
        self._lp.changeColsCost(len(profits), np.arange(len(profits), dtype=np.int32), profits)

    def add(self, day: Day) -> bool:
        """Offer a day. It is refused if one as good is known for the same rides."""
        if day.profit <= self._profits.get(day.nodes, -inf):
            return False
        self._profits[day.nodes] = day.profit
        self.days.append(day)
        rows = self._rows[[0, *day.nodes]]
        self._lp.addCol(day.profit, 0, inf, len(rows), rows, np.ones(len(rows)))
        return True

    def solve(self) -> Mix:
        self._lp.run()
        solution, rides = self._lp.getSolution(), len(self._rides)
        unserved, doubled, weights = np.split(np.array(solution.col_value), [rides, 2 * rides])
        tolls = np.zeros(len(self._rows))
        tolls[self._rides] = np.maximum(solution.row_dual[1:], 0)
        used = [index for index in np.argsort(-weights, kind="stable")[: rides + 1] if weights[index] > _ZERO]
        mix = Mix(
            [(float(weights[index]), self.days[index]) for index in used],
            self._lp.getObjectiveValue(),
            tolls,
            solution.row_dual[0],
            bool(doubled.sum() + unserved @ self._lowest_tolls > _ZERO),
        )
        if len(self.days) > _DAYS_A_RIDE * (rides + 10):
            self._forget(np.array(solution.col_dual[2 * rides :]))
        return mix

    def _forget(self, reduced_profits: Floats) -> None:
        """Drop the less promising half of the days, which keeps each solve quick."""
        worst = np.flatnonzero(reduced_profits < min(np.median(reduced_profits), -_ZERO))
        dropped = {index for index in worst.tolist() if self.days[index].nodes}
        self._lp.deleteCols(len(dropped), np.array(sorted(dropped), dtype=np.int32) + 2 * len(self._rides))
        self.days = [day for index, day in enumerate(self.days) if index not in dropped]
        self._profits = {day.nodes: day.profit for day in self.days}
