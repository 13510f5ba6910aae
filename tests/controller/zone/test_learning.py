"""Estimates follow what the fleet really does, within bounds, and come back with a restart."""

from itertools import count

import pytest

from fogfleet.controller.policies.papers.power_of_d import PowerOfD
from tests.town import parked

_numbers = count()


def ride(town, vehicle, empty_km, pace=1.0, boarding_s=0.0, kwh_per_km=0.2):
    """The vehicle is put `empty_km` from a rider and takes them 5 km. Returns how late it was for its first ETA."""
    town.report(vehicle, empty_km)
    serve = town.request(f"r{next(_numbers)}", 0, 5)
    assert serve.vehicle == vehicle
    for step in range(int(empty_km * 2)):
        town.report(vehicle, empty_km - step / 2, state="to_pickup", command=serve.id)
        town.now += 30 * pace
    town.report(vehicle, 0, state="to_pickup", command=serve.id)
    town.now += boarding_s
    town.report(vehicle, 0, state="on_trip", command=serve.id)
    late_s = town.now - serve.eta
    town.now += 300 * pace
    town.report(vehicle, 5, 1 - 5 * kwh_per_km / 50, command=serve.id)
    town.report(vehicle, state="offline")
    return late_s


def test_etas_learn_the_traffic_and_the_time_to_board_and_keep_them_through_a_restart():
    town = parked(PowerOfD(1))
    late_s = [ride(town, f"v{n}", 1 + n % 4, pace=1.4, boarding_s=45) for n in range(80)]
    town.restart()
    gauges = town.zones[0].gauges()
    assert (gauges.pace, gauges.pickup_fixed_s) == (pytest.approx(1.4, abs=0.06), pytest.approx(45, abs=10))
    assert late_s[0] == pytest.approx(69, abs=1)
    assert abs(ride(town, "new", 3, pace=1.4, boarding_s=45)) < 10


def test_etas_come_back_when_the_traffic_clears():
    town = parked(PowerOfD(1))
    late_s = [ride(town, "v", 1 + n % 4, pace=1.6 if n < 60 else 1) for n in range(140)]
    assert late_s[63] < -90
    assert abs(late_s[-1]) < 15


def test_one_vehicle_that_claims_to_arrive_in_no_time_hardly_moves_the_estimates():
    town = parked(PowerOfD(1))
    for number in range(60):
        ride(town, f"v{number}", 1 + number % 4)
    for _ in range(500):
        ride(town, "liar", 4, pace=0.0001)
    assert abs(ride(town, "honest", 4)) < 15


def test_the_pace_has_a_floor_whatever_all_vehicles_claim():
    town = parked(PowerOfD(1))
    for number in range(400):
        ride(town, f"v{number}", 1 + number % 4, pace=0.01)
    assert town.zones[0].gauges().pace == 0.5


@pytest.mark.parametrize(("kwh_per_km", "served_km", "declined_km"), [(0.1, 110, 125), (0.3, 75, 90), (5, 55, 65)])
def test_a_vehicle_gets_only_the_rides_that_its_own_consumption_allows(kwh_per_km, served_km, declined_km):
    """The way back to the charger counts too. The estimate stays between the fleet's figure and twice that."""
    town = parked(PowerOfD(1))
    for _ in range(30):
        ride(town, "v", 1, kwh_per_km=kwh_per_km)
    town.restart()
    town.report("v")
    assert town.request("far", to=declined_km).reason == "low_charge"
    assert town.request("near", to=served_km).vehicle == "v"
