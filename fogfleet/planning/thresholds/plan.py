"""The thresholds, what a vehicle pays under them, and the battery that makes a trip cheapest."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from fogfleet.controller.methods.thresholds import falling_thresholds
from fogfleet.errors import InputError
from fogfleet.planning.parameters import require_count, require_numbers
from fogfleet.planning.thresholds.costs import TripCosts
from fogfleet.planning.thresholds.site import FEWEST_LEVELS, CheapSite, break_even_price, use_site
from fogfleet.planning.thresholds.spread import ObservedPrices, PriceDistribution, UniformPrices
from fogfleet.planning.thresholds.vehicle import Detour, Paid, drive

MOST_LEVELS = 1000
_NOTABLE_SHARE = 0.8
_STOPS = 210_000
_PAPER_COSTS = TripCosts()


class BatteryCost(Struct, frozen=True):
    """The cost of a trip with one battery size: its energy, and the vehicle's time to drive and recharge."""

    levels: int
    average_price: float
    trip_cost: float


class Simulated(Struct, frozen=True):
    """What a vehicle paid at prices drawn at random, at a series' prices in their own order, and using the site."""

    random: Paid
    in_order: Paid | None
    with_site: Paid | None


class ThresholdPlan(Struct, frozen=True):
    """The price thresholds for charging, and what a vehicle pays under them.

    A vehicle that holds v units buys another at `thresholds[v - 1]` or less, until it is full. Trips to a site pay if
    it sells below `break_even_site_price`.
    """

    thresholds: list[float]
    average_price: float
    mean_price: float
    simulated: Simulated
    best_battery: BatteryCost
    by_battery: list[BatteryCost]
    break_even_site_price: float | None
    site: CheapSite | None
    binds: list[str]
    costs: TripCosts


def plan_thresholds(
    prices: UniformPrices | Sequence[float],
    levels: int,
    *,
    costs: TripCosts = _PAPER_COSTS,
    site_price: float | None = None,
    seed: int = 1,
) -> ThresholdPlan:
    """Thresholds for a battery of `levels` units, where `prices` is a range or a series of equally likely prices."""
    require_count("the number of levels", levels, MOST_LEVELS)
    distribution = prices if isinstance(prices, UniformPrices) else ObservedPrices(prices)
    # The last threshold of a battery is also its average price (Proposition 2).
    averages = falling_thresholds(distribution.mean, distribution.mean_capped_at, MOST_LEVELS)
    thresholds = averages[:levels]
    batteries = [
        BatteryCost(size, average, (average + costs.time_per_trip(size)) * costs.unit_kwh)
        for size, average in enumerate(averages, 1)
    ]
    best = min(batteries, key=lambda battery: battery.trip_cost)

    site, with_site, stops = None, None, distribution.draw(np.random.default_rng(seed), _STOPS)
    if site_price is not None:
        require_numbers("the site's price", site_price, signed=True)
        if levels < FEWEST_LEVELS:
            raise InputError(f"A trip to the site and back takes 2 units, so it needs {FEWEST_LEVELS} levels or more.")
        site = use_site(site_price, distribution, thresholds, costs)
        if site.worth_going:
            with_site = drive(stops, site.thresholds, Detour(site_price, 2 * costs.time_per_trip(levels)))
    in_order = (
        drive(np.resize(distribution.series, _STOPS), thresholds) if isinstance(distribution, ObservedPrices) else None
    )

    return ThresholdPlan(
        thresholds=thresholds,
        average_price=thresholds[-1],
        mean_price=distribution.mean,
        simulated=Simulated(drive(stops, thresholds), in_order, with_site),
        best_battery=best,
        by_battery=batteries[: max(levels, 2 * best.levels, 10)],
        break_even_site_price=break_even_price(thresholds, costs) if levels >= FEWEST_LEVELS else None,
        site=site,
        binds=_binds(distribution, thresholds[-1], in_order, best),
        costs=costs,
    )


def _binds(distribution: PriceDistribution, average: float, in_order: Paid | None, best: BatteryCost) -> list[str]:
    if distribution.low == distribution.high:
        return ["The price never changes, so nothing is gained by choosing when to charge."]
    binds, promised = [], distribution.mean - average
    if in_order and promised > 0 and (kept := (distribution.mean - in_order.average_price) / promised) < _NOTABLE_SHARE:
        binds.append(
            f"These prices stay high or low for many stops in a row, so a vehicle keeps only {max(kept, 0):.0%} "
            "of the saving that the model promises."
        )
    if best.levels == MOST_LEVELS:
        binds.append(f"Battery is so cheap that the cost still falls at {MOST_LEVELS:,} units, the most that is tried.")
    return binds
