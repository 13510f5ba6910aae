"""Every decision goes by road. The other bank is 300 m away as the crow flies, and up to 20 km by the bridge."""

import pytest

from fogfleet.controller.city import Station
from fogfleet.controller.geo import KM_PER_DEGREE, crow_km
from fogfleet.controller.messages import Charge, Move, RideRequest, Serve, VehicleStatus, Withdraw
from fogfleet.controller.policies import POLICIES
from tests.maps import Map, river
from tests.town import Town, km, of_kind

FAR_BANK = 0.3


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    return river().save(tmp_path_factory.mktemp("river"))


def report(town, vehicle, east, north=0.0, soc=1.0, state="idle", **more):
    at = km(east, north)
    return town.send(town.event(VehicleStatus, vehicle, at.lat, at.lon, soc, state, **more))


def request(town, name, pickup, dropoff):
    town.send(town.event(RideRequest, name, pickup, dropoff))
    return next(iter(town.answers(name)), None)


@pytest.mark.parametrize("policy", sorted(POLICIES))
def test_the_nearest_vehicle_is_the_nearest_by_road_however_many_are_across_the_river(roads, policy):
    town = Town(roads, f"policy.name={policy}", stations=[])
    for number in range(100):
        report(town, f"across{number}", 1 + number / 100, FAR_BANK)
    report(town, "ours", 4, soc=0.99)
    serve = request(town, "r1", km(1.5), km(0.5))
    assert (serve.vehicle, serve.eta - town.now) == ("ours", pytest.approx(150, abs=1))


def test_a_vehicle_in_another_zone_wins_if_its_road_is_shorter(roads):
    town = Town(roads, f"zones.centres=[[0, 0], [0, {10 / KM_PER_DEGREE}]]", stations=[])
    report(town, "across", 4.5, FAR_BANK), report(town, "next_door", 7)
    assert request(town, "r1", km(4.5), km(1)).vehicle == "next_door"


def test_a_vehicle_that_comes_free_takes_the_held_ride_on_its_own_bank(roads, ours):
    town = Town(roads, ours.name, "dispatch.max_wait_min=30", stations=[])
    report(town, "v", 1)
    report(town, "v", 1, state="on_trip", command=request(town, "first", km(1), km(8)).id)
    assert request(town, "across", km(8, FAR_BANK), km(3, FAR_BANK)) is request(town, "ours", km(6), km(1)) is None
    assert [serve.request for serve in of_kind(Serve, report(town, "v", 8) + town.wait(ours.ride_round_min))] == [
        "ours"
    ]


@pytest.mark.parametrize("policy", ["default", "pod", "primal-dual"])
def test_a_vehicle_charges_on_its_own_bank(roads, policy):
    stations = [
        *(Station(f"across{n}", km(1 + n / 10, FAR_BANK), 1, 60) for n in range(6)),
        Station("ours", km(5), 1, 60),
    ]
    town = Town(roads, f"policy.name={policy}", stations=stations)
    assert of_kind(Charge, report(town, "v", 1, soc=0.09))[0].station == "ours"


@pytest.mark.parametrize(("kwh", "served"), [(9.5, False), (10, True)])
def test_a_ride_needs_the_energy_for_the_bridge_and_for_the_way_back_to_a_charger(roads, kwh, served):
    town = Town(
        roads,
        "policy.name=charge-at-night",
        "timezone=Asia/Tokyo",
        "fleet.battery_kwh=40",
        "fleet.reserve_soc=0.0625",
        stations=[Station("s", km(1), 1, 60)],
    )
    report(town, "v", 1, soc=kwh / 40)
    assert (
        isinstance(request(town, "r1", km(1), km(1, FAR_BANK)), Serve) is served
    )  # 36.6 km, and a reserve of 2.5 kWh.


def test_a_free_vehicle_moves_to_the_demand_that_is_nearer_by_road(roads, ours):
    town = Town(roads, ours.name, "scheduler.region_km=0.25", "dispatch.max_wait_min=1", stations=[])
    for number in range(30):
        request(
            town,
            f"r{number}",
            km(1.1, FAR_BANK) if number % 2 else km(3.1),
            km(3.1, FAR_BANK) if number % 2 else km(5.1),
        )
    town.wait(1.5)
    [move] = of_kind(Move, report(town, "v", 1.1) + town.wait(ours.job_round_min))
    assert crow_km(move.to, km(3.1)) < 0.01


def test_a_vehicle_that_drives_away_from_its_rider_to_the_bridge_keeps_the_ride(roads):
    town = Town(roads, "dispatch.max_wait_min=30", stations=[])
    report(town, "v", 0.5)
    serve = request(town, "r1", km(0.5, FAR_BANK), km(2, FAR_BANK))
    for east in range(1, 11):
        town.wait(0.5 if east == 1 else 1), report(town, "v", east, state="to_pickup")
    assert of_kind(Withdraw, town.commands) == []
    assert town.told()[-1].eta == serve.eta == pytest.approx(serve.time + 19.3 * 60, abs=5)


def test_between_reports_a_vehicle_is_taken_to_follow_the_road(roads):
    town = Town(roads, "dispatch.max_wait_min=30", stations=[])
    report(town, "v", 5)
    request(town, "r1", km(5, FAR_BANK), km(2, FAR_BANK))
    town.wait(4)
    zone = town.zones[0]
    assert crow_km(zone.view.position(*zone.view.vehicles()), km(9)) < 0.01


def test_a_vehicle_that_sets_out_from_above_a_tunnel_is_taken_to_follow_the_street(tmp_path):
    streets = river()
    streets.way((0, 0), (0, -0.04), (10, -0.04), (10, 0), tunnel="yes")
    town = Town(streets.save(tmp_path), "dispatch.max_wait_min=30", stations=[])
    report(town, "v", 5, -0.04)
    request(town, "r1", km(8), km(2))
    town.wait(2)
    zone = town.zones[0]
    assert crow_km(zone.view.position(*zone.view.vehicles()), km(7)) < 0.01


@pytest.mark.parametrize(("minutes", "keeps_ride"), [(4.5, False), (5, True)])
def test_a_vehicle_that_is_diverted_at_the_last_turning_has_the_time_for_the_long_way(tmp_path, minutes, keeps_ride):
    """The loop is one-way, and 14 km long. The rider waits in a side street that leaves it at km 5."""
    streets = Map()
    streets.way((0, 0), (5, 0), oneway="yes")
    streets.way((5, 0), (6, 0), (6, 1), (0, 1), (0, 0), oneway="yes")
    streets.way((5, 0), (5, -1))
    town = Town(streets.save(tmp_path), "policy.name=examples.top_up:policy", stations=[Station("s", km(6), 1, 60)])
    report(town, "v", 0, soc=0.15)
    town.wait(minutes)
    assert request(town, "r1", km(5, -1), km(5)).vehicle == "v"
    town.wait(14)
    assert (of_kind(Withdraw, town.commands) == []) is keeps_ride


@pytest.mark.parametrize("with_map_first", [False, True])
def test_a_map_that_comes_or_goes_under_stored_state_loses_nothing_but_what_was_learned(roads, with_map_first):
    before, after = ([roads], []) if with_map_first else ([], [roads])
    usual = "dispatch.max_wait_min=30", "policy.name=examples.top_up:policy"
    town = Town(*usual, *before, stations=[])
    report(town, "v", 1)
    serve = request(town, "lesson", km(2), km(3))
    town.wait(2), report(town, "v", 2, state="on_trip", command=serve.id), report(town, "v", 3, command=serve.id)
    serve = request(town, "r1", km(3, FAR_BANK), km(5, FAR_BANK))
    assert request(town, "held", km(5, FAR_BANK), km(4, FAR_BANK)) is None
    town.restart(*usual, *before, stations=[])
    assert town.zones[0].gauges().pickup_fixed_s > 0

    town.restart(*usual, *after, stations=[])
    assert town.zones[0].gauges().pickup_fixed_s == 0
    town.wait(4), report(town, "v", 7, state="to_pickup", command=serve.id)
    assert town.told()[-1].eta - town.now == pytest.approx(60 * (4.01 if with_map_first else 10.3), abs=5)
    report(town, "v", 3, FAR_BANK, state="on_trip", command=serve.id), report(town, "v", 5, FAR_BANK, command=serve.id)
    assert (of_kind(Withdraw, town.commands), town.answers("held")[0].vehicle) == ([], "v")
