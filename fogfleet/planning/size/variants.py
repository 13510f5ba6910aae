"""The same demand, met with other vehicles, batteries or ports."""

from copy import copy
from itertools import count, cycle

import numpy as np
from msgspec.structs import replace

from fogfleet.controller.city import Station
from fogfleet.controller.geo import Point
from fogfleet.planning.demand import port_count, stations_of
from fogfleet.replay.compare import variant
from fogfleet.replay.scenarios.scenario import Scenario


def with_fleet(scenario: Scenario, **changes: object) -> Scenario:
    settings = scenario.city.settings
    return scenario.with_settings(replace(settings, fleet=replace(settings.fleet, **changes)))


def with_packs_scaled(scenario: Scenario, factor: float) -> Scenario:
    """Scale every battery. Where the fleet has vehicle models, they give its packs, so theirs are scaled too."""
    city = copy(scenario.city)
    city.models = {name: replace(model, battery_kwh=factor * model.battery_kwh) for name, model in city.models.items()}
    scaled = Scenario(city, scenario.trips, scenario.mishaps, scenario.starts)
    return with_fleet(scaled, battery_kwh=tuple(factor * kwh for kwh in city.settings.fleet.packs_kwh))


def with_seed(scenario: Scenario, seed: int) -> Scenario:
    return variant(scenario, scenario.city.settings.policy, seed)


def busiest_hours(scenario: Scenario, hours: float) -> Scenario:
    """The scored stretch with the most requests, alone and with no warm-up."""
    trips, settings = scenario.trips.select(scenario.trips.time >= scenario.scored_from), scenario.city.settings
    ends = np.searchsorted(trips.time, trips.time + hours * 3600)
    first = int((ends - np.arange(len(trips))).argmax())
    # `with_settings` would fit travel and demand again, since the warm-up decides which trips a history leaves out.
    settings, city = replace(settings, replay=replace(settings.replay, warmup_min=0)), scenario.city
    city = city.with_stations(list(city.stations.values()), settings, city.travel)
    return Scenario(city, trips.select(slice(first, ends[first])))


def with_ports(scenario: Scenario, ports: int) -> Scenario:
    """Change the number of ports, by closing random stations or opening copies of them at random drop-offs."""
    city, trips = scenario.city, scenario.trips
    if ports == port_count(city):
        return scenario
    random, existing = np.random.default_rng([city.settings.seed, 4]), stations_of(city)
    names = (name for number in count(1) if (name := f"new{number}") not in city.stations)
    stations: list[Station] = []
    for index in cycle(random.permutation(len(existing)).tolist()):
        station = existing[index]
        if len(stations) >= len(existing):
            row = random.integers(len(trips))
            at = Point(float(trips.dropoff_lat[row]), float(trips.dropoff_lon[row]))
            station = replace(station, id=next(names), at=at, ocpp=())
        stations.append(replace(station, evses=min(station.evses, ports)))
        if not (ports := ports - stations[-1].evses):
            break
    changed = city.with_stations(stations, city.settings, city.travel)
    return Scenario(changed, trips, scenario.mishaps, scenario.starts)
