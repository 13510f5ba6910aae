"""The network model of a real city, with regions clustered from its trips. A period is an hour."""

from math import inf
from statistics import fmean

import numpy as np

from fogfleet.controller.geo import Point
from fogfleet.planning.arrays import Floats, Integers
from fogfleet.planning.demand import Demand, battery_kwh, port_kw, stations_of
from fogfleet.planning.parameters import require_count
from fogfleet.planning.prices.model import MOST_REGIONS, MOST_UNITS, Matrix, PriceModel
from fogfleet.readers.values.trips import crow_km
from fogfleet.replay.scenarios.clusters import close_centres
from fogfleet.replay.scenarios.scenario import Scenario

REGIONS = 20
LEVELS = 10
_SHORTEST_KM = 0.1
_LEAST_FARE = 0.01
_LEAST_COST_PER_HOUR = 1e-4


def model_from_trips(scenario: Scenario, regions: int = REGIONS, levels: int = LEVELS) -> PriceModel:
    """Build a price model from a scenario's trips.

    Riders pay at most twice a region's mean fare today, so that today's fare draws today's demand. Regions with a
    station sell energy at the mean tariff. Vehicles cost what the `design` settings say.
    """
    require_count("the number of regions", regions, MOST_REGIONS)
    require_count("the number of levels", levels, MOST_UNITS)
    city, trips, demand = scenario.city, scenario.trips, Demand.of(scenario)
    ends = np.r_[trips.pickup_lat, trips.dropoff_lat], np.r_[trips.pickup_lon, trips.dropoff_lon]
    lat, lon, _ = np.array(close_centres(*ends, regions)).T
    regions = len(lat)
    origin, target = np.split(_nearest(*ends, lat, lon), 2)

    def by_pair(values: Floats) -> Floats:
        return np.bincount(origin * regions + target, values, regions**2).reshape(regions, regions).astype(float)

    counts = by_pair(np.ones(len(trips)))
    leaving = counts.sum(axis=1)
    centres = list(map(Point, lat.tolist(), lon.tolist()))
    estimated_km = np.array(
        [[city.travel.route(start, end, scenario.start)[0] for end in centres] for start in centres]
    )
    km = np.where(counts > 0, by_pair(demand.km) / counts.clip(1), estimated_km).clip(_SHORTEST_KM)
    logged_hours = by_pair(demand.seconds) / counts.clip(1) / 3600
    hours = np.where(logged_hours > 0, logged_hours, km / city.mean_speed_kmh)
    fares = np.where(leaving > 0, by_pair(demand.fare).sum(axis=1) / leaving.clip(1), demand.fare.mean())

    settings, kw, pack_kwh = city.settings, port_kw(city), battery_kwh(city)
    unit_kwh = pack_kwh * (1 - settings.fleet.reserve_soc) / levels
    sites = np.array([(station.at.lat, station.at.lon) for station in stations_of(city)])
    charged = set(_nearest(sites[:, 0], sites[:, 1], lat, lon).tolist())
    unit_price, costs = fmean(city.tariff.values) * unit_kwh, settings.design
    return PriceModel(
        demand=tuple((2 * leaving / demand.minutes * 60).tolist()),
        routing=_matrix(counts / leaving.clip(1)[:, None]),
        energy_price=tuple(unit_price if region in charged else inf for region in range(regions)),
        battery_units=levels,
        vehicle_cost=max(costs.cost_per_day(pack_kwh) / 24, _LEAST_COST_PER_HOUR),
        trip_periods=_matrix(hours),
        max_fare=tuple((2 * fares.clip(_LEAST_FARE)).tolist()),
        trip_units=_matrix(km * settings.fleet.kwh_per_km / unit_kwh),
        charge_periods=unit_kwh / kw,
        battery_cost=costs.battery_cost_per_day(unit_kwh) / 24,
        names=tuple(f"{region} ({lat[region]:.3f}, {lon[region]:.3f})" for region in range(regions)),
    )


def _nearest(lat: Floats, lon: Floats, centre_lat: Floats, centre_lon: Floats) -> Integers:
    nearest, least_km = np.zeros(len(lat), dtype=np.int64), np.full(len(lat), inf)
    for index, centre in enumerate(zip(centre_lat.tolist(), centre_lon.tolist(), strict=True)):
        km = crow_km(lat, lon, *centre)
        nearest[km < least_km] = index
        least_km = np.minimum(km, least_km)
    return nearest


def _matrix(values: Floats) -> Matrix:
    return tuple(map(tuple, values.tolist()))
