"""The fleet and the ports that `plan size` recommends."""

from statistics import fmean

import pytest

from fogfleet import InputError
from fogfleet.planning import plan_size
from fogfleet.planning.size.variants import sustained, with_fleet, with_seed, with_stations
from fogfleet.replay.compare import summarise
from tests.town import busy_road, station


def road(*settings, evses=2):
    return busy_road(*settings, rides=40, hours=1, stations=[station("s1", 5, evses=evses)])


def test_the_recommendation_holds_in_the_rough_world_and_needs_more_than_the_exact_one():
    plan = plan_size(road(), 0.7)
    found = plan.recommended
    bought = with_fleet(with_stations(sustained(road(), "rough"), found.stations), vehicles=found.vehicles)
    served = fmean(summarise(with_seed(bought, seed)).service_level for seed in found.seeds)
    assert (found.world, found.service_level) == ("rough", pytest.approx(served))
    assert found.service_interval[0] < served < found.service_interval[1]
    assert served >= 0.7
    assert found.vehicles > plan.replay.vehicles


def test_a_sustained_fleet_starts_nearly_empty_a_day_before_the_same_scored_trips():
    usual, longer = road(), sustained(road(), "exact")
    assert (longer.scored_from, longer.scored_from - longer.start) == (usual.scored_from, 86_400)
    assert summarise(longer).requests == len(usual.trips)
    assert not set(longer.trips.pickup_lon[:40]) & set(usual.trips.pickup_lon)
    assert max(longer.city.settings.fleet.start_soc) <= 0.3


def test_the_least_cost_sheds_dear_ports_and_needless_battery():
    costs = "costs.vehicle_per_year=20000", "costs.port_per_year=15000", "fleet.battery_kwh=80"
    found = plan_size(road(*costs, evses=6), 0.7, world="exact", minimise="cost").recommended
    assert found.ports < 6
    assert found.battery_kwh < 80
    given = next(each for each in found.options if (each.ports, each.battery_kwh) == (6, 80))
    assert found.yearly_cost < given.yearly_cost


def test_the_least_cost_needs_costs():
    with pytest.raises(InputError, match=r"costs\.vehicle_per_year"):
        plan_size(road(), minimise="cost")
