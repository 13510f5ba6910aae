"""A live zone's class split: measure the rates, solve on a timer, and say what a vehicle must charge to."""

from bisect import bisect_right
from itertools import accumulate, pairwise
from math import ceil, exp

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.methods.classes import solve_with_shared_chargers
from fogfleet.controller.state.stored.tables import Table
from fogfleet.controller.state.stored.zone import ClassRates, Split

_KEY = "rates"
_BIN_KWH = 0.25
_TOP_BIN = 400
RIDE_QUANTILES = (0.5, 0.8, 0.95, 0.995)
_MEMORY_S = 1800.0
_FORGOTTEN = 0.01
_MAX_CHARGER_LOAD = 0.95


class ClassSplit:
    """Classes are drawn from the energy that rides need: equal slices of the battery would put all in the first."""

    def __init__(self, records: Table[str, ClassRates], now: float) -> None:
        self._records = records
        if _KEY not in records:
            records.put(_KEY, ClassRates(now))
        self._rates = records[_KEY]

    @property
    def split(self) -> Split | None:
        """The latest solution, or `None` while the zone sees no requests."""
        return self._rates.split

    @property
    def solved_at(self) -> float:
        return self._rates.solved_at

    def count_ride(self, need_kwh: float) -> None:
        self._count(self._rates.rides, ceil(need_kwh / _BIN_KWH))

    def count_vehicle(self, spare_kwh: float) -> None:
        """A vehicle came free with this much above its reserve."""
        self._count(self._rates.vehicles, int(spare_kwh / _BIN_KWH))

    def required_kwh(self, spare_kwh: float, luck: float, q: float | None = None) -> float | None:
        """The energy above its reserve that a vehicle must charge to, if it must.

        `luck` is uniform on [0, 1). A given `q` replaces the solved split, in every class.
        """
        split = self._rates.split
        if split is None or spare_kwh >= split.bounds_kwh[-1]:
            return None
        level = bisect_right(split.bounds_kwh, spare_kwh)
        chosen = luck < (split.q[level] if q is None else q)
        if level == 0:
            return split.bounds_kwh[-1 if chosen else 0]
        return None if chosen else split.bounds_kwh[level]

    def solve(self, now: float, free_spare_kwh: NDArray[np.float64], charger_kw: float) -> None:
        """Solve for the rates seen lately.

        Drop-offs alone could never exceed requests, so vehicles that are free now count as arriving over the
        averaging window.
        """
        rates = self._rates
        rates.seconds += now - rates.solved_at
        rates.split = _split(rates, free_spare_kwh, charger_kw) if rates.rides else None
        fade = exp((rates.solved_at - now) / _MEMORY_S)
        rates.solved_at = now
        rates.seconds *= fade
        rates.rides, rates.vehicles = _faded(rates.rides, fade), _faded(rates.vehicles, fade)
        self._records.put(_KEY, rates)

    def _count(self, counts: dict[int, float], step: int) -> None:
        step = 0 if step < 0 else step if step < _TOP_BIN else _TOP_BIN
        counts[step] = counts.get(step, 0.0) + 1
        self._records.put(_KEY, self._rates)


def _split(rates: ClassRates, free_spare_kwh: NDArray[np.float64], charger_kw: float) -> Split:
    steps = sorted(rates.rides)
    totals = list(accumulate(rates.rides[step] for step in steps))
    bounds = sorted({max(1, steps[bisect_right(totals, share * totals[-1])]) for share in RIDE_QUANTILES})
    bounds_kwh = [bound * _BIN_KWH for bound in bounds]
    minutes = rates.seconds / 60

    requests = [0.0] * len(bounds)
    for step in steps:
        requests[bisect_right(bounds[:-1], step - 1)] += rates.rides[step] / minutes
    free = np.bincount(np.searchsorted(bounds_kwh, free_spare_kwh, side="right"), minlength=len(bounds) + 1)
    arrivals = (free * 60 / _MEMORY_S).tolist()
    for step in sorted(rates.vehicles):
        arrivals[bisect_right(bounds, step)] += rates.vehicles[step] / minutes

    # A zone with no charger of its own gets a token one, which any vehicle that must charge overloads.
    kwh_per_min = max(charger_kw, 1e-3) * _MAX_CHARGER_LOAD / 60
    step_loads = [(upper - lower) / kwh_per_min for lower, upper in pairwise([0.0, *bounds_kwh])]
    solution = solve_with_shared_chargers(arrivals, requests, step_loads)
    return Split(tuple(bounds_kwh), solution.q, solution.response_rate, solution.stable)


def _faded(counts: dict[int, float], fade: float) -> dict[int, float]:
    return {step: count * fade for step, count in counts.items() if count * fade > _FORGOTTEN}
