import pytest
from msgspec.structs import replace

from fogfleet.controller.messages import CommandRefused, Decline, RideCancelled, RideRequest, Serve, Withdraw
from fogfleet.controller.policies.contract import Assign, Unserved
from fogfleet.controller.policies.papers.power_of_d import PowerOfD
from tests.town import km, of_kind, parked


class Holding:
    def choose(self, ride, zone):
        choice = PowerOfD(1).choose(ride, zone)
        return Unserved(choice.reason, hold=True) if isinstance(choice, Unserved) else choice


@pytest.mark.parametrize(("d", "chosen"), [(1, "near"), (2, "middle"), (3, "far")])
def test_the_fullest_of_the_d_nearest_takes_the_ride(d, chosen):
    town = parked(PowerOfD(d), near=(1, 0.5), middle=(2, 0.7), far=(3, 0.9))
    assert town.request().vehicle == chosen


def test_a_fractional_d_is_rounded_up_for_that_share_of_requests():
    town = parked(PowerOfD(1.25), near=(1, 0.5), far=(2, 0.9))
    chosen = []
    for number in range(400):
        serve = town.request(f"r{number}")
        chosen.append(serve.vehicle)
        town.report(serve.vehicle, state="on_trip", command=serve.id)
        town.report(serve.vehicle, *{"near": (1, 0.5), "far": (2, 0.9)}[serve.vehicle], command=serve.id)
    assert chosen.count("far") / 400 == pytest.approx(0.25, abs=0.06)


def test_at_one_place_the_fullest_counts_as_the_closest():
    assert parked(PowerOfD(1), a=(1, 0.5), b=(1, 0.9), c=(1, 0.6)).request().vehicle == "b"


def test_the_eta_is_the_drive_to_the_pickup():
    town = parked(PowerOfD(1), v=(3, 1))
    assert town.request().eta == pytest.approx(town.now + 180)


@pytest.mark.parametrize(("at", "kind"), [(9.9, Serve), (10.1, Decline)])
def test_no_pickup_is_promised_past_the_wait_limit(at, kind):
    assert isinstance(parked(PowerOfD(1), v=(at, 1)).request(), kind)


@pytest.mark.parametrize(("kwh", "reason"), [(6.71, None), (6.69, "low_charge")])
def test_a_vehicle_must_reach_a_charger_with_its_reserve(kwh, reason):
    # 1 km to the pickup, 10 km of ride and 10 km back take 4.2 kWh, and the reserve is 2.5.
    assert getattr(parked(PowerOfD(1), v=(1, kwh / 50)).request(to=10), "reason", None) == reason


def test_the_reserve_follows_each_vehicles_own_pack():
    town = parked(PowerOfD(2))
    town.report("small", soc=0.5, battery_kwh=10)
    town.report("large", soc=0.3, battery_kwh=100)
    assert town.request(to=20).vehicle == "large"


def test_an_empty_zone_declines_with_a_reason():
    assert parked(PowerOfD(1)).request().reason == "no_vehicle"


def test_a_request_seen_twice_is_answered_once():
    town = parked(PowerOfD(1), a=(0, 1), b=(0, 1))
    town.request()
    town.request()
    assert len(town.answers("r1")) == 1


def test_a_request_too_old_to_serve_is_declined():
    town = parked(PowerOfD(1), v=(0, 1))
    [answer] = town.send(RideRequest("e", town.now - 601, "r1", km(0), km(1)))
    assert answer.reason == "expired"


def test_a_vehicle_that_comes_free_takes_the_nearest_held_ride():
    town = parked(Holding())
    assert town.request("far", at=3) is town.request("near", at=1) is None
    assert [serve.request for serve in town.report("v")] == ["near"]


def test_a_held_ride_is_declined_by_the_wait_limit():
    town = parked(Holding())
    town.request()
    assert town.wait(9) == []
    assert [decline.reason for decline in town.wait(1.1)] == ["no_vehicle"]


def test_a_refused_ride_is_withdrawn_and_goes_to_another_vehicle():
    town = parked(PowerOfD(1), a=(1, 1), b=(2, 1))
    first = town.request()
    withdraw, second = town.send(town.event(CommandRefused, "a", first.id))
    assert (withdraw.command, withdraw.reason, second.vehicle) == (first.id, "refused", "b")


def test_a_silent_vehicle_loses_its_ride_and_is_used_again_once_it_reports():
    town = parked(PowerOfD(1), v=(1, 1))
    town.request()
    assert town.wait(5) == []
    [withdraw] = town.wait(1)
    assert (withdraw.reason, withdraw.detail) == ("silent", "no_answer")
    [decline] = town.wait(20)
    assert (decline.reason, decline.detail) == ("no_vehicle", "no_replacement")
    assert town.request("r2").reason == "no_vehicle"
    town.report("v")
    assert town.request("r3").vehicle == "v"


def test_a_cancelled_ride_frees_its_vehicle():
    town = parked(PowerOfD(1), v=(2, 1))
    town.request()
    [withdraw] = town.send(town.event(RideCancelled, "r1"))
    assert (withdraw.request, withdraw.reason) == ("r1", "cancelled")
    assert town.request("r2").vehicle == "v"


def test_a_cancellation_that_overtakes_its_request_still_holds():
    town = parked(PowerOfD(1), v=(2, 1))
    town.send(town.event(RideCancelled, "r1"))
    assert town.request().reason == "cancelled"


def test_a_rider_on_board_can_no_longer_cancel():
    town = parked(PowerOfD(1), v=(0, 1))
    town.report("v", state="on_trip", command=town.request().id)
    assert of_kind(Withdraw, town.send(town.event(RideCancelled, "r1"))) == []


def test_a_report_that_was_overtaken_changes_nothing():
    town = parked(PowerOfD(1))
    late = town.status("v", at=9)
    town.wait(1)
    town.report("v", at=1)
    town.send(late)
    assert town.request().eta == pytest.approx(town.now + 60)


def test_an_idle_report_that_crossed_a_serve_does_not_free_the_vehicle():
    town = parked(PowerOfD(1), v=(3, 1))
    town.request()
    assert town.report("v", at=3) == []
    assert town.request("r2").reason == "no_vehicle"


@pytest.mark.parametrize(("vehicle", "why"), [("ghost", "not free"), ("far", "too late"), ("flat", "reach a charger")])
def test_the_zone_overrules_a_policy_that_breaks_a_rule(vehicle, why):
    class Stubborn:
        def choose(self, ride, zone):
            return Assign(vehicle)

    town = parked(Stubborn(), far=(30, 1), flat=(0, 0.05))
    assert town.request().reason == "overruled"
    assert why in town.overruled[0]


def test_a_report_from_the_future_does_not_hide_the_next_ones(town):
    town.send(replace(town.status("v"), time=town.now + 3600))
    town.report("v", state="offline")
    assert not isinstance(town.request(), Serve)


def test_the_reports_of_a_vehicle_whose_clock_is_ahead_keep_their_order(town):
    town.send(replace(town.status("v"), time=town.now + 3600))
    town.send(replace(town.status("v", state="offline"), time=town.now + 3300))
    assert isinstance(town.request(), Serve)
