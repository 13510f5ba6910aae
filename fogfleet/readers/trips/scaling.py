"""Demand that is larger than a log's."""

import numpy as np

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits
from fogfleet.readers.trips.outliers import joined
from fogfleet.readers.values.trips import Trips

_SHIFT_S = 900.0
"""A copy of a trip is asked for up to this much earlier or later, so that copies do not come in bunches."""


def scaled_up(trips: Trips, factor: float, seed: int) -> Trips:
    """Return the trips with copies added, until there are `factor` times as many. Up to 1, nothing changes."""
    if factor <= 1:
        return trips
    if factor * len(trips) > limits.MAX_TRIPS:
        raise InputError(f"replay.sample = {factor:g} makes more than the limit of {limits.MAX_TRIPS:,} trips.")
    random, first, last = np.random.default_rng([seed, 2]), trips.time[0], trips.time[-1]
    copies = trips.select(np.resize(random.permutation(len(trips)), round((factor - 1) * len(trips))))
    times = random.uniform(np.maximum(first, copies.time - _SHIFT_S), np.minimum(last, copies.time + _SHIFT_S))
    return joined([trips, copies.shifted(times - copies.time)]).in_order()
