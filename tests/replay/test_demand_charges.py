"""Zones and replays under a rate with demand charges."""

import json
from dataclasses import replace

import pytest

from fogfleet.controller.city.rate import ALL_MONTH, Rate, Tier, hour_at
from fogfleet.controller.messages import Charge, DispatcherOverride, MeterReading
from fogfleet.readers.inputs import load_city
from fogfleet.readers.loads import bill_load
from fogfleet.readers.settings import load_settings
from fogfleet.replay.results.folder import write_results
from fogfleet.replay.run import replay
from tests.controller.test_invariants import MistreatedZones
from tests.town import MIDNIGHT, Town, busy_road, of_kind, station

SITES = [station("s1", 2, evses=3), station("s2", 8, evses=3)]


def under(price, *overrides, **more):
    scenario = busy_road(*overrides, stations=SITES, **more)
    scenario.city.rates = {None: Rate("flat", flat=((Tier(price),),) * 12)}
    return scenario


def test_a_peak_is_set_only_as_high_as_rides_pay_for():
    blind, minding, ruinous = (
        replay(under(price, f"policy.mind_peaks={minds}", rides=300, hours=8)).summary
        for price, minds in [(40, "false"), (40, "true"), (1e6, "true")]
    )
    assert minding.demand_cost < 0.75 * blind.demand_cost
    assert minding.service_level > 0.9 * blind.service_level
    assert (ruinous.demand_cost, minding.violations, ruinous.violations) == (0, 0, 0)


@pytest.mark.parametrize("zones", ["zones.count=1", "zones.centres=[[0, 0], [0, 0.09]]"])
def test_bookings_stay_within_the_allowed_peaks_and_a_restored_zone_decides_the_same(zones):
    scenario = under(40, zones, "replay.world=rough", rides=90, hours=2)
    result = replay(scenario, mistreated := MistreatedZones(scenario.city, 1))
    assert (result.violations, result.summary.demand_cost > 0) == ([], True)
    assert any(key.startswith("draws/") for records in mistreated.records for key in records)


def test_meters_set_the_months_peak_which_outlasts_a_restart_and_feeds_a_ratchet(monkeypatch):
    rate = Rate("flat", flat=((Tier(10),),) * 12, ratchet=(0.5,) * 12, ratchet_months=2)
    monkeypatch.setattr("fogfleet.controller.city.City.rate_at", lambda city, site: rate)
    town = Town("policy.name=immediate")
    for kw in [20] * 15 + [44] * 32 + [5] * 18:
        town.send(town.event(MeterReading, "s1", 0, kw))
        town.wait(1)
    town.restart("policy.name=immediate")
    peaks, month = town.zones[0]._state.peaks, hour_at(MIDNIGHT, "UTC").month
    assert [peaks.paid_kw(station(), month + later, ALL_MONTH) for later in range(4)] == [44, 22, 22, 0]
    assert town.zones[0].gauges().peaks_kw == {"s1": 44}


def test_a_meter_that_shows_less_than_was_booked_lowers_the_estimate_of_the_charge(town):
    town.report("v1", soc=0.4)
    [order] = of_kind(Charge, town.send(town.event(DispatcherOverride, "desk", "charge", "v1")))
    town.report("v1", soc=0.4, state="charging", command=order.id)
    for _ in range(3):
        town.wait(1)
        town.send(town.event(MeterReading, "s1", 0, 20))
    zone = town.zones[0]
    assert zone.view.kwh(*zone.view.vehicles()) == pytest.approx(20 + 20 * 3 / 60)
    town.send(town.event(MeterReading, "s1", 7, 20))
    assert "has EVSEs 0 to 0" in town.rejected[0].cause


def test_each_site_is_billed_under_its_own_rate_in_the_replay_and_from_its_folder(tmp_path):
    for name, energy, demand in ("usual", 0.1, 10), ("own", 0.3, 0):
        rate = {"energyratestructure": [[{"rate": energy}]], "flatdemandstructure": [[{"rate": demand}]]}
        (tmp_path / f"{name}.json").write_text(json.dumps(rate))
    (tmp_path / "sites.csv").write_text("id,lat,lon,evses,kw,rate\ns1,1e-5,0.018,2,60,\ns2,1e-5,0.072,2,60,own.json\n")
    files = f"stations.file='{tmp_path}/sites.csv'", f"energy.rate='{tmp_path}/usual.json'"
    scenario = busy_road(*files, "policy.name=pod")
    result = replay(replace(scenario, city=load_city(scenario.city.settings, print)))
    write_results(result, tmp_path)
    found = bill_load(tmp_path / "loads.csv", load_settings(tmp_path / "config.toml"), print)
    (s1,), (s2,) = found.sites.values()
    assert (s1.energy, s2.energy, found.demand) == pytest.approx(
        (0.1 * s1.kwh, 0.3 * s2.kwh, 10 * s1.peak_kw), abs=0.01
    )
    assert result.summary.demand_cost == pytest.approx(found.demand * 3 / 24 / 31, abs=0.01)
    assert found.energy == pytest.approx(result.summary.energy_cost, rel=0.1)


def test_an_allowance_is_shared_among_slow_cables_whose_power_is_no_round_number():
    scenario = busy_road(rides=40, hours=1, stations=[station("s1", 5, evses=12, kw=7.4)])
    scenario.city.rates = {None: Rate("flat", flat=((Tier(1),),) * 12)}
    assert replay(scenario).summary.peak_kw > 4 * 7.4
