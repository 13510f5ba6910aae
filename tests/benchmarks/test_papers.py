import numpy as np
import pytest

from benchmarks.papers import belakaria, tucker
from benchmarks.papers.case_study import Plan, small_day
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.square import square


@pytest.mark.parametrize("seed", range(3))
def test_online_schedules_lie_below_the_offline_optimum_and_that_below_the_relaxed_bound(seed):
    day = small_day(seed)
    online = [day.welfare(plans) for plans in (tucker.algorithm_1(day), tucker.threshold(day, 25))]
    assert 0 < max(online) <= day.welfare(tucker.offline_optimum(day)) + 1e-6 <= tucker.relaxed_bound(day) + 1e-5


def test_plans_that_overbook_have_no_welfare():
    day = small_day(0)
    with pytest.raises(ValueError, match="overbook"):
        day.welfare([Plan(0, 0, 0, 80, 1, (80,))] * len(day.sessions))


def test_simulated_waits_follow_eq_7():
    # Class 1 gets 0.5 vehicles a minute from class 0 and 1.5 of its own, and class 2 the other 0.5.
    waits = belakaria.simulate(np.array([0.5, 2.0]), [1.0, 0.25], [0.0, 0.75])
    assert waits == pytest.approx([1 / (2.0 - 1.0), 1 / (0.5 - 0.25)], rel=0.05)


def test_a_fleet_from_varmas_table_serves_about_nine_in_ten():
    assert 0.86 < replay(square(10, 236, 400)).summary.service_level < 0.94
