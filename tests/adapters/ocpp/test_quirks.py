"""The quirks that are reported of real chargers, one at a time. An AC site has 230 V, so 11 kW is 15 A or 10.35 kW."""

import time
from asyncio import sleep

import pytest

from fogfleet.controller.messages import EvseStatus, MeterReading
from tests.adapters.ocpp.depot import Depot, on_fake_clock
from tests.adapters.ocpp.mock_charger import V16, V201
from tests.town import of_kind

BOTH = pytest.mark.parametrize("version", [V16, V201])
ABB, WALLBOX = {"vendor": "ABB", "model": "CDT_TACW22::NET_WIFI"}, {"vendor": "Wall Box Chargers", "model": "PLP1"}


async def two_charging(depot, version=V16, **quirks):
    """The first charger has the quirks, and the second has none."""
    first, second = depot.add(version, **quirks), depot.add()
    await sleep(10)
    first.plug_in(), second.plug_in()
    await sleep(5)
    return first


def profiles(charger):
    return [call.get("csChargingProfiles") or call["chargingProfile"] for call in charger.got("SetChargingProfile")]


@BOTH
@pytest.mark.parametrize("highest", [0, 2])
@on_fake_clock
async def test_a_lower_stack_level_is_tried_and_remembered(version, highest):
    charger = await two_charging(depot := Depot(), version, highest_level=highest)
    assert depot.draws() == [10.4, 10.4]
    charger.calls.clear(), depot.connect(charger), depot.book("v1", 0, (0, 60, 15))
    await sleep(10)
    assert ({profile["stackLevel"] for profile in profiles(charger)}, charger.kw() > 14) == ({highest}, True)


@pytest.mark.parametrize(("make", "kind"), [(ABB, "Absolute"), (WALLBOX, "Relative")])
@pytest.mark.parametrize("boot", [True, False])
@on_fake_clock
async def test_a_known_make_is_sent_its_format_at_once_even_if_it_only_reconnects(make, kind, boot):
    charger = (depot := Depot()).add(connect=False, highest_level=0, kinds=(kind,), **make)
    depot.connect(charger, boot)
    await sleep(10)
    assert [(profile["stackLevel"], profile["chargingProfileKind"]) for profile in profiles(charger)] == [(0, kind)]


@pytest.mark.parametrize(
    "quirks",
    [
        {"units": None, "ignores_watts": True},
        {"units": "Current,Power", "ignores_watts": True},
        {"units": "Current", "takes_units": "A", "reported_level": 3},
        {"units": "Current", "takes_units": "A", "reported_level": 3.0, "failed_queries": 1},
        {"units": True, "takes_units": "W", "reported_level": "many"},
        {"units": "power" + " " * 600, "takes_units": "W"},
        {"kinds": ("Relative",)},
        {"kinds": ("Absolute",), **WALLBOX},
    ],
)
@on_fake_clock
async def test_a_charger_is_limited_whatever_it_says_of_its_units_and_kinds(quirks):
    await two_charging(depot := Depot(), **quirks)
    assert depot.draws() == [11 if quirks.get("takes_units") == "W" else 10.4, 10.4]
    assert depot.causes() == {}


@on_fake_clock
async def test_a_query_that_fails_is_asked_again():
    charger = await two_charging(Depot(), failed_queries=1, reported_level=2)
    assert profiles(charger)[0]["stackLevel"] == 2


@pytest.mark.parametrize("quirks", [{"ignores_watts": True}, {"ignores_absolute": True}])
@on_fake_clock
async def test_a_charger_that_accepts_a_limit_and_ignores_it_is_sent_another_format(quirks):
    await two_charging(depot := Depot(kw=14, grid_kw=20), **quirks)
    await sleep(200)
    assert (9.5 < depot.draws()[0] <= 10, depot.draws()[1], depot.causes()) == (True, 10, {})
    assert [line["cause"] for line in depot.log if "not under control" in line["event"]] == ["ignores_limit"]


@on_fake_clock
async def test_a_former_back_ends_profile_on_a_higher_level_is_cleared_once_the_meter_shows_it():
    charger = (depot := Depot(grid_kw=30)).add(connect=False, reported_level=None)
    charger.hold_profile(77, "TxDefaultProfile", 2, amps=32)
    depot.connect(charger, boot=True), depot.add(), charger.plug_in()
    await sleep(120)
    assert depot.draws()[0] == 14.5


@BOTH
@on_fake_clock
async def test_no_profile_is_cleared_but_a_sessions_own(version):
    charger = (depot := Depot()).add(version, unknown_id_clears_all=True)
    charger.hold_profile(99, "ChargePointMaxProfile", 0, amps=25)
    depot.add(), depot.book("v1", 0, (0, 60, 15)), charger.plug_in("v1")
    await sleep(20)
    charger.unplug(), depot.dismiss("v1")
    await sleep(20)
    assert (charger.limit_kw(), 99 in charger.profiles) == (pytest.approx(10.35), True)
    assert charger.got("ClearChargingProfile")


@pytest.mark.parametrize("levels", [[3], [0, 1, 2, 3]])
@on_fake_clock
async def test_a_former_back_ends_profile_that_blocks_ours_is_cleared(levels):
    charger = (depot := Depot(cables=1, grid_kw=11)).add(V201, connect=False)
    for level in levels:
        charger.hold_profile(70 + level, "TxDefaultProfile", level, amps=32)
    depot.connect(charger, boot=True), charger.plug_in()
    await sleep(10)
    assert depot.draws() == [10.4]


@pytest.mark.parametrize("meters", ["energy", "amps"])
@on_fake_clock
async def test_energy_in_steps_of_100_wh_is_averaged_over_minutes_and_blames_no_obedient_charger(meters):
    charger = await two_charging(depot := Depot(grid_kw=9), meters=meters)
    await sleep(1200)
    readings = [event.kw for event in of_kind(MeterReading, depot.events) if event.evse == 0]
    assert (depot.draws(), charger.got("RemoteStopTransaction"), len(readings) > 20) == ([4.1, 4.1], [], True)
    assert all(abs(kw - 4.14) <= 2.2 for kw in readings)
    assert not [line for line in depot.log if "not under control" in line["event"]]


@on_fake_clock
async def test_a_charger_that_samples_only_energy_is_still_caught_above_its_limit():
    charger = await two_charging(Depot(kw=50, grid_kw=40), meters="energy", ignores_watts=True, takes_units="W")
    await sleep(240)
    assert charger.transaction is None


@on_fake_clock
async def test_few_measurands_are_asked_for_and_only_once():
    charger = await two_charging(depot := Depot(), most_measurands=2)
    depot.connect(charger, boot=True)
    await sleep(10)
    asked = [call["value"] for call in charger.got("ChangeConfiguration") if call["key"] == "MeterValuesSampledData"]
    assert (asked, charger.reboots) == (["Energy.Active.Import.Register,Power.Active.Import"], 0)


@BOTH
@on_fake_clock
async def test_the_session_of_an_expected_vehicle_is_started_and_a_strangers_is_not(version):
    depot = Depot()
    expected, stranger = (depot.add(version, waits_for_remote_start=True) for _ in range(2))
    depot.book("v1", 0, (0, 60, 15), state="queued"), expected.plug_in(), stranger.plug_in()
    await sleep(20)
    assert depot.draws() == [14.5, 0]


@pytest.mark.parametrize(
    ("quirks", "settings", "kw"),
    [
        ({"vendor": "Alfen BV", "start_tag": "04A2B3"}, [], 10.4),
        ({"start_tag": "04A2B3"}, ["chargers=[{id='c*', id_tag='04A2B3'}]"], 10.4),
        ({"start_tag": "04A2B3"}, [], 0),
        ({}, ["chargers=[{id='c0', remote_start=false}]"], 0),
    ],
)
@on_fake_clock
async def test_a_remote_start_has_the_tag_that_the_charger_or_the_settings_name(quirks, settings, kw):
    (depot := Depot(settings=settings)).book("v1", None)
    depot.add(waits_for_remote_start=True, **quirks).plug_in(), depot.add()
    await sleep(20)
    assert (depot.draws()[0], depot.causes()) == (kw, {"c0": "awaits_start"} if quirks and not kw else {})


@on_fake_clock
async def test_a_session_that_a_pause_has_ended_is_started_again_when_its_power_resumes():
    charger = (depot := Depot()).add(stops_at_zero=True)
    depot.add(), depot.book("v1", 0, (0, 2, 15), (5, 9, 15)), charger.plug_in("v1")
    await sleep(240)
    assert (charger.transaction, charger.got("RemoteStartTransaction")) == (None, [])
    await sleep(120)
    assert depot.draws()[0] == 14.5


@on_fake_clock
async def test_a_session_that_the_driver_has_stopped_is_not_started_again():
    (depot := Depot()).book("v1", 0, (0, 60, 15))
    charger = await two_charging(depot)
    await sleep(60)
    charger._stop(), charger.set_status("Finishing")
    await sleep(120)
    assert charger.got("RemoteStartTransaction") == []


@pytest.mark.parametrize("units", ["Current", "Power"])
@on_fake_clock
async def test_as_many_sessions_as_fit_get_six_amps_and_the_last_gets_the_first_that_is_freed(units):
    depot = Depot(cables=6)
    chargers = [depot.add(units=units) for _ in range(6)]
    await sleep(10)
    for charger in reversed(chargers):
        charger.plug_in()
        assert await depot.most_kw(5) <= 22
        assert charger.kw() == pytest.approx(0 if charger is chargers[0] else 4.14)
    chargers[3].wants_kw = 0
    chargers[3].set_status("SuspendedEV")
    assert await depot.most_kw(5) <= 22
    assert depot.draws() == [4.1, 4.1, 4.1, 0, 4.1, 4.1]


@on_fake_clock
async def test_a_booking_for_less_than_six_amps_is_raised_to_six():
    (depot := Depot()).book("v1", 0, (0, 60, 3))
    await two_charging(depot)
    assert depot.draws() == [4.1, 10.4]


@pytest.mark.parametrize(
    ("known_from", "seconds"),
    [({"phases": 1, "volts": 230}, 0), ({"settings": ["chargers=[{id='c0', phases=1}]"]}, 0), ({}, 40)],
)
@on_fake_clock
async def test_a_charger_with_one_phase_gets_its_full_current(known_from, seconds):
    await two_charging(depot := Depot(kw=7.2, grid_kw=15, **known_from), phases=1, units="Current")
    await sleep(seconds)
    assert depot.draws()[0] == 7.1


@on_fake_clock
async def test_a_charger_with_more_phases_than_its_settings_say_is_brought_back_by_its_meter():
    await two_charging(depot := Depot(grid_kw=30, settings=["chargers=[{id='c0', phases=1}]"]))
    await sleep(90)
    assert depot.draws() == [14.5, 14.5]


@on_fake_clock
async def test_a_charger_that_answers_no_ping_stays_and_one_that_answers_nothing_is_dropped():
    mute = (depot := Depot()).add(answers_pings=False)
    dead = depot.add()
    await sleep(10)
    dead.loses = lambda: True
    await sleep(45)
    assert depot.causes() == {"c1": "offline"}
    await sleep(600)
    assert mute.socket.close_code is None


@on_fake_clock
async def test_after_a_restart_a_faulted_evse_is_found_and_one_that_is_unheard_is_not_called_working():
    depot = Depot()
    faulted, unheard = (depot.add(V201, connect=False) for _ in range(2))
    faulted.status, unheard.set_status = "Faulted", lambda status: None
    depot.connect(faulted), depot.connect(unheard)
    await sleep(10)
    assert [(event.evse, event.working) for event in of_kind(EvseStatus, depot.events)] == [(0, False)]
    assert depot.metric("connectors", state="unknown") == 1


@pytest.mark.parametrize(
    ("version", "action", "payload"),
    [
        (V16, "SecurityEventNotification", {"type": "StartupOfTheDevice", "timestamp": "2025-01-01T00:00:00Z"}),
        (V16, "StatusNotification", {}),
        (V201, "NotifyEVChargingNeeds", {"evseId": 1, "chargingNeeds": {"requestedEnergyTransfer": "DC"}}),
        (V201, "NotifyChargingLimit", {"chargingLimit": {"chargingLimitSource": "EMS"}, "chargingSchedule": [7]}),
        (V201, "ClearedChargingLimit", {"chargingLimitSource": "EMS"}),
    ],
)
@on_fake_clock
async def test_a_notification_is_acknowledged(version, action, payload):
    charger = await two_charging(depot := Depot(), version)
    answer = await charger.notify(action, payload)
    await sleep(5)
    assert (type(answer), charger.errors, depot.draws()) == (dict, [], [10.4, 10.4])


@on_fake_clock
async def test_an_outside_limit_is_respected_and_its_spare_power_goes_to_another_booking():
    depot = Depot(kw=50, grid_kw=60)
    depot.book("v1", 0, (0, 60, 50)), depot.book("v2", 1, (0, 60, 50))
    charger = await two_charging(depot, V201)
    schedule = {"id": 1, "chargingRateUnit": "W", "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 10_000}]}
    source = {"chargingLimitSource": "EMS"}
    charger.notify("NotifyChargingLimit", {"evseId": 1, "chargingLimit": source, "chargingSchedule": [schedule]})
    await sleep(5)
    assert depot.draws() == [10, 50]
    charger.notify("ClearedChargingLimit", source)
    await sleep(5)
    assert depot.draws() == [30, 30]


@BOTH
@on_fake_clock
async def test_a_meter_value_after_the_stop_revives_no_session(version):
    charger = await two_charging(depot := Depot(), version, late_meter_value=True)
    charger._stop()
    await sleep(60)
    assert (depot.metric("connectors", state="in_use"), depot.metric("metered_watts")) == (1, 10_350)


@pytest.mark.parametrize("stamp", ["0001-01-01T00:00:00Z", "1970-01-01T00:00:09Z", "9999-12-31T23:59:59Z"])
@on_fake_clock
async def test_meter_values_from_an_absurd_year_move_no_schedule(stamp):
    charger = await two_charging(depot := Depot(), meter_stamp=stamp)
    for _ in range(20):
        charger.meter()
        await sleep(0.4)
    depot.book("v1", 0, (0, 60, 15))
    await sleep(5)
    assert depot.draws() == [14.5, 6.9]


@on_fake_clock
async def test_a_relative_schedule_has_one_period_and_is_sent_again_at_each_change():
    depot = Depot(settings=["chargers=[{id='c0', profile_kind='Relative'}]"])
    depot.book("v1", 0, (0, 2, 20)), depot.book("v2", 1, (2, 4, 20))
    charger = await two_charging(depot)
    assert (depot.draws(), await depot.most_kw(110) <= 22, depot.draws()) == ([19.3, 0], True, [0, 19.3])
    schedules = [profile["chargingSchedule"] for profile in profiles(charger)]
    assert {(len(each["chargingSchedulePeriod"]), "startSchedule" in each) for each in schedules} == {(1, False)}


@on_fake_clock
async def test_a_queue_of_years_old_values_with_a_huge_transaction_id_is_acknowledged_and_begins_no_session():
    charger = (depot := Depot()).add(vendor="Alfen BV")
    await sleep(10)
    charger.quirks.meter_stamp = "2019-03-01T10:00:00Z"
    await charger.meter(2**63 - 1, kw=20)
    charger.quirks.meter_stamp = None
    await charger.meter(2**63 - 1, kw=0)
    await sleep(1)
    assert (charger.errors, depot.metric("connectors", state="free"), depot.metric("metered_watts")) == ([], 1, 0)


@pytest.mark.parametrize("quirks", [{"meters": "split"}, {"repeats_opening_reading": True}])
@on_fake_clock
async def test_the_power_is_found_among_split_entries_and_beside_an_opening_reading(quirks):
    await two_charging(depot := Depot(), **quirks)
    await sleep(40)
    assert depot.metric("metered_watts") == 20_700


@on_fake_clock
async def test_a_sessions_energy_count_is_kept_apart_from_the_lifetime_count():
    charger = await two_charging(depot := Depot(), meters="energy", **ABB)
    for _ in range(40):
        lifetime = {"timestamp": time.strftime("%FT%TZ", time.gmtime(time.time())), "sampledValue": [{"value": 9e6}]}
        charger.notify("MeterValues", {"connectorId": 1, "meterValue": [lifetime]})
        await sleep(15)
    readings = [event.kw for event in of_kind(MeterReading, depot.events) if event.evse == 0]
    assert (max(readings), depot.causes()) == (pytest.approx(10.35, abs=2.2), {})


@on_fake_clock
async def test_a_dc_charger_without_smart_charging_is_named_and_counted_at_its_full_power():
    await two_charging(depot := Depot(kw=50, grid_kw=70), smart_charging=False, vendor="ABB", model="Terra 54")
    assert (depot.draws(), depot.causes()) == ([50, 20], {"c0": "no_smart_charging"})
    assert depot.metric("connectors_uncontrolled", cause="no_smart_charging") == 1


@on_fake_clock
async def test_a_dc_charger_that_must_not_be_set_to_zero_keeps_its_minimum_while_the_site_has_room():
    depot = Depot(cables=3, kw=50, grid_kw=54, settings=["chargers=[{id='c*', min_kw=3.6}]"])
    depot.book("v1", 0, (0, 60, 50))
    chargers = [depot.add() for _ in range(3)]
    chargers[0].plug_in()
    await sleep(10)
    assert sorted(charger.limit_kw() for charger in chargers) == [0, 3.6, 50]


@on_fake_clock
async def test_a_vehicle_that_feeds_power_back_counts_as_drawing_none():
    charger = await two_charging(depot := Depot(kw=50, grid_kw=100))
    await sleep(30)
    await charger.meter(kw=-12)
    await sleep(1)
    assert depot.metric("metered_watts") == 50_000


@BOTH
@pytest.mark.parametrize(("reboot", "keeps_profiles", "kw"), [(False, True, 10), (True, True, 10), (True, False, 0)])
@on_fake_clock
async def test_no_limit_is_raised_before_the_sites_zone_is_heard(version, reboot, keeps_profiles, kw):
    depot = Depot(kw=50, grid_kw=100)
    depot.grid_kw = 20
    depot.show()
    chargers = [depot.add(version, keeps_profiles=keeps_profiles) for _ in range(2)]
    await sleep(10)
    depot.kill_gateway()
    depot.zone_runs = False
    depot.start_gateway()
    for charger in chargers:
        reboot and charger.power_cycle()
        depot.connect(charger, reboot)
    await sleep(5)
    for charger in chargers:
        charger.plug_in()
    assert (await depot.most_kw(90), depot.draws(), depot.causes()["c0"]) == (2 * kw, [kw, kw], "zone_unheard")
    depot.zone_runs = True
    depot.show()
    assert (await depot.most_kw(10), depot.draws(), depot.causes()) == (20, [10, 10], {})


@pytest.mark.parametrize("kw", [20, 0])
@on_fake_clock
async def test_a_booking_that_shrinks_just_before_the_grid_limit_is_heard_raises_nobody(kw):
    (depot := Depot(kw=50, grid_kw=60)).book("v1", 0, (0, 60, 50))
    await two_charging(depot)
    depot.book("v1", 0, (0, 150, kw))
    await sleep(2)  # A zone shows its stations every two seconds, and its vehicles at once.
    assert depot.draws() == [kw, 10]
    depot.grid_kw = kw
    depot.show()
    await sleep(5)
    assert depot.draws() == [kw, 0]


@pytest.mark.parametrize(
    ("meters", "draws", "causes"), [("power", [3.9, 3.9], {}), ("split", [1.4, 0], {"c1": "phases_unknown"})]
)
@on_fake_clock
async def test_chargers_of_unknown_phases_share_a_small_site_or_are_named(meters, draws, causes):
    depot = Depot(kw=7.4, grid_kw=8)
    for charger in [depot.add(phases=1, units="Current", takes_units="A", meters=meters) for _ in range(2)]:
        await sleep(5)
        charger.plug_in()
    await sleep(90)
    assert (depot.draws(), depot.causes()) == (draws, causes)


@on_fake_clock
async def test_a_least_power_above_the_chargers_own_is_warned_of():
    depot = Depot(settings=["chargers=[{id='c1', min_kw=500}]"])
    assert [line["charger"] for line in depot.logged("min_kw")] == ["c1"]
