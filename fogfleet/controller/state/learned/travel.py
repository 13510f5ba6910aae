"""Travel times as the fleet really drives them: the city's model, times a pace, plus the time to board."""

from math import exp

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import City
from fogfleet.controller.city.travel.model import Positions, Rows
from fogfleet.controller.geo import Point
from fogfleet.controller.state.stored.estimates import TravelFit
from fogfleet.controller.state.stored.table import Table

_LEAST_PACE, _MOST_PACE = 0.5, 4.0
_MOST_FIXED_S = 300.0
_LEAST_SPREAD, _FIRST_SPREAD, _MOST_SPREAD = 0.03, 0.2, 0.6
_SHORT_S = 60.0
"""Added to an estimate before a miss is taken as a share of it, so that the shortest drives may miss too."""
_OUTLIER_SPREADS = 4
_OVERDUE_SPREADS = 6
_MEMORY_S = 3600.0
_LEAST_WEIGHT, _MOST_WEIGHT = 20.0, 300.0
_LARGEST_STEP = 0.1
"""One drive moves the pace by at most this share, and the fixed time by this share of the mean drive's time."""
_QUICKEST_SHARE = 0.2
"""A drive that is reported in less than this share of the model's time was not driven, and teaches nothing."""
_STIFFNESS = 100.0**2
"""Keeps the pace where it is, while all drives are about as long and so can't tell it from the fixed time."""


class LearnedTravel:
    """Its routes are for empty driving. Rides have a line of their own, because they include the stops at both ends."""

    def __init__(self, city: City, records: Table[str, TravelFit]) -> None:
        self.detour, self.uniform = city.travel.detour, city.travel.uniform
        self._route, self._reach_km, self._usual_km = city.travel.route, city.travel.reach_km, city.travel.usual_km
        self._routes = city.travel.routes
        self._most_fixed_s = min(_MOST_FIXED_S, city.settings.dispatch.max_wait_min * 60 / 2)
        self._records = records
        self.pickups, self.rides = (records.get(kind) or _as_the_settings_say() for kind in ("pickups", "rides"))

    def route(self, start: Point, end: Point, time: float, underway: bool = False) -> tuple[float, float]:
        km, model_s = self._route(start, end, time, underway)
        return km, model_s * self.pickups.pace

    def routes(
        self, starts: Positions, ends: Positions, of_starts: Rows, of_ends: Rows, time: float
    ) -> NDArray[np.float64]:
        """Km and seconds from these rows of the `starts` to those of the `ends`."""
        found = self._routes(np.vstack([starts, ends]), of_starts, len(starts) + of_ends, time)
        found[1] *= self.pickups.pace
        return found

    def reach_km(self, seconds: float, time: float) -> float:
        return self._reach_km(seconds / self.pickups.pace, time)

    def usual_km(self, seconds: float, time: float) -> float:
        return self._usual_km(seconds / self.pickups.pace, time)

    def ride_s(self, model_s: float) -> float:
        return self.rides.fixed_s + self.rides.pace * model_s

    def slack_s(self, expected_s: float) -> float:
        """How much longer than expected a drive may take before it is overdue."""
        return _SHORT_S + _OVERDUE_SPREADS * self.pickups.spread * (expected_s + _SHORT_S)

    def learn_pickup(self, model_s: float, real_s: float, now: float) -> None:
        """`real_s` runs from the command until the rider is on board."""
        _learn(self.pickups, model_s, real_s, now, self._most_fixed_s)
        self._records.put("pickups", self.pickups)

    def learn_ride(self, model_s: float, real_s: float, now: float) -> None:
        _learn(self.rides, model_s, real_s, now, _MOST_FIXED_S)
        self._records.put("rides", self.rides)


def _as_the_settings_say() -> TravelFit:
    """As if two drives of no length and two of five minutes had gone just as the model says."""
    squares = 4 * 150.0**2
    return TravelFit(0.0, 4.0, 150.0, 150.0, squares, squares, _FIRST_SPREAD)


def _learn(line: TravelFit, model_s: float, real_s: float, now: float, most_fixed_s: float) -> None:
    """Least squares with a fading memory. The spread tracks a median, and an outlier counts as a miss of four."""
    if real_s < _QUICKEST_SHARE * (model_s - _SHORT_S):
        return
    expected_s = line.fixed_s + line.pace * model_s
    typical_s = line.spread * (expected_s + _SHORT_S)
    step = (1 if abs(real_s - expected_s) > typical_s else -1) * max(0.02, 1 / (line.weight + 10))
    line.spread = _within(_LEAST_SPREAD, line.spread * exp(step), _MOST_SPREAD)
    real_s = expected_s + _within(-_OUTLIER_SPREADS, (real_s - expected_s) / typical_s, _OUTLIER_SPREADS) * typical_s

    faded = line.weight * exp((line.time - now) / _MEMORY_S)
    kept = _within(min(line.weight, _LEAST_WEIGHT), faded, _MOST_WEIGHT) / line.weight
    line.time, line.weight = now, line.weight * kept + 1
    off_s = model_s - line.mean_model_s
    line.mean_model_s += off_s / line.weight
    line.mean_real_s += (real_s - line.mean_real_s) / line.weight
    line.squares = line.squares * kept + off_s * (model_s - line.mean_model_s)
    line.products = line.products * kept + off_s * (real_s - line.mean_real_s)

    pace = _within(_LEAST_PACE, (line.products + _STIFFNESS * line.pace) / (line.squares + _STIFFNESS), _MOST_PACE)
    fixed_s = _within(0.0, line.mean_real_s - pace * line.mean_model_s, most_fixed_s)
    if line.mean_model_s > 1:  # Where a bound was met, the line still goes through the means.
        pace = _within(_LEAST_PACE, (line.mean_real_s - fixed_s) / line.mean_model_s, _MOST_PACE)
    pace = _within(line.pace * (1 - _LARGEST_STEP), pace, line.pace * (1 + _LARGEST_STEP))
    step_s = _LARGEST_STEP * (line.mean_real_s + _SHORT_S)
    fixed_s = _within(line.fixed_s - step_s, fixed_s, line.fixed_s + step_s)
    line.pace, line.fixed_s = round(pace, 3), round(fixed_s, 1)


def _within(least: float, value: float, most: float) -> float:
    return least if value < least else most if value > most else value
