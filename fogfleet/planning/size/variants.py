"""The same demand, met with other vehicles, batteries or ports."""

import dataclasses
from collections.abc import Mapping
from copy import copy
from itertools import count, cycle
from math import ceil
from typing import Literal

import numpy as np
from msgspec.structs import replace

from fogfleet.controller.city import City, Station
from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.geo import Point
from fogfleet.planning.demand import port_count, stations_of
from fogfleet.readers.trips.outliers import joined
from fogfleet.readers.values.trips import Start, Trips
from fogfleet.replay.compare import variant
from fogfleet.replay.scenarios.scenario import Scenario

WorldName = Literal["exact", "rough"]
_LOW_START_SOC = 0.15
"""The charge above its reserve with which a fleet begins the warm-up of a sustained replay."""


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


def with_ports_spread(scenario: Scenario, ports: int) -> Scenario:
    """Change the number of ports at the existing stations, in proportion. A station that is left with none closes.

    Public stations and those of depots stay as they are, and do not count.
    """
    city, own = scenario.city, adjustable_stations(scenario.city)
    shares = np.array([station.evses for station in own]) * ports / sum(station.evses for station in own)
    counts = shares.astype(int)
    counts[np.argsort(counts - shares, kind="stable")[: ports - counts.sum()]] += 1
    changed = {station.id: count for station, count in zip(own, counts.tolist(), strict=True)}
    return with_stations(scenario, {name: changed.get(name, each.evses) for name, each in city.stations.items()})


def adjustable_stations(city: City) -> list[Station]:
    at_depots = {depot.station for depot in city.depots.values()}
    return [each for name, each in city.stations.items() if each.price_per_kwh is None and name not in at_depots]


def with_stations(scenario: Scenario, ports: Mapping[str, int]) -> Scenario:
    """Keep only the stations that are given ports, with that many each."""
    city = scenario.city
    stations = [
        each if count == each.evses else replace(each, evses=count, ocpp=())
        for name, each in city.stations.items()
        if (count := ports.get(name, 0))
    ]
    return Scenario(
        city.with_stations(stations, city.settings, city.travel), scenario.trips, scenario.mishaps, scenario.starts
    )


def sustained(scenario: Scenario, world: WorldName) -> Scenario:
    """Return a scenario in this world, whose fleet must charge for itself what it uses in the scored period.

    The fleet starts nearly empty, at least a day before that period. If the log has no such warm-up, one is made from
    its last day.
    """
    city, trips, scored_from = scenario.city, scenario.trips, scenario.scored_from
    if scored_from - scenario.start < DAY_S:
        days = max(1, ceil((trips.time[-1] - scenario.start) / DAY_S))
        last_day = trips.select(trips.time >= min(trips.time[-1], scenario.start + (days - 1) * DAY_S))
        trips = joined([_another_day(last_day, city.settings.seed).shifted(-days * DAY_S), trips])
    low_soc = min(city.settings.fleet.start_soc[0], city.settings.fleet.reserve_soc + _LOW_START_SOC)
    warmup_min = (scored_from - trips.time[0] // 3600 * 3600) / 60
    settings = replace(
        city.settings,
        replay=replace(city.settings.replay, warmup_min=float(warmup_min), world=world),
        fleet=replace(city.settings.fleet, start_soc=(low_soc, low_soc)),
    )
    starts = tuple(Start(*start)._replace(soc=low_soc) for start in scenario.starts)
    return Scenario(
        city.with_stations(list(city.stations.values()), settings, city.travel), trips, scenario.mishaps, starts
    )


def _another_day(trips: Trips, seed: int) -> Trips:
    """Return as much work, reversed and at shuffled times.

    From a copy, a forecast would learn the very rides to come.
    """
    mixed = trips.select(np.random.default_rng([seed, 5]).permutation(len(trips)))
    ends = {"pickup_lat": mixed.dropoff_lat, "pickup_lon": mixed.dropoff_lon}
    ends |= {"dropoff_lat": mixed.pickup_lat, "dropoff_lon": mixed.pickup_lon}
    return dataclasses.replace(mixed, **ends).shifted(trips.time - mixed.time).in_order()  # type: ignore[arg-type]
