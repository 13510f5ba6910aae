"""Choosing charging sites."""

from itertools import product

import numpy as np
import pytest

from fogfleet import InputError
from fogfleet.planning import plan_sites
from fogfleet.planning.sites.program import Problem, locate
from tests.town import busy_road, station


@pytest.mark.parametrize("seed", range(5))
def test_without_tight_capacity_the_program_opens_the_sites_that_trying_all_finds(seed):
    random = np.random.default_rng(seed)
    shares, costs = random.dirichlet(np.ones(8)), random.uniform(0, 10, (8, 5))

    def cost(is_open):
        return shares @ costs[:, is_open].min(axis=1) + 0.4 * is_open.sum()

    ports = locate(Problem(shares, costs, 0.4, np.full(5, 3), np.ones(5), np.ones(5)), 3)
    least = min(cost(np.array(each)) for each in product([False, True], repeat=5) if 0 < sum(each) <= 3)
    assert (ports.sum(), cost(ports > 0)) == (3, pytest.approx(least, rel=0.005))


def test_ports_follow_the_demand_within_each_sites_room_and_grid_connection():
    costs, shares = np.array([[0, 9, 1], [9, 0, 9.0]]), np.array([0.8, 0.2])
    problem = Problem(shares, costs, 0, np.array([10, 10, 10]), np.full(3, 0.1), np.ones(3))
    assert locate(problem, 10).tolist() == [8, 2, 0]
    assert locate(problem._replace(most_ports=np.array([5, 10, 10])), 10).tolist() == [5, 2, 3]
    assert locate(problem._replace(grid_shares=np.array([0.6, 1, 1])), 10).tolist() == [6, 2, 2]


def scenario():
    return busy_road(stations=[station(f"km{km}", km, evses=2) for km in (-25, 2, 8, 30)])


def test_sites_far_from_the_rides_stay_closed_and_new_seeds_confirm_the_rest():
    plan = plan_sites(scenario(), 3, seeds=1, rounds=1)
    assert (set(plan.stations), sum(plan.stations.values())) == ({"km2", "km8"}, 3)
    assert scenario().city.settings.seed not in plan.seeds
    assert plan.confirmed.service_level > 0.5


def test_more_ports_than_the_candidates_hold_are_refused():
    with pytest.raises(InputError, match="from 1 to 8"):
        plan_sites(scenario(), 9)
