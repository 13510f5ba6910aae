"""The uncertainty of a mean over a few seeds."""

from collections.abc import Sequence
from math import inf, sqrt
from statistics import stdev

from scipy.special import stdtrit


def margin_of_mean(values: Sequence[float]) -> float:
    """Return the half-width of the 95% confidence interval of a mean, by Student's t. For one value it is infinite."""
    return float(stdtrit(len(values) - 1, 0.975)) * stdev(values) / sqrt(len(values)) if len(values) > 1 else inf
