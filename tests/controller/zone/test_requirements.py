"""Seats, needs, the service area, and rides that are booked ahead."""

import json

import pytest

from fogfleet.controller.messages import Charge, Decline, RideCancelled, Serve, Withdraw
from fogfleet.controller.policies import POLICIES
from fogfleet.controller.policies.default.outlook import Outlooks
from fogfleet.controller.state.derived.grid import FREE
from fogfleet.controller.state.stored.rides import Ride
from tests.town import TWO_ZONES, Town, km, of_kind, station

every_policy = pytest.mark.parametrize("policy", sorted(POLICIES))


def standing(town, minutes, **vehicles):
    """Time passes, and the vehicles go on reporting from where they are."""
    for _ in range(minutes):
        if of_kind(Serve, town.wait(1)):
            return
        for name, at in vehicles.items():
            town.report(name, at, command="")


@every_policy
def test_a_ride_passes_over_nearer_vehicles_that_lack_its_seats_or_features(policy):
    town = Town(f"policy.name={policy}")
    for number in range(12):
        town.report(f"car{number}", 0.1 * number)
    town.report("van", 3, seats=6)
    town.report("ramp", 4, features=("wheelchair", "pets"))
    town.report("van", 3)
    assert town.request("five", passengers=5).vehicle == "van"
    assert town.request("chair", needs=("wheelchair",)).vehicle == "ramp"
    assert town.request("four", passengers=4).vehicle.startswith("car")
    assert town.overruled == []


def test_the_quick_look_for_any_vehicle_goes_past_those_that_lack_the_seats():
    town = Town()
    for number in range(12):
        town.report(f"car{number}", 0.1 * number, seats=2)
    town.report("van", 3)
    ride, view = Ride("r1", town.now, km(0), km(1), 1.0, 60.0, 0.4, passengers=3), town.zones[0].view
    assert [view.any_near(ride, minutes * 60, FREE, 0.0) for minutes in (2, 4)] == [False, True]


def test_a_decline_keeps_what_ruled_out_each_of_the_nearest_vehicles():
    town = Town("policy.name=closest")
    town.report("small", 0.1, features=("wheelchair",), seats=2)
    town.report("plain", 0.2)
    town.report("busy", 0.3)
    town.request("other", at=0.3, to=2)
    town.report("far", 15, features=("wheelchair",))
    assert isinstance(town.request(passengers=3, needs=("wheelchair",)), Decline)
    [ride] = [ride for ride in town.zones[0].snapshots.rides(whole=True) if ride.id == "r1"]
    assert [(near.vehicle, near.cause) for near in ride.history.passed_over] == [
        ("small", "has 2 seats for 3 passengers"),
        ("plain", "lacks wheelchair"),
        ("busy", "is not free (to pickup)"),
        ("far", "would come too late"),
    ]


@pytest.mark.parametrize(("at", "to", "detail"), [(1, 2, None), (1, 4, "outside_area"), (-1, 2, "outside_area")])
def test_both_ends_must_lie_in_the_service_area(town, at, to, detail):
    town.city.serves = lambda point: km(0).lon <= point.lon <= km(3).lon
    town.report("v1")
    assert getattr(town.request(at=at, to=to), "detail", None) == detail
    assert town.zones[0].view.statistics.fresh.declines == 0


@every_policy
def test_a_booked_ride_gets_its_vehicle_just_in_time_also_across_a_restart(policy):
    town = Town(f"policy.name={policy}")
    town.report("v1", 4)
    pickup_at = town.now + 1800
    assert town.request(pickup_at=pickup_at) is None
    assert [(update.state, update.eta) for update in town.told()] == [("scheduled", pickup_at)]
    standing(town, 10, v1=4)
    town.restart(f"policy.name={policy}")
    standing(town, 20, v1=4)
    [serve] = town.answers("r1")
    assert (serve.eta, serve.pickup_at) == (pickup_at, pickup_at)
    assert 4 * 60 <= pickup_at - serve.time <= 7 * 60


def test_a_vehicle_may_wait_at_the_kerb_until_the_booked_time_and_then_as_long_as_usual():
    town = Town("policy.name=closest", "dispatch.max_wait_min=30")
    town.report("v1", 20)
    serve = town.request(pickup_at=town.now + 20 * 60)
    for minute in range(1, 28):
        town.wait(1)
        town.report("v1", max(0, 20 - 4 * minute), state="to_pickup", command=serve.id)
        assert bool(of_kind(Withdraw, town.commands)) == (minute >= 25), minute


def test_the_only_vehicle_takes_the_rides_that_leave_it_time_for_a_booking_and_no_others():
    town = Town("policy.name=closest")
    town.report("v1")
    town.request("booked", pickup_at=town.now + 20 * 60)
    assert isinstance(town.request("long", to=12), Decline)
    assert town.request("short", to=3).vehicle == "v1"


def test_a_cancelled_booking_frees_its_vehicle():
    town = Town("policy.name=closest")
    town.report("v1")
    town.request("booked", pickup_at=town.now + 20 * 60)
    town.send(town.event(RideCancelled, "booked"))
    assert [update.state for update in town.told("booked")] == ["scheduled", "cancelled"]
    assert town.request("long", to=12).vehicle == "v1"


def test_the_only_vehicle_that_suits_a_long_booked_ride_is_charged_for_it():
    town = Town("policy.name=charge-at-night")
    town.wait(0.1)
    town.now += 12 * 3600
    town.report("ramp", soc=0.5, features=("wheelchair",))
    assert of_kind(Charge, town.commands) == []
    town.request(to=70, needs=("wheelchair",), pickup_at=town.now + 3600)
    [charge] = of_kind(Charge, town.commands)
    assert charge.target_soc > (140 * 0.2 + 2.5) / 50


def test_the_day_plan_counts_the_booked_rides():
    town = Town()
    town.report("v1")
    for number in range(90):
        town.request(f"r{number}", pickup_at=town.now + 6 * 3600 + 60)
    town.wait(1.1)
    requests = [half[0] for half in town.zones[0].view.use(Outlooks).own.day]
    assert (requests[12], max(requests[:12]) < 0.01) == (pytest.approx(90 / 1800), True)


def test_a_neighbour_serves_a_booking_in_a_zone_without_vehicles():
    town = Town(TWO_ZONES, "policy.name=closest", stations=[station("s1", 0), station("s2", 9)])
    town.report("v1", 7)
    town.request(at=4, to=3, pickup_at=town.now + 1800)
    standing(town, 30, v1=7)
    assert [(serve.vehicle, serve.eta) for serve in town.answers("r1")] == [("v1", town.told()[0].eta)]


@pytest.mark.parametrize(("ahead_s", "state", "detail"), [(-60, "assigned", None), (4e6, "declined", "too_far_ahead")])
def test_a_time_that_has_passed_means_now_and_one_months_ahead_is_declined(town, ahead_s, state, detail):
    town.report("v1")
    town.request(pickup_at=town.now + ahead_s)
    assert (town.told()[-1].state, town.told()[-1].detail) == (state, detail)


def test_a_booking_is_stored_whole_and_declined_when_the_zone_stops_for_good(town):
    town.request(passengers=3, needs=("pets",), pickup_at=town.now + 86_400)
    stored = dict(zip(Ride.__struct_fields__, json.loads(town.records[0]["requests/r1"])["ride"], strict=True))
    assert (stored["passengers"], stored["needs"], stored["pickup_at"]) == (3, ["pets"], town.now + 86_400)
    assert [decline.request for decline in town.zones[0].decline_held().commands] == ["r1"]


def test_a_full_vehicle_that_is_free_too_late_is_not_blamed_on_its_charge():
    town = Town("policy.name=default")
    town.report("v1")
    town.request("first", to=1)
    town.wait(0.5)
    town.request("r1", at=1.5, to=3)
    town.wait(6)
    town.report("v1", 4, command=of_kind(Serve, town.commands)[0].id)
    town.wait(5)
    assert [decline.reason for decline in of_kind(Decline, town.commands) if decline.request == "r1"] == ["no_vehicle"]
