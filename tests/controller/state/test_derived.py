"""Each compiled search or clever structure, beside a plain statement of what it computes."""

from math import cos, hypot, radians
from random import Random

import pytest
from msgspec.structs import replace

from fogfleet.controller.city import Station
from fogfleet.controller.geo import KM_PER_DEGREE, Point, crow_km
from fogfleet.controller.randomness import stable_hash
from fogfleet.controller.state.derived.deadlines import Deadlines
from fogfleet.controller.state.derived.grid import CHARGING, FREE, IDLE, MOVING
from fogfleet.controller.state.derived.index import FLAGS, VehicleIndex
from fogfleet.controller.state.derived.waiting import WaitingRides
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.vehicles import Leg, Vehicle
from tests.town import Town

CENTRES = [Point(40.7, -74.0), Point(-16.8, 179.99), Point(69.6, 18.9)]


def around(centre, random, degrees=0.04):
    lon = (centre.lon + random.uniform(-degrees, degrees) + 180) % 360 - 180
    return Point(centre.lat + random.uniform(-degrees, degrees), lon)


def flat_km(point, other):
    east = (other.lon - point.lon + 180) % 360 - 180
    return KM_PER_DEGREE * hypot(other.lat - point.lat, east * cos(radians(point.lat)))


def plain_nearest(vehicles, point, now, count, within_km, among, need_kwh, kwh_per_km, protect_soc, fullest):
    ranked = []
    for vehicle in vehicles:
        at, kwh = vehicle.leg.at(now)
        km, soc, flag = flat_km(point, at), kwh / vehicle.battery_kwh, FLAGS.get(vehicle.state, 0)
        able = kwh - km * kwh_per_km - 0.05 * vehicle.battery_kwh >= need_kwh
        if flag & among and km <= within_km and able and (soc >= protect_soc or flag & (IDLE | MOVING)):
            order = (-soc, round(km * 1000)) if fullest else (round(km * 1000), -soc)
            ranked.append((order, stable_hash(vehicle.id), vehicle))
    return [vehicle for *_, vehicle in sorted(ranked)[:count]]


@pytest.mark.parametrize("centre", CENTRES)
def test_the_index_finds_what_a_scan_of_all_vehicles_finds(centre):
    random, index, vehicles, now = Random(1), VehicleIndex(0.05), {}, 1000.0
    crowded, found_any = around(centre, random), 0
    for _ in range(1500):
        now += random.choice([0, 1, 7])
        name, state = f"v{random.randrange(150)}", random.choice([*FLAGS, "on_trip"])
        vehicle = vehicles.setdefault(name, Vehicle(name, random.choice([20, 60]), state, None, 0))
        start, kwh = random.choice([crowded, around(centre, random)]), random.uniform(2, 18)
        end = around(start, random, 0.02) if state in ("moving", "to_charger") else start
        vehicle.state, vehicle.leg = state, Leg(start, end, kwh, kwh + random.uniform(-1, 1), now, now + 200)
        index.put(vehicle, 0, now)
        if random.random() < 0.1:
            index.remove(vehicles.pop(name).id)
        query = (
            around(centre, random), now, random.choice([1, 2, 12]), random.choice([0.5, 3, 100]),
            random.choice([FREE, IDLE, IDLE | CHARGING]), random.choice([-1e9, 8]), 0.26, random.choice([0, 0.3]),
            random.random() < 0.2,
        )  # fmt: skip
        expected = plain_nearest(vehicles.values(), *query)
        assert index.nearest(*query) == expected
        some, passing = index.nearest(*query, first_found=True), index.nearest(*query[:2], 150, *query[3:])
        assert len(some) == len(expected)
        assert all(vehicle in passing for vehicle in some)
        found_any += bool(expected)
    assert found_any > 700


@pytest.mark.parametrize("centre", CENTRES)
def test_the_nearest_held_ride_is_that_of_a_scan(centre):
    random, held, rides = Random(2), WaitingRides(), {}
    for number in range(600):
        ride = Ride(f"r{number}", random.uniform(0, 500), around(centre, random), centre, 1, 1, random.uniform(0, 5))
        rides[ride.request] = ride = replace(ride, refused_by=("v",) * (random.random() < 0.1))
        held.add(ride, ride.time + 600)
        if random.random() < 0.7:
            held.remove(rides.pop(random.choice(list(rides))).request)
        point = around(centre, random)
        able = [r for r in rides.values() if r.need_kwh <= 3 and flat_km(point, r.pickup) <= (r.time + 100) * 0.01]
        able.sort(key=lambda ride: flat_km(point, ride.pickup))
        for has_priority in (True, False):
            expected = [ride.request for ride in able if bool(ride.refused_by) is has_priority]
            assert held.nearest(point, 3.0, 500.0, 0.01, has_priority, 3) == expected[:3]


@pytest.mark.parametrize("centre", CENTRES)
def test_the_nearest_stations_are_those_of_a_sort(centre):
    random = Random(3)
    stations = [Station(f"s{n}", around(centre, random), 1, 50, grid_kw=random.choice([0, 50])) for n in range(40)]
    table = Town(stations=stations).zones[0].view.stations
    for point in (around(centre, random) for _ in range(50)):
        expected = sorted((s for s in stations if s.grid_kw), key=lambda s: crow_km(point, s.at))
        assert table.nearest(point, 4) == expected[:4]
        assert table.closest(point) == expected[0]


def test_deadlines_come_in_the_order_of_a_sort():
    random, deadlines, plain, now, popped = Random(4), Deadlines(), {}, 0.0, 0
    for _ in range(20_000):
        key, action = f"k{random.randrange(40)}", random.random()
        if action < 0.6:
            plain[key] = now + random.choice([-5, 0, 1, 30, random.randrange(400)])
            deadlines.set(key, plain[key])
        elif action < 0.7:
            plain.pop(key, None)
            deadlines.cancel(key)
        else:
            now += random.choice([0, 1, 9, 100])
            expected = min(((due, key) for key, due in plain.items() if due <= now), default=(None, None))[1]
            assert deadlines.pop(now) == expected
            popped += plain.pop(expected, None) is not None
    assert popped > 3000


def test_a_deadline_that_was_postponed_still_comes_when_the_clock_leaps_past_it():
    deadlines = Deadlines()
    deadlines.set("first", 5), deadlines.set("k", 20)
    assert (deadlines.pop(10), deadlines.pop(10)) == ("first", None)
    deadlines.set("k", 300)
    assert deadlines.pop(310) == "k"
