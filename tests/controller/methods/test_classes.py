from itertools import product

import numpy as np
import pytest

from fogfleet.controller.methods.classes import (
    fewest_classes,
    response_rate,
    solve_with_class_chargers,
    solve_with_shared_chargers,
)

ARRIVALS, REQUESTS = 15 * np.array([0.2, 0.2, 0.19, 0.17, 0.14, 0.1]), [1, 2, 3, 3, 2, 1]
FOUR_CLASSES = 6 * np.array([0.1, 0.3, 0.4, 0.2])


def test_the_papers_rates_need_six_classes():
    assert fewest_classes(15, 0.5) == 6


def test_the_optimal_split_is_stable_where_the_fixed_ones_are_not():
    solution = solve_with_class_chargers(ARRIVALS, REQUESTS, 0.5)
    assert (solution.response_rate, solution.stable) == (pytest.approx(0.125), True)
    assert response_rate(ARRIVALS, REQUESTS, solution.q) == pytest.approx(0.125, abs=1e-5)
    assert response_rate(ARRIVALS, REQUESTS, [0] * 6) == pytest.approx(-0.45)
    assert response_rate(ARRIVALS, REQUESTS, [0.5] * 6) == pytest.approx(-0.675)


@pytest.mark.parametrize(("requests", "rate"), [([1.2, 1, 0.5, 0.3], 0.75), ([2.5, 2, 1.5, 1], -0.25)])
def test_stable_means_a_positive_response_rate(requests, rate):
    solution = solve_with_class_chargers(FOUR_CLASSES, requests, 0.5)
    assert (solution.response_rate, solution.feasible, solution.stable) == (pytest.approx(rate), True, rate > 0)


def test_overloaded_chargers_still_give_a_split():
    solution = solve_with_class_chargers(15 * np.array([0.6, 0.3, 0.1]), [1, 1, 1], 0.5)
    assert (solution.feasible, solution.stable) == (False, False)
    assert all(0 <= share <= 1 for share in solution.q)


def test_with_shared_chargers_no_split_on_a_grid_does_better():
    (empty, low, full), requests, steps = (2.0, 4.0, 1.0), (1.0, 4.0), (0.1, 0.2)

    def rate(q0, q1):
        load = empty * steps[0] + (empty * q0 + low * (1 - q1)) * steps[1]
        first, second = empty * (1 - q0) + low * q1 - requests[0], empty * q0 + low * (1 - q1) + full - requests[1]
        return -np.inf if load > 1 + 1e-9 else min(second, (first + second) / 2)

    best = max(rate(*q) for q in product(np.linspace(0, 1, 41), repeat=2))
    assert solve_with_shared_chargers((empty, low, full), requests, steps).response_rate == pytest.approx(best)
