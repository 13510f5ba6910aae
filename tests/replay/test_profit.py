"""Profit, and the bound on it."""

import pytest

from fogfleet.replay.bound import clairvoyant
from fogfleet.replay.fleet.facts import Drawing, Plugged
from fogfleet.replay.loads import Loads
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import Scenario
from tests.town import busy_road, city, trips


def test_profit_is_the_fare_less_wear_and_the_energy_taken_from_the_pack():
    town = city("fleet.vehicles=1", "fleet.cost_per_km=0.5", f"energy.tariff={[0.1] * 12 + [0.3] * 12}", stations=[])
    summary = replay(Scenario(town, trips((0, 2, 10)), starts=((0, 0, 0.9),))).summary
    assert (summary.km_driven, summary.peak_kw) == pytest.approx((10, 0))
    assert summary.profit == pytest.approx(2.55 + 8 * 1.5 + 8 * 0.35 - 10 * 0.5 - 10 * 0.2 * 0.2, abs=0.01)


def test_a_peak_is_the_mean_over_a_quarter_of_an_hour_after_the_warm_up():
    loads = Loads(since=900)
    for vehicle, station, start, end, kw in ("a", "s1", 0, 1350, 100), ("b", "s2", 1500, 2700, 30):
        loads.plug(Plugged(vehicle, start, station, 0))
        loads.draw(Drawing(vehicle, start, kw)), loads.draw(Drawing(vehicle, end, 0))
    assert [loads.peak_kw(station) for station in ("s1", "s2", None)] == pytest.approx([50, 30, 60])
    assert (loads.kwh("s1"), loads.vehicle_kwh["b"], loads.plug_ins["s1"]) == pytest.approx((12.5, 10, 0))


@pytest.mark.parametrize("world", ["exact", "rough"])
@pytest.mark.parametrize(("rides", "hours", "ours"), [(120, 3, "default"), (500, 3, "default"), (200, 40, "immediate")])
def test_no_policy_beats_the_bound(world, rides, hours, ours):
    for policy in ours, "pod":
        result = replay(busy_road(f"policy.name={policy}", f"replay.world={world}", rides=rides, hours=hours))
        assert result.summary.profit < clairvoyant(result).profit


def test_with_vehicles_to_spare_the_bound_is_every_rides_margin():
    rows = [(minute, 0, 4) if minute % 20 else (minute, 4, 0) for minute in range(0, 400, 10)]
    result = replay(Scenario(city("fleet.vehicles=5", "energy.tariff=0.1"), trips(*rows)))
    bound = clairvoyant(result)
    assert (bound.served_share, bound.empty_km_share) == pytest.approx((1, 0), abs=0.001)
    assert bound.profit == pytest.approx(40 * (2.55 + 4 * (1.5 + 0.35 - 0.25 - 0.2 * 0.1)), rel=0.001)


def test_the_bound_says_that_it_prices_every_ride_at_the_highest_live_fare():
    result = replay(busy_road("fares.dynamic=true", "fares.max_multiplier=2", rides=20))
    assert "Every rider pays 2 times the list fare" in clairvoyant(result).assumptions


def test_the_bound_serves_no_more_than_the_fleet_has_time_for():
    rows = [(minute / 4, 0, 10) if minute % 2 else (minute / 4, 10, 0) for minute in range(800)]
    bound = clairvoyant(replay(Scenario(city("fleet.vehicles=2", "fleet.battery_kwh=200"), trips(*rows))))
    assert 800 * bound.served_share == pytest.approx(2 * 200 / 10, abs=4)
