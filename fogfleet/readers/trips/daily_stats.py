"""Daily statistics of a log's times, which show its main period and how its times were rounded."""

from dataclasses import dataclass
from math import gcd, inf
from typing import NamedTuple

import numpy as np

from fogfleet.controller.city.daily import DAY_S
from fogfleet.readers.values.trips import Column

_ROUNDINGS_S = (900, 60, 0)
_WIDER_STEPS_S, _ENOUGH_TRIPS = (3600, 1800, 900, 600, 300), 10
_FAR_DAYS, _FEW_TRIPS = 62, 20
_APART_DAYS, _FEW_SHARE = 3, 0.01


class MainPeriod(NamedTuple):
    """A log's period without outlying dates. `rounding_s` is the step of its times, or 0 if they aren't rounded."""

    first: float
    last: float
    trips: int
    rounding_s: int


@dataclass
class _Day:
    first: float = inf
    last: float = -inf
    trips: int = 0
    rounding_s: int = _ROUNDINGS_S[0]
    step_s: int = 0
    """The greatest common divisor of the gaps between the day's times."""


class DailyStats:
    """Accumulates the count, range and rounding of each day's trip times as a log streams past."""

    def __init__(self) -> None:
        self.trips = 0
        self._days: dict[int, _Day] = {}

    def add(self, times: Column) -> None:
        self.trips += len(times)
        times = np.sort(times)
        numbers, starts = np.unique(times // DAY_S, return_index=True)
        for number, part in zip(numbers.tolist(), np.split(times, starts)[1:], strict=True):
            day = self._days.setdefault(int(number), _Day())
            gaps = np.diff(part, prepend=part[0] if day.first == inf else day.first)
            day.step_s = int(np.gcd.reduce(gaps.astype(np.int64), initial=day.step_s))
            day.first, day.last = min(day.first, part[0].item()), max(day.last, part[-1].item())
            day.trips += len(part)
            day.rounding_s = min(day.rounding_s, next(s for s in _ROUNDINGS_S if not s or not (part % s).any()))

    @property
    def lacks_times_of_day(self) -> bool:
        return self.trips > _FEW_TRIPS * len(self._days) and all(day.first == day.last for day in self._days.values())

    def main_period(self) -> MainPeriod:
        """Return the period without outliers: a few trips beyond a long gap, or a tiny share beyond a short one."""
        numbers = self._without_outlier_days(sorted(self._days), _FAR_DAYS, _FEW_TRIPS)
        # A log that is thinly scattered over years has no main period, so only its busiest days are kept.
        scattered = sum(self._days[number].trips for number in numbers) < self.trips / 2
        numbers = self._without_outlier_days(numbers, _APART_DAYS, inf if scattered else _FEW_SHARE * self.trips)
        days = [self._days[number] for number in numbers]
        trips, rounding_s = sum(day.trips for day in days), min(day.rounding_s for day in days)
        if rounding_s and trips >= _ENOUGH_TRIPS and (step_s := gcd(*(day.step_s for day in days))):
            rounding_s = next((wider for wider in _WIDER_STEPS_S if step_s % wider == 0), rounding_s)
        return MainPeriod(days[0].first, days[-1].last, trips, rounding_s)

    def _without_outlier_days(self, numbers: list[int], gap_days: int, few: float) -> list[int]:
        """From the first to the last run of days that has more than a few trips, or if none has, the busiest."""
        run_of = np.cumsum(np.diff(numbers, prepend=numbers[0]) > gap_days)
        sizes = np.bincount(run_of, [self._days[number].trips for number in numbers])
        major = np.flatnonzero(sizes >= few).tolist() or [int(sizes.argmax())]
        return [number for number, run in zip(numbers, run_of.tolist(), strict=True) if major[0] <= run <= major[-1]]
