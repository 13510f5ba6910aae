"""The report of a pilot: which observed pickup belongs to which request."""

from contextlib import closing

from fogfleet.adapters.history.database import Database
from fogfleet.adapters.history.projection import project
from fogfleet.adapters.history.queries import Period, find_ride
from fogfleet.adapters.history.schema import OBSERVED_PICKUPS
from fogfleet.adapters.history.shadow import shadow_rides
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import RideRequest
from fogfleet.controller.state.facts import ObservedPickup, RideAction, RideRequested, ShadowDecision
from tests.adapters.history.feed import NOON, record
from tests.adapters.history.fleet import export
from tests.adapters.http.client import Client

CORNER = Point(0.014, 0.004)
NEXT_BLOCK = Point(0.016, 0.004)
"""This is 220 m from the corner."""


def asked(name, after_s, at=CORNER):
    time = NOON + after_s
    request = RideRequest(f"e-{name}", time, name, at, Point(0.05, 0.0))
    return [RideRequested(time, request, km=2.0, fare=7.5), ShadowDecision(time, name, "ours", time + 120)]


def seen(vehicle, after_s, at=CORNER):
    return [ObservedPickup(NOON + after_s, vehicle, at)]


def action(what, name, after_s):
    return [RideAction(NOON + after_s, f"{what}-{name}", what, name, "app")]


def write(database, *commits):
    for sequence, facts in enumerate(commits, 1):
        with database.writing() as connection:
            project(connection, [record(sequence, facts[0].time, facts)], {})


def waits(database, start=0):
    with database.reading() as connection:
        return {ride.id: (ride.actual_vehicle, ride.actual_wait_s) for ride in shadow_rides(connection, Period(start))}


def test_a_request_that_nobody_served_does_not_lengthen_the_waits_of_later_ones(database):
    write(database, asked("left", 0), asked("a", 1200), seen("v1", 1500), asked("b", 2400), seen("v2", 2700))
    assert waits(database) == {"left": (None, None), "a": ("v1", 300), "b": ("v2", 300)}


def test_neighbours_who_wait_at_once_each_get_the_pickup_at_their_own_door(database):
    write(database, asked("a", 0), asked("b", 10, NEXT_BLOCK), seen("v1", 200, NEXT_BLOCK), seen("v2", 400))
    assert waits(database) == {"a": ("v2", 400), "b": ("v1", 190)}


def test_a_request_before_the_period_keeps_its_pickup(database):
    write(database, asked("a", 0), asked("b", 100, NEXT_BLOCK), seen("v1", 200))
    assert waits(database, NOON + 50) == {"b": (None, None)}


def test_a_cancelled_request_is_recorded_as_such_and_gets_no_later_pickup(database):
    write(database, asked("a", 0), asked("gone", 10), action("cancel", "gone", 20), seen("v1", 300))
    assert waits(database) == {"a": ("v1", 300), "gone": (None, None)}
    with database.reading() as connection:
        assert find_ride(connection, "gone").state == "cancelled"
        assert [ride.cancelled for ride in shadow_rides(connection, Period())] == [False, True]


def test_an_erasure_rounds_the_observed_pickup_too_and_leaves_the_report_unchanged(database):
    rides = asked("a", 0), asked("b", 10, NEXT_BLOCK), seen("v1", 200, NEXT_BLOCK), seen("v2", 400)
    write(database, *rides, action("erase", "a", 900), action("erase", "a", 901))
    assert waits(database) == {"a": ("v2", 400), "b": ("v1", 190)}
    with database.reading() as connection:
        places = {row.vehicle: Point(row.lat, row.lon) for row in connection.execute(OBSERVED_PICKUPS.select())}
    assert places == {"v1": NEXT_BLOCK, "v2": Point(0.01, 0.0)}


def test_a_zone_warns_when_a_pilot_and_a_live_fleet_share_its_state(serve, town):
    def warns(*options):
        with Client(api := serve("-c", town, "--state-dir", town.parent / "state", *options)) as client:
            client.book().raise_for_status()
        api.kill()
        return "--shadow" in api.output()

    assert [warns(*options) for options in ([], ["--shadow"])] == [False, True]


def test_a_report_on_a_fleet_that_ran_no_pilot_says_so(tmp_path, capsys):
    with closing(Database(None, tmp_path)) as database:
        database.prepare()
    assert export("shadow", tmp_path / "pilot.csv", "--state-dir", tmp_path) == []
    assert "A pilot runs with --shadow" in capsys.readouterr().err
