from math import dist, inf

import numpy as np
import pytest

from fogfleet.controller.methods.nearest import Targets


def test_the_sweep_finds_what_a_sort_of_all_targets_finds():
    random, found_any = np.random.default_rng(0), 0
    for size in [0, 1, *random.integers(2, 80, 60)]:
        targets, points = random.integers(0, 5, (size, 3)) * 1.0, random.uniform(0, 4, (10, 3))
        lag, reach, grade = random.choice([0.0, 1.0], size), random.uniform(0, 9, size), random.random(size) < 0.3
        within, by, need, top = *random.uniform(0, 5, (3, 10)), random.random(10) < 0.5
        among = random.random(size) < 0.8
        found, km = Targets(targets, lag, reach, grade, among).nearest(
            points, 3, within_km=within, by_km=by, need_km=need, top_grade=top
        )
        for p, point in enumerate(points):
            apart = {t: dist(point, targets[t]) for t in range(size) if among[t] and grade[t] <= top[p]}
            able = [
                (d + lag[t], t) for t, d in apart.items() if d <= min(within[p], by[p] - lag[t], reach[t] - need[p])
            ]
            expected_km, expected = zip(*[*sorted(able), *[(inf, -1)] * 3][:3], strict=True)
            assert (tuple(found[p]), tuple(km[p])) == (expected, pytest.approx(expected_km))
            found_any += bool(able)
    assert found_any > 200
