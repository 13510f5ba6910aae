"""The restricted master problem: a linear program that picks among known duties, serving no ride twice."""

from math import inf
from typing import NamedTuple

import highspy
import numpy as np

from fogfleet.planning.arrays import Floats, Integers
from fogfleet.planning.design.columns.duty import Duty

_ZERO = 1e-7
_MAX_DUTIES_PER_RIDE = 8


class MasterSolution(NamedTuple):
    """A fractional fleet, as weighted duties with the heaviest first, and its dual values.

    `box_binds` says whether the stabilisation box limited the ride duals.
    """

    duties: list[tuple[float, Duty]]
    profit: float
    ride_duals: Floats
    vehicle_dual: float
    box_binds: bool


class Master:
    """The master problem, with its duals stabilised in a box (Marsten's boxstep) to stop them oscillating.

    Row 0 counts vehicles, and each other row is a ride. A ride's first two columns are the two sides of its box.
    """

    def __init__(self, nodes: Integers, vehicles: int) -> None:
        self.duties: list[Duty] = []
        self._rides = nodes[1:-1]
        self._rows = np.zeros(nodes[-1] + 1, dtype=np.int32)
        self._rows[self._rides] = np.arange(1, len(self._rides) + 1)
        self._profits: dict[tuple[int, ...], float] = {}
        self._lowest_duals = np.zeros(len(self._rides))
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

    def set_dual_box(self, centre: Floats, width: float) -> None:
        self._lowest_duals = np.maximum(centre[self._rides] - width, 0)
        profits = np.r_[self._lowest_duals, -(centre[self._rides] + width)]
        self._lp.changeColsCost(len(profits), np.arange(len(profits), dtype=np.int32), profits)

    def add(self, duty: Duty) -> bool:
        """Add a duty as a column and return true, unless an equally good one is known for the same rides."""
        if duty.profit <= self._profits.get(duty.nodes, -inf):
            return False
        self._profits[duty.nodes] = duty.profit
        self.duties.append(duty)
        rows = self._rows[[0, *duty.nodes]]
        self._lp.addCol(duty.profit, 0, inf, len(rows), rows, np.ones(len(rows)))
        return True

    def solve(self) -> MasterSolution:
        self._lp.run()
        solution, rides = self._lp.getSolution(), len(self._rides)
        unserved, doubled, weights = np.split(np.array(solution.col_value), [rides, 2 * rides])
        ride_duals = np.zeros(len(self._rows))
        ride_duals[self._rides] = np.maximum(solution.row_dual[1:], 0)
        used = [index for index in np.argsort(-weights, kind="stable")[: rides + 1] if weights[index] > _ZERO]
        lp_solution = MasterSolution(
            [(float(weights[index]), self.duties[index]) for index in used],
            self._lp.getObjectiveValue(),
            ride_duals,
            solution.row_dual[0],
            bool(doubled.sum() + unserved @ self._lowest_duals > _ZERO),
        )
        if len(self.duties) > _MAX_DUTIES_PER_RIDE * (rides + 10):
            self._prune(np.array(solution.col_dual[2 * rides :]))
        return lp_solution

    def _prune(self, reduced_profits: Floats) -> None:
        """Drop the less promising half of the duties, which keeps each solve quick."""
        worst = np.flatnonzero(reduced_profits < min(np.median(reduced_profits), -_ZERO))
        dropped = {index for index in worst.tolist() if self.duties[index].nodes}
        self._lp.deleteCols(len(dropped), np.array(sorted(dropped), dtype=np.int32) + 2 * len(self._rides))
        self.duties = [duty for index, duty in enumerate(self.duties) if index not in dropped]
        self._profits = {duty.nodes: duty.profit for duty in self.duties}
