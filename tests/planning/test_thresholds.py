from math import sqrt

import numpy as np
import pytest
from msgspec.structs import astuple

from fogfleet.controller.methods.thresholds import price_thresholds
from fogfleet.errors import InputError
from fogfleet.planning.thresholds.costs import TripCosts
from fogfleet.planning.thresholds.plan import plan_thresholds
from fogfleet.planning.thresholds.spread import UniformPrices
from fogfleet.planning.thresholds.vehicle import drive

PAPER = UniformPrices(0.8, 3)
SPIKY = [-0.02, 0.05, 0.05, 0.08, 0.10, 0.12, 0.30, 0.92]


def test_thresholds_for_uniform_prices():
    plan = plan_thresholds(PAPER, 9)
    expected = [1.9, 1.625, 1.470312, 1.368195, 1.294821, 1.239174, 1.195339, 1.159818, 1.130393]
    assert plan.thresholds == pytest.approx(expected, abs=1e-6)
    assert plan.average_price == pytest.approx(1.130393, abs=1e-6)


def test_thresholds_for_a_series_are_the_controllers():
    assert plan_thresholds(SPIKY, 4).thresholds == pytest.approx([0.2, 0.0975, 0.06875, 0.05296875])
    assert plan_thresholds(SPIKY, 12).thresholds == pytest.approx(price_thresholds(SPIKY, 12))


@pytest.mark.parametrize(("prices", "levels"), [(PAPER, 1), (PAPER, 9), (SPIKY, 4), (SPIKY, 15)])
def test_a_simulated_vehicle_pays_the_average(prices, levels):
    plan = plan_thresholds(prices, levels)
    paid = plan.simulated.random
    assert 0 < paid.error < 0.002
    assert paid.average_price == pytest.approx(plan.average_price, abs=4 * paid.error)


def test_other_thresholds_cost_the_vehicle_more():
    prices, best = np.random.default_rng(1).uniform(0.8, 3, 100_000), np.array(plan_thresholds(PAPER, 9).thresholds)
    paid = [drive(prices, (best * factor).tolist()).average_price for factor in (0.9, 1, 1.1)]
    assert paid[1] < min(paid[0], paid[2])


def test_prices_that_stay_high_for_long_cost_more_than_the_model_says():
    # Of 100 dear stops in a row, a battery of 4 units bridges 3.
    plan = plan_thresholds([1] * 100 + [3] * 100, 4)
    assert plan.average_price == pytest.approx(1.125)
    assert plan.simulated.in_order.average_price == pytest.approx((103 * 1 + 97 * 3) / 200, abs=1e-3)
    assert "keeps only 3% of the saving" in plan.binds[0]


def test_the_best_battery_sits_on_a_flat_peak():
    plan = plan_thresholds(PAPER, 9)
    costs = [battery.trip_cost for battery in plan.by_battery]
    assert plan.best_battery.levels == 8
    assert plan.best_battery.trip_cost == pytest.approx(1.159818 + 11 * (0.1 + 8 * 0.003))
    assert (np.diff(costs, 2) > 0).all()
    assert max(costs[6:9]) < 1.002 * costs[7]


def test_the_best_battery_pays_what_proposition_3_says_with_the_cost_of_a_whole_trip():
    best = plan_thresholds(PAPER, 9, costs=TripCosts(battery_cost=1e-5)).best_battery
    assert best.average_price == pytest.approx(0.8 + sqrt(2 * 11 * 1e-5 * 2.2), abs=2e-4)


def test_proposition_4():
    site = plan_thresholds(PAPER, 9, site_price=0.6).site
    assert (site.rebalancing_cost, site.estimate) == pytest.approx((1.170571, 1.066662), abs=1e-6)


def least_cost_of_a_trip(prices, levels, site_price, empty_trips_cost):
    """Dynamic programming over every amount to buy, and every level from which to go to the site."""
    leaving_with, values = np.arange(1, levels + 1), np.zeros(levels)
    for _ in range(100):
        after_trip, after_site = values, np.inf
        for _ in range(10):
            onward = np.minimum(after_trip, empty_trips_cost + site_price * (levels + 1 - leaving_with) + after_site)
            options = np.outer(prices, leaving_with) + onward
            values = np.array([(options[:, max(v - 1, 0) :].min(axis=1) - prices * v).mean() for v in range(levels)])
            after_site = values[-1]
    return values[0] - after_trip[0]


def test_no_rule_gains_more_from_a_site():
    prices = np.array([0.9, 1.2, 1.7, 2.4, 3.0])
    least = least_cost_of_a_trip(prices, 6, 0.6, empty_trips_cost=2 * 11 * (0.02 + 6 * 0.001))
    plan = plan_thresholds(prices.tolist(), 6, costs=TripCosts(0.02, 0.001), site_price=0.6)
    assert plan.site.gain > 0.02
    assert plan.site.average_price == pytest.approx(least, abs=1e-6)
    assert plan.simulated.with_site.average_price == pytest.approx(least, abs=4 * plan.simulated.with_site.error)


def test_a_site_pays_only_below_its_break_even_price():
    price = plan_thresholds(PAPER, 9).break_even_site_price
    below, above = (plan_thresholds(PAPER, 9, site_price=price + step).site for step in (-0.01, 0.01))
    assert 0 < below.gain < 0.01
    assert (above.worth_going, above.gain) == (False, 0)


def test_a_site_that_beats_every_stop_supplies_all_the_energy():
    site = plan_thresholds(PAPER, 6, costs=TripCosts(0, 0), site_price=0.2).site
    assert (site.average_price, site.estimate) == pytest.approx((0.2 * 6 / 4,) * 2)


def test_one_price_leaves_nothing_to_gain():
    plan = plan_thresholds(UniformPrices(2, 2), 3)
    assert (plan.thresholds, plan.best_battery.levels) == ([2, 2, 2], 1)
    assert "never changes" in plan.binds[0]


def test_costs_are_measured_in_trips(road):
    # A ride takes 10 minutes and 1 kWh, which charges in one. A day costs 1.44, and 0.144 for each kWh of battery.
    prices = "design.vehicle_price=1440", "design.battery_price_per_kwh=144", "design.lifetime_days=1000"
    assert astuple(TripCosts.from_trips(road([(0, 0, 5), (9, 5, 0)], *prices))) == pytest.approx((1e-3, 1e-4, 10, 1))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: UniformPrices(3, 1), "the lowest price is 3, which is above the highest, 1"),
        (lambda: plan_thresholds([], 3), "there are no prices"),
        (lambda: plan_thresholds([1, float("nan")], 3), r"prices\[1\] is nan"),
        (lambda: plan_thresholds(PAPER, 0), "the number of levels is 0"),
        (lambda: plan_thresholds(PAPER, 2, site_price=0.1), "needs 3 levels or more"),
        (lambda: TripCosts(battery_cost=-1), "battery_cost is -1, but can't be negative"),
    ],
)
def test_bad_parameters_are_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
