import pytest

from fogfleet.controller.messages import EvseStatus
from fogfleet.controller.policies import POLICIES
from fogfleet.readers.settings import load_settings
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import Scenario, prepare
from tests.town import MIDNIGHT, TWO_ZONES, busy_road, city, station, trips


def test_the_summary_of_a_day_worked_out_by_hand():
    one_vehicle = city("fleet.vehicles=1", "fleet.start_soc=[0.8, 0.8]", "policy.name=class-split")
    # The vehicle starts at the only pickup point. The second rider finds it busy, and the third 4 km away.
    summary = replay(Scenario(one_vehicle, trips((1, 0, 4), (2, 0, 10), (20, 0, 6)))).summary
    assert (summary.requests, summary.served, summary.declined) == (3, 2, {"no_vehicle": 1})
    assert summary.workload_served == pytest.approx(10 / 20)
    assert summary.wait_mean_s == pytest.approx((0 + 240) / 2, abs=0.1)
    assert summary.empty_km_share == pytest.approx(4 / 14)
    assert summary.revenue == pytest.approx(2 * 2.55 + 10 * 1.5 + 10 * 0.35, abs=0.01)
    assert (summary.soc_start, summary.soc_end) == (0.8, pytest.approx(0.8 - 14 * 0.2 / 50))


def test_the_warm_up_is_run_but_not_scored():
    scenario = Scenario(city("fleet.vehicles=1", "replay.warmup_min=10"), trips((1, 0, 4), (20, 0, 6)))
    result = replay(scenario)
    assert (result.summary.requests, result.book.outcome) == (1, ["served", "served"])


def test_empty_months_between_trips_are_skipped():
    steps = []
    scenario = Scenario(city("fleet.vehicles=2"), trips((1, 0, 4), (90 * 1440, 0, 6)))
    summary = replay(scenario, observers=[lambda world: steps.append(world.now)]).summary
    assert (summary.served, summary.violations) == (2, 0)
    assert len({step // 86_400 for step in steps}) < 10


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_keeps_a_small_fleet_going_by_the_rules(policy):
    result = replay(busy_road(f"policy.name={policy}", TWO_ZONES, rides=150, hours=8))
    assert (result.violations, result.overruled) == ([], 0)
    assert result.summary.energy_charged_kwh > 50
    assert result.summary.service_level > 0.6


HARD_DAYS = {
    "a grid limit of zero": {"stations": [station("s1", 2, grid_kw=0), station("s2", 8, evses=3)]},
    "a zone with no station": {"stations": [station("s1", 2, evses=4)]},
    "every station full": {"stations": [station("s1", 2, kw=12), station("s2", 8, kw=12)]},
    "a broken station": {"mishaps": [EvseStatus("broke", MIDNIGHT + 1800, "s1", False)]},
}


@pytest.mark.parametrize("policy", ["default", "pod"])
@pytest.mark.parametrize("day", HARD_DAYS)
def test_a_hard_day_strands_nobody(day, policy):
    result = replay(busy_road(f"policy.name={policy}", TWO_ZONES, rides=150, hours=6, **HARD_DAYS[day]))
    assert (result.violations, result.summary.stranded) == ([], 0)
    assert result.book.outcome[-30:].count("served") > 15
    if day == "a grid limit of zero":
        assert {spell.station for spell in result.book.charges} == {"s2"}


def test_the_default_keeps_scarce_chargers_about_as_busy_as_a_plain_queue():
    def charged_kwh(policy):
        full = HARD_DAYS["every station full"]
        days = (busy_road(f"policy.name={policy}", TWO_ZONES, rides=150, hours=6, seed=s, **full) for s in range(8))
        return sum(replay(day).summary.energy_charged_kwh for day in days)

    assert charged_kwh("default") > 0.95 * charged_kwh("pod")


@pytest.mark.parametrize("policy", ["default", "pod"])
def test_with_no_power_anywhere_the_fleet_stops_at_its_reserve(policy):
    summary = replay(busy_road(f"policy.name={policy}", rides=200, stations=[station(grid_kw=0)])).summary
    assert (summary.violations, summary.stranded, summary.energy_charged_kwh) == (0, 0, 0)
    assert summary.declined["low_charge"] > 50


def test_the_default_serves_more_of_a_real_day_than_power_of_d(scenarios):
    def service(*overrides):
        hours = "replay.from=2022-03-01T05:00", "replay.to=2022-03-01T11:00"
        summary = replay(prepare(load_settings(scenarios / "chicago.toml", [*hours, *overrides]))).summary
        assert (summary.violations, summary.stranded) == (0, 0)
        return summary.service_level

    assert service() > service("policy.name=pod")
