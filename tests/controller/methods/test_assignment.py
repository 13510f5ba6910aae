from itertools import permutations

import numpy as np
import pytest

from fogfleet.controller.methods.assignment import best_pairs, chance_wanted, least_in_rows


def test_the_pairs_gain_as_much_as_the_best_of_all_arrangements():
    random = np.random.default_rng(0)
    for _ in range(100):
        gains = random.normal(0, 1, (random.integers(1, 5), 5))
        best = max(
            sum(max(0, gains[row, c]) for row, c in enumerate(order)) for order in permutations(range(5), len(gains))
        )
        made = [gains[pair] for pair in best_pairs(gains)]
        assert sum(made) == pytest.approx(best)
        assert made == sorted(made, reverse=True)
        assert all(gain > 0 for gain in made)


def test_only_finite_costs_are_among_the_least():
    costs = np.array([[3, 1, 2, np.inf], [np.inf, 5, np.inf, np.inf]])
    assert least_in_rows(costs, 2).tolist() == [[False, True, True, False], [False, True, False, False]]


def test_the_chance_of_wanting_a_vehicle_is_that_of_a_poisson_count_with_a_doubtful_rate():
    random = np.random.default_rng(0)
    came = random.poisson(random.gamma(20, 6 / 20, 200_000))
    vehicles = np.array([0.0, 3, 6, 12])
    assert chance_wanted(np.full(4, 6.0), vehicles) == pytest.approx([(came > n).mean() for n in vehicles], abs=0.004)
