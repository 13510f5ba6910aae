"""Places, times and numbers that can't be true."""

from math import inf, nan

import pytest

from fogfleet import InputError, Point
from fogfleet.controller.messages import GridLimit, RideRequest, Serve, VehicleStatus, Withdraw
from fogfleet.controller.zone.handlers.requests import estimate
from tests.town import TWO_ZONES, Town, km, of_kind


def on_its_way(town):
    town.report("v", 4)
    serve = town.request(at=0)
    town.wait(0.5), town.report("v", 3.5, state="to_pickup", command=serve.id), town.wait(0.5)
    return serve


@pytest.mark.parametrize("jump_to", [12, 8000])
def test_one_report_from_an_impossible_place_is_rejected_and_changes_no_eta(town, jump_to):
    serve = on_its_way(town)
    assert town.report("v", jump_to, state="to_pickup", command=serve.id) == []
    town.wait(0.5), town.report("v", 2.5, state="to_pickup", command=serve.id)
    assert ["can't have moved" in rejection.cause for rejection in town.rejected] == [True]
    assert [(update.state, update.eta) for update in town.told()[1:]] == [("assigned", serve.eta)]


def test_a_jump_that_a_second_report_confirms_costs_the_vehicle_its_ride(town):
    serve = on_its_way(town)
    town.report("spare", 5)
    town.report("v", 8000, state="to_pickup", command=serve.id), town.wait(0.5)
    town.restart()
    commands = town.report("v", 8000.3, state="to_pickup", command=serve.id)
    assert [(withdraw.vehicle, withdraw.detail) for withdraw in of_kind(Withdraw, commands)] == [("v", "too_far")]
    assert [serve.vehicle for serve in of_kind(Serve, commands)] == ["spare"]


def test_a_repeat_of_the_same_report_confirms_nothing(town):
    serve = on_its_way(town)
    wrong = town.status("v", 8000, state="to_pickup", command=serve.id)
    assert (town.send(wrong, wrong), len(town.rejected)) == ([], 2)


def test_an_idle_vehicle_stays_in_service_through_a_wrong_place_and_can_still_sign_off_from_one(town):
    town.report("v", 1), town.report("v", 8000)
    assert town.request().vehicle == "v"
    town.report("v", -9000, state="offline")
    assert town.zones[0].gauges().vehicles["offline"] == 1


def test_a_vehicle_that_was_moved_while_it_was_silent_is_believed_at_once(town):
    town.report("v"), town.wait(60), town.report("v", 200)
    assert town.rejected == []


def test_a_ride_whose_vehicle_seems_to_be_far_away_still_ends_within_hours(town):
    town.report("v")
    serve = town.request(to=5)
    for at in 0, 8000, 8000:
        town.report("v", at, state="on_trip", command=serve.id), town.wait(0.5)
    for _ in range(7 * 6):
        town.now += 600
        town.send()
    assert (town.told()[-1].state, town.told()[-1].detail) == ("completed", "unconfirmed")


@pytest.mark.parametrize(("seconds", "most_change"), [(2, 0.0), (150, 0.1), (7000, 0.25)])
def test_one_ride_of_an_unlikely_length_hardly_moves_the_next_quote(seconds, most_change):
    town = Town("fleet.silent_after_min=200")
    town.report("v")
    serve = town.request(to=10)
    town.report("v", 0, state="on_trip", command=serve.id)
    town.now += seconds
    town.report("v", 10, command=serve.id)
    quoted_s = estimate(town.zones[0]._state, town.event(RideRequest, "next", km(0), km(10))).seconds
    assert quoted_s == pytest.approx(600, rel=most_change + 1e-6)


@pytest.mark.parametrize("number", [nan, inf])
def test_an_event_with_a_number_that_is_not_finite_is_rejected_by_name(town, number):
    events = {
        "lat": town.event(VehicleStatus, "v", number, 0, 1, "idle"),
        "soc": town.event(VehicleStatus, "v", 0, 0, number, "idle"),
        "battery_kwh": town.event(VehicleStatus, "v", 0, 0, 1, "idle", battery_kwh=number),
        "time": RideRequest("e", number, "r", km(0), km(1)),
        "dropoff": town.event(RideRequest, "r", km(0), Point(0, number)),
        "pickup_at": town.event(RideRequest, "r", km(0), km(1), pickup_at=number),
        "kw": town.event(GridLimit, "s1", number),
    }
    assert town.send(*events.values()) == town.updates == []
    assert [rejection.cause for rejection in town.rejected] == [f"its {name} is not a finite number" for name in events]
    for call in town.zones[0].resume, lambda now: town.zones[0].handle([], now):
        with pytest.raises(InputError, match="not a finite number"):
            call(number)


def test_a_ride_booked_for_a_time_long_past_gets_no_vehicle(town):
    town.report("v")
    assert town.request("1970", pickup_at=600).detail == "pickup_in_past"
    assert town.request("just now", pickup_at=town.now - 600).vehicle == "v"


def test_reservations_have_a_cap_and_ordinary_rides_are_still_served():
    town = Town("dispatch.max_reservations=2")
    town.report("v")
    answers = [town.request(name, pickup_at=town.now + 86_400) for name in "abc"]
    assert [answer and answer.detail for answer in answers] == [None, None, "too_many_reservations"]
    assert town.request("now").vehicle == "v"


def test_vehicle_ids_have_a_cap_even_if_their_vehicles_go_to_other_zones():
    town = Town(TWO_ZONES, "fleet.max_vehicles=3")
    for number in range(40):
        town.report(f"v{number}", 9)
    assert 3 <= sum(bool(town.owners(f"v{number}")) for number in range(40)) <= 6
    assert "already knows 3 vehicles" in town.rejected[-1].cause
