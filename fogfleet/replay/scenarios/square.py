"""The synthetic world of Varma, Castro and Maguluri (section 14.1): uniform demand and chargers on a square."""

from math import nan

import numpy as np

from fogfleet.controller.city import City, Station
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.settings.control import DispatchSettings, FleetSettings, PolicySettings, TravelSettings
from fogfleet.controller.city.settings.inputs import ReplaySettings
from fogfleet.controller.geo import KM_PER_DEGREE, Point
from fogfleet.readers.values.trips import Trips
from fogfleet.replay.scenarios.scenario import Scenario

MILE_KM = 1.609344
MINUTES = 1000
POSTS_PER_STATION = 8
CHARGER_KW = 20.0

_HALF_SIDE_DEGREES = 5 * MILE_KM / KM_PER_DEGREE
_START = 1_735_689_600.0


def square(requests_per_min: float, vehicles: int, ports: int, seed: int = 1, battery_kwh: float = 40.0) -> Scenario:
    """Build the paper's scenario: a square of ten miles on the equator, under the policy `pod-synthetic`.

    Only the second half is scored, and the wait limit is too long to matter.
    """
    settings = Settings(
        seed=seed,
        replay=ReplaySettings(warmup_min=MINUTES / 2),
        fleet=FleetSettings(vehicles, battery_kwh, 0.25 / MILE_KM, (0.4, 0.6), taper_above_soc=1.0, reserve_soc=0.01),
        travel=TravelSettings(20 * MILE_KM, 1.0),
        dispatch=DispatchSettings(max_wait_min=45),
        policy=PolicySettings("pod-synthetic", 2),
    )
    demand, sites = np.random.default_rng([seed, 2]), np.random.default_rng([seed, 3])
    count = max(1, demand.poisson(requests_per_min * MINUTES))
    times = np.sort(demand.uniform(_START, _START + MINUTES * 60, count))
    ends = demand.uniform(-_HALF_SIDE_DEGREES, _HALF_SIDE_DEGREES, (4, count))
    unknown = np.full(count, nan)
    stations = [
        Station(
            f"s{first // POSTS_PER_STATION}",
            Point(*sites.uniform(-_HALF_SIDE_DEGREES, _HALF_SIDE_DEGREES, 2).tolist()),
            min(POSTS_PER_STATION, ports - first),
            CHARGER_KW,
        )
        for first in range(0, ports, POSTS_PER_STATION)
    ]
    return Scenario(
        City(settings, stations), Trips(times, ends[0], ends[1], ends[2], ends[3], unknown, unknown, unknown)
    )
