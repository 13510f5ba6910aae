from math import ceil

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.integrate import solve_ivp

from fogfleet.errors import InputError
from fogfleet.planning.demand import port_count
from fogfleet.planning.size.bounds import Need, Workload
from fogfleet.planning.size.drives import EmptyDrives, PowerLaw, fit_drives, fit_power_law
from fogfleet.planning.size.estimate import fit_and_estimate, fluid_fleet
from fogfleet.planning.size.fluid import Fluid, Rates, integrate
from fogfleet.planning.size.plan import plan_size
from fogfleet.planning.size.search import smallest_by_pairs, smallest_fleet
from fogfleet.planning.size.variants import busiest_hours, with_fleet, with_ports
from fogfleet.readers.values.trips import Start
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import Scenario
from fogfleet.replay.scenarios.square import square

NO_DRIVE = PowerLaw(0, 0, 0)
SLOW_PORTS = [(0, 1000, 24)]
"""Driving takes 6 kW, so r is a quarter."""


def rides_at(*rates, km=0.5):
    """Evenly spaced rides, at each of the rates a minute in turn for an equal part of a day."""
    minutes = 1440 / len(rates)
    parts = (np.arange(part * minutes, (part + 1) * minutes, 1 / rate) for part, rate in enumerate(rates))
    return [(minute, 0, km) for minute in np.concatenate(list(parts)).tolist()]


def test_constant_demand_is_bounded_by_proposition_4_1(road):
    # 9 rides a minute of 10 minutes each keep 90 vehicles driving and 22.5 charging.
    bound = Workload(road(rides_at(10, km=5), stations=SLOW_PORTS)).lower_bound(0.9)
    assert bound.constant == bound.varying == Need(113, 23)


@pytest.mark.parametrize(
    ("settings", "ports", "expected"),
    [
        # A mean of 27 vehicles must drive, and 6.75 charge. The valley has work for 10, which leaves 44 to the peak.
        # All charging fits into the valley, on 13.5 ports.
        (["fleet.battery_kwh=200"], 1000, Need(44, 14)),
        # With 8 ports, 5.5 vehicles must charge in the peak too.
        (["fleet.battery_kwh=200"], 8, Need(50, 8)),
        # The peak takes 44 x 6 x 12 kWh, from packs of 38 and ports of 24 kW: 38 n + 288 (n - 44) = 3168.
        (["fleet.battery_kwh=40"], 1000, Need(49, 9)),
    ],
)
def test_charging_moves_into_the_valley_as_far_as_ports_and_packs_allow(road, settings, ports, expected):
    bound = Workload(road(rides_at(10, 50), *settings, stations=[(0, ports, 24)])).lower_bound(0.9)
    assert (bound.constant, bound.varying) == (Need(34, 7), expected)
    assert (bound.vehicles, bound.ports) == (expected.vehicles, 7)


def test_warm_up_is_no_part_of_the_bound(road):
    scenario = road(rides_at(20, 4), "replay.warmup_min=720", stations=SLOW_PORTS)
    assert Workload(scenario).lower_bound(0.9).vehicles == ceil(1.25 * 3.6)


def test_a_power_law_is_recovered_from_noisy_drives():
    random = np.random.default_rng(1)
    counts = np.exp(random.uniform(np.log(20), np.log(2000), 20_000))
    law = fit_power_law(counts, 39 * counts**-0.33 * random.exponential(size=len(counts)))
    assert law.exponent == pytest.approx(-0.33, abs=0.02)
    assert law.scale_min == pytest.approx(39, rel=0.1)


def test_a_steady_count_falls_back_on_the_square_root_law():
    assert fit_power_law(np.full(40, 100.0), np.full(40, 3.0)) == PowerLaw(30, -0.5, 6)
    assert fit_power_law(np.array([]), np.array([])) == NO_DRIVE


def test_drives_are_measured_in_a_replay(road):
    # After each ride the one vehicle drives 2 km to the charger, and from there 3 km to the next pickup.
    rides = [(60 * hour, 3, 2) for hour in range(9)]
    drives = fit_drives([road(rides, "fleet.vehicles=1", "policy.name=pod", stations=[(0, 1, 60)])])
    assert drives.pickup.scale_min == pytest.approx(6, abs=0.05)
    assert drives.to_charger.scale_min == pytest.approx(4, abs=0.05)


def test_the_fluid_follows_equation_8():
    """The paper's fits for Chicago, against the equations as printed and a solver with error control."""
    vehicles, ports, rate, ratio, d, levels = 600, 150, 30, 0.25, 2, 6

    def change(time, state):
        free, busy = state[: levels + 1], np.r_[0, state[levels + 1 : -1]]
        p, plugged = 1 - (free / free[-1]) ** d, np.r_[0, np.minimum(free, ports)]
        busy_min = 12 + 60 * free[-1] ** -0.47 + 39 * max(ports - plugged[-2], 1) ** -0.33
        taken, charged = rate * (p[0] - p), np.r_[np.diff(plugged)[:-1] / (ratio * busy_min), 0]
        back = np.r_[busy[1:], busy[-1]] / busy_min
        return np.r_[back - taken - charged, (taken - busy / busy_min)[1:], p[0]]

    start, slots = vehicles * np.array([0.1, 0.5, 0.9, 1, 1, 1, 1]), np.arange(0, 601, 15)
    exact = solve_ivp(change, (0, 600), np.r_[start, np.zeros(levels + 1)], t_eval=slots, rtol=1e-7)
    rates = Rates(float(ports), ratio, float(d), (60.0, -0.47, 99.0), (39.0, -0.33, 99.0))
    served, _ = integrate(np.full(40, float(rate)), np.full(40, 12.0), 150, start, rates)
    assert served == pytest.approx(np.diff(exact.y[-1]) / 15, abs=0.02)
    assert 0.5 < served[-1] < 0.9


def test_without_empty_driving_the_fluid_needs_what_the_bound_says(road):
    scenario = road(rides_at(10, km=5), "replay.warmup_min=900", "fleet.battery_kwh=10", stations=SLOW_PORTS)
    assert fluid_fleet([scenario], EmptyDrives(NO_DRIVE, NO_DRIVE, 0), 0.9, "requests", 50) == pytest.approx(113, abs=1)


def test_no_fluid_fleet_makes_up_for_too_few_ports(road):
    # Ten ports feed 40 vehicles that drive, of the 100 that are asked for.
    settings = "replay.warmup_min=720", "fleet.battery_kwh=10", "fleet.start_soc=[0.05, 0.05]"
    scenario, drives = road(rides_at(10, km=5), *settings, stations=[(0, 10, 24)]), EmptyDrives(NO_DRIVE, NO_DRIVE, 0)
    assert Fluid(scenario, drives, "km").service(200) == pytest.approx(0.4, abs=0.01)
    assert fluid_fleet([scenario], drives, 0.9, "km", 113) is None


@pytest.mark.parametrize(("ports", "vehicles"), [(320, 126), (96, 143)])
def test_the_fluid_is_within_8_percent_of_the_papers_table(ports, vehicles):
    samples = [square(5, 1, ports, seed) for seed in (1, 2)]
    assert fit_and_estimate(samples, 0.9, "requests", 140, print).vehicles == pytest.approx(vehicles, rel=0.08)


@pytest.mark.parametrize("guess", [1, 40, 380, 399, 400, 5000])
def test_the_search_finds_the_first_fleet_that_is_enough(guess):
    tried = []

    def service_of(vehicles):
        tried.append(vehicles)
        return vehicles / (vehicles + 100)

    assert smallest_fleet(service_of, 0.8, guess) == 400
    assert len(set(tried)) == len(tried) < 20


def test_the_search_ends_on_noise_with_both_sides_seen():
    for seed in range(50):
        service = 1 - np.exp(-np.arange(4000) / 200) + np.random.default_rng(seed).normal(0, 0.005, 4000)
        found = smallest_fleet(service.__getitem__, 0.9, 420, tolerance=0.01)
        assert service[found] >= 0.9 > service[ceil(0.99 * found) : found].min()


def test_trying_two_sizes_at_once_takes_fewer_steps_and_also_sees_both_sides():
    alone = paired = 0
    for seed in range(50):
        service = 1 - np.exp(-np.arange(4000) / 200) + np.random.default_rng(seed).normal(0, 0.005, 4000)
        steps, tries = [], []
        found = smallest_by_pairs(lambda sizes: steps.append(sizes) or service[sizes], 0.9, 420, 0.01)  # noqa: B023
        smallest_fleet(lambda size: tries.append(size) or service[size], 0.9, 420, 0.01)  # noqa: B023
        seen = [size for step in steps for size in step]
        assert len(set(seen)) == len(seen)
        assert service[found] >= 0.9 > min(service[size] for size in seen if 0.99 * found <= size < found)
        alone, paired = alone + len(tries), paired + len(steps)
    assert paired < 0.75 * alone


def test_the_search_gives_up_on_a_plateau_and_stops_at_one():
    assert smallest_fleet(lambda vehicles: min(vehicles / 100, 0.7), 0.9, 50) is None
    assert smallest_fleet(lambda vehicles: 1.0, 0.9, 50) == 1


@pytest.mark.parametrize("ports", [1, 20, 40, 41, 130])
def test_stations_close_or_open_until_the_ports_are_right(ports):
    scenario = square(0.1, 1, 40)
    before, after = scenario.city.stations, with_ports(scenario, ports).city.stations
    assert port_count(with_ports(scenario, ports).city) == ports
    assert len({station.at for station in after.values()}) == ceil(ports / 8)
    assert after.keys() <= before.keys() or after.items() >= before.items()


def test_the_short_replay_takes_the_busiest_scored_hours(road):
    scenario = road(rides_at(3, 1, 1, 2, 1, 1), "replay.warmup_min=240")
    minutes = (busiest_hours(scenario, 4).trips.time - scenario.start) / 60
    assert (minutes[0], len(minutes)) == (720, 480)


def test_the_answer_holds_in_a_replay_of_its_own():
    scenario = square(0.5, 1, 24)
    plan = plan_size(scenario, 0.8, measure="km", recommend=False)
    vehicles = plan.replay.vehicles
    enough, fewer = (replay(with_fleet(scenario, vehicles=size)).summary for size in (vehicles, vehicles - 1))
    assert enough.workload_served >= 0.8 > fewer.workload_served
    assert plan.lower_bound.vehicles < min(plan.fluid.vehicles, vehicles)
    for points in (plan.frontier.by_ports, plan.frontier.by_battery):
        sizes = [point.fluid for point in points]
        assert sizes == sorted(sizes, reverse=True)
        assert sizes[0] > sizes[-1]


def test_each_point_of_the_frontier_can_be_replayed(road):
    # Three rides at a time, from the charger and back to it.
    rides = [(30 * step, 0, 1) for step in range(4) for _ in range(3)]
    plan = plan_size(road(rides, "policy.name=pod", stations=[(0, 2, 60)]), 1, replay_frontier=True)
    assert {point.replay for point in plan.frontier.by_ports + plan.frontier.by_battery} == {3}


def test_rides_beyond_the_battery_are_named_as_what_binds(road):
    rides = [(10 * step, 0, 40 if step % 2 else 1) for step in range(12)]
    plan = plan_size(road(rides, "fleet.battery_kwh=10", "policy.name=pod", stations=[(0, 1, 10)]), recommend=False)
    assert plan.replay.vehicles is None
    assert plan.binds[0] == "Ports bind: replacing the rides' energy takes at least 3, and there are 1."
    assert "serve only 50.0%. Requests are lost mostly because the vehicles near them lack the charge" in plan.binds[1]


def test_a_fleet_that_lives_off_its_batteries_is_flagged(road):
    plan = plan_size(road([(30 * step, step, step + 1) for step in range(6)], "policy.name=threshold-25"))
    assert plan.replay.decisive.borrowed_share == 1
    assert "ran the batteries down for 100% of its energy" in plan.binds[0]


def test_bad_questions_are_named(road):
    scenario = road([(0, 0, 1)])
    misspelt = scenario.with_settings(
        replace(scenario.city.settings, policy=replace(scenario.city.settings.policy, name="pood"))
    )
    for arguments, message in [
        ((scenario, 90), "The service level is 90, but must be a share"),
        ((scenario, float("nan")), "The service level is nan"),
        (([],), "no scenario"),
        ((misspelt,), "Did you mean pod"),
        ((road([(0, 1, 1)]),), "nothing to plan"),
        ((road([(0, 0, 1)], stations=[]),), "no station gives power"),
    ]:
        with pytest.raises(InputError, match=message):
            plan_size(*arguments)


def test_other_ports_keep_the_vehicles_where_they_were_given_to_start():
    town = square(0.1, 1, 40)
    scenario = Scenario(town.city, town.trips, starts=(Start(0.0, 0.01, 0.5),))
    assert with_ports(scenario, 2).starts == scenario.starts
