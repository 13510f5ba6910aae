"""The linear program that splits each class of vehicles between serving at once and charging up a class.

Vehicles of class i can serve rides of class i. Of those in class i >= 1, the share q[i] serves at once and the
rest charge to class i + 1. Class 0 is empty and always charges: the share q[0] fully, and the rest to class 1.
"""

from collections.abc import Sequence
from math import floor, inf, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.methods.linear import linear_program, minimise

_Vector = NDArray[np.float64]
_SLACK = 1e-9


class Solution(NamedTuple):
    """`response_rate` is the least surplus of vehicles over requests in any class: R in eq. 9.

    When the chargers can't take even the least that must charge, the split is the one that overloads them least.
    """

    q: tuple[float, ...]
    response_rate: float
    feasible: bool

    @property
    def stable(self) -> bool:
        return self.feasible and self.response_rate > _SLACK


def fewest_classes(vehicle_rate: float, charge_rate: float) -> int:
    """The fewest classes that keep the chargers stable (Belakaria et al. 2017, eq. 13)."""
    return floor(sqrt(max(0.0, vehicle_rate / charge_rate - 1))) + 1


def response_rate(arrivals: Sequence[float], request_rates: Sequence[float], q: Sequence[float]) -> float:
    """R for a given split. `arrivals[i]` is the rate at which vehicles of class i come free."""
    per_q, at_zero = _supply(np.array(arrivals))
    return float((per_q @ q + at_zero - request_rates).min())


def solve_with_class_chargers(
    arrivals: Sequence[float], request_rates: Sequence[float], charge_rate: float
) -> Solution:
    """The paper's own program (eq. 9), in which each class has a charger to itself."""
    rates, n = np.array(arrivals), len(arrivals)
    load_per_q = np.vstack([-np.diag(rates) / (n * charge_rate), np.eye(1, n) * rates[0] / charge_rate])
    load_at_zero = np.append(rates / (n * charge_rate), 0)
    per_q, at_zero = _supply(rates)
    return _solve(per_q, at_zero - request_rates, load_per_q, load_at_zero, np.zeros((n, 0)))


def solve_with_shared_chargers(
    arrivals: Sequence[float], request_rates: Sequence[float], step_loads: Sequence[float]
) -> Solution:
    """Eq. 9 for a real zone, where all classes share the chargers and a fuller vehicle can take a shorter ride.

    `arrivals` has one more entry, for vehicles that come free in the top class. `step_loads[i]` is the share of
    the chargers that it takes to lift vehicles from class i to the next at a rate of one.
    """
    rates, steps, n = np.array(arrivals[:-1]), np.array(step_loads), len(request_rates)
    load_per_q = -rates * steps
    load_per_q[0] += rates[0] * steps.sum()
    per_q, at_zero = _supply(rates)
    at_zero[-1] += arrivals[-1]
    lent_down = np.eye(n, n - 1) - np.eye(n, n - 1, -1)
    return _solve(per_q, at_zero - request_rates, load_per_q[None], np.array([rates @ steps]), lent_down)


def _supply(rates: _Vector) -> tuple[_Vector, _Vector]:
    """Vehicles reach classes 1 to n at the rates `per_q @ q + at_zero` (eq. 2)."""
    return np.roll(np.diag(rates), -1, axis=0) - np.diag(rates), rates.astype(float)


def _solve(
    per_q: _Vector, surplus: _Vector, load_per_q: _Vector, load_at_zero: _Vector, lent_down: _Vector
) -> Solution:
    """In order of priority: the least overload, the greatest R, and the least charging."""
    n, chargers, loans = len(surplus), len(load_at_zero), lent_down.shape[1]
    rate, overload = n + loans, n + loans + 1
    matrix = np.zeros((n + chargers, overload + 1))
    matrix[:n, :n], matrix[:n, n:rate], matrix[:n, rate] = -per_q, -lent_down, 1
    matrix[n:, :n], matrix[n:, overload] = load_per_q, -1
    bounds = [0.0] * rate + [-inf, 0.0], [1.0] * n + [inf] * (loans + 2)
    row_bounds = [-inf] * len(matrix), np.concatenate([surplus, 1 - load_at_zero])
    program = linear_program(bounds, row_bounds, np.array([*matrix.nonzero(), matrix[matrix != 0]]))

    def best(costs: list[float]) -> list[float]:
        return list((minimise(program, costs) or program.getSolution()).col_value)

    least_overload = best([0.0] * overload + [1.0])[overload]
    program.changeColBounds(overload, 0, least_overload * (1 + _SLACK))
    best_rate = best([0.0] * rate + [-1.0, 0.0])[rate]
    program.changeColBounds(rate, best_rate - _SLACK * max(1.0, abs(best_rate)), inf)
    q = best([1.0] + [-1.0] * (n - 1) + [0.0] * (loans + 2))[:n]
    return Solution(tuple(min(1.0, max(0.0, round(share, 6))) for share in q), best_rate, least_overload <= _SLACK)
