"""The regression behind fitted travel times.

A trip's time is the sum of its parts (edges or areas) and its stops, times the pace of its hour. A part's time is its
base time, times the exponential of a term for each group that it is in, such as its area.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.sparse import csr_array

from fogfleet.controller.city.travel.traffic import WEEK_HOURS
from fogfleet.readers.values.trips import Column

_SMOOTH_BELOW = 0.1
"""The loss is the absolute error of the logarithm, rounded off below this."""
_HOUR_SHRINK, _WEEKEND_SHRINK = 5.0, 20.0
_FIRST_STOPS_S, _MOST_STOPS_S = 30.0, 300.0
_FARTHEST = 3.0
_STEPS = 60


class Grouping(NamedTuple):
    """A group number for each part, from 0. `shrink` is the ridge penalty on the groups' terms."""

    of_part: NDArray[np.int64]
    shrink: float


class Terms(NamedTuple):
    """The fitted time factors of the parts, the pace of each hour of the week, and the time for stops."""

    factors: Column
    """One factor for each part."""
    paces: Column
    stops_s: float
    solution: Column


def fit_terms(
    base_s: csr_array, groupings: Sequence[Grouping], hours: NDArray[np.int64], seconds: Column,
    start: Terms | None = None,
) -> Terms:  # fmt: skip
    """Fit the terms to the trips' `seconds`.

    `base_s` has a row for each trip and a column for each part. `hours` holds each trip's hour of the week.
    """
    week = np.arange(WEEK_HOURS)
    of_hour = [Grouping(week % 24, _HOUR_SHRINK), Grouping(np.maximum(0, week - 5 * 24 + 1), _WEEKEND_SHRINK)]
    of_part = [Grouping(np.zeros(base_s.shape[1], np.int64), 0.0), *groupings]
    sizes = [int(grouping.of_part.max()) + 1 for grouping in (*of_part, *of_hour)]
    shrink = np.append(np.repeat([grouping.shrink for grouping in (*of_part, *of_hour)], sizes), 0.0)
    firsts = np.cumsum([0, *sizes])
    columns = [grouping.of_part + first for grouping, first in zip((*of_part, *of_hour), firsts, strict=False)]
    part_terms, hour_terms = np.array(columns[: len(of_part)]), np.array(columns[len(of_part) :])

    def gathered(by_part: Column, by_hour: Column, of_stops: float) -> Column:
        sums = np.zeros(len(shrink))
        for terms, values in ((part_terms, by_part), (hour_terms, by_hour)):
            sums += np.bincount(terms.ravel(), np.tile(values, len(terms)), len(shrink))
        sums[-1] = of_stops
        return sums

    # Terms are searched for in units of how much they matter, or the few that every trip has would set the step.
    shares = base_s.T @ (1 / (base_s.sum(axis=1) + _FIRST_STOPS_S))
    weight = gathered(shares, np.bincount(hours, minlength=WEEK_HOURS).astype(float), len(seconds) / 50)
    unit = 1 / np.sqrt(weight + shrink + 1)

    def unpacked(solution: Column) -> Terms:
        x = solution * unit
        factors, paces = np.exp(x[part_terms].sum(axis=0)), np.exp(x[hour_terms].sum(axis=0))
        return Terms(factors, paces, _FIRST_STOPS_S * float(np.exp(x[-1])), solution)

    def loss(solution: Column) -> tuple[float, Column]:
        x, (factors, paces, stops_s, _) = solution * unit, unpacked(solution)
        level_s = base_s @ factors + stops_s
        error = np.log(level_s * paces[hours] / seconds)
        size = np.hypot(error, _SMOOTH_BELOW)
        slope = error / size
        by_part, by_hour = factors * (base_s.T @ (slope / level_s)), np.bincount(hours, slope, WEEK_HOURS)
        gradient = gathered(by_part, by_hour.astype(float), stops_s * (slope / level_s).sum()) + 2 * shrink * x
        return float(size.sum() + (shrink * x**2).sum()), gradient * unit

    bounds = np.outer(_FARTHEST / unit, [-1, 1])
    bounds[-1, 1] = np.log(_MOST_STOPS_S / _FIRST_STOPS_S) / unit[-1]
    first = start.solution if start else np.zeros(len(shrink))
    return unpacked(minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": _STEPS}).x)
