"""A dispatcher steps in."""

import pytest

from fogfleet import Policy
from fogfleet.controller.messages import (
    Charge,
    DispatcherOverride,
    EvseStatus,
    GridLimit,
    OverrideUpdate,
    Park,
    Serve,
    Withdraw,
)
from fogfleet.controller.policies import POLICIES, make_policy
from tests.town import TWO_ZONES, Stay, Town, city, of_kind, station

SITES = [station("s1", 0), station("s2", 9)]


def override(town, action, vehicle, zone=0, **more):
    """Its one answer, and the commands that it led to. It is sent twice."""
    before, event = len(town.updates), town.event(DispatcherOverride, "night shift", action, vehicle, **more)
    commands = town.send(event, zone=zone) + town.send(event, zone=zone)
    [answer] = of_kind(OverrideUpdate, town.updates[before:])
    assert (answer.override, answer.by, answer.applied) == (event.id, "night shift", answer.cause is None)
    return answer.cause, commands


@pytest.mark.parametrize("zone", [0, 1])
@pytest.mark.parametrize("at", [3, 6])
def test_a_ride_is_reassigned_whichever_zones_hear_of_it_and_own_the_vehicle(zone, at):
    town = Town(TWO_ZONES, stations=SITES)
    town.report("first", 1)
    town.report("second", at)
    first = town.request(at=1, to=2)
    cause, commands = override(town, "assign", "second", zone, request="r1")
    [withdraw], [serve] = of_kind(Withdraw, commands), of_kind(Serve, commands)
    assert (cause, withdraw.command, withdraw.detail, serve.vehicle) == (None, first.id, "reassigned", "second")
    assert (town.owners("second"), town.told()[-1].vehicle) == ([0], "second")


def test_a_first_vehicle_that_fetches_the_rider_regardless_keeps_the_ride(town):
    town.report("first", 1)
    town.report("second", 3)
    first = town.request(at=1, to=4)
    override(town, "assign", "second", request="r1")
    town.wait(0.5)
    [called_off] = of_kind(Withdraw, town.report("first", 1.2, state="on_trip", command=first.id))
    assert (called_off.vehicle, town.told()[-1].vehicle) == ("second", "first")


@pytest.mark.parametrize(
    ("vehicle", "request_id", "cause"),
    [
        ("first", "r1", "vehicle first already has this ride"),
        ("small", "r1", "vehicle small has 1 seats for 2 passengers"),
        ("far", "r1", "vehicle far would come too late"),
        ("empty", "r1", "vehicle empty could not reach a charger afterwards"),
        ("ghost", "r1", "vehicle ghost has never reported"),
        ("small", "later", "vehicle small has too few seats"),
        ("small", "none", "no zone has a ride 'none' that waits"),
    ],
)
def test_an_assignment_that_breaks_a_rule_is_refused_and_changes_nothing(vehicle, request_id, cause):
    town = Town(TWO_ZONES, "policy.name=closest", stations=SITES)
    town.report("first", 1)
    town.request(at=1, to=4, passengers=2)
    town.request("later", pickup_at=town.now + 86_400, passengers=2)
    for name, at, soc, seats in ("small", 2, 1, 1), ("far", 40, 1, 4), ("empty", 6, 0.06, 4):
        town.report(name, at, soc, seats=seats)
    assert override(town, "assign", vehicle, request=request_id) == (cause, [])


@pytest.mark.parametrize("policy", sorted(POLICIES))
def test_a_held_vehicle_gets_no_job_until_it_is_released(policy):
    town = Town(f"policy.name={policy}")
    town.report("v1")
    assert override(town, "release", "v1")[0] == "vehicle v1 is not held"
    assert override(town, "hold", "v1")[0] is None
    town.restart(f"policy.name={policy}")
    town.request()
    assert [command for command in town.wait(9) if getattr(command, "vehicle", None)] == []
    town.report("v1")
    town.wait(2)
    override(town, "release", "v1")
    assert town.request("r2").vehicle == "v1"


def test_a_vehicle_that_is_held_with_a_rider_finishes_the_ride(town):
    town.report("v1")
    serve = town.request()
    assert override(town, "hold", "v1") == (None, [])
    town.report("v1", 0, state="on_trip", command=serve.id)
    town.wait(1)
    assert town.report("v1", 1, soc=0.08, command=serve.id) == []
    assert town.told()[-1].state == "completed"


@pytest.mark.parametrize("policy", sorted(POLICIES))
def test_a_vehicle_that_is_sent_to_charge_has_a_cable_and_is_left_to_it(policy):
    town = Town(f"policy.name={policy}")
    town.now += 12 * 3600
    town.report("v1", soc=0.92)
    cause, commands = override(town, "charge", "v1", target_soc=1.0)
    [charge] = of_kind(Charge, commands)
    assert (cause, charge.station, charge.target_soc, town.booked() > 0) == (None, "s1", 1.0, True)
    town.report("v1", soc=0.92, state="charging", command=charge.id)
    assert not isinstance(town.request(), Serve)
    assert of_kind(Serve | Park, town.wait(2)) == []


def test_a_second_vehicle_is_booked_after_the_first_and_a_dead_site_is_refused():
    town = Town("policy.name=charge-at-night", stations=[station("s1", 0)])
    town.now += 12 * 3600
    for name in "abc":
        town.report(name, soc=0.6)
    [first], [second] = (override(town, "charge", name)[1] for name in "ab")
    assert second.plug_at >= first.power[-1].end
    assert override(town, "charge", "c", station="s9")[0] == "there is no station 's9'"
    assert override(town, "charge", "c", target_soc=0.5)[0] == "vehicle c already has 60%"
    town.send(town.event(GridLimit, "s1", 0))
    assert (override(town, "charge", "c")[0], town.booked()) == ("no station can charge", 0)


def test_a_vehicle_is_sent_to_charge_in_another_zone():
    town = Town(TWO_ZONES, stations=SITES)
    town.report("v1", 1, soc=0.8)
    cause, commands = override(town, "charge", "v1", station="s2")
    assert (cause, commands[-1].station, commands[-1].zone, town.owners("v1")) == (None, "s2", 1, [1])


@pytest.mark.parametrize("obstacle", ["broken", "out of range", "zone down"])
def test_a_charge_in_another_zone_that_is_not_applied_leaves_the_vehicle_plugged_in(obstacle):
    town = Town(TWO_ZONES, stations=[station("s1", 0), station("s2", 400 if obstacle == "out of range" else 9)])
    [charge] = town.report("v1", soc=0.08)
    town.report("v1", soc=0.08, state="charging", command=charge.id)
    if obstacle == "broken":
        town.send(town.event(EvseStatus, "s2", False))
    town.holds_back = lambda zone, mail: obstacle == "zone down"
    commands = town.send(town.event(DispatcherOverride, "night shift", "charge", "v1", station="s2"))
    commands += town.wait(1) + town.release_mail()
    assert [answer.applied for answer in of_kind(OverrideUpdate, town.updates)] == [False]
    assert (commands, town.zones[0].gauges().vehicles["charging"]) == ([], 1)


def test_a_charger_on_a_weaker_connection_is_booked_at_what_the_connection_gives():
    town = Town(stations=[station(kw=150, grid_kw=100)])
    town.report("v1", soc=0.5)
    cause, [charge] = override(town, "charge", "v1")
    [period] = charge.power
    assert (cause, period.kw) == (None, pytest.approx(100, abs=0.02))
    assert period.kw * (period.end - period.start) / 3600 >= 0.4 * 50


def test_an_override_that_was_held_up_lapses(town):
    town.report("v1")
    event = town.event(DispatcherOverride, "night shift", "hold", "v1")
    town.wait(1)
    town.send(event)
    assert (town.updates[-1].cause, town.request().vehicle) == ("it took more than 30 s to reach the zone", "v1")


@pytest.mark.parametrize("name", ["v1", "v2", "v3", "v4"])
def test_a_removed_vehicle_joins_again_and_can_cross_the_border(name):
    town = Town(TWO_ZONES, policy=Policy(make_policy(city(), "immediate").dispatcher, Stay()))

    def owners():
        return [zone for zone in (0, 1) if f"vehicles/{name}" in town.records[zone]]

    for zones in (0, 1, 0), (1, 0, 1), (0, 1):
        for zone in zones:
            town.report(name, 4.9 + 0.2 * zone), town.wait(1)
            assert owners() == [zone]
        assert (town.override("remove", name), owners()) == (None, [])
