"""Chargers that draw more than their limit, seem to, or can't be checked."""

from asyncio import sleep

import pytest

from tests.adapters.ocpp.depot import Depot, on_fake_clock
from tests.adapters.ocpp.mock_charger import V16, V201
from tests.adapters.ocpp.test_quirks import BOTH, profiles, two_charging


@BOTH
@on_fake_clock
async def test_one_high_reading_is_made_room_for_and_changes_no_format(version):
    charger = await two_charging(depot := Depot(kw=50, grid_kw=60), version)
    await sleep(20)
    charger.calls.clear(), charger.meter(kw=36)
    await sleep(2)
    assert depot.draws() == [30, 24]
    assert (await depot.most_kw(40), depot.draws()) == (60, [30, 30])
    assert (profiles(charger), charger.got("ClearChargingProfile"), depot.logged("not under control")) == ([], [], [])


@on_fake_clock
async def test_one_reading_above_the_whole_sites_limit_stops_no_session():
    charger = await two_charging(depot := Depot(kw=50, grid_kw=40))
    await sleep(20)
    charger.meter(kw=48)
    await sleep(40)
    assert depot.draws() == [20, 20]


@BOTH
@on_fake_clock
async def test_a_charger_is_never_without_a_limit_while_its_format_is_changed(version):
    charger = await two_charging(Depot(kw=50, grid_kw=60), version, reported_level=None)
    await sleep(10)
    receive, meter, limits = charger.receive, charger.meter, set()
    charger.receive = lambda *message: (receive(*message), limits.add(charger.limit_kw()))
    charger.meter = lambda: meter(kw=36)
    await sleep(90)
    assert ({each["chargingProfileKind"] for each in profiles(charger)}, limits) == ({"Absolute", "Relative"}, {30})


@on_fake_clock
async def test_a_charger_that_samples_only_current_is_caught_above_its_limit():
    await two_charging(depot := Depot(grid_kw=30), meters="current", ignores_limits=True)
    await sleep(60)
    assert (depot.draws(), depot.causes()) == ([22, 7.6], {"c0": "ignores_limit"})


@pytest.mark.parametrize(
    ("meters", "causes"), [("none", {"c0": "no_meter_values"}), ("current", {}), ("energy", {})], ids=str
)
@on_fake_clock
async def test_a_session_whose_limit_cannot_be_checked_is_named(meters, causes):
    await two_charging(depot := Depot(), meters=meters)
    await sleep(130)
    assert (depot.draws(), depot.causes()) == ([10.4, 10.4], causes)
    assert depot.metric("connectors_uncontrolled", cause="no_meter_values") == len(causes)


@on_fake_clock
async def test_the_power_that_is_estimated_from_energy_is_counted_with_a_margin():
    charger = await two_charging(depot := Depot(kw=50, grid_kw=60), meters="energy", ignores_limits=True)
    charger.wants_kw = 43
    await sleep(150)
    assert await depot.most_kw(300) <= 60


@pytest.mark.parametrize("meters", ["power", "energy"])
@on_fake_clock
async def test_a_charger_that_overdraws_while_the_zone_is_unheard_is_counted_when_the_zone_returns(meters):
    await two_charging(depot := Depot(kw=50, grid_kw=60), meters=meters, ignores_limits=True)
    await sleep(130)
    depot.restart_gateway(zone_runs=False)
    for charger in depot.chargers:
        depot.connect(charger)
    await sleep(100)
    depot.zone_runs = True
    depot.show()
    assert await depot.most_kw(60) <= 60


@pytest.mark.parametrize("version", [V16, V201])
@on_fake_clock
async def test_a_charger_that_was_stopped_stays_named_until_a_session_keeps_its_limit(version):
    (depot := Depot(kw=50, grid_kw=40)).book("v1", 0, (0, 60, 20))
    charger = await two_charging(depot, version, ignores_limits=True)
    await sleep(100)
    assert (depot.draws(), depot.causes()) == ([0, 20], {"c0": "ignores_limit"})
    assert charger.got("RemoteStartTransaction") + charger.got("RequestStartTransaction") == []
    charger.unplug(), depot.dismiss("v1")
    await sleep(5)
    charger.plug_in()
    await sleep(1)
    assert depot.draws() == [50, 0]
    await sleep(15)
    assert (depot.draws(), depot.logged("under control again")) == ([0, 20], [])
    charger.quirks.ignores_limits = False
    charger.unplug(), charger.plug_in()
    await sleep(20)
    assert (depot.draws(), depot.causes()) == ([20, 20], {})


@pytest.mark.parametrize("watts", ["NaN", 3e7])
@on_fake_clock
async def test_unusable_meter_values_are_logged_once(watts):
    charger = await two_charging(depot := Depot())
    entry = {
        "timestamp": "1970-01-01T00:00:00Z",
        "sampledValue": [{"measurand": "Power.Active.Import", "value": watts}],
    }
    for _ in range(3):
        await charger.notify("MeterValues", {"connectorId": 1, "meterValue": [entry]})
    assert [line["charger"] for line in depot.logged("ignored a meter value")] == ["c0"]
