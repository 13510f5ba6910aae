"""A generated city for a first look: homes and offices, two rush hours, a night-life quarter and an airport."""

from datetime import datetime
from math import cos, nan, radians
from zoneinfo import ZoneInfo

import numpy as np
from msgspec.structs import replace

from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.settings.inputs import DEMO_ROADS
from fogfleet.controller.geo import KM_PER_DEGREE
from fogfleet.readers.roads.demo import LAT, LON, onto_streets
from fogfleet.readers.trips.scaling import scaled_up
from fogfleet.readers.values.trips import Trips

SOLAR_SHARE = 0.4
"""Each station's solar peak, as a share of its chargers' power."""

_REQUESTS = 12_000
_ZONES = 4
_VEHICLES = 450
_TARIFF = (0.08,) * 7 + (0.16,) * 9 + (0.32,) * 5 + (0.16, 0.16, 0.08)
_SPEED_KMH = (32.0,) * 6 + (27.0, 21.0, 20.0, 23.0) + (25.0,) * 6 + (21.0, 19.0, 21.0, 25.0) + (29.0,) * 4
_DEMAND = (3, 2, 1, 1, 1, 2, 5, 10, 12, 8, 6, 6, 7, 6, 6, 7, 9, 12, 12, 9, 7, 7, 6, 5)

_DISTRICTS = np.array(
    # km north, km east, radius in km; then the weight as a home, a workplace, and a place to go out.
    [
        (0.0, 0.0, 1.0, 1, 10, 4),
        (2.5, 2.0, 0.9, 1, 4, 1),
        (-1.5, -2.0, 0.7, 2, 1, 6),
        (4.5, -3.0, 1.5, 5, 0.5, 0.5),
        (-4.5, 2.5, 1.6, 6, 0.5, 0.5),
        (-1.0, 5.5, 1.3, 3, 0.5, 0.5),
        (8.0, 8.0, 0.2, 0.7, 0.7, 0.5),
    ]
)
_HOME, _WORK, _OUT = 3, 4, 5
_FLOWS = ((_HOME, _WORK), (_WORK, _HOME), (_WORK, _OUT), (_OUT, _HOME), (_HOME, _OUT))
_FLOW_SHARES = {
    range(5): (0.05, 0.1, 0.0, 0.8, 0.05),
    range(5, 11): (0.75, 0.1, 0.05, 0.05, 0.05),
    range(11, 15): (0.2, 0.2, 0.25, 0.15, 0.2),
    range(15, 20): (0.1, 0.55, 0.2, 0.05, 0.1),
    range(20, 24): (0.05, 0.15, 0.1, 0.5, 0.2),
}


def dress(settings: Settings) -> Settings:
    """Fill in the demo's world, streets, fleet, zones, traffic and tariff, wherever the user left the defaults."""
    usual, zones, travel, energy = Settings(), settings.zones, settings.travel, settings.energy
    fleet, roads = settings.fleet, DEMO_ROADS if travel.roads is None else travel.roads
    return replace(
        settings,
        replay=replace(settings.replay, world=settings.replay.world or "rough"),
        fleet=fleet if fleet.vehicles or settings.replay.vehicles else replace(fleet, vehicles=_VEHICLES),
        zones=replace(zones, count=_ZONES) if zones == usual.zones else zones,
        travel=replace(travel, speed_kmh=travel.speed_kmh or _SPEED_KMH, detour=travel.detour or 1.3, roads=roads),
        energy=replace(energy, tariff=_TARIFF) if energy.tariff == usual.energy.tariff else energy,
    )


def trips(settings: Settings) -> Trips:
    random = np.random.default_rng([settings.seed, 1])
    midnight = datetime(2025, 6, 3, tzinfo=ZoneInfo(settings.timezone)).timestamp()
    hours = np.sort(random.choice(24, _REQUESTS, p=np.divide(_DEMAND, sum(_DEMAND))))
    flows = np.concatenate(
        [random.choice(len(_FLOWS), np.isin(hours, span).sum(), p=shares) for span, shares in _FLOW_SHARES.items()]
    )
    ends = []
    for kinds in np.array(_FLOWS)[flows].T:
        weights = _DISTRICTS[:, kinds].cumsum(axis=0)
        north, east, radius = _DISTRICTS[(weights < random.uniform(0, weights[-1])).sum(axis=0), :3].T
        north, east = (np.asarray(random.normal(middle, radius)) for middle in (north, east))
        if settings.travel.roads == DEMO_ROADS:
            north, east = onto_streets(north, east)
        ends.append(np.round(LAT + north / KM_PER_DEGREE, 6))
        ends.append(np.round(LON + east / KM_PER_DEGREE / cos(radians(LAT)), 6))
    times = np.round(midnight + 3600 * (hours + random.random(_REQUESTS)), 3)
    unknown = np.full(_REQUESTS, nan)
    sampled = random.random(_REQUESTS)
    sampled[0] = 0.0  # However small the share, there is a trip.
    day = Trips(times, ends[0], ends[1], ends[2], ends[3], unknown, unknown, unknown)
    return scaled_up(day.select(sampled < settings.replay.sample).in_order(), settings.replay.sample, settings.seed)
