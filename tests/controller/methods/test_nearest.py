from math import dist, inf

import numpy as np

from fogfleet.controller.methods.nearest import sum_by_nearest


def test_the_search_by_bands_finds_what_a_comparison_with_all_places_finds():
    random, found_any = np.random.default_rng(0), 0
    for size in [0, 1, *random.integers(2, 200, 60)]:
        places, points = random.integers(0, 5, (size, 3)) * 1.0, random.uniform(-2, 7, (10, 3))
        weights, within_km = 2.0 ** np.arange(10), random.choice([1.0, 3.0, inf])
        expected = np.zeros(size)
        for point, weight in zip(points, weights, strict=True):
            km, nearest = min(((dist(point, place), row) for row, place in enumerate(places)), default=(inf, None))
            if nearest is not None and km <= within_km:
                expected[nearest] += weight
                found_any += 1
        assert sum_by_nearest(points, weights, places, within_km).tolist() == expected.tolist()
    assert found_any > 200
