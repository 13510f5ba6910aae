from math import inf

import numpy as np
import pytest
from msgspec.structs import asdict, astuple, replace

from fogfleet.errors import InputError
from fogfleet.planning.model_file import load_model, to_toml
from fogfleet.planning.prices.model import PriceModel
from fogfleet.planning.prices.plan import plan_prices
from fogfleet.planning.prices.regions import model_from_trips

SHUTTLE = PriceModel((10, 0), ((0, 1), (0, 0)), (1, inf), 5, vehicle_cost=0.1, trip_periods=10, max_fare=40)
"""Riders go one way only, and the only charger is where they start."""


def random_network(seed, regions=6, **changes):
    random = np.random.default_rng(seed)
    routing = random.uniform(size=(regions, regions)) * (1 - np.eye(regions))
    routing /= routing.sum(axis=1, keepdims=True)
    demand, prices = random.uniform(5, 20, regions).tolist(), random.uniform(0.8, 3, regions).tolist()
    return replace(PriceModel(demand, routing.tolist(), prices, 5, 0.115, 10, 40, battery_cost=0.003), **changes)


def test_the_reference_network(reference):
    plan = plan_prices(load_model(reference / "prices.toml", PriceModel))
    assert plan.profit == pytest.approx(303.9323, abs=1e-4)
    assert plan.fares == pytest.approx([20.3048, 22.0320, 20.9144], abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_fares_from_the_duals_give_the_optimum_and_respect_their_bound(seed):
    model = random_network(seed)
    plan, prices = plan_prices(model), np.array(model.energy_price)
    fares = np.array(plan.fares)
    assert model.demand @ (40 - fares) ** 2 / 40 == pytest.approx(plan.profit, rel=1e-5)  # Eq. 4.
    assert model.demand * (1 - fares / 40) == pytest.approx(plan.rides, abs=1e-3)
    assert (fares <= (40 + prices + model.routing @ prices + 22 * 0.115) / 2 + 1e-4).all()  # Eq. 3.


@pytest.mark.parametrize("seed", range(4))
def test_vehicles_energy_and_money_balance_with_unequal_trips(seed):
    periods, units = np.random.default_rng(seed).uniform([[[2]], [[0.1]]], [[[12]], [[2.4]]], (2, 6, 6))
    model = random_network(seed, trip_periods=periods.tolist(), trip_units=units.tolist(), charge_periods=2)
    plan = plan_prices(model)
    trips = np.array(plan.rides)[:, None] * model.routing + plan.rebalancing
    assert trips.sum(axis=0) == pytest.approx(trips.sum(axis=1), abs=1e-3)
    assert (trips * units).sum() == pytest.approx(sum(plan.charging), rel=1e-4)
    assert plan.vehicles.total == pytest.approx((trips * periods).sum() + 2 * sum(plan.charging), rel=1e-4)
    spent = np.dot(plan.charging, model.energy_price) + 0.115 * plan.vehicles.total
    assert np.dot(plan.rides, plan.fares) - spent == pytest.approx(plan.profit, rel=1e-4)


def test_a_one_way_ride_pays_for_the_empty_way_back():
    # 7 + 3 periods of driving, and 1.5 + 0.7 units that each cost 1 and a period: 3.42 in all.
    plan = plan_prices(replace(SHUTTLE, trip_periods=((1, 7), (3, 1)), trip_units=((1, 1.5), (0.7, 1))))
    rides = 10 * (40 - 3.42) / 80
    assert (plan.marginal_costs[0], plan.fares[0], plan.rides[0]) == pytest.approx((3.42, 21.71, rides), abs=1e-3)
    assert (plan.rebalancing[1][0], *plan.charging) == pytest.approx((rides, 2.2 * rides, 0), abs=1e-3)
    assert astuple(plan.vehicles) == pytest.approx((12.2 * rides, 7 * rides, 3 * rides, 2.2 * rides), abs=1e-2)


def test_vehicles_drive_empty_to_cheap_energy_only_while_their_time_is_cheap():
    loop = PriceModel((10, 0), ((1, 0), (0, 0)), (3, 0.5), 3, vehicle_cost=0.02, trip_periods=10, max_fare=40)
    # The paper's example: a unit fetched from next door costs 1.96, against 3.02 at home.
    assert plan_prices(loop).marginal_costs[0] == pytest.approx(1.96 + 0.2, abs=1e-3)
    assert plan_prices(replace(loop, vehicle_cost=0.2)).marginal_costs[0] == pytest.approx(3.2 + 2, abs=1e-3)


def test_profit_rises_with_the_battery_to_a_flat_peak_and_then_falls():
    sweeps = [plan_prices(random_network(seed), sweep=True).sweep for seed in range(5)]
    assert [point.battery_units for point in sweeps[0]] == list(range(1, 11))
    profits = np.mean([[point.profit for point in sweep] for sweep in sweeps], axis=0)
    peak = int(profits.argmax())
    assert 2 <= peak <= 7
    assert (np.diff(profits[: peak + 1]) > 0).all()
    assert (np.diff(profits[peak:]) < 0).all()
    assert profits[peak + 1] > 0.998 * profits[peak]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"energy_price": (inf, inf)}, "No region has a charger."),
        ({"trip_units": 6}, "Region 0 is not served: the battery can't cover some of its trips between chargers."),
        ({"max_fare": 4}, "Region 0 is not served: a ride would cost more than anyone pays."),
        ({"trip_units": 3}, "Region 0 is not served: the battery can't cover some of its trips between chargers."),
    ],
)
def test_a_network_that_cannot_be_served_names_the_cause(changes, cause):
    plan = plan_prices(replace(SHUTTLE, **changes))
    assert (plan.profit, sum(plan.rides), plan.binds) == (
        pytest.approx(0, abs=1e-4),
        pytest.approx(0, abs=1e-4),
        [cause],
    )


def test_regions_are_clustered_from_trips_and_saved(road, tmp_path):
    # In an hour, three rides go 10 km east and one comes back. Each pays 2.55 + 15 + 7.
    scenario = road(
        [(0, 0, 10), (20, 0, 10), (40, 0, 10), (60, 10, 0)], "fleet.battery_kwh=20", "fleet.reserve_soc=0.2"
    )
    model = model_from_trips(scenario, regions=2, levels=4)
    assert (model.demand, model.routing) == ((6, 2), ((0, 1), (1, 0)))
    assert (model.trip_periods[0][1], model.trip_units[0][1], model.charge_periods) == pytest.approx(
        (1 / 3, 0.5, 4 / 60)
    )
    assert (*model.energy_price, *model.max_fare) == pytest.approx((0.6, inf, 49.1, 49.1))
    (tmp_path / "model.toml").write_text(to_toml(model))
    assert plan_prices(load_model(tmp_path / "model.toml", PriceModel)) == plan_prices(scenario, regions=2, levels=4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"routing": ((0, 0.9), (0, 0))}, r"routing\[0\] sums to 0.9"),
        ({"routing": ((0, 1), (0,))}, r"routing\[1\] has a length of 1, but there are 2 regions"),
        ({"demand": (10, -1)}, r"demand\[1\] is -1, but can't be negative"),
        ({"battery_units": 0}, "battery_units is 0"),
        ({"names": ("A", "A")}, "names lists 'A' twice"),
        ({"energy_price": (-50, 1)}, "the profit has no limit"),
    ],
)
def test_bad_parameters_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        plan_prices(PriceModel(**asdict(SHUTTLE) | changes))
