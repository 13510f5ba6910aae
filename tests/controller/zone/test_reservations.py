"""Reservations are checked when they are made, kept in a vehicle's plan, changed, and assigned in advance."""

import pytest

from fogfleet.controller.messages import Charge, Decline, RideCancelled, RideChanged, RideErased, Serve, Withdraw
from fogfleet.controller.state.facts import RideUnserved
from fogfleet.controller.state.rezone import share_out
from fogfleet.controller.state.stored.store import Store
from tests.town import TWO_ZONES, Town, city, km, of_kind, station

SITES = [station("s1", 0), station("s2", 9)]
CLOSEST = "policy.name=closest"


def stand(town, minutes, **vehicles):
    """Time passes, and the vehicles that have not been sent anywhere go on reporting."""
    for _ in range(minutes):
        town.wait(1)
        for name in vehicles.keys() - {serve.vehicle for serve in of_kind(Serve, town.commands)}:
            town.report(name, vehicles[name], command="")


def risk(town, request="r1"):
    told = town.told(request)[-1]
    assert (told.state, told.at_risk) == ("scheduled", told.detail is not None)
    return told.detail


def planned(town):
    return {v.id: list(v.reservations) for zone in town.zones for v in zone.snapshots.vehicles(True) if v.reservations}


def change(town, request="r1", zone=0, **fields):
    return town.send(town.event(RideChanged, request, **fields), zone=zone)


def test_two_reservations_for_one_time_get_two_vehicles_although_one_is_far_away():
    town = Town()
    town.report("near"), town.report("far", 22)
    pickup_at = town.now + 3600
    town.request("r1", to=10, pickup_at=pickup_at), town.request("r2", to=10, pickup_at=pickup_at)
    assert planned(town) == {"near": ["r1"], "far": ["r2"]}
    stand(town, 35, near=0, far=22)
    assert [(serve.vehicle, serve.eta) for serve in town.answers("r2")] == [("far", pickup_at)]


def test_one_vehicle_serves_reservations_in_a_row_and_a_third_that_overlaps_is_at_risk():
    town = Town(CLOSEST)
    town.report("v1")
    for name, minute in ("late", 60), ("early", 30), ("between", 32):
        town.request(name, to=5, pickup_at=town.now + 60 * minute)
    stand(town, 6, v1=0)
    assert planned(town) == {"v1": ["early", "between", "late"]}
    assert [risk(town, name) for name in ("late", "early", "between")] == [None, None, "late"]
    town.send(town.event(RideCancelled, "early"))
    stand(town, 1, v1=0)
    assert (planned(town), risk(town, "between")) == ({"v1": ["between", "late"]}, None)


@pytest.mark.parametrize("hours", [1, 14])
@pytest.mark.parametrize(
    ("wishes", "detail"),
    [
        ({"passengers": 14}, "no_seats"),
        ({"needs": ("piano",)}, "no_features"),
        ({"needs": ("WheelChair",)}, None),
        ({"to": 400}, "no_range"),
    ],
)
def test_a_reservation_is_checked_against_every_zones_vehicles_when_it_is_made(hours, wishes, detail):
    town = Town(TWO_ZONES, CLOSEST, stations=SITES)
    town.report("car", 1), town.report("van", 8, features=("wheelChair",), seats=6)
    town.request(pickup_at=town.now + hours * 3600, **wishes)
    assert (risk(town), len(town.told())) == (detail, 1)


def test_far_ahead_vehicles_that_are_off_duty_count_and_each_counts_once():
    town = Town(CLOSEST)
    town.report("car"), town.report("van", features=("ramp",)), town.report("van", state="offline")
    for name, needs in ("r1", ()), ("r2", ("ramp",)), ("r3", ("ramp",)), ("r4", ()):
        town.request(name, needs=needs, pickup_at=town.now + 86_400)
    town.request("r5", needs=("ramp",), pickup_at=town.now + 90_000)
    assert [risk(town, f"r{number}") for number in range(1, 6)] == [None, None, "fully_booked", "fully_booked", None]


def test_a_reservation_is_flagged_when_its_vehicle_drops_out_and_cleared_when_another_comes():
    town = Town(CLOSEST)
    town.report("v1")
    town.request(pickup_at=town.now + 3600)
    town.report("v1", state="offline"), town.wait(1 / 12)
    assert (risk(town), planned(town)) == ("fully_booked", {})
    stand(town, 6, v2=1)
    assert (risk(town), planned(town)) == (None, {"v2": ["r1"]})


def test_a_vehicle_takes_its_reservation_into_the_next_zone():
    town = Town(TWO_ZONES, CLOSEST, stations=SITES)
    town.report("v1", 4)
    pickup_at = town.now + 1800
    town.request(at=4, to=3, pickup_at=pickup_at)
    town.request("short", at=4, to=6)
    town.report("v1", 4, state="on_trip"), town.wait(2), town.report("v1", 6)
    assert (town.owners("v1"), planned(town), risk(town)) == ([1], {"v1": ["r1"]}, None)
    assert isinstance(town.request("long", at=6, to=30, zone=1), Decline)
    town.request(at=4, to=3, pickup_at=pickup_at)
    town.commands.clear(), stand(town, 28, v1=6)
    assert [(serve.vehicle, serve.eta) for serve in town.answers("r1")] == [("v1", pickup_at)]


def test_a_reservation_keeps_its_vehicle_in_a_rezone():
    town = Town(CLOSEST, stations=SITES)
    town.report("v1", 7)
    town.request(at=4, to=3, pickup_at=town.now + 1800)
    stores = share_out([Store(town.records[0].items())], city(TWO_ZONES, stations=SITES))
    for store in stores:
        store.format.put("version", 8)
    town.records = {zone: store.records() for zone, store in enumerate(stores)}
    town.restart(TWO_ZONES, CLOSEST, stations=SITES)
    assert isinstance(town.request("long", at=7, to=30, zone=1), Decline)
    stand(town, 28, v1=7)
    assert [serve.vehicle for serve in town.answers("r1")] == ["v1"]


def test_one_vehicle_charges_for_a_long_reservation_and_is_free_again_when_it_is_cancelled():
    town = Town("policy.name=charge-at-night", stations=[station(evses=4)])
    town.wait(0.1)
    town.now += 12 * 3600
    for number in range(4):
        town.report(f"v{number}", soc=0.5)
    town.request(to=70, pickup_at=town.now + 3600)
    [charge] = of_kind(Charge, town.commands)
    for minute in range(10):
        town.wait(1)
        for name in {f"v{number}" for number in range(4)} - {charge.vehicle}:
            town.report(name, soc=0.5)
        town.report(charge.vehicle, soc=0.52 + 0.02 * minute, state="charging", command=charge.id)
    assert ({each.vehicle for each in of_kind(Charge, town.commands)}, risk(town)) == ({charge.vehicle}, None)
    assert len(town.zones[0].view.free_vehicles()) == 3
    town.send(town.event(RideCancelled, "r1"))
    assert len(town.zones[0].view.free_vehicles()) == 4


def test_with_many_vehicles_none_is_tied_up_until_shortly_before():
    town = Town(CLOSEST)
    fleet = {f"v{number}": 0.1 * number for number in range(10)}
    stand(town, 1, **fleet)
    town.request(pickup_at=town.now + 1200)
    stand(town, 5, **fleet)
    assert (planned(town), risk(town)) == ({}, None)
    stand(town, 12, **fleet)
    assert planned(town) == {"v0": ["r1"]}


@pytest.mark.parametrize(("at", "hours"), [(3, 1), (8, 1), (8, 3)])
def test_a_dispatcher_assigns_a_reservation_in_advance_to_a_vehicle_of_any_zone(at, hours):
    town = Town(TWO_ZONES, CLOSEST, "fleet.silent_after_min=600", stations=SITES)
    town.report("near"), town.report("chosen", at)
    for name in "r1", "r2":
        town.request(name, pickup_at=town.now + hours * 3600)
    assert town.override("assign", "chosen", request="r1") is None
    assert (town.told()[-1].vehicle, risk(town)) == ("chosen", None)
    refusal = "would come too late" if hours == 1 else "is not free at that time"
    assert town.override("assign", "chosen", request="r2") == f"vehicle chosen {refusal}"
    town.wait(60 * hours)
    assert [town.answers(name)[0].vehicle for name in ("r1", "r2")] == ["chosen", "near"]


def test_a_reservation_that_is_moved_frees_its_old_time_and_keeps_its_fare():
    town = Town(CLOSEST)
    town.report("v1")
    town.request(to=5, pickup_at=town.now + 1200, fare=30)
    event = town.event(RideChanged, "r1", pickup_at=town.now + 5400)
    town.send(event), change(town, pickup_at=town.now + 7000), town.send(event)
    assert [told.eta - town.now for told in town.told()] == [1200, 5400, 7000]
    assert town.request("long", to=30).vehicle == "v1"
    assert [ride.history.fare for ride in town.zones[0].snapshots.rides(True) if ride.id == "r1"] == [30]


def test_a_new_pickup_calls_off_the_vehicle_and_a_new_note_does_not():
    town = Town(TWO_ZONES, CLOSEST, stations=SITES)
    town.report("v1", 1), town.report("v2", 9, plans=True)
    town.request(at=2, to=3)
    assert change(town, note="ring twice", zone=1) == []
    [withdraw] = of_kind(Withdraw, change(town, pickup=km(8)))
    assert (withdraw.vehicle, withdraw.detail, town.plans("v2")[-1].stops[0].note) == ("v1", "changed", "ring twice")
    change(town, note=None)
    assert (len(town.plans("v2")), town.plans("v2")[-1].stops[0].note) == (2, None)


def test_a_change_that_can_not_be_made_is_rejected_and_changes_nothing():
    town = Town(TWO_ZONES, CLOSEST, stations=SITES)
    town.report("v1"), town.request("aboard"), town.report("v1", state="on_trip")
    town.request(pickup_at=town.now + 86_400)
    change(town, "aboard", note="x"), change(town, "none", note="x"), change(town, pickup_at=town.now + 4e6)
    assert [rejection.cause for rejection in town.rejected] == [
        "the ride is on trip",
        "no zone has a ride 'none' that waits for its pickup",
        "the pickup would be more than 30 days ahead",
    ]
    assert len(town.told()) == 1


def test_erasure_reaches_changed_details_in_a_plan():
    town = Town(CLOSEST)
    town.report("v1"), town.request(pickup_at=town.now + 3600), change(town, note="secret")
    assert b"secret" in town.records[0]["vehicles/v1"]
    town.send(town.event(RideErased, "r1"))
    assert not any(b"secret" in record for record in town.records[0].values())


def test_a_decline_for_lack_of_seats_says_so():
    town = Town(CLOSEST)
    town.report("v1")
    assert (town.request(passengers=7).detail, town.request("r2", needs=("pets",)).detail) == (
        "no_seats",
        "no_features",
    )


def test_a_decline_says_what_ruled_out_a_vehicle_while_the_rider_waited():
    town = Town()
    town.report("v1", soc=0.2)
    assert town.override("charge", "v1") is None
    town.report("busy", 1), town.request("other", at=1, to=2)
    town.request(at=0.15, to=1)
    for minute in range(10):
        town.report("v1", soc=0.2 + 0.02 * minute, state="charging"), town.report("busy", 1.5, state="on_trip")
        town.wait(1)
    [declined] = [fact for fact in of_kind(RideUnserved, town.facts) if fact.request == "r1"]
    near = declined.passed_over[0]
    assert (near.vehicle, near.pickup_s, near.cause) == ("v1", 9, "is to finish charging")
    assert near.time < declined.time - 300


def test_a_reservation_gives_way_to_one_that_only_its_vehicle_suits():
    town = Town()
    town.report("van", features=("wheelchair",)), town.report("car", 4)
    pickup_at = town.now + 3000
    town.request("r1", to=3, pickup_at=pickup_at)
    assert planned(town) == {"van": ["r1"]}
    town.request("r2", to=3, pickup_at=pickup_at, needs=("wheelchair",))
    assert (planned(town), risk(town, "r1"), risk(town, "r2")) == ({"van": ["r2"], "car": ["r1"]}, None, None)


def test_two_reservations_swap_their_vehicles_if_both_are_then_on_time():
    town = Town()
    town.report("a"), town.report("b", 20)
    pickup_at = town.now + 1500
    town.request("r1", at=8, to=9, pickup_at=pickup_at), town.request("r2", at=-12, to=-13, pickup_at=pickup_at)
    assert (planned(town), risk(town, "r2")) == ({"a": ["r2"], "b": ["r1"]}, None)


def test_far_ahead_a_special_vehicle_counts_as_taken_by_plain_rides_until_one_is_cancelled():
    town = Town()
    town.report("van", features=("wheelchair",)), town.report("car", 1)
    pickup_at = town.now + 30_000
    town.request("r1", pickup_at=pickup_at), town.request("r2", pickup_at=pickup_at)
    town.request("r3", pickup_at=pickup_at, needs=("wheelchair",))
    assert risk(town, "r3") == "fully_booked"
    town.send(town.event(RideCancelled, "r1")), town.wait(1 / 12)
    assert risk(town, "r3") is None


def test_a_reservation_is_still_at_risk_when_its_search_starts_without_a_vehicle():
    town = Town()
    town.report("v1", state="offline")
    town.request(pickup_at=town.now + 900)
    town.wait(7)
    assert (town.told()[-1].state, town.told()[-1].at_risk) == ("searching", True)


def test_a_reservation_that_outgrows_its_assigned_vehicle_gets_another():
    town = Town()
    town.report("car"), town.report("bus", 1, seats=14)
    town.request(pickup_at=town.now + 5000)
    assert town.override("assign", "car", request="r1") is None
    change(town, passengers=14)
    assert (planned(town), risk(town)) == ({"bus": ["r1"]}, None)


def test_a_vehicle_that_is_too_far_for_a_reservation_is_refused_for_that():
    town = Town()
    town.report("v1"), town.report("far", 120)
    town.request(pickup_at=town.now + 1800)
    assert "would come too late" in town.override("assign", "far", request="r1")


def test_a_decline_names_the_busy_vehicle_that_would_suit():
    town = Town()
    for number in range(8):
        town.report(f"car{number}")
    town.report("van", 1, seats=8)
    town.request("r0", at=1, to=60, passengers=6), town.report("van", 1, state="on_trip")
    town.request("r1", passengers=6), stand(town, 10, **{f"car{number}": 0 for number in range(8)})
    assert "van" in [entry.vehicle for entry in of_kind(RideUnserved, town.facts)[-1].passed_over]
