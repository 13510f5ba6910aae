"""One zone by itself: the time of a decision and of a restore."""

import time
from collections.abc import Callable
from random import Random

import numpy as np

from benchmarks.tables import print_table
from fogfleet.controller.city import City, Station
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import Event, RideRequest, Serve, VehicleStatus
from fogfleet.controller.policies import make_policy
from fogfleet.controller.zone.machine import Zone
from fogfleet.controller.zone.warm_up import warm_up
from fogfleet.readers.settings import load_settings

VEHICLES, STATIONS, EVSES = 10_000, 120, 8
_REQUESTS, _START = 3000, 1_735_689_600.0

Place = Callable[[Random], Point]


def _in_town(random: Random) -> Point:
    return Point(40.7 + random.gauss(0, 0.03), -74 + random.gauss(0, 0.04))


def _half_at_the_airport(random: Random) -> Point:
    return Point(40.64, -73.9) if random.random() < 0.5 else _in_town(random)


def _out_of_town(random: Random) -> Point:
    return Point(41.0, -74 + random.gauss(0, 0.04))


_CASES: dict[str, tuple[Place, Place, tuple[float, float]]] = {
    # Where the vehicles are, where riders ask, and the vehicles' charge.
    "An ordinary hour": (_in_town, _in_town, (0.3, 0.95)),
    "5,000 vehicles and half the riders at one point": (_half_at_the_airport, _half_at_the_airport, (0.3, 0.95)),
    "No vehicle within reach": (_in_town, _out_of_town, (0.3, 0.95)),
    "Every charger full, and every vehicle low": (_in_town, _in_town, (0.1, 0.25)),
}


def report() -> None:
    header = ["Case", "Dispatch p50", "Dispatch p99", "Scheduling p50", "Scheduling p99", "Restore"]
    title = f"One zone of {VEHICLES:,} vehicles and {STATIONS} stations: ms of CPU from event to command"
    print_table(title, header, ([name, *_decisions(*case)] for name, case in _CASES.items()))


def _decisions(vehicle_place: Place, rider_place: Place, soc_range: tuple[float, float]) -> list[str]:
    """Each request is followed by a drop-off, which needs a between-ride decision."""
    random = Random(1)
    stations = [Station(f"s{number}", _in_town(random), EVSES, 50) for number in range(STATIONS)]
    city = City(load_settings(None, [f"fleet.vehicles={VEHICLES}", "fleet.silent_after_min=60"]), stations)
    warm_up(city)
    policy = make_policy(city)
    zone, now = Zone(city, 0, policy, _START), _START

    def idle(vehicle: str, command: str) -> VehicleStatus:
        at = vehicle_place(random)
        return VehicleStatus(f"{now}", now, vehicle, at.lat, at.lon, random.uniform(*soc_range), "idle", command)

    def timed(event: Event, times: list[float]) -> list:
        began = time.thread_time()
        commands = zone.handle([event], now).commands
        times.append(1000 * (time.thread_time() - began))
        return commands

    zone.handle([idle(f"v{number}", "") for number in range(VEHICLES)], now)
    dispatch, scheduling = [], []
    for number in range(_REQUESTS):
        now += 0.08
        zone.handle([], now)  # The timers are no part of either decision.
        commands = timed(RideRequest(f"r{number}", now, f"r{number}", rider_place(random), _in_town(random)), dispatch)
        serve = next((command for command in commands if isinstance(command, Serve)), None)
        timed(idle(serve.vehicle, serve.id) if serve else idle(f"new{number}", ""), scheduling)

    records = [(key, value) for key, value in zone.take_changes() if value]
    began = time.thread_time()
    Zone(city, 0, policy, now, records)
    restore_ms = 1000 * (time.thread_time() - began)
    return [*(f"{np.percentile(t, p):.2f}" for t in (dispatch, scheduling) for p in (50, 99)), f"{restore_ms:.0f}"]
