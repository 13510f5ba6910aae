"""Design problems drawn from a log of trips."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from fogfleet.controller.city import Station
from fogfleet.controller.city.daily import QUARTER_HOUR_S
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.geo import Point
from fogfleet.planning.arrays import Integers
from fogfleet.planning.demand import Demand, stations_of
from fogfleet.planning.design.columns.problem import Problem, Ride
from fogfleet.planning.parameters import require_count
from fogfleet.replay.scenarios.clusters import close_centres
from fogfleet.replay.scenarios.scenario import Scenario

MOST_REQUESTS = 2000
PAPER_REQUESTS = 180
_PAPER_KW = 6.0
_STATIONS = 8
_MOST_SUBSETS = 1000
_FULL_DAY_SHARE = 0.1


def sample_problems(
    scenario: Scenario, requests: int | None = None, subsets: int = 1, notify: Callable[[str], None] = lambda text: None
) -> list[Problem]:
    """Each subset is a random `requests` of one local day, and the days take turns, busiest first.

    By default a day is taken whole, unless it has more than 2,000 requests or there are several subsets: then 180.
    """
    require_count("the number of subsets", subsets, _MOST_SUBSETS)
    if requests is not None:
        require_count("the number of requests", requests, MOST_REQUESTS)
    trips, settings, demand = scenario.trips, scenario.city.settings, Demand.of(scenario)
    zone = ZoneInfo(settings.timezone)
    days = _days(scenario, zone)
    if requests is None:
        requests = MOST_REQUESTS if subsets == 1 and len(days[0][1]) <= MOST_REQUESTS else PAPER_REQUESTS
    depot = _depot(scenario, settings, notify)
    stations = _stations(scenario, depot, notify)

    def ride(row: int) -> Ride:
        start, km, seconds, fare = (
            float(column[row]) for column in (trips.time, demand.km, demand.seconds, demand.fare)
        )
        pickup = Point(float(trips.pickup_lat[row]), float(trips.pickup_lon[row]))
        dropoff = Point(float(trips.dropoff_lat[row]), float(trips.dropoff_lon[row]))
        return Ride(row, start, start + seconds, pickup, dropoff, km, fare)

    problems = []
    for subset in range(subsets):
        day, rows = days[subset % len(days)]
        chosen = np.sort(np.random.default_rng([settings.seed, subset]).permutation(rows)[:requests])
        if len(chosen) < len(trips) and subset < len(days):
            notify(f"Taking {len(chosen):,} of the {len(rows):,} requests of {day}.")
        start, end = (datetime.combine(day + timedelta(offset), time(), zone).timestamp() for offset in (0, 1))
        rides = tuple(map(ride, chosen.tolist()))
        problems.append(Problem(rides, stations, depot, start, end, scenario.city.travel, settings.design))
    return problems


def _days(scenario: Scenario, zone: ZoneInfo) -> list[tuple[date, Integers]]:
    """The rows of each local day, busiest first, leaving out the stray ends of the log."""
    quarters, quarter_of = np.unique(scenario.trips.time // QUARTER_HOUR_S, return_inverse=True)
    ordinals = np.array([datetime.fromtimestamp(q * QUARTER_HOUR_S, zone).toordinal() for q in quarters.tolist()])
    days = [
        (date.fromordinal(day), np.flatnonzero(ordinals[quarter_of] == day)) for day in np.unique(ordinals).tolist()
    ]
    days.sort(key=lambda day: -len(day[1]))
    return [day for day in days if len(day[1]) >= _FULL_DAY_SHARE * len(days[0][1])]


def _depot(scenario: Scenario, settings: Settings, notify: Callable[[str], None]) -> Point:
    if settings.design.depot:
        return Point(*settings.design.depot)
    lat, lon = (round(float(np.median(column)), 4) for column in (scenario.trips.pickup_lat, scenario.trips.pickup_lon))
    notify(f"Chose design.depot = [{lat}, {lon}], the middle of the pickups.")
    return Point(lat, lon)


def _stations(scenario: Scenario, depot: Point, notify: Callable[[str], None]) -> tuple[Station, ...]:
    if scenario.city.settings.stations.file:
        return stations_of(scenario.city)
    centres = close_centres(scenario.trips.dropoff_lat, scenario.trips.dropoff_lon, _STATIONS)
    notify(f"Chose chargers of {_PAPER_KW:g} kW at the depot and at {len(centres)} places where rides end.")
    places = {"depot": depot} | {f"s{number}": Point(lat, lon) for number, (lat, lon, _) in enumerate(centres, 1)}
    return tuple(Station(name, place, 1, _PAPER_KW) for name, place in places.items())
