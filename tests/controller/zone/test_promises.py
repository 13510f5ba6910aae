"""A rider who was promised a vehicle gets one, whatever the first one does, and hears of every change."""

import pytest

from fogfleet.controller.messages import Charge, CommandRefused, Decline, RideCancelled, Serve, Withdraw
from fogfleet.controller.policies.papers.power_of_d import PowerOfD
from tests.town import TWO_ZONES, Town, of_kind, parked


@pytest.fixture
def pair():
    """`a` has been sent 4 km to rider r1, and `b` stands further off."""
    town = parked(PowerOfD(1), a=(4, 1), b=(6, 1))
    town.serve = town.request(to=-3)
    return town


def drive(town, vehicle, places, state="to_pickup", every_min=0.5, **more):
    """Report from each place in turn. Returns the minutes until the first withdrawal, or None."""
    start = town.now
    for at in places:
        if of_kind(Withdraw, town.wait(every_min) + town.report(vehicle, at, state=state, **more)):
            return (town.now - start) / 60
    return None


def states(town):
    return [(update.state, update.vehicle) for update in town.told()]


@pytest.mark.parametrize("names_command", [True, False])
@pytest.mark.parametrize(
    ("places", "detail", "within_min"),
    [
        ([4] * 30, "stalled", 3),
        ([4, 4.03, 3.97] * 10, "stalled", 3),
        ([3.5, 3, 2.5] + [2.5] * 30, "stalled", 4.5),
        ([4, 4.5] * 15, "astray", 9),
    ],
    ids=["never moves", "only its fix moves", "stops half way", "drives in circles"],
)
def test_a_vehicle_that_gets_no_nearer_loses_its_rider(pair, places, detail, within_min, names_command):
    assert drive(pair, "a", places, command=pair.serve.id if names_command else None) <= within_min
    [withdraw] = of_kind(Withdraw, pair.commands)
    assert (withdraw.reason, withdraw.detail, pair.answers("r1")[-1].vehicle) == ("refused", detail, "b")


@pytest.mark.parametrize(
    ("places", "every_min"),
    [
        ([4 - step / 5 for step in range(1, 21)], 0.5),
        ([3.5, 3, 3, 3, 3, 2.5, 2, 1.5, 1, 0.5], 0.5),
        ([4.4, 4.8, 4.4, 4, 3.5, 3, 2.5, 2, 1.5, 1, 0.5], 0.5),
        ([2, 0.2], 3),
        ([3, 2, 1] + [0] * 4, 1),
    ],
    ids=["heavy traffic", "a long red light", "a one-way street", "sparse reports", "a slow rider"],
)
def test_a_vehicle_that_is_really_coming_keeps_its_rider(pair, places, every_min):
    assert drive(pair, "a", places, every_min=every_min) is None
    pair.report("a", 0, state="on_trip")
    assert states(pair)[-1] == ("on_trip", "a")


@pytest.mark.parametrize("command", [None, "", "an older one"])
def test_a_serve_that_is_ignored_is_withdrawn_at_the_first_report_that_proves_it(pair, command):
    assert drive(pair, "a", [4] * 10, "idle", command=command) == 1.5
    assert (of_kind(Withdraw, pair.commands)[0].detail, pair.answers("r1")[-1].vehicle) == ("ignored", "b")


def test_a_vehicle_that_ignores_a_far_job_is_missed_as_soon_as_any_other():
    town = Town("travel.speed_kmh=5")
    [charge] = of_kind(Charge, town.report("v", at=4, soc=0.08))  # It would take 48 minutes.
    town.wait(2)
    town.report("v", at=4, soc=0.08, command="")
    assert of_kind(Withdraw, town.commands)[0].command == charge.id
    town.send(town.event(CommandRefused, "v", town.commands[-1].id))
    town.wait(10.1)
    assert (town.zones[0].gauges().vehicles["silent"], town.booked()) == (1, 0)


def test_a_vehicle_that_stops_near_the_drop_off_without_its_rider_has_not_delivered_them():
    town = parked(PowerOfD(1), a=(4, 1), b=(6, 1))
    town.request(to=3)
    town.wait(3)
    town.report("a", 3)
    assert states(town)[-1] == ("assigned", "b")


def test_a_promised_rider_goes_first_and_may_wait_past_the_limit():
    town = Town(stations=[])
    town.report("a", 1), town.report("b", 2)
    first, other = town.request("r1"), town.request("r2", 2, 3)
    town.report("b", 2, state="on_trip", command=other.id)
    town.report("a", 1, state="offline")
    assert (first.vehicle, other.vehicle) == ("a", "b")
    for _ in range(4):
        town.wait(3)
        town.report("b", 2.9, state="on_trip", command=other.id)
    assert town.request("nearer", 3, 4) is None
    [serve] = of_kind(Serve, town.report("b", 3, command=other.id))
    assert (serve.request, serve.eta > first.time + 600) == ("r1", True)


@pytest.mark.parametrize("grace_min", [0, 15])
def test_a_promised_rider_whom_nobody_can_fetch_is_told_so_when_the_grace_ends(grace_min):
    town = parked(PowerOfD(1), f"dispatch.grace_min={grace_min}", a=(1, 1))
    serve = town.request()
    town.report("a", 1, state="offline")
    [decline] = of_kind(Decline, town.wait(30))
    assert decline.detail == "no_replacement"
    assert (decline.time - serve.time) / 60 == pytest.approx(10 + grace_min, abs=0.3)


@pytest.mark.parametrize(("state", "at", "last"), [("on_trip", -10, "on_trip"), ("idle", -20, "completed")])
def test_a_rider_who_boarded_out_of_signal_is_never_declined(state, at, last):
    town = parked(PowerOfD(1), a=(1, 1))
    serve = town.request(to=-20)
    town.wait(28)
    town.report("a", at, 0.9, state, command=serve.id)
    town.wait(5)
    assert (of_kind(Decline, town.commands), states(town)[-1]) == ([], (last, "a"))


def test_a_rider_is_declined_once_the_silent_vehicle_shows_that_it_is_empty():
    town = parked(PowerOfD(1), a=(1, 1))
    town.request(to=-20)
    town.wait(28)
    town.report("a", 1, command="")
    assert [decline.detail for decline in of_kind(Decline, town.wait(0.1))] == ["no_replacement"]


@pytest.mark.parametrize("zones", ["zones.count=1", TWO_ZONES])
def test_the_second_vehicle_is_called_off_when_the_first_turns_out_to_have_the_rider(zones):
    town = parked(PowerOfD(1), zones, a=(4, 1), b=(9, 1))
    serve = town.request(at=4.5, to=-5)
    town.wait(5)
    assert town.answers("r1")[-1].vehicle == "b"
    [withdraw] = town.report("a", 0, state="on_trip", command=serve.id)
    assert (withdraw.vehicle, withdraw.detail, states(town)[-1]) == ("b", "already_on_board", ("on_trip", "a"))


def test_a_rider_who_does_not_show_gets_no_second_vehicle(pair):
    drive(pair, "a", [3, 2, 1, 0, 0, 0], every_min=1, command=pair.serve.id)
    withdraw, decline = pair.report("a", 0, command=pair.serve.id)
    assert (withdraw.detail, decline.reason, decline.detail) == ("no_show", "cancelled", "no_show")


def test_a_rider_hears_of_each_state_once_and_in_order_across_a_border():
    town = parked(PowerOfD(1), TWO_ZONES, a=(1, 1), b=(2, 1))
    town.send(town.event(CommandRefused, "a", town.request(to=9).id))
    town.report("b", 0, state="on_trip"), town.report("b", 6, state="on_trip"), town.report("b", 9)
    assert states(town) == [
        ("searching", None), ("assigned", "a"), ("searching", None), ("assigned", "b"), ("on_trip", "b"),
        ("completed", "b"),
    ]  # fmt: skip
    assert (town.told()[2].reason, town.told()[-1].zone) == ("refused", 1)
    assert len({update.id for update in town.updates}) == 6


def test_a_rider_hears_of_a_cancellation_and_of_a_decline(pair):
    pair.send(pair.event(RideCancelled, "r1"))
    pair.request("far", at=50)
    assert (pair.told()[-1].state, pair.told("far")[-1].state) == ("cancelled", "declined")
    assert pair.told("far")[-1].reason == "no_vehicle"


def test_the_eta_is_revised_each_time_that_it_moves_by_a_minute(pair):
    drive(pair, "a", [4 - step / 4 for step in range(1, 15)])  # At half the speed, it loses 15 s with each report.
    late_s = [update.eta - pair.serve.eta for update in pair.told()[1:]]
    assert late_s == pytest.approx([0, 60, 120, 180], abs=31)


def test_the_eta_of_a_vehicle_that_says_nothing_does_not_stay_in_the_past(pair):
    pair.wait(5.5)
    assert pair.told()[-1].eta > pair.now


@pytest.mark.parametrize(
    ("state", "dropoff", "held"), [("on_trip", 2, True), ("on_trip", 30, False), ("idle", 0, False)]
)
def test_a_request_is_declined_at_once_unless_a_vehicle_may_come_free_in_reach(state, dropoff, held):
    town = Town(stations=[])
    town.report("v", 0 if dropoff else 30)
    if dropoff:
        town.report("v", 0, state=state, command=town.request("first", to=dropoff).id)
    answer = town.request(at=-3)
    assert answer is None if held else answer.reason == "no_vehicle"


def test_a_vehicle_that_keeps_refusing_is_set_aside_for_longer_each_time_until_it_serves():
    town, requests = parked(PowerOfD(1), a=(1, 1)), (f"r{number}" for number in range(999))

    def refuse():
        town.send(town.event(CommandRefused, "a", (serve := town.request(next(requests))).id))
        town.send(town.event(RideCancelled, serve.request))
        town.report("a", 1, command="")

    def minutes_aside():
        start = town.now
        while town.zones[0].gauges().vehicles_aside:
            assert isinstance(town.request(next(requests)), Decline)
            town.wait(1), town.report("a", 1, command="")
            town.restart()
        return (town.now - start) / 60

    rests = []
    for _ in range(5):
        refuse()
        rests.append(minutes_aside())
    serve = town.request("served")
    town.report("a", 0, state="on_trip", command=serve.id), town.report("a", 1, command=serve.id)
    refuse()
    assert [*rests, minutes_aside()] == [0, 0, 5, 10, 20, 0]


def test_a_request_in_doubt_is_answered_when_the_zone_stops_for_good():
    town = parked(PowerOfD(1), a=(1, 1))
    town.request(at=0, to=-20)
    town.wait(28)
    assert [decline.request for decline in town.zones[0].decline_held().commands] == ["r1"]


def test_a_report_from_an_earlier_ride_that_comes_late_does_not_put_the_next_rider_on_board():
    town = parked(PowerOfD(1))
    boarded, done = town.status("v", state="on_trip"), town.status("v")
    town.now += 1
    town.send(done), town.request(), town.send(boarded)
    assert states(town)[-1] == ("assigned", "v")


def test_a_rider_stays_in_doubt_until_the_last_vehicle_that_may_have_them_is_ruled_out():
    town = parked(PowerOfD(1), a=(1, 1), b=(2, 1))
    town.request(to=-20), town.wait(28)
    assert [serve.vehicle for serve in town.answers("r1")] == ["a", "b"]
    assert of_kind(Decline, town.report("b", 2, command="") + town.wait(1)) == []
    assert len(of_kind(Decline, town.report("a", 1, command="") + town.wait(0.1))) == 1


def test_a_vehicle_that_set_out_and_never_left_has_not_delivered_a_rider_who_was_going_there():
    town = parked(PowerOfD(1), a=(0, 1), b=(3, 1))
    town.request(at=0.6, to=0.1), town.wait(0.1)
    town.report("a", 0, state="to_pickup"), town.wait(1.5), town.report("a", 0.05)
    assert states(town)[-1] == ("assigned", "b")
