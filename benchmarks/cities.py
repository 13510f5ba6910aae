"""Generated cities that each stress one part of the controller."""

import numpy as np
from msgspec.structs import replace

from fogfleet.controller.city import City, Station
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.geo import Point
from fogfleet.readers.roads.demo import LAT, LON
from fogfleet.readers.settings import load_settings
from fogfleet.readers.trips.outliers import joined
from fogfleet.readers.values.trips import Trips
from fogfleet.replay.scenarios import demo
from fogfleet.replay.scenarios.scenario import Scenario, around

_TWO_DAYS = (
    "replay.warmup_min=1440",
    "zones.count=1",
    "fleet.start_soc=[0.3, 0.6]",
    "replay.world=exact",
    "travel.roads=",
)


def demo_days(settings: Settings, days: int, stretch: float = 1.0) -> Trips:
    """The demo city's demand, drawn afresh for each day, with all distances multiplied by `stretch`."""
    drawn = [demo.trips(replace(settings, seed=day)) for day in range(days)]
    time, *places, seconds, km, fare = joined(drawn).columns()
    time += np.repeat(np.arange(days) * 86_400, len(drawn[0]))
    middles = [places[0].mean(), places[1].mean()] * 2
    stretched = [middle + stretch * (place - middle) for place, middle in zip(places, middles, strict=True)]
    return Trips(time, *stretched, seconds, km, fare)


def solar_city() -> Scenario:
    """Sites whose grid connection is 15% of their chargers' power, and whose solar peak is 60% of it."""
    settings = demo.dress(load_settings(None, [*_TWO_DAYS, "fleet.vehicles=480", "fleet.battery_kwh=40"]))
    scenario = around(demo_days(settings, 2), settings, solar_share=0.6)
    stations = [replace(s, grid_kw=0.15 * s.evses * s.kw) for s in scenario.city.stations.values()]
    return Scenario(City(scenario.city.settings, stations), scenario.trips)


def small_packs_city() -> Scenario:
    """Rides of 20 km on average, and packs of 15 kWh: the longest rides need most of a pack."""
    fleet = "fleet.vehicles=1000", "fleet.battery_kwh=15", "travel.speed_kmh=45", "dispatch.max_wait_min=12"
    settings = demo.dress(load_settings(None, [*_TWO_DAYS, *fleet]))
    return around(demo_days(settings, 2, stretch=2.8), settings)


def upside_down_city() -> Scenario:
    """The second day is unlike the first: half as many rides again, each the other way and six hours later."""
    settings = demo.dress(load_settings(None, [*_TWO_DAYS, "fleet.vehicles=400", "fleet.battery_kwh=40"]))
    trips = demo_days(settings, 2)
    midnight = trips.time[0] // 86_400 * 86_400 + 86_400
    first, second = (trips.select(rows) for rows in (trips.time < midnight, trips.time >= midnight))
    time, lat, lon, to_lat, to_lon, *rest = second.columns()
    turned = Trips(midnight + (time + 6 * 3600) % 86_400, to_lat, to_lon, lat, lon, *rest)
    return around(joined([first.select(np.arange(len(first)) % 3 > 0), turned]).in_order(), settings)


def ten_vehicle_city() -> Scenario:
    """A fortieth of the demo city's demand over a week, for ten vehicles and one charger."""
    settings = demo.dress(load_settings(None, [*_TWO_DAYS, "fleet.vehicles=10", "fleet.battery_kwh=40"]))
    scenario = around(demo_days(settings, 7).select(slice(None, None, 40)), settings)
    return Scenario(City(scenario.city.settings, [Station("only", Point(LAT, LON), 1, 50.0)]), scenario.trips)
