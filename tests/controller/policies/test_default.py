"""Deciding in rounds."""

import pytest
from msgspec.structs import replace

from fogfleet import Assign, GoTo, Policy, Rest, Unserved, make_policy, run_replay
from fogfleet.controller.messages import Charge, Move, Serve
from fogfleet.controller.policies.default.outlook import Outlooks
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import Scenario
from tests.town import MIDNIGHT, TWO_ZONES, Town, busy_road, city, km, of_kind, station, trips

A_ROUND_MIN = 1 / 6


def carry(town, vehicle, at, to):
    """The vehicle takes a rider, and is on its way."""
    town.report(vehicle, at)
    serve = town.request(f"first-{vehicle}", at, to)
    town.report(vehicle, at, state="on_trip", command=serve.id)


def test_an_uncontested_request_is_answered_in_the_same_call_however_busy_the_fleet_has_been():
    town = Town()
    carry(town, "v", 0, 30)
    town.wait(30)
    town.report("v", 30)
    assert town.zones[0].view.use(Outlooks).own.pressure > 0.9
    assert town.request("r", at=21).vehicle == "v"


def test_a_round_serves_both_riders_where_the_nearest_first_would_serve_one():
    served = {}
    for policy in "default", "immediate":
        town = Town(f"policy.name={policy}", "dispatch.max_wait_min=6")
        carry(town, "a", 4.9, 5), carry(town, "b", 9.9, 10)
        assert town.request("middle", at=7) is town.request("edge", at=1) is None
        town.send(town.status("a", 5), town.status("b", 10))
        town.wait(A_ROUND_MIN)
        served[policy] = {serve.request: serve.vehicle for serve in of_kind(Serve, town.commands)[2:]}
    assert served == {"default": {"middle": "b", "edge": "a"}, "immediate": {"middle": "a"}}


def test_a_ride_waits_for_a_vehicle_that_is_about_to_drop_off_next_to_it():
    town = Town()
    carry(town, "near", 4, 5), town.report("far", 11)
    assert town.request(at=5) is None
    town.wait(1), town.report("near", 5), town.wait(A_ROUND_MIN)
    assert [serve.vehicle for serve in town.answers("r1")] == ["near"]


def test_it_takes_the_far_vehicle_in_time_if_the_near_one_is_held_up():
    town = Town("policy.d=1")
    carry(town, "near", 4, 5), town.report("far", 9)
    town.request(at=5), town.wait(9)
    assert town.answers("r1")[0].vehicle == "far"


@pytest.mark.parametrize("to", [1.1, 3, 60, -90])
def test_no_ride_is_refused_for_where_it_goes(to):
    town = Town("fleet.cost_per_km=5")
    carry(town, "v", 0.9, 1)
    for minute in range(20):  # Demand is all here, and the fleet can't keep up.
        town.request(f"lost{minute}", at=0, to=0.5), town.wait(1)
        town.report("v", 0.95, state="on_trip")
    town.wait(10), town.report("v", 0.95, state="on_trip")
    town.request("odd", at=2, to=to), town.request("unreachable", at=10.9, to=11)
    town.wait(1), town.report("v", 1), town.wait(A_ROUND_MIN)
    assert [answer.vehicle for answer in town.answers("odd")] == ["v"]


def test_with_a_crowd_waiting_rides_and_vehicles_are_left_to_the_round_but_a_hopeless_ride_is_declined_at_once():
    town = Town()
    carry(town, "due", 40, 45), town.report("free", 0)
    assert [town.request(f"crowd{number}", at=45, to=46) for number in range(8)] == [None] * 8
    assert town.request("plain", at=1) is None
    assert town.request("hopeless", at=-30).reason == "no_vehicle"
    assert town.report("new", 44) == []
    town.wait(A_ROUND_MIN)
    assert {serve.vehicle for serve in of_kind(Serve, town.commands)[1:]} == {"free", "new"}
    assert town.answers("plain")[0].vehicle == "free"


def test_a_ride_that_few_vehicles_suit_does_not_wait_behind_a_crowd():
    town = Town()
    carry(town, "due", 40, 45), town.report("ramp", 0, features=("wheelchair",))
    assert [town.request(f"crowd{number}", at=45, to=46) for number in range(8)] == [None] * 8
    assert town.request("special", at=1, needs=("wheelchair",)).vehicle == "ramp"


def test_vehicles_with_an_hour_to_drive_do_not_stand_in_for_all_of_the_next_hours_riders():
    """Counted in full at their goal, they would let one window's worth set out each hour: a sixth of the riders."""
    far = trips(*((minute, 60, 0) for minute in range(0, 400, 2)))
    town = city("fleet.vehicles=100", "fleet.battery_kwh=200", "replay.warmup_min=200")
    assert run_replay(Scenario(town, far)).service_level > 2 / 6


def test_the_emptiest_vehicle_gets_the_one_cable_and_nobody_queues():
    town = Town()
    for name, soc in {"half": 0.5, "low": 0.25, "full": 0.9}.items():
        town.report(name, 1, soc)
    assert [charge.vehicle for charge in of_kind(Charge, town.wait(3))] == ["low"]


def test_only_as_many_vehicles_move_as_a_place_is_likely_to_need():
    town = Town("dispatch.max_wait_min=2")
    for minute in range(0, 60, 5):
        town.request(f"r{minute}", at=6), town.wait(5)
    for number in range(30):
        town.report(f"v{number}")
    moves = of_kind(Move, town.wait(3))
    assert 2 <= len(moves) <= 8
    assert {round(move.to.lon / km(1).lon) for move in moves} == {6}


@pytest.mark.parametrize("zones", ["zones.count=1", TWO_ZONES])
def test_charging_waits_for_the_cheap_hours(zones):
    tariff = f"energy.tariff={[0.5] * 2 + [0.05] * 22}"
    scenario = busy_road(zones, tariff, "fleet.battery_kwh=40", "fleet.start_soc=[0.5, 0.6]", rides=40, hours=4)
    summary = run_replay(scenario)
    assert summary.energy_charged_kwh > 50
    assert summary.energy_cost / summary.energy_charged_kwh == pytest.approx(0.05, rel=1e-3)


def test_history_puts_vehicles_where_the_rush_will_be(tmp_path):
    rush = [(60 + minute, 9, 9.5) for minute in range(0, 10, 2)]
    log = trips((0, 0, 0.5), *rush)
    rows = zip(log.time - 86_400, log.pickup_lon, log.dropoff_lon, strict=True)
    lines = "".join(f"{time},0.0001,{start},0.0001,{end}\n" for time, start, end in rows)
    (tmp_path / "past.csv").write_text("request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon\n" + lines)
    town = city("fleet.vehicles=6", "dispatch.max_wait_min=2", stations=[station(at=5)])
    blind = Scenario(town, log, starts=((0, 0, 0.9),) * 6)
    policy = replace(town.settings.policy, history=str(tmp_path / "past.csv"))
    warned = blind.with_settings(replace(town.settings, policy=policy))
    assert (run_replay(blind).served <= 2, run_replay(warned).served) == (True, 6)


class Wrapped:
    """A user's policy that asks the default, and knows nothing of rounds."""

    def __init__(self, inner):
        self.choose, self.decide = inner.dispatcher.choose, inner.between_rides.decide


def test_the_default_inside_a_policy_without_rounds_decides_as_immediate_does():
    scenario = busy_road()
    wrapped = Wrapped(make_policy(scenario.city))
    assert (
        replace(run_replay(scenario, Policy(wrapped, wrapped)), policy="immediate")
        == replay(busy_road("policy.name=immediate")).summary
    )


class Together:
    """Gives every ride to `v`, and sends it to km 3 with all that are free."""

    def __init__(self):
        self.rounds, self.first = [], None

    def choose(self, ride, zone):
        return Unserved("no_vehicle", hold=True)

    def decide(self, vehicle, occasion, zone):
        self.first = self.first or vehicle
        return Rest()

    def choose_together(self, rides, zone):
        self.rounds.append((zone.now - MIDNIGHT, [ride.request for ride in rides]))
        return [(ride, Assign("v")) for ride in [*rides, rides[0]]]

    def decide_together(self, zone):
        return [(vehicle, GoTo(km(3))) for vehicle in [self.first, *zone.free_vehicles()]]


def test_a_users_policy_may_opt_into_rounds_and_is_checked_like_any_other():
    together = Together()
    town = Town(policy=Policy(together, together))
    town.report("v"), town.report("w"), town.request("r1"), town.request("r2")
    commands = town.wait(1)
    assert together.rounds[:2] == [(10, ["r1", "r2"]), (20, ["r2"])]
    assert [(type(command), command.vehicle) for command in commands] == [(Serve, "v"), (Move, "w")]
    assert {"vehicle v is not free for request r2", "request r1 does not wait for a vehicle"} < set(town.overruled)
    assert town.overruled[-1] == "vehicle v is not free for a new job"
