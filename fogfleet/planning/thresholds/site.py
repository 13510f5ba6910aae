"""Empty trips to a site with cheap energy, one trip away from everywhere (Proposition 4).

A vehicle goes when it would leave a stop with its last unit (Lemma 4), and fills up there. That changes only the first
threshold, since the others follow from it by eq. 6. The first is such that a visit costs what the units that it brings
are worth, and finding it gives the exact average that the paper approximates.
"""

from math import fsum

from msgspec import Struct
from scipy.optimize import brentq

from fogfleet.controller.methods.thresholds import falling_thresholds
from fogfleet.planning.thresholds.costs import TripCosts
from fogfleet.planning.thresholds.spread import PriceDistribution

FEWEST_LEVELS = 3
"""The way there and back takes two units."""


class CheapSite(Struct, frozen=True):
    """The effect of a site with cheap energy on the thresholds and the average price.

    `rebalancing_cost` is the paper's b: the price of a unit brought back, with the empty trips' energy and time.
    `average_price` includes those too, `estimate` is eq. 15's value for it, and `gain` is the saving on never going.
    """

    price: float
    rebalancing_cost: float
    worth_going: bool
    thresholds: list[float]
    average_price: float
    estimate: float
    gain: float


def break_even_price(thresholds: list[float], costs: TripCosts) -> float:
    """The site's price below which it pays to go."""
    return (_worth_of_a_visit(thresholds) - 2 * costs.time_per_trip(len(thresholds))) / len(thresholds)


def use_site(price: float, distribution: PriceDistribution, usual: list[float], costs: TripCosts) -> CheapSite:
    levels = len(usual)
    visit_cost = 2 * costs.time_per_trip(levels) + price * levels
    unit_cost, worth_going = visit_cost / (levels - 2), visit_cost < _worth_of_a_visit(usual)

    def surplus(first: float) -> float:
        return _worth_of_a_visit(falling_thresholds(first, distribution.mean_capped_at, levels)) - visit_cost

    thresholds = usual
    if worth_going:
        thresholds = falling_thresholds(
            brentq(surplus, min(distribution.low, unit_cost) - 1, usual[0]), distribution.mean_capped_at, levels
        )
    estimate = _estimate(unit_cost, distribution.low, usual[-1])
    return CheapSite(price, unit_cost, worth_going, thresholds, thresholds[-1], estimate, usual[-1] - thresholds[-1])


def _worth_of_a_visit(thresholds: list[float]) -> float:
    """The vehicle comes back to a stop with all units but one, and has not driven the trip that it had a unit for."""
    return fsum(thresholds[:-1]) - thresholds[-1]


def _estimate(unit_cost: float, lowest: float, average: float) -> float:
    """Eq. 15, continued beyond its range: always go, or never."""
    if not lowest < unit_cost < 2 * average - lowest:
        return min(unit_cost, average)
    return unit_cost - (unit_cost - lowest) ** 2 / (4 * (average - lowest))
