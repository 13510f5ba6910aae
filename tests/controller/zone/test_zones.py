from copy import deepcopy

import pytest
from msgspec.structs import replace

from fogfleet.controller.messages import Charge, EvseStatus, Move, Serve
from fogfleet.controller.state.mail import Handoff
from fogfleet.errors import InputError
from tests.town import TWO_ZONES, Town, of_kind, station


@pytest.fixture
def town():
    return Town(TWO_ZONES)


@pytest.mark.parametrize("told", [0, 1])
def test_a_vehicle_ends_up_with_the_zone_that_it_stands_in(town, told):
    town.report("v", at=8, zone=told)
    assert town.owners("v") == [1]


def test_a_request_sent_to_both_zones_is_answered_once_by_the_zone_of_its_pickup(town):
    town.report("v", at=8)
    town.request(at=9, zone=0)
    town.request(at=9, zone=1)
    assert [(serve.zone, serve.vehicle) for serve in town.answers("r1")] == [(1, "v")]


def test_a_much_nearer_vehicle_across_the_border_takes_the_ride(town):
    town.report("ours", at=0)
    town.report("theirs", at=5.2)
    assert town.request(at=4.8).vehicle == "theirs"


def test_a_ride_across_the_border_hands_the_vehicle_over():
    town = Town(TWO_ZONES, "policy.name=pod")
    town.report("v", at=4)
    serve = town.request(at=4, to=8)
    town.report("v", at=4, state="on_trip", command=serve.id)
    town.wait(4)
    town.report("v", at=8, command=serve.id)
    assert town.owners("v") == [1]
    assert town.request("r2", at=8).vehicle == "v"


def test_a_hand_off_that_is_delivered_again_later_makes_no_second_owner(town):
    town.report("v", at=1)
    town.report("v", at=8)
    zone, handoff = [(zone, mail) for zone, mail in town.mail if isinstance(mail, Handoff)][-1]
    stale = deepcopy(handoff)
    town.report("v", at=1)
    town.send(stale, zone=zone)
    assert town.owners("v") == [0]


def test_a_zone_with_no_station_charges_next_door(town, ours):
    town.restart(TWO_ZONES, ours.name, stations=town.city.stations.values())
    [charge] = of_kind(Charge, town.report("v", at=8, soc=0.1) + town.wait(ours.job_round_min))
    assert (charge.zone, charge.station) == (0, "s1")
    assert town.owners("v") == [0]


def test_idle_vehicles_move_to_a_neighbours_unserved_demand(ours):
    town = Town(TWO_ZONES, ours.name, "dispatch.max_wait_min=3", stations=[station(at=5)])
    for minute in range(8):
        town.request(f"r{minute}", at=9)
        town.wait(1)
    [move] = of_kind(Move, town.report("v", at=3) + town.wait(ours.job_round_min))
    assert town.city.zone_of(move.to) == 1


def test_a_restart_with_other_zones_is_refused(town):
    town.report("v")
    with pytest.raises(InputError, match=r"put zones\.centres back"):
        town.restart()


def test_stored_state_of_an_unknown_format_is_refused(town):
    town.report("v")
    town.records[0]["format/version"] = b"99"
    with pytest.raises(InputError, match="format 99"):
        town.restart(TWO_ZONES)


def test_after_an_outage_vehicles_get_time_to_be_heard():
    town = Town()
    town.report("v")
    town.now += 3600
    town.restart()
    town.zones[0].resume(town.now)
    town.send()
    assert town.zones[0].gauges().vehicles["idle"] == 1
    town.wait(11)
    assert town.zones[0].gauges().vehicles["silent"] == 1


def after_an_hour_away(town):
    town.now += 3600
    town.restart()
    town.zones[0].resume(town.now)


def test_after_an_outage_only_a_vehicle_that_has_reported_lately_gets_a_ride():
    town = Town()
    for name in "unheard", "gone", "here":
        town.report(name, at=name == "here")
    backlog = []
    for minute in range(1, 60):
        town.now += 60
        backlog += [
            town.status("here", 1),
            *[town.status("gone")] * (minute < 20),
            *[town.status("new")] * (minute < 9),
        ]
    town.now -= 59 * 60
    after_an_hour_away(town)
    assert town.send(*backlog) == []
    assert (town.request("r1").vehicle, town.request("r2")) == ("here", None)
    town.report("gone"), town.wait(0.5)
    assert [serve.vehicle for serve in town.answers("r2")] == ["gone"]


def test_reports_that_were_held_up_on_the_way_are_old_too():
    town = Town()
    town.report("v"), town.wait(1)
    held_up = town.status("v")
    town.wait(30), town.send(held_up)
    assert not isinstance(town.request(), Serve)


@pytest.mark.parametrize("outage", [False, True])
def test_a_vehicle_whose_clock_is_an_hour_slow_is_not_taken_for_gone(outage):
    town = Town()
    town.send(replace(town.status("v"), time=town.now - 3600))
    if outage:
        after_an_hour_away(town)
    town.wait(0.5), town.send(replace(town.status("v"), time=town.now - 3600))
    assert town.request().vehicle == "v"


def test_a_zone_that_is_put_back_a_month_ends_its_doubts_and_tries_its_ports_again():
    town = Town()
    town.now += 30 * 86_400
    town.report("v", 1), town.request(to=-20), town.wait(28)
    town.zones[0]._state.ports.failed("s1", 0, town.now)
    town.now -= 30 * 86_400
    town.zones[0].resume(town.now)
    assert [command.request for command in town.wait(11)] == ["r1"]
    assert of_kind(Charge, town.report("low", soc=0.07))


def test_old_requests_are_forgotten():
    town = Town("dispatch.remember_min=1", "dispatch.max_wait_min=1")
    town.request()
    assert "requests/r1" in town.records[0]
    town.wait(4)
    assert "requests/r1" not in town.records[0]


def test_a_charging_vehicle_whose_port_breaks_has_one_owner_after_it_is_referred_next_door():
    town = Town(TWO_ZONES, stations=[station("s1", 4), station("s2", 6)])
    charge = of_kind(Charge, town.report("v", 4, soc=0.08))[0]
    town.report("v", 4, soc=0.08, state="charging", command=charge.id)
    town.wait(1.1)
    assert town.send(town.event(EvseStatus, "s1", False))[-1].station == "s2"
    assert town.owners("v") == [1]


@pytest.mark.parametrize(("first_at", "again_at"), [(8, 1), (1, 8)])
def test_a_request_id_that_is_used_again_in_another_zone_does_not_upset_the_ride_that_has_it(town, first_at, again_at):
    town.report("v", first_at)
    serve = town.request(at=first_at, to=again_at)
    if first_at < again_at:
        town.report("v", 2, state="on_trip"), town.report("v", again_at, state="offline")
    town.request(at=again_at)
    assert town.answers("r1") == [serve]
