"""State that an earlier release stored still opens. Each sample holds the same two zones, stopped at 0:17."""

import json
from pathlib import Path

import msgspec
import pytest

from fogfleet.controller.messages import StopStatus, VehicleStatus, Withdraw
from fogfleet.controller.policies import make_policy
from fogfleet.controller.policies.default.day_plan import DayPlanner
from fogfleet.controller.policies.default.forecast import Forecast
from fogfleet.controller.policies.default.outlook import Outlooks
from fogfleet.controller.state.mail import Mail
from fogfleet.controller.state.stored.store import FORMAT_VERSION, Store
from fogfleet.controller.zone.machine import Zone
from fogfleet.errors import InputError
from tests.town import MIDNIGHT, TWO_ZONES, Town, city, km, of_kind, station


def opened(version):
    town = Town(TWO_ZONES)
    town.now += 17 * 60
    for line in (Path(__file__).parent / "formats" / f"{version}.jsonl").read_text().splitlines():
        record = json.loads(line)
        town.records[record["zone"]][record["key"]] = json.dumps(record["value"]).encode()
    town.restart(TWO_ZONES, stations=[station("s1", 0), station("s2", 9)])
    return town


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_state_opens_whole(version):
    town = opened(version)
    (ours, theirs), view = (zone.gauges() for zone in town.zones), town.zones[0].view
    assert (ours.vehicles["charging"], ours.held_requests, theirs.vehicles["to_pickup"]) == (1, 1, 1)
    assert view.ledger.first_free_slot("s1") > view.ledger.slot
    assert (view.conditions.price(town.city.stations["s1"], view.ledger.slot), view.stations.usable("s2")) == (
        0.1,
        False,
    )
    assert town.request("served", at=1) is None
    assert town.request("new", at=9).vehicle == "idle"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_job_that_was_under_way_is_watched_and_the_state_is_stored_in_the_new_format(version):
    town = opened(version)
    town.wait(1.5)
    assert [withdraw.detail for withdraw in of_kind(Withdraw, town.report("busy", 1, command=""))] == ["ignored"]
    assert {records["format/version"] for records in town.records.values()} == {str(FORMAT_VERSION).encode()}


@pytest.mark.parametrize("version", range(2, FORMAT_VERSION + 1))
def test_what_was_learned_opens_too(version):
    town = opened(version)
    theirs = town.zones[1].gauges()
    assert (theirs.ports_aside, theirs.pickup_fixed_s > 0) == ({"s2": [0]}, True)
    town.report("lost", -29.5, state="on_trip")
    assert town.told("held")[-1].state == "on_trip"


@pytest.mark.parametrize("version", range(3, FORMAT_VERSION + 1))
def test_the_forecast_and_the_plan_open_too(version):
    view = opened(version).zones[1].view
    assert 60 * view.use(Forecast).rates(MIDNIGHT + 86_400).requests == pytest.approx(1, rel=0.05)
    assert (view.use(Outlooks).regions().own, view.use(DayPlanner).plan.time) == (1, view.use(Outlooks).own.time)


@pytest.mark.parametrize("version", range(4, FORMAT_VERSION + 1))
def test_seats_bookings_and_overrides_open_too(version):
    draw = opened(version).zones[0].snapshots
    [van], [booked] = (
        [v for v in draw.vehicles(True) if v.id == "van"],
        [r for r in draw.rides(True) if r.id == "booked"],
    )
    assert (van.seats, van.features, van.held_by) == (6, ("wheelchair",), "desk")
    assert (booked.state, booked.history.asked.passengers, booked.history.asked.pickup_at) == (
        "scheduled",
        5,
        MIDNIGHT + 86_400,
    )
    assert [(made.by, made.action) for made in draw.kept_updates()] == [("desk", "hold")]


def usual_with(spots):
    rates = {"requests": 0.5, "declines": 0.0, "km": 1.5, "seconds": 300.0}
    return {"format/version": b"4", "usual/7": json.dumps({"days": 2, "rates": rates, "spots": spots}).encode()}


@pytest.mark.parametrize("spots", [[], [[40.123456789012344, -73.98, 2.1, 1 / 3], [0.0, 180.0, 0.0, 1e-300]]])
def test_an_old_forecast_moves_to_the_policys_store_to_the_last_digit(spots):
    assert json.loads(Store(usual_with(spots).items()).records()["policy/forecast/usual/7"])["spots"] == spots


@pytest.mark.parametrize("spots", [None, [[1, 2, 3]], [[1, 2, 3, "x"]]])
def test_a_damaged_forecast_is_named(spots):
    with pytest.raises(InputError, match=r"usual/7 is damaged.*spots"):
        Zone(town := city(), 0, make_policy(town), MIDNIGHT, usual_with(spots).items())


@pytest.mark.parametrize("version", range(5, FORMAT_VERSION + 1))
def test_a_jump_that_awaits_confirmation_opens_too(version):
    town = opened(version)
    town.wait(0.1), town.send(town.event(VehicleStatus, "van", 50.0, 50.0, 0.9, "idle"))
    assert town.rejected == []


def test_an_offer_that_an_earlier_release_left_in_the_mail_is_answered():
    town = opened(4)
    ride = ["offered", town.now, {"lat": 0, "lon": km(9).lon}, {"lat": 0, "lon": km(8).lon}, 1, 60, 0.4]
    offer = {"type": "offer", "ride": ride, "turn": 1, "route": [0], "beat_s": 300.0, "hope": False}
    town.send(msgspec.convert(offer, Mail), zone=1), town.wait(0.25)
    assert [serve.vehicle for serve in town.answers("offered")] == ["idle"]


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_no_key_of_an_older_format_is_left_behind(version):
    town = opened(version)
    town.send(zone=0), town.send(zone=1)
    town.restart(TWO_ZONES, stations=[station("s1", 0), station("s2", 9)])
    assert town.request("new", at=9).vehicle == "idle"


def test_the_peak_limits_of_an_older_format_move_to_the_policys_store():
    old = {"format/version": b"4", "draws/s1": b'{"kwh": 2.5, "allowed": {"24300": {"-1": 50.0}}}'}
    records = Store(old.items()).records()
    assert json.loads(records["policy/peak_limits/s1"]) == {"24300": {"-1": 50.0}}
    assert json.loads(records["draws/s1"]) == {"kwh": 2.5}


@pytest.mark.parametrize("version", range(6, FORMAT_VERSION + 1))
def test_a_policys_own_values_and_timers_open_too(version):
    view = opened(version).zones[0].view
    assert (view.store["note"], dict(view.timers)) == ({"seen": [1, 2]}, {"night": MIDNIGHT + 80_000})


@pytest.mark.parametrize("version", range(8, FORMAT_VERSION + 1))
def test_a_plan_with_a_rider_and_a_reservation_opens_too(version):
    town = opened(version)
    [vehicle] = [each for each in town.zones[1].snapshots.vehicles(True) if each.id == "planner"]
    [dropoff] = vehicle.plan.stops
    town.send(town.event(StopStatus, "planner", dropoff.id, "done"), zone=1)
    assert (town.told("aboard")[-1].state, vehicle.reservations) == ("completed", ("pinned",))


def test_a_reservation_that_had_a_vehicle_set_aside_is_pinned_in_a_plan():
    town = opened(7)
    record = json.loads(town.records[0]["requests/booked"]) | {"earmarked": "idle"}
    record["booked"][1], record["booked"][9:12] = town.now + 1200, [1, [], town.now + 1800]
    town.records[0]["requests/booked"] = json.dumps(record).encode()
    town.restart(TWO_ZONES, stations=[station("s1", 0), station("s2", 9)])
    town.wait(1 / 6)
    assert [v.reservations for zone in town.zones for v in zone.snapshots.vehicles(True) if v.reservations] == [
        ("booked",)
    ]


def test_a_hand_off_that_an_earlier_release_left_in_the_mail_is_taken():
    town = opened(7)
    vehicle = json.loads(opened(4).records[0]["vehicles/van"]) | {"id": "mailed", "handoffs": 3}
    town.send(msgspec.convert({"type": "handoff", "vehicle": vehicle, "occasion": None}, Mail), zone=1)
    [mailed] = [each for each in town.zones[1].snapshots.vehicles(True) if each.id == "mailed"]
    assert (mailed.held_by, mailed.seats) == ("desk", 6)


@pytest.mark.parametrize("version", range(9, FORMAT_VERSION + 1))
def test_a_shift_a_parked_vehicle_and_an_alert_open_too(version):
    town = opened(version)
    parked = town.vehicle("parked")
    assert (parked.duty, parked.shift.driver, parked.ready_by) == ("off_duty", "d1", parked.shift.start)
    hold, alert = town.zones[1].snapshots.kept_updates()
    assert (alert.kind, hold.reason, parked.hold_reason) == ("not_ready", "flat tyre", "flat tyre")
    town.report("parked", 9, 0.5, "offline", zone=1, target_soc=0.6)
    assert town.commands[-1].target_soc == 0.6


@pytest.mark.parametrize("version", range(10, FORMAT_VERSION + 1))
def test_a_pooled_plan_opens_too(version):
    town = opened(version)
    for stop in town.vehicle("pool").plan.stops:
        town.send(town.event(StopStatus, "pool", stop.id, "done"))
    assert [town.told(name)[-1].state for name in ("first", "second")] == ["completed", "completed"]


@pytest.mark.parametrize("version", range(10, FORMAT_VERSION + 1))
def test_a_freeze_of_fares_and_the_count_of_quotes_open_too(version):
    fares = [zone.snapshots.fares() for zone in opened(version).zones]
    assert [(each.multiplier, each.last_freeze.by) for each in fares] == [(1.1, "night shift")] * 2
    assert sum(each.quotes for each in fares) == 1
