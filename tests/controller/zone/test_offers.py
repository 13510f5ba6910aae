"""A ride near a border is offered to a neighbour that is down, slow, or comes back late. The border is at km 5."""

import pytest

from fogfleet.controller.messages import Decline, RideCancelled, RideRequest, Serve
from fogfleet.controller.state.mail import Bid, RideTransfer
from tests.town import TWO_ZONES, Town, km, of_kind


@pytest.fixture
def town(ours):
    town = Town(TWO_ZONES, ours.name)
    town.report("ours", 1), town.report("theirs", 5.2)
    return town


def finish(town, serve):
    town.report(serve.vehicle, 4.8, state="on_trip", command=serve.id), town.wait(1)
    town.report(serve.vehicle, 4, command=serve.id)


@pytest.mark.parametrize("late", [lambda zone, mail: zone == 1, lambda zone, mail: isinstance(mail, Bid)])
@pytest.mark.parametrize("minutes", [0, 0.5, 180])
def test_the_riders_own_zone_answers_within_seconds_and_a_late_offer_or_bid_changes_nothing(town, late, minutes):
    town.holds_back = late
    assert town.request(at=4.8, to=4) is None
    [serve] = of_kind(Serve, town.wait(5 / 60))
    town.now += 60 * minutes
    finish(town, serve) if minutes else None
    told = list(town.told())
    town.release_mail(), town.wait(0.5)
    assert (serve.vehicle, town.answers("r1"), town.told()) == ("ours", [serve], told)


def test_the_offer_outlasts_a_restart(town, ours):
    town.holds_back = lambda zone, mail: zone == 1
    town.request(at=4.8)
    town.restart(TWO_ZONES, ours.name)
    assert [serve.vehicle for serve in of_kind(Serve, town.wait(0.25))] == ["ours"]


def test_a_ride_that_is_cancelled_during_its_offer_gets_no_vehicle(town):
    town.holds_back = lambda zone, mail: zone == 1
    town.request(at=4.8), town.send(town.event(RideCancelled, "r1"))
    town.release_mail(), town.wait(1)
    assert [(type(answer), answer.reason) for answer in town.answers("r1")] == [(Decline, "cancelled")]


def test_a_late_transfer_does_not_reopen_a_ride_that_its_first_vehicle_has_finished():
    town = Town(TWO_ZONES, "policy.name=immediate")
    town.report("ours", 4.6)
    serve = town.request(at=4.8, to=4)
    town.report("theirs", 5.2)
    town.holds_back = lambda zone, mail: zone == 1 and (isinstance(mail, RideTransfer) or bool(town.held_back))
    town.wait(6)
    assert (town.told()[-1].state, type(town.held_back[0][1])) == ("searching", RideTransfer)
    finish(town, serve)
    town.release_mail(), town.wait(1)
    assert (town.answers("r1"), town.told()[-1].state) == ([serve], "completed")


@pytest.mark.parametrize("stored", [False, True])
def test_after_an_outage_a_ride_whose_cancellation_is_in_the_backlog_gets_no_vehicle(stored):
    town = Town()
    backlog = [town.event(RideRequest, name, km(0), km(1)) for name in ("cancelled", "wanted")]
    backlog = [] if stored and not town.send(*backlog) else backlog
    backlog += [town.status("v1"), town.status("v2"), town.event(RideCancelled, "cancelled")]
    town.now += 120
    town.restart(), town.zones[0].resume(town.now)
    for event in backlog:
        town.send(event)
    town.wait(0.25)
    assert [type(town.answers(name)[0]) for name in ("cancelled", "wanted")] == [Decline, Serve]


def test_an_id_that_is_used_again_after_an_outage_longer_than_the_zones_memory_is_a_new_ride():
    town = Town()
    first = town.event(RideRequest, "r1", km(0), km(1))
    town.send(first), town.wait(11)
    town.now += 3 * 3600
    town.zones[0].resume(town.now), town.report("v")
    assert town.send(first) == []
    assert town.request().vehicle == "v"


def test_a_long_ride_is_remembered_for_two_hours_from_its_end():
    town = Town("fleet.silent_after_min=300")
    town.report("v")
    serve = town.request()
    town.report("v", state="on_trip", command=serve.id)
    town.now += 90 * 60
    town.report("v", 1, command=serve.id)
    town.now += 120 * 60
    assert (town.request(), town.told()[-1].state) == (None, "completed")
