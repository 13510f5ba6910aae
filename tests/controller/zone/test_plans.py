"""Vehicles that follow plans: their stops, back-to-back rides, and plans that cross a report on the way."""

import pytest

from fogfleet.controller.messages import CommandRefused, Plan, RideCancelled, Serve, StopStatus, Withdraw
from tests.town import TWO_ZONES, Town, km, of_kind, station

BOTH = [("dropoff", "r1"), ("pickup", "r2"), ("dropoff", "r2")]


def states(town, request="r1"):
    return [update.state for update in town.told(request)]


def on_trip(*settings, **options):
    """v1 has just picked up r1 at km 0, and drops off at km 2."""
    town = Town(*settings, **options)
    town.report("v1", plans=True)
    town.request(to=2)
    town.stop("pickup", "r1", "done")
    return town


def with_queued_ride(*settings):
    """v1 is half a minute from its drop-off, and has r2 from km 2.5 to km 4 next."""
    town = on_trip(*settings)
    town.wait(1.5)
    town.report("v1", 1.5, state="on_trip")
    town.request("r2", at=2.5, to=4)
    town.wait(1 / 6)
    assert town.stops() == BOTH
    return town


def test_a_ride_is_two_stops_with_its_details_and_other_vehicles_still_get_serve():
    town = Town("policy.name=closest")
    town.report("v1", 1, plans=True), town.report("old", 5)
    town.request(at=2, to=4, passengers=2, note="blue door")
    [plan] = town.plans()
    assert [(s.kind, s.at, s.eta - town.now, s.passengers, s.note) for s in plan.stops] == [
        ("pickup", km(2), pytest.approx(60), 2, "blue door"),
        ("dropoff", km(4), pytest.approx(180), 2, "blue door"),
    ]
    assert (plan.expires, town.told()[-1].vehicle) == (town.now + 90, "v1")
    assert town.request("r2", at=5, to=6).vehicle == "old"


def test_stop_reports_alone_take_a_ride_to_its_end_and_free_the_vehicle():
    town = Town("policy.name=closest")
    town.report("v1", 1, plans=True)
    town.request(at=2, to=4)
    town.wait(1), town.stop("pickup", "r1", "arrived")
    assert town.told()[-1].arrived_at == town.now
    town.wait(0.5), town.stop("pickup", "r1", "done")
    assert town.told()[-1].dropoff_eta == pytest.approx(town.now + 120)
    town.wait(2), town.stop("dropoff", "r1", "done")
    assert states(town) == ["searching", "assigned", "assigned", "on_trip", "completed"]
    town.wait(1 / 12), town.request("r2", at=4, to=5)
    assert town.stops() == [("pickup", "r2"), ("dropoff", "r2")]


def test_repeated_and_lost_stop_reports_repeat_and_lose_nothing():
    town = Town("policy.name=closest")
    town.report("v1", plans=True)
    town.request(to=2)
    town.wait(2)
    for kind in "dropoff", "pickup", "dropoff":
        town.stop(kind, "r1", "done")
    assert (states(town)[-2:], states(town).count("completed"), town.rejected) == (["on_trip", "completed"], 1, [])


def test_a_no_show_cancels_the_ride_and_empties_the_plan():
    town = Town("policy.name=closest")
    town.report("v1", plans=True)
    town.request()
    town.stop("pickup", "r1", "no_show")
    assert (town.told()[-1].state, town.told()[-1].detail, town.stops()) == ("cancelled", "no_show", [])


def test_only_a_pickup_can_be_a_no_show_and_only_a_known_vehicle_has_stops():
    town = on_trip()
    town.stop("dropoff", "r1", "no_show")
    town.send(town.event(StopStatus, "ghost", "x", "done"))
    assert [rejection.cause[-20:] for rejection in town.rejected] == ["t can't be a no-show", "' has never reported"]
    assert states(town)[-1] == "on_trip"


def test_a_charge_is_a_stop_that_keeps_its_id_when_its_target_changes():
    town = Town("policy.name=closest")
    town.report("v1", 1, soc=0.5, plans=True)
    town.override("charge", "v1", target_soc=0.7), town.override("charge", "v1", target_soc=0.9)
    first, second = (plan.stops[0] for plan in town.plans()[-2:])
    assert (first.id, first.station, first.target_soc, second.target_soc) == (second.id, "s1", 0.7, 0.9)
    assert second.until == second.power[-1].end


def test_a_vehicle_gets_its_next_pickup_before_it_drops_off_and_goes_straight_on():
    town = with_queued_ride()
    told, dropoff_id = town.told("r2")[-1], town.plans()[0].stops[1].id
    assert (told.state, told.vehicle, town.plans()[-1].stops[0].id) == ("assigned", "v1", dropoff_id)
    assert told.arrival_eta == pytest.approx(town.told("r2")[0].time + 60)
    sent = len(town.commands)
    town.wait(1 / 3), town.stop("dropoff", "r1", "done")
    town.report("v1", 2, state="to_pickup", command=town.plans()[-1].id)
    town.wait(0.5), town.stop("pickup", "r2", "done")
    assert (states(town)[-1], states(town, "r2")[-1], town.commands[sent:]) == ("completed", "on_trip", [])


def test_status_reports_stand_in_for_lost_stop_reports_between_two_rides():
    town = with_queued_ride()
    town.wait(1 / 3), town.report("v1", 2, state="to_pickup")
    town.wait(0.5), town.report("v1", 2.5, state="on_trip")
    assert (states(town)[-1], states(town, "r2")[-1]) == ("completed", "on_trip")


def test_a_vehicle_without_plans_gets_no_ride_while_it_has_a_rider():
    town = Town()
    town.report("v1"), town.request(to=2), town.report("v1", state="on_trip")
    town.wait(1.5), town.report("v1", 1.5, state="on_trip"), town.request("r2", at=2.5, to=4), town.wait(0.5)
    assert town.answers("r2") == []


def test_a_plan_that_crosses_the_last_drop_off_is_still_carried_out():
    town = with_queued_ride()
    town.stop("dropoff", "r1", "done")
    town.report("v1", 2, command=town.plans()[0].id)
    town.wait(0.25), town.report("v1", 2.2, state="to_pickup", command=town.plans()[1].id)
    assert (states(town, "r2"), len(town.plans())) == (["searching", "assigned"], 2)


def test_a_cancellation_that_crosses_the_pickup_gives_the_vehicle_its_drop_off_back():
    town = Town("policy.name=closest")
    town.report("v1", 1, plans=True)
    town.request(to=2)
    town.send(town.event(RideCancelled, "r1"))
    town.request("r2", at=1, to=3)
    assert town.stops() == [("pickup", "r2"), ("dropoff", "r2")]
    town.stop("pickup", "r1", "done")
    assert (states(town)[-1], town.plans()[-1].stops[0].id) == ("on_trip", town.plans()[0].stops[1].id)
    assert (town.stops(), states(town, "r2")[-1]) == ([("dropoff", "r1")], "searching")
    town.stop("dropoff", "r1", "done")
    assert states(town)[-1] == "completed"


def test_two_crossings_in_a_row_leave_both_riders_with_a_drop_off():
    town = Town("policy.name=closest")
    town.report("v1", 1, plans=True)
    town.request(to=2), town.send(town.event(RideCancelled, "r1")), town.request("r2", at=1, to=3)
    town.stop("pickup", "r1", "done"), town.stop("pickup", "r2", "done")
    assert town.stops() == [("dropoff", "r1"), ("dropoff", "r2")]
    town.stop("dropoff", "r1", "done")
    assert (states(town)[-1], states(town, "r2")[-1]) == ("completed", "on_trip")
    town.report("v1", 3)
    assert states(town, "r2")[-1] == "completed"


def test_a_queued_ride_that_is_cancelled_leaves_the_rider_on_board_alone():
    town = with_queued_ride()
    town.send(town.event(RideCancelled, "r2"))
    assert (town.stops(), states(town)[-1], states(town, "r2")[-1]) == ([("dropoff", "r1")], "on_trip", "cancelled")
    town.stop("pickup", "r2", "done")
    assert (town.stops(), states(town)[-1], states(town, "r2")[-1]) == ([("dropoff", "r2")], "completed", "on_trip")


@pytest.mark.parametrize("cause", ["refusal", "delay", "offline", "no plans"])
def test_a_queued_ride_goes_to_another_vehicle_if_its_own_drops_out(cause):
    town = with_queued_ride()
    town.report("v2", 5)
    if cause == "refusal":
        town.send(town.event(CommandRefused, "v1", town.plans()[-1].id))
    elif cause == "delay":
        while not town.answers("r2"):
            assert town.now < town.told("r2")[0].time + 360
            town.wait(1), town.report("v1", 1.5, state="on_trip"), town.report("v2", 5)
        assert [told.detail for told in town.told("r2") if told.reason == "late"] == ["previous_ride"]
    else:
        town.report("v1", 1.6, state="offline" if cause == "offline" else "on_trip", plans=cause == "offline")
    assert [serve.vehicle for serve in town.answers("r2")] == ["v2"]
    assert cause == "no plans" or ("pickup", "r2") not in town.stops()
    assert len(of_kind(Withdraw, town.commands)) == (cause == "no plans")


def test_a_vehicle_that_has_missed_a_plan_gets_it_again():
    town = with_queued_ride()
    town.wait(1.25), town.report("v1", 1.9, state="on_trip", command=town.plans()[0].id)
    _, missed, again = town.plans()
    assert ([stop.id for stop in again.stops], again.id != missed.id) == ([stop.id for stop in missed.stops], True)


def test_a_vehicle_that_asks_for_plans_during_a_ride_gets_the_rest_of_it():
    town = Town()
    town.report("v1"), town.request(to=2)
    town.report("v1", state="on_trip"), town.report("v1", 0.1, state="on_trip", plans=True)
    assert (len(of_kind(Serve, town.commands)), town.stops()) == (1, [("dropoff", "r1")])


def test_a_dispatcher_can_queue_one_ride_and_it_outlasts_a_restart():
    town = on_trip("policy.name=closest", "dispatch.max_wait_min=20")
    town.report("v2", 9), town.report("v3", 9)
    town.request("r2", at=2.5, to=4), town.request("r3", at=2.5, to=4)
    causes = [town.override("assign", "v1", request=name) for name in ("r2", "r3")]
    assert (causes, town.stops()) == ([None, "vehicle v1 is not free (on trip)"], BOTH)
    town.restart("policy.name=closest")
    town.stop("dropoff", "r2", "done")
    assert (states(town)[-1], states(town, "r2")[-1]) == ("completed", "completed")


def test_stop_reports_follow_a_vehicle_into_the_next_zone():
    town = Town(TWO_ZONES, "policy.name=closest", stations=[station("s1", 0), station("s2", 9)])
    town.report("v1", 4, plans=True)
    town.request(at=4, to=7)
    town.stop("pickup", "r1", "done")
    assert town.owners("v1") == [1]
    town.stop("dropoff", "r1", "done", zone=0)
    assert (states(town)[-1], [plan.report_to for plan in of_kind(Plan, town.commands)]) == ("completed", [0, 1])


def test_the_kerb_comes_before_the_boarding_once_the_zone_has_learned_how_long_that_takes():
    town = Town("policy.name=closest")
    for number in range(40):
        town.report("v1")
        town.request(f"r{number}", at=number % 3, to=0)
        town.wait(number % 3 + 1), town.report("v1", number % 3, state="on_trip"), town.wait(3)
    town.report("v1"), town.request("last", at=2, to=0)
    told = town.told("last")[-1]
    assert (told.arrival_eta - town.now, told.eta - town.now) == (
        pytest.approx(120, abs=15),
        pytest.approx(180, abs=15),
    )


@pytest.mark.parametrize(
    ("needs", "setting", "minutes"),
    [((), "5", 6), (("Wheelchair",), "5", 16), (("wheelchair",), "{wheelchair=8}", 9), ((), "{default=2}", 3)],
)
def test_a_rider_may_take_as_long_to_board_as_their_needs_allow(needs, setting, minutes):
    town = Town("policy.name=closest", f"dispatch.boarding_min={setting}")
    town.report("v1", features=("wheelchair",))
    serve = town.request(needs=needs)
    for _ in range(2 * minutes):
        assert of_kind(Withdraw, town.commands) == []
        town.report("v1", state="to_pickup", command=serve.id), town.wait(0.5)
        if town.now - serve.time >= 60 * (minutes - 1):
            break
    town.wait(0.5), town.report("v1", state="to_pickup", command=serve.id)
    assert [(each.reason, each.detail) for each in of_kind(Withdraw, town.commands)] == [("late", "boarding")]


def test_a_report_that_names_a_crossed_plan_is_not_taken_for_that_plans_pickup():
    town = Town("policy.name=closest")
    town.report("v1", plans=True)
    town.request(at=1, to=4)
    town.wait(1), town.send(town.event(RideCancelled, "r1")), town.request("r2", at=1.1, to=0)
    crossed = town.plans()[-1]
    assert town.stops() == BOTH[1:]
    town.stop("pickup", "r1", "done")
    town.wait(1 / 12), town.report("v1", 1, state="on_trip", command=crossed.id)
    assert (states(town)[-1], states(town, "r2")[-1], town.stops()) == ("on_trip", "searching", BOTH[:1])


def test_an_overtaken_report_about_the_last_rider_is_not_taken_for_the_next_pickup():
    town = with_queued_ride()
    town.wait(1 / 3)
    overtaken = town.status("v1", 2, state="on_trip")
    town.stop("dropoff", "r1", "done"), town.report("v1", 2, state="to_pickup"), town.send(overtaken)
    assert states(town, "r2")[-1] == "assigned"


def test_a_vehicle_that_stops_following_plans_is_told_that_its_queued_ride_is_withdrawn():
    town = with_queued_ride()
    [withdraw] = town.report("v1", 1.7, state="on_trip", plans=False)
    assert (type(withdraw), withdraw.request, states(town, "r2")[-1]) == (Withdraw, "r2", "searching")


@pytest.mark.parametrize("plans", [True, False])
def test_a_vehicle_that_stops_at_a_cancelled_rides_drop_off_on_its_way_has_not_served_it(plans):
    town = Town("policy.name=closest")
    town.report("v1", plans=plans)
    town.request(at=4, to=3)
    town.wait(2.5), town.report("v1", 2.5, state="to_pickup"), town.send(town.event(RideCancelled, "r1"))
    town.wait(0.5), town.report("v1", 3, command="")
    assert states(town)[-1] == "cancelled"


def test_a_vehicle_that_seemed_to_give_up_and_has_the_rider_keeps_the_ride():
    town = Town("policy.name=closest")
    town.report("v1"), town.report("v2", 4)
    serve = town.request(at=1, to=3)
    town.report("v1", state="to_pickup", command=serve.id), town.wait(1), town.report("v1", 1, command="")
    town.wait(0.5), town.report("v1", 1, state="on_trip", command=serve.id)
    assert (town.told()[-1].state, town.told()[-1].vehicle) == ("on_trip", "v1")
    assert of_kind(Withdraw, town.commands)[-1].detail == "already_on_board"


def test_the_time_of_boarding_only_moves_on_while_the_vehicle_waits_at_the_kerb():
    town = Town("policy.name=closest")
    town.report("v1")
    town.request(at=1, to=3)
    for _ in range(8):
        town.wait(0.5), town.report("v1", 1, state="to_pickup")
    etas = [update.eta for update in town.told() if update.arrived_at]
    assert len(etas) > 1
    assert etas == sorted(etas)
