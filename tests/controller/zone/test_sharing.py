"""Shared rides in a zone: the limits of an insertion, and what happens when things go wrong."""

import pytest

from fogfleet import Assign, Insert, Policy, Rest, Unserved
from fogfleet.controller.messages import CommandRefused, Decline, RideCancelled, RideChanged, RideErased
from tests.town import TWO_ZONES, Town, minute, shift, station

POOLING = "pooling.enabled=true", "policy.name=insertion"
P1, D1, P2, D2 = ("pickup", "r1"), ("dropoff", "r1"), ("pickup", "r2"), ("dropoff", "r2")


def riding(*settings, to=10, soc=1.0, town=None, **wishes):
    """v1 has just picked up r1 at km 0. A km takes a minute."""
    town = town or Town(*POOLING, *settings)
    town.report("v1", soc=soc, plans=True)
    town.request(to=to, **{"shared": True} | wishes)
    town.stop("pickup", "r1", "done")
    return town


def with_two(*settings):
    """On its way to km 10 with r1, v1 is to take r2 from km 2 to km 6."""
    town = riding(*settings)
    town.request("r2", at=2, to=6, shared=True)
    assert town.stops() == [P2, D2, D1]
    return town


def state(town, request):
    return town.told(request)[-1].state


class Scripted:
    """Gives r1 to v1, and any other ride the answer that the test has set."""

    answer = None

    def choose(self, ride, zone):
        return (
            Assign("v1") if ride.request == "r1" else self.answer(ride, zone) if callable(self.answer) else self.answer
        )

    def decide(self, vehicle, occasion, zone):
        return Rest()


def scripted(answer, *settings, **wishes):
    script = Scripted()
    script.answer = answer
    return riding(town=Town(*POOLING, *settings, policy=Policy(script, script)), **wishes)


@pytest.mark.parametrize("policy", ["insertion", "default"])
def test_a_ride_along_the_way_is_inserted_and_both_end_with_the_discounted_fare(policy):
    town = Town(*POOLING, f"policy.name={policy}", "fares.base=0", "fares.per_km=1", "fares.per_min=0")
    town.report("v1", plans=True)
    town.request(to=10, shared=True), town.wait(1 / 3), town.stop("pickup", "r1", "done")
    town.request("r2", at=2, to=6, shared=True), town.wait(1 / 3)
    assert town.stops() == [P2, D2, D1]
    for stop in P2, D2, D1:
        town.wait(2), town.stop(*stop, "done")
    assert [(state(town, r), town.told(r)[-1].fare) for r in ("r1", "r2")] == [("completed", 7.5), ("completed", 3)]


@pytest.mark.parametrize(
    ("first", "second", "enabled"), [(False, True, "true"), (True, False, "true"), (True, True, "false")]
)
def test_nobody_is_pooled_unless_both_accept_and_pooling_is_on(first, second, enabled):
    town = riding(f"pooling.enabled={enabled}", shared=first)
    assert town.request("r2", at=2, to=6, shared=second).reason == "no_vehicle"


def test_a_vehicle_without_plans_is_not_pooled():
    town = Town(*POOLING)
    town.report("v1"), town.request(to=10, shared=True), town.report("v1", state="on_trip")
    assert town.request("r2", at=2, to=6, shared=True).reason == "no_vehicle"


@pytest.mark.parametrize(("back_km", "fits"), [(1.0, True), (3.1, False)])
def test_the_rider_on_board_keeps_their_detour_limit(back_km, fits):
    """r1 may take 10 x 1.4 + 2 = 16 minutes, so going back by 3 km is too much even without a margin."""
    town = riding("pooling.extra_min=2")
    town.request("r2", at=-back_km, to=8, shared=True)
    assert (P2 in town.stops()) == fits
    assert town.told()[-1].dropoff_eta == pytest.approx(minute(10 + 2 * back_km * fits), abs=1)


@pytest.mark.parametrize(("slip_min", "stops"), [(8, [P2, P1]), (1, [P1])])
def test_a_promised_pickup_slips_by_no_more_than_the_setting(slip_min, stops):
    town = Town(*POOLING, f"pooling.max_slip_min={slip_min}", "dispatch.max_wait_min=8", "pooling.max_detour=2")
    town.report("v1", plans=True), town.request(at=3, to=20, shared=True)
    town.request("r2", at=-0.7, to=20, shared=True)
    assert [stop for stop in town.stops() if stop[0] == "pickup"][: len(stops)] == stops
    assert town.told()[-1].eta <= minute(3 + slip_min)


def test_a_group_boards_only_after_another_has_got_out_at_the_same_place():
    town = riding(to=4, passengers=3)
    town.request("r2", at=4, to=8, shared=True, passengers=2)
    assert town.stops() == [D1, P2, D2]


def test_an_insertion_whose_stops_coincide_with_others_is_found():
    town = with_two()
    town.request("r3", at=2, to=6, shared=True)
    assert len(town.stops()) == 5


def test_the_wait_for_a_reserved_rider_is_used_as_slack():
    town = Town(*POOLING)
    town.report("v1", plans=True)
    town.request(at=2, to=9, shared=True, pickup_at=minute(12))
    while not town.plans():
        town.wait(1 / 12), town.report("v1", plans=True)
    town.request("r2", at=-0.1, to=1, shared=True)
    assert (town.stops(), town.told()[-1].eta) == ([P2, D2, P1, D1], minute(12))


def test_a_vehicle_is_not_diverted_from_a_stop_that_it_has_reached():
    town = with_two()
    town.wait(2), town.stop("pickup", "r2", "arrived")
    town.request("r3", at=2, to=5, shared=True)
    assert town.stops()[:2] == [P2, ("pickup", "r3")]


@pytest.mark.parametrize(
    ("answer", "wishes", "soc", "cause"),
    [
        (Insert("v1", 0, 0), {"passengers": 4}, 1, "has 4 seats for 5 passengers"),
        (Insert("v1", 0, 0), {"needs": ("ramp",)}, 1, "lacks ramp"),
        (Insert("v1", 0, 0), {"shared": False}, 1, "has not accepted"),
        (Insert("v1", 0, 0), {"to": -4}, 1, "would take r1 too far"),
        (Insert("v1", 0, 1), {}, 1, "would take r2 too far"),
        (Insert("v1", 1, 1), {}, 1, "would come too late"),
        (Insert("v1", 0, 1), {"to": 40}, 0.3, "could not reach a charger"),
        (Insert("v1", 1, 0), {}, 1, "no room"),
        (Insert("v1", 0, 7), {}, 1, "no room"),
    ],
)
def test_a_users_insertion_that_breaks_a_rule_is_overruled(answer, wishes, soc, cause):
    town = scripted(answer, soc=soc)
    town.request("r2", **{"at": 2, "to": 6, "shared": True} | wishes)
    assert [cause in text for text in town.overruled] == [True]
    assert town.stops() == [P1, D1]


def test_a_users_policy_can_search_evaluate_and_insert():
    def answer(ride, zone):
        found = zone.insertions([ride], 3)
        insert = found.confirmed(0)
        vehicle = zone.vehicle(insert.vehicle)
        assert (found.rows["added_km"][0], vehicle.stops[0][0]) == (pytest.approx(0, abs=0.01), "dropoff")
        assert [stop.load for stop in zone.evaluate(vehicle, ride, insert).stops] == [2, 1, 0]
        return insert or Unserved("no_vehicle")

    town = scripted(answer)
    town.request("r2", at=2, to=6, shared=True)
    assert (town.stops(), town.policy_errors) == ([P2, D2, D1], [])


def test_an_insertion_must_end_within_the_shift():
    town = riding(town=Town(*POOLING, shifts=[shift(end=20, depot=None)]))
    assert town.request("r2", at=2, to=30, shared=True).reason == "no_vehicle"
    town.request("r3", at=2, to=11, shared=True)
    assert len(town.stops()) == 3


@pytest.mark.parametrize("how", ["cancelled", "no_show", "refused", "changed"])
def test_a_ride_that_drops_out_leaves_the_other_with_its_stop(how):
    town = with_two()
    if how == "no_show":
        town.stop("pickup", "r2", "no_show")
    else:
        events = {
            "cancelled": town.event(RideCancelled, "r2"),
            "refused": town.event(CommandRefused, "v1", town.plans()[-1].id),
            "changed": town.event(RideChanged, "r2", shared=False),
        }
        town.send(events[how])
    assert (town.stops(), state(town, "r1"), town.vehicle().state) == ([D1], "on_trip", "on_trip")
    town.stop("dropoff", "r1", "done")
    assert state(town, "r1") == "completed"


def test_a_cancellation_that_crosses_the_pickup_gives_the_vehicle_both_drop_offs():
    town = with_two()
    town.send(town.event(RideCancelled, "r2"))
    town.stop("pickup", "r2", "done")
    assert (sorted(town.stops()), state(town, "r2")) == ([D1, D2], "on_trip")


def test_a_drop_off_that_was_skipped_is_unconfirmed():
    town = with_two()
    town.wait(2), town.stop("pickup", "r2", "done"), town.wait(4), town.stop("dropoff", "r1", "done")
    assert [(state(town, r), town.told(r)[-1].detail) for r in ("r1", "r2")] == [
        ("completed", None),
        ("completed", "unconfirmed"),
    ]


def test_a_plan_that_crosses_a_drop_off_keeps_its_new_pickup():
    town = riding(to=3)
    town.wait(2), town.request("r2", at=2.5, to=6, shared=True)
    assert town.stops() == [P2, D1, D2]
    town.stop("dropoff", "r1", "done")
    assert (state(town, "r1"), state(town, "r2"), town.vehicle().state) == ("completed", "assigned", "to_pickup")


def test_a_pickup_that_the_vehicle_never_saw_is_not_taken_for_done():
    town = riding(to=5)
    town.wait(0.25), town.request("r2", at=4.5, to=8, shared=True), town.report("v2", 6, plans=True)
    town.wait(4.75), town.stop("dropoff", "r1", "done")
    assert (state(town, "r1"), town.told("r2")[-1].vehicle) == ("completed", "v2")


def test_leaving_the_kerb_stands_in_for_a_lost_stop_report():
    town = with_two()
    town.wait(2), town.stop("pickup", "r2", "arrived"), town.wait(1)
    town.report("v1", 3, state="on_trip")
    assert state(town, "r2") == "on_trip"


@pytest.mark.parametrize("returns", [True, False])
def test_a_vehicle_that_falls_silent_with_two_riders_keeps_them_and_loses_its_pickup(returns):
    town = with_two("dispatch.remember_min=30")
    town.wait(2), town.stop("pickup", "r2", "done")
    town.request("r3", at=5, to=9, shared=True), town.report("v2", 7, plans=True)
    town.wait(9)
    assert town.told("r3")[-1].vehicle == "v2"
    town.wait(10), town.restart(*POOLING, "dispatch.remember_min=30")
    assert (town.vehicle().state, state(town, "r1"), state(town, "r2")) == ("silent", "on_trip", "on_trip")
    town.report("v1", 10) if returns else town.skip_to(120)
    ends = {(town.told(name)[-1].state, town.told(name)[-1].detail) for name in ("r1", "r2")}
    assert ends == {("completed", None if returns else "unconfirmed")}


def declines(town, request):
    return [answer for answer in town.answers(request) if isinstance(answer, Decline)]


def with_a_pickup_after_the_drop_off():
    """v1 is to drop r1 off at km 3, and then take r2 from km 4 to km 30. The search for r2 ends after 25 minutes."""
    town = riding(to=3)
    town.request("r2", at=4, to=30, shared=True)
    assert town.stops() == [D1, P2, D2]
    return town


def test_a_late_pickup_that_the_vehicle_may_have_made_out_of_contact_is_not_declined():
    town = with_a_pickup_after_the_drop_off()
    for at in range(5, 30):
        town.skip_to(at), town.report("v1", at, state="on_trip")
    assert (town.stops(), declines(town, "r2")) == ([D1], [])
    town.wait(1), town.stop(*D2, "done")
    assert state(town, "r2") == "completed"


def test_a_late_pickup_that_the_vehicle_can_not_have_made_is_declined():
    town = with_a_pickup_after_the_drop_off()
    for minutes in range(1, 27):
        town.skip_to(minutes), town.report("v1", -minutes, state="on_trip")
    assert (town.stops(), len(declines(town, "r2"))) == ([D1], 1)


def test_a_vehicle_that_made_one_pickup_unreported_may_have_made_its_others():
    town = with_two()
    town.request("r3", at=3, to=5, shared=True), town.send(town.event(RideCancelled, "r3"))
    town.skip_to(5), town.stop("dropoff", "r3", "done")
    for minutes in range(6, 27):
        town.skip_to(minutes), town.report("v1", 5.5, state="on_trip")
    assert declines(town, "r2") == []
    town.stop(*D2, "done")
    assert state(town, "r2") == "completed"


def test_a_ride_stays_in_doubt_while_the_vehicle_that_lost_it_neglects_its_known_rider():
    town = with_two()
    for minutes in range(12, 50):
        town.skip_to(minutes), town.report("v1", 6, state="on_trip")
    assert (town.stops(), declines(town, "r2")) == ([D1], [])


@pytest.mark.parametrize(("end", "outcome"), [("drop-off", "completed"), ("idle", "declined"), ("never", "declined")])
def test_a_ride_stays_in_doubt_while_the_vehicle_that_lost_it_has_an_unknown_rider(end, outcome):
    town = with_two()
    town.skip_to(12), town.stop(*D1, "done")
    for minutes in range(13, 50):
        town.skip_to(minutes), town.report("v1", 10, state="on_trip")
    assert declines(town, "r2") == []
    if end == "drop-off":
        town.stop(*D2, "done")
    for minutes in range(50, 110 if end == "never" else 52):
        town.skip_to(minutes), town.report("v1", 10, state="on_trip" if end == "never" else "idle")
    assert state(town, "r2") == outcome


def test_a_vehicle_takes_two_riders_into_the_next_zone():
    town = riding(town=Town(*POOLING, TWO_ZONES, stations=[station(), station("s2", 9)]), to=4.5)
    town.request("r2", at=2, to=9, shared=True), town.request("r3", at=3, to=8, shared=True)
    for stop in P2, ("pickup", "r3"), D1, ("dropoff", "r3"), D2:
        town.wait(1), town.stop(*stop, "done")
    assert [(state(town, r), town.told(r)[-1].zone) for r in ("r1", "r2", "r3")] == [
        ("completed", n) for n in (0, 1, 1)
    ]


def test_a_neighbour_bids_with_a_vehicle_that_has_a_rider():
    town = riding(town=Town(*POOLING, TWO_ZONES, stations=[station(), station("s2", 9)]), to=4.9)
    town.request("r2", at=5.1, to=8, shared=True, zone=1)
    assert town.told("r2")[-1].vehicle == "v1"


def test_a_dispatcher_can_take_a_ride_out_of_a_pooled_plan():
    town = with_two()
    town.report("v2", 3)
    assert town.override("assign", "v2", request="r2") is None
    assert town.stops() == [D1]


def test_a_riders_updates_name_no_other_rider_and_erasure_reaches_a_withdrawn_ride():
    town = riding()
    town.request("r2", at=-1, to=6, shared=True, note="secret")
    assert town.told()[-1].dropoff_eta == pytest.approx(minute(12), abs=1)
    assert "r2" not in repr(town.told())
    town.send(town.event(RideCancelled, "r2")), town.send(town.event(RideErased, "r2"))
    assert b"secret" not in b"".join(town.records[0].values())
