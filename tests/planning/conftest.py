from collections.abc import Callable
from math import nan
from pathlib import Path

import numpy as np
import pytest

from fogfleet.controller.city import City, Station
from fogfleet.controller.geo import KM_PER_DEGREE, Point
from fogfleet.readers.settings import load_settings
from fogfleet.readers.values.trips import Trips
from fogfleet.replay.scenarios.scenario import Scenario

MIDNIGHT = 1_735_689_600.0


@pytest.fixture
def reference() -> Path:
    return Path(__file__).parent / "reference"


@pytest.fixture
def road() -> Callable[..., Scenario]:
    """A straight road along the equator, driven at 30 km/h for 0.2 kWh a km.

    A ride is (minute of the day, from km, to km), and a station is (km, ports, kW).
    """

    def build(rides, *overrides, stations=((0, 10, 60),)) -> Scenario:
        usual = ["travel.speed_kmh=30", "travel.detour=1", "fleet.vehicles=10", "stations.file=road.csv"]
        settings = load_settings(None, [*usual, "design.depot=[0, 0]", *overrides])
        minute, start, end = np.array(sorted(rides), dtype=float).T
        zero, unknown = np.zeros(len(minute)), np.full(len(minute), nan)
        trips = Trips(MIDNIGHT + 60 * minute, zero, start / KM_PER_DEGREE, zero, end / KM_PER_DEGREE, *[unknown] * 3)
        sites = [Station(f"km{km}", Point(0, km / KM_PER_DEGREE), ports, kw) for km, ports, kw in stations]
        return Scenario(City(settings, sites), trips)

    return build
