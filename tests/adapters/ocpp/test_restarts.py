"""Restarts of a charger or of the gateway in the middle of a booking, and a second gateway."""

from asyncio import sleep

import pytest

from fogfleet.adapters.protocol.views import GatewayStatus
from fogfleet.controller.messages import EvseStatus
from tests.adapters.ocpp.depot import Depot, on_fake_clock
from tests.adapters.ocpp.mock_charger import V16
from tests.adapters.ocpp.test_quirks import BOTH
from tests.town import of_kind


async def booked_beside_a_stranger(version, cable=0, kw=50, **quirks):
    """The vehicle has booked cable 0 of a site of 60 kW, and plugs in at `cable`."""
    depot = Depot(kw=50, grid_kw=60)
    chargers = [depot.add(version, **quirks) for _ in range(2)]
    await sleep(5)
    depot.book("v1", 0, (0, 60, kw)), chargers[cable].plug_in("v1")
    await sleep(5)
    chargers[1 - cable]._start("card")
    chargers[1 - cable].wants_kw = 50
    await sleep(10)
    return depot


@BOTH
@pytest.mark.parametrize("starts_itself", [False, True])
@pytest.mark.parametrize("stale_meter_value", [False, True])
@on_fake_clock
async def test_a_booking_goes_on_after_a_reboot_that_lost_its_session(version, starts_itself, stale_meter_value):
    depot = await booked_beside_a_stranger(version, waits_for_remote_start=True, keeps_profiles=False)
    charger = depot.chargers[0]
    transaction = charger.transaction
    charger.power_cycle(sends_stop=False), depot.connect(charger, boot=True)
    if stale_meter_value:
        charger.meter(transaction, kw=50)
    await sleep(1)
    if starts_itself:
        charger._start("v1")
    await sleep(8)
    assert (depot.draws(), depot.causes(), depot.logged("not under control")) == ([50, 10], {}, [])


@BOTH
@on_fake_clock
async def test_a_session_that_outlasts_a_reboot_keeps_its_vehicle(version):
    depot = await booked_beside_a_stranger(version, cable=1)
    depot.connect(depot.chargers[1], boot=True)
    assert (await depot.most_kw(10) <= 60, depot.draws()) == (True, [10, 50])


@BOTH
@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(("kw", "reports_schedule"), [(50, True), (50, False), (12, True)])
@on_fake_clock
async def test_a_restarted_gateway_finds_a_vehicle_on_another_cable_than_it_booked(
    version, first, kw, reports_schedule
):
    depot = await booked_beside_a_stranger(version, cable=1, kw=kw, reports_schedule=reports_schedule)
    before = depot.draws()
    depot.restart_gateway(), depot.connect(depot.chargers[first])
    assert await depot.most_kw(15) <= 60
    depot.connect(depot.chargers[1 - first])
    assert (await depot.most_kw(45) <= 60, depot.draws(), depot.causes()) == (True, before, {})


@on_fake_clock
async def test_a_vehicle_that_plugged_in_while_no_gateway_ran_gets_its_booking():
    depot = Depot(cables=3, kw=50, grid_kw=90)
    booked, stranger, _ = (depot.add() for _ in range(3))
    await sleep(5)
    depot.kill_gateway()
    depot.book("v1", 0, (0, 60, 50)), booked.plug_in(), stranger.plug_in()
    depot.start_gateway()
    for charger in depot.chargers:
        depot.connect(charger)
    assert (await depot.most_kw(15) <= 90, depot.draws()) == (True, [50, 20, 0])


@BOTH
@pytest.mark.parametrize("ahead_s", [3600, -3600])
@on_fake_clock
async def test_a_wrong_clock_is_measured_before_a_restarted_gateway_sends_a_schedule(version, ahead_s):
    depot = await booked_beside_a_stranger(version, clock_ahead_s=ahead_s)
    await sleep(60)
    depot.restart_gateway(), depot.log.clear()
    for charger in depot.chargers:
        depot.connect(charger)
    seen = set()
    for _ in range(140):
        await sleep(0.5)
        seen.add(tuple(depot.draws()))
    assert (seen, depot.logged("not under control")) == ({(50, 10)}, [])


@BOTH
@on_fake_clock
async def test_a_clock_that_is_put_right_is_logged_as_right_and_costs_no_session(version):
    depot = Depot(kw=50, grid_kw=40)
    (charger := depot.add(version, clock_ahead_s=150_000)).plug_in(), depot.add().plug_in()
    await sleep(70)
    charger.quirks.clock_ahead_s = 0
    await sleep(70)
    events = [line["event"] for line in depot.logged("clock")]
    assert (events, depot.draws()) == (["a charger's clock is wrong", "a charger's clock is right again"], [20, 20])


@on_fake_clock
async def test_a_second_gateway_is_noticed_and_its_chargers_are_not_reported_broken():
    depot = Depot()
    for _ in range(20):
        depot.read_model.apply_gateway_status(GatewayStatus({"d": ()}))
        await sleep(5.3)
    assert (depot.causes(), of_kind(EvseStatus, depot.events)) == (dict.fromkeys(["c0", "c1"], "second_gateway"), [])
    assert depot.logged("another gateway")
    await sleep(70)
    assert depot.causes() == dict.fromkeys(["c0", "c1"], "offline")


@on_fake_clock
async def test_a_gateway_does_not_take_its_own_reports_for_another_gateways():
    charger = (depot := Depot()).add()
    for _ in range(4):
        await sleep(20)
        charger.socket.close()
        await sleep(3)
        depot.connect(charger)
    assert depot.logged("another gateway") == []


@pytest.mark.parametrize(("swapped", "draws"), [(True, [12, 45]), (False, [40, 20])])
@on_fake_clock
async def test_a_cable_that_another_vehicle_booked_is_taken_only_if_the_two_have_swapped(swapped, draws):
    depot = Depot(kw=50, grid_kw=60)
    depot.book("v1", 0, (0, 60, 45)), depot.book("v2", 1, (0, 60, 12))
    for tag in ("v2", "v1") if swapped else ("v1", "v2"):
        depot.add().plug_in(tag)
    await sleep(10)
    depot.kill_gateway()
    if not swapped:  # By chance, the first vehicle's new booking is what the second one's cable holds.
        depot.book("v1", 0, (0, 1, 12), (1, 60, 40)), depot.book("v2", 1, (0, 60, 20))
    depot.start_gateway()
    for charger in depot.chargers:
        depot.connect(charger)
    assert (await depot.most_kw(70) <= 60, depot.draws()) == (True, draws)


@on_fake_clock
async def test_a_session_that_was_matched_by_its_power_alone_gets_the_default_once_that_vehicle_leaves():
    depot = await booked_beside_a_stranger(V16, cable=1)
    depot.restart_gateway()
    for charger in depot.chargers:
        depot.connect(charger)
    await sleep(10)
    depot.dismiss("v1")
    await sleep(10)
    assert depot.draws() == [30, 30]


@on_fake_clock
async def test_a_status_that_stays_unknown_is_asked_for_again():
    charger = (depot := Depot(cables=1)).add(connect=False, waits_for_remote_start=True)
    charger.status, charger.wants_kw, set_status = "Preparing", 22, charger.set_status
    charger.set_status = lambda status: None
    depot.book("v1", 0, (0, 60, 15)), depot.connect(charger)
    await sleep(10)
    charger.set_status = set_status
    await sleep(60)
    assert depot.draws() == [14.5]
