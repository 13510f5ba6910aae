"""A zone learns real travel times as the city's model times a pace, plus a fixed time for boarding."""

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
"""This is added to an estimate before an error is taken as a share of it, so that short drives have slack too."""
_OUTLIER_SPREADS = 4
_OVERDUE_SPREADS = 6
_MEMORY_S = 3600.0
_LEAST_WEIGHT, _MOST_WEIGHT = 20.0, 300.0
_LEAST_SAMPLE_GAP_S = 3.0
"""A fit that is full takes a sample no more often than this. More would only shorten its memory."""
_LARGEST_STEP = 0.1
"""One drive moves the pace by at most this share, and the fixed time by this share of the mean drive's time."""
_QUICKEST_SHARE = 0.2
"""A drive that is reported in less than this share of the model's time is implausible, and is ignored."""
_STIFFNESS = 100.0**2
"""This ridge term keeps the pace steady while drives are too alike in length to separate it from the fixed time."""


class LearnedTravel:
    """The city's travel model, corrected by the zone's own drives.

    The routes are for empty driving. Rides have a separate fit, because they include the stops at both ends.
    """

    def __init__(self, city: City, records: Table[str, TravelFit]) -> None:
        self.detour, self.uniform = city.travel.detour, city.travel.uniform
        self._route, self._reach_km, self._usual_km = city.travel.route, city.travel.reach_km, city.travel.usual_km
        self._routes = city.travel.routes
        self._most_fixed_s = min(_MOST_FIXED_S, city.settings.dispatch.max_wait_min * 60 / 2)
        self._records = records
        self.pickups, self.rides = (records.get(kind) or _prior_fit() for kind in ("pickups", "rides"))

    def route(self, start: Point, end: Point, time: float, underway: bool = False) -> tuple[float, float]:
        km, model_s = self._route(start, end, time, underway)
        return km, model_s * self.pickups.pace

    def routes(
        self, starts: Positions, ends: Positions, of_starts: Rows, of_ends: Rows, time: float
    ) -> NDArray[np.float64]:
        """Return the km and seconds from these rows of `starts` to those rows of `ends`."""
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
        """Return how much longer than expected a drive may take before it is overdue."""
        return _SHORT_S + _OVERDUE_SPREADS * self.pickups.spread * (expected_s + _SHORT_S)

    def learn_pickup(self, model_s: float, real_s: float, now: float) -> None:
        """Add a sample of a pickup. `real_s` runs from the command until the rider is on board."""
        _learn(self.pickups, model_s, real_s, now, self._most_fixed_s)
        self._records.put("pickups", self.pickups)

    def learn_ride(self, model_s: float, real_s: float, now: float) -> None:
        _learn(self.rides, model_s, real_s, now, _MOST_FIXED_S)
        self._records.put("rides", self.rides)


def _prior_fit() -> TravelFit:
    """Return the prior: two drives of no length and two of five minutes, all exactly as the model predicts."""
    squares = 4 * 150.0**2
    return TravelFit(0.0, 4.0, 150.0, 150.0, squares, squares, _FIRST_SPREAD)


def _learn(fit: TravelFit, model_s: float, real_s: float, now: float, most_fixed_s: float) -> None:
    """Update a fit by least squares with a fading memory.

    The spread tracks a median, and clips outliers at four times.
    """
    has_plenty = fit.weight >= _MOST_WEIGHT and now < fit.time + _LEAST_SAMPLE_GAP_S
    if has_plenty or real_s < _QUICKEST_SHARE * (model_s - _SHORT_S):
        return
    expected_s = fit.fixed_s + fit.pace * model_s
    typical_s = fit.spread * (expected_s + _SHORT_S)
    step = (1 if abs(real_s - expected_s) > typical_s else -1) * max(0.02, 1 / (fit.weight + 10))
    fit.spread = _within(_LEAST_SPREAD, fit.spread * exp(step), _MOST_SPREAD)
    real_s = expected_s + _within(-_OUTLIER_SPREADS, (real_s - expected_s) / typical_s, _OUTLIER_SPREADS) * typical_s

    faded = fit.weight * exp((fit.time - now) / _MEMORY_S)
    kept = _within(min(fit.weight, _LEAST_WEIGHT), faded, _MOST_WEIGHT) / fit.weight
    fit.time, fit.weight = now, fit.weight * kept + 1
    off_s = model_s - fit.mean_model_s
    fit.mean_model_s += off_s / fit.weight
    fit.mean_real_s += (real_s - fit.mean_real_s) / fit.weight
    fit.squares = fit.squares * kept + off_s * (model_s - fit.mean_model_s)
    fit.products = fit.products * kept + off_s * (real_s - fit.mean_real_s)

    pace = _within(_LEAST_PACE, (fit.products + _STIFFNESS * fit.pace) / (fit.squares + _STIFFNESS), _MOST_PACE)
    fixed_s = _within(0.0, fit.mean_real_s - pace * fit.mean_model_s, most_fixed_s)
    if fit.mean_model_s > 1:  # Where a bound was met, the line still goes through the means.
        pace = _within(_LEAST_PACE, (fit.mean_real_s - fixed_s) / fit.mean_model_s, _MOST_PACE)
    pace = _within(fit.pace * (1 - _LARGEST_STEP), pace, fit.pace * (1 + _LARGEST_STEP))
    step_s = _LARGEST_STEP * (fit.mean_real_s + _SHORT_S)
    fixed_s = _within(fit.fixed_s - step_s, fixed_s, fit.fixed_s + step_s)
    fit.pace, fit.fixed_s = round(pace, 3), round(fixed_s, 1)


def _within(least: float, value: float, most: float) -> float:
    return least if value < least else most if value > most else value
