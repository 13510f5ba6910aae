"""Facility-location problems that are measured in a scenario's trips."""

from collections.abc import Sequence
from math import inf
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fogfleet.controller.city import Station
from fogfleet.controller.geo import Point, xyz_rows
from fogfleet.planning.arrays import Floats
from fogfleet.planning.demand import Demand, battery_kwh
from fogfleet.planning.sites.program import Problem
from fogfleet.replay.costs import periods_per_year
from fogfleet.replay.scenarios.clusters import close_centres
from fogfleet.replay.scenarios.scenario import Scenario

_MOST_AREAS = 120
_CHARGE_SHARE = 0.5
"""A visit to a station is taken to fill this share of a pack."""
_VARIANTS = ((0.5, 1.1), (0.5, 2.0), (0.0, 1.3), (1.0, 1.3))
"""The share of the visits that are counted from where rides begin rather than end, and the ports' spare capacity."""


class Areas(NamedTuple):
    """The clusters in which rides end and begin: their centres, and each one's share of the rides' energy."""

    centres: list[Point]
    after_rides: Floats
    before_rides: Floats


def areas_of(scenario: Scenario) -> Areas:
    trips, km = scenario.trips, Demand.of(scenario).km
    lat, lon = np.r_[trips.dropoff_lat, trips.pickup_lat], np.r_[trips.dropoff_lon, trips.pickup_lon]
    centres = np.array(close_centres(lat, lon, min(_MOST_AREAS, len(trips))))
    nearest = KDTree(xyz_rows(centres[:, 0], centres[:, 1])).query(xyz_rows(lat, lon))[1]
    after, before = (np.bincount(ends, km, len(centres)) / km.sum() for ends in np.split(nearest, 2))
    return Areas([Point(lat, lon) for lat, lon, _ in centres.tolist()], after, before)


def problems_of(scenario: Scenario, areas: Areas, candidates: Sequence[Station], ports: int) -> list[Problem]:
    """Return a few problems that differ in their assumptions, for replays to choose among. Costs are per year."""
    city, demand, start = scenario.city, Demand.of(scenario), scenario.start
    fleet, periods = city.settings.fleet, periods_per_year(scenario.trips.time[-1].item() - start)
    visits = periods * demand.km.sum() * fleet.kwh_per_km / (_CHARGE_SHARE * battery_kwh(city))
    drives = np.array([[city.travel.route(at, each.at, start) for each in candidates] for at in areas.centres])
    km_cost = fleet.cost_per_km + fleet.kwh_per_km * max(0.0, fmean(city.tariff.values))
    # A vehicle drives there and back, and is taken to lose half of what it earns in that time with a rider.
    costs = 2 * visits * (km_cost * drives[..., 0] + demand.fare.sum() / demand.seconds.sum() / 2 * drives[..., 1])
    kw, most_ports = (
        np.array([city.usual_kw(each) for each in candidates]),
        np.array([each.evses for each in candidates]),
    )
    grid_kw = np.array([inf if each.grid_kw is None else each.grid_kw + each.solar_kw for each in candidates])
    all_kw = ports * float(np.average(kw, weights=most_ports)) or 1.0
    return [
        Problem(
            shares=(1 - before) * areas.after_rides + before * areas.before_rides,
            costs=costs,
            site_cost=city.settings.costs.site_per_year,
            most_ports=most_ports,
            port_shares=spare * kw / all_kw,
            grid_shares=np.minimum(1.0, spare * grid_kw / all_kw),
        )
        for before, spare in _VARIANTS
    ]
