from itertools import permutations

import numpy as np
import pytest
from scipy.special import betainc

from fogfleet.controller.methods.assignment import best_of_pairs, best_pairs, chance_wanted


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


def test_listed_pairs_gain_as_much_as_a_solver_finds_in_their_table():
    random = np.random.default_rng(0)
    for _ in range(300):
        shape = random.integers(1, 30, 2)
        gains = random.choice([random.integers(1, 4, shape) * 1.0, random.uniform(0, 1, shape)])
        gains *= random.random(shape) < random.uniform(0.05, 1)
        gains[-1, -1] += 1
        rows, columns = gains.nonzero()
        made = best_of_pairs(rows.copy(), columns.copy(), gains[rows, columns])
        assert len({*rows[made]}) == len({*columns[made]}) == len(made)
        made = gains[rows[made], columns[made]].tolist()
        assert sum(made) == pytest.approx(sum(gains[pair] for pair in best_pairs(gains)))
        assert made == sorted(made, reverse=True)


def test_the_chance_of_wanting_a_vehicle_is_that_of_a_poisson_count_with_a_doubtful_rate():
    random = np.random.default_rng(0)
    came = random.poisson(random.gamma(20, 6 / 20, 200_000))
    vehicles = np.array([0.0, 3, 6, 12])
    assert [chance_wanted(6.0, n) for n in vehicles] == pytest.approx([(came > n).mean() for n in vehicles], abs=0.004)


@pytest.mark.parametrize("riders", [0.0, 0.01, 6.0, 900.0])
def test_for_a_fraction_of_a_vehicle_the_chance_is_the_incomplete_beta_function(riders):
    vehicles = np.array([0.3, 2.75, 41.5, 5000.5])
    expected = betainc(vehicles + 1, 20, riders / (riders + 20))
    assert [chance_wanted(riders, count) for count in vehicles] == pytest.approx(expected)
