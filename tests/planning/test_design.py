from itertools import combinations, product
from math import inf

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.optimize import linprog

from fogfleet.errors import InputError
from fogfleet.planning.design.checker import check_fleet
from fogfleet.planning.design.plan import plan_design
from fogfleet.planning.design.sampling import sample_problems
from fogfleet.readers.settings import load_settings
from fogfleet.replay.scenarios.scenario import prepare


@pytest.fixture(scope="module")
def demo_city():
    return prepare(load_settings())


def test_the_reference_day(reference):
    plan = plan_design(prepare(load_settings(reference / "design.toml")))
    assert (plan.profit, plan.bound, plan.optimal) == (
        pytest.approx(181.105, abs=1e-3),
        pytest.approx(181.105, abs=1e-3),
        True,
    )
    batteries = {tuple(vehicle.requests): vehicle.battery_kwh for vehicle in plan.vehicles}
    assert batteries == pytest.approx({(2, 3, 6, 9, 11): 3.897, (1, 4, 7): 3.071, (0, 5, 8, 10): 3.455}, abs=1e-3)
    assert plan.revenue - plan.vehicle_cost - plan.battery_cost - plan.energy_cost == pytest.approx(plan.profit)


def test_one_ride_by_hand(road):
    # 20 km from charger to charger: E = 20 (0.125 + 0.003 E). The fare is 2.55 + 15 + 7.
    plan, battery_kwh = plan_design(road([(600, 0, 10)])), 2.5 / 0.94
    assert plan.vehicles[0].battery_kwh == pytest.approx(battery_kwh)
    assert plan.profit == pytest.approx(24.55 - (21_000 + 200 * battery_kwh) / 1095 - 0.207 * battery_kwh)


def legs_of(problem, rides, stations):
    """The km of each leg and the kWh that can be charged after it, or `None` if the vehicle would be late."""
    place, time, legs = problem.depot, problem.start, []
    for ride, station in zip([*rides, None], stations, strict=True):
        target, due = (ride.pickup, ride.start) if ride else (problem.depot, problem.end)
        there, first_s = problem.travel.route(place, station.at if station else place, time)
        onward, second_s = problem.travel.route(station.at if station else place, target, time)
        if (spare_s := due - time - first_s - second_s) < 0:
            return None
        legs += [(there, spare_s * station.kw / 3600 if station else 0), (onward + (ride.km if ride else 0), 0)]
        place, time = (ride.dropoff, ride.end) if ride else (place, time)
    return np.array(legs).T


def least_battery(costs, km, kwh):
    """A linear program in the battery, the energy at midnight and the energy charged after each leg."""
    driven, legs = km.cumsum(), len(km)
    before, after = (
        np.c_[-driven * costs.battery_share_per_km, np.ones(legs), np.tri(legs, k=shift)] for shift in (-1, 0)
    )
    used, battery, midnight = driven * costs.base_kwh_per_km, *np.eye(2, legs + 2)
    bounds = [(0, costs.max_battery_kwh), (0, None), *((0, most) for most in kwh)]
    result = linprog(
        battery, np.r_[-before, after - battery], np.r_[-used, used], [after[-1] - midnight], used[-1:], bounds
    )
    return result.fun if result.success else None


def best_profit_of_a_vehicle(problem, rides):
    costs, fares, best = problem.costs, sum(ride.fare for ride in rides), -inf
    routes = (legs_of(problem, rides, stops) for stops in product([None, *problem.stations], repeat=len(rides) + 1))
    for km, kwh in sorted((legs for legs in routes if legs is not None), key=lambda legs: legs[0].sum()):

        def profit(battery_kwh, km=km):
            return fares - costs.cost_per_day(battery_kwh) - km.sum() * costs.cost_per_km(battery_kwh)

        if profit(km.max() * costs.base_kwh_per_km) > best and (battery := least_battery(costs, km, kwh)) is not None:
            best = max(best, profit(battery))
    return best


def best_profits_by_enumeration(problem):
    """For each number of vehicles, from every way to share the rides and every choice of stops."""
    rides = problem.rides
    groups = [frozenset(group) for size in range(1, len(rides) + 1) for group in combinations(range(len(rides)), size)]
    days = {group: best_profit_of_a_vehicle(problem, [rides[row] for row in sorted(group)]) for group in groups}
    days[frozenset()] = -problem.costs.cost_per_day(0)
    fleets, profits = {frozenset(): 0.0}, [0.0]
    for _ in rides:
        larger = {}
        for (taken, profit), (group, more) in product(fleets.items(), days.items()):
            if not taken & group:
                larger[taken | group] = max(larger.get(taken | group, -inf), profit + more)
        fleets = larger
        profits.append(max(fleets.values()))
    return profits


def tight_day(road, seed, rides=5):
    """Slow chargers and dear batteries, so that energy decides."""
    random = np.random.default_rng(seed)
    requests = np.c_[random.uniform(400, 700, rides), random.uniform(-12, 12, (rides, 2))].tolist()
    return road(
        requests,
        f"design.vehicle_price={random.choice([2000, 10_000, 21_000])}",
        f"design.battery_price_per_kwh={random.choice([200, 1500])}",
        f"design.max_battery_kwh={random.choice([4, 6, 200])}",
        stations=[(random.uniform(-8, 8), 1, random.choice([0.5, 3, 20])) for _ in range(2)],
    )


@pytest.mark.parametrize("seed", [0, 4, 5, 9])
def test_small_days_match_an_enumeration(road, seed):
    scenario = tight_day(road, seed)
    profits = best_profits_by_enumeration(sample_problems(scenario)[0])
    for vehicles, best in [(None, max(profits)), (1, profits[1]), (2, profits[2]), (3, profits[3])]:
        plan = plan_design(scenario, vehicles=vehicles)
        assert plan.optimal
        assert plan.profit == pytest.approx(best, abs=2e-4)
        assert vehicles in (None, len(plan.vehicles))
        rough = plan_design(scenario, vehicles=vehicles, time_limit_s=0)
        assert rough.profit - 1e-6 <= best <= rough.bound + 1e-6


def test_a_search_that_stops_at_a_gap_still_bounds_the_optimum(road):
    scenario = tight_day(road, 13, rides=14)  # Its best fractional fleet is not a whole one, so the search branches.
    exact = plan_design(scenario)
    assert exact.optimal
    for gap in (1e-4, 1e-3, 1e-2):
        plan = plan_design(scenario, gap=gap)
        assert plan.profit - 1e-4 <= exact.profit <= plan.bound <= (1 + gap) * plan.profit


def test_180_requests_are_designed_to_a_proven_percent(demo_city):
    plan = plan_design(demo_city)
    assert (plan.requests, plan.timed_out) == (180, False)
    assert plan.profit < plan.bound <= 1.01 * plan.profit


def test_a_time_limit_returns_the_plan_so_far(demo_city):
    plan = plan_design(demo_city, requests=100, gap=0, time_limit_s=0)
    assert (plan.timed_out, plan.optimal) == (True, False)
    assert plan.served > 80
    assert plan.gap == pytest.approx(plan.bound / plan.profit - 1)


def test_subsets_differ_and_repeat(demo_city):
    first, again = (plan_design(demo_city, requests=8, subsets=3) for _ in range(2))
    assert first == again
    assert len({subset.profit for subset in first.subsets}) == 3
    assert first.subsets[0].profit == first.profit


def test_subsets_take_the_days_in_turn(road):
    scenario = road([(day * 1440 + minute, 0, 5) for day, count in enumerate([2, 3]) for minute in range(count)])
    rows = [[ride.row for ride in problem.rides] for problem in sample_problems(scenario, subsets=3)]
    assert rows == [[2, 3, 4], [0, 1], [2, 3, 4]]


def test_no_other_fleet_size_beats_the_design(reference):
    plan = plan_design(prepare(load_settings(reference / "design.toml")), sweep=True)
    profits = {outline.vehicles: outline.profit for outline in plan.sweep}
    assert list(profits) == [2, 3, 4]
    assert max(profits[2], profits[4]) < profits[3] == plan.profit


@pytest.mark.parametrize(
    ("ride", "setting", "cause"),
    [
        ((600, 0, 10), "design.max_battery_kwh=2", "no vehicle with up to 2 kWh"),
        ((600, 0, 1), "design.vehicle_price=21000", "to earn its cost"),
        ((1435, 0, 10), "design.vehicle_price=0", "too near midnight"),
    ],
)
def test_an_empty_fleet_names_the_cause(road, ride, setting, cause):
    plan = plan_design(road([ride], setting))
    assert (plan.profit, plan.vehicles, plan.optimal) == (0, [], True)
    assert cause in plan.binds[0]


def with_stop(vehicle, **changes):
    return replace(vehicle, stops=[replace(vehicle.stops[0], **changes), *vehicle.stops[1:]])


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda v: [v, v], "request 0 is served 2 times"),
        (lambda v: [replace(v, requests=[7])], "there is no request 7"),
        (lambda v: [replace(v, requests=v.requests[::-1])], "s late for"),
        (lambda v: [replace(v, battery_kwh=0.9 * v.battery_kwh)], "kWh of"),
        (lambda v: [replace(v, battery_kwh=300)], "larger battery than is allowed"),
        (lambda v: [replace(v, start_kwh=0.1)], "holds -"),
        (lambda v: [replace(v, stops=v.stops * 2)], "not the only one"),
        (lambda v: [replace(v, profit=v.profit + 0.01)], "claims a profit"),
        (lambda v: [with_stop(v, kwh=v.stops[0].kwh - 0.1)], "and ends with"),
        (lambda v: [with_stop(v, end=v.stops[0].start + 1)], "can't charge"),
        (lambda v: [with_stop(v, start=v.stops[0].start - 60)], "60 s late for station"),
        (lambda v: [with_stop(v, station="elsewhere")], "no station"),
    ],
)
def test_the_checker_catches_a_spoilt_plan(road, spoil, fault):
    scenario = road([(600, 1, 10), (700, 10, 2)], stations=[(5, 1, 6)])
    (problem,), (vehicle,) = sample_problems(scenario), plan_design(scenario).vehicles
    assert check_fleet(problem, [vehicle]) == []
    assert fault in "; ".join(check_fleet(problem, spoil(vehicle)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vehicles": 0}, "the number of vehicles is 0"),
        ({"requests": 5000}, "the number of requests is 5,000, but must be from 1 to 2,000"),
        ({"subsets": 0}, "the number of subsets is 0"),
        ({"gap": -0.1}, "the gap is -0.1"),
        ({"time_limit_s": -1}, "the time limit is -1"),
    ],
)
def test_bad_options_are_named(road, options, message):
    with pytest.raises(InputError, match=message):
        plan_design(road([(600, 0, 10)]), **options)
