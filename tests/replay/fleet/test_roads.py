"""Replayed vehicles keep to the roads."""

import pytest
from msgspec.structs import replace

from fogfleet.controller.geo import crow_km
from fogfleet.controller.policies import POLICIES
from fogfleet.readers.settings import load_settings
from fogfleet.replay.checker import Checker
from fogfleet.replay.fleet.facts import Drove, Took
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import prepare
from tests.maps import busy_banks
from tests.town import MIDNIGHT, TWO_ZONES, km


@pytest.mark.parametrize("world", ["exact", "rough"])
def test_vehicles_cross_the_river_only_by_the_bridge_and_are_diverted_on_the_way(world, tmp_path):
    scenario, facts, afloat = busy_banks(tmp_path, f"replay.world={world}", TWO_ZONES), [], []

    def watch(now):
        facts.extend(now.facts)
        afloat.extend(at.lon for _, at, _ in now.vehicle_states() if km(0, 0.001).lat < at.lat < km(0, 0.299).lat)

    result = replay(scenario, observers=[watch])
    assert result.violations == []
    assert {round(lon / km(1).lon, 2) for lon in afloat} == {10}
    took = {(fact.vehicle, fact.time) for fact in facts if isinstance(fact, Took)}
    assert sum((f.vehicle, f.time) in took and f.way is not None for f in facts if isinstance(f, Drove)) > 5


@pytest.mark.parametrize("policy", sorted(POLICIES))
def test_every_policy_keeps_the_invariants_on_roads(policy, tmp_path):
    summary = replay(busy_banks(tmp_path, f"policy.name={policy}", TWO_ZONES)).summary
    assert (summary.violations, summary.stranded) == (0, 0)
    assert summary.served > 20


def test_the_checker_finds_a_vehicle_that_swims(tmp_path):
    scenario, facts = busy_banks(tmp_path), []
    replay(scenario, observers=[lambda world: facts.extend(world.facts)])
    row, drive = next((r, f) for r, f in enumerate(facts) if isinstance(f, Drove) and not f.request and f.km > 1)
    facts[row] = replace(drive, km=drive.km / 2)
    checker = Checker(scenario.city)
    checker.see(facts[: row + 1])
    assert "left the road" in checker.violations.first[0].text


def test_the_demo_city_has_a_river_unless_its_config_names_no_roads(tmp_path):
    (tmp_path / "old.toml").write_text("seed = 1\n")
    old, new = (prepare(load_settings(file)) for file in (tmp_path / "old.toml", None))
    assert old.city.travel.uniform
    detours = [
        new.city.travel.route(*ends, MIDNIGHT)[0] / crow_km(*ends) for ends in new.trips.ends() if crow_km(*ends) > 0.8
    ]
    assert max(detours) > 4
    assert all(crow_km(new.city.travel.kerb(pickup), pickup) < 0.005 for pickup, _ in new.trips.ends())
