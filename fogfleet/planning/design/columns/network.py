"""The ways of getting from one ride to the next in time: the acyclic graph of eq. 22 to 24."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.travel.model import Travel
from fogfleet.controller.compiled import RecordArray, allocating, inner
from fogfleet.controller.geo import Point
from fogfleet.planning.arrays import Floats, Integers
from fogfleet.planning.design.columns.problem import Problem, Ride

DIRECT = -1
LINK = np.dtype([("node", "i4"), ("station", "i4"), ("km_before", "f8"), ("km_after", "f8"), ("kwh", "f8")])
"""Drive `km_before` to `station`, charge at most `kwh`, then drive `km_after` to the end of the ride `node`."""


class Network(NamedTuple):
    """Node 0 is the depot in the morning, nodes 1 to n are the rides, and node n + 1 is the depot at night.

    The links from i to j are `links[first[j, i] : first[j, i + 1]]`. The shortest is `km[j, i]` long, which is
    infinite where there is none.
    """

    fares: Floats
    km: Floats
    first: Integers
    links: RecordArray

    def without(self, arcs: Iterable[tuple[int, int]]) -> "Network":
        km = self.km.copy()
        for origin, target in arcs:
            km[target, origin] = inf
        return self._replace(km=km)


def build_network(problem: Problem) -> Network:
    travel, depot = problem.travel, problem.depot
    start_depot, end_depot = (Ride(-1, time, time, depot, depot, 0, 0) for time in (problem.start, problem.end))
    nodes = [start_depot, *problem.rides, end_depot]
    sites = [station.at for station in problem.stations]

    direct_km = np.full((len(nodes), len(nodes)), inf)
    for i, last in enumerate(nodes):
        for j, ride in enumerate(nodes[i + 1 :], i + 1):
            km, seconds = travel.route(last.dropoff, ride.pickup, last.end)
            if last.end + seconds <= ride.start:
                direct_km[j, i] = km
    inbound = np.array([[travel.route(ride.dropoff, site, ride.end) for site in sites] for ride in nodes])
    inbound[:, :, 1] += [[ride.end] for ride in nodes]
    outbound = np.array([[last_departure(travel, site, ride.pickup, ride.start) for site in sites] for ride in nodes])

    nearest_first = np.argsort(inbound[:, :, 0], kind="stable")
    kw = np.array([station.kw for station in problem.stations], dtype=float)
    ride_km = np.array([ride.km for ride in nodes], dtype=float)
    km_table, first, links = _link(direct_km, ride_km, inbound, outbound, nearest_first, kw, np.empty(1024, LINK))
    return Network(np.array([ride.fare for ride in nodes], dtype=float), km_table, first, links)


def last_departure(travel: Travel, start: Point, end: Point, deadline: float) -> tuple[float, float]:
    """The km of a drive, and when to set off to arrive by `deadline`, at the speed of the hour of setting off."""
    departure = deadline
    while True:
        km, seconds = travel.route(start, end, departure)
        if deadline - seconds >= departure:
            return km, departure
        departure = deadline - seconds


@allocating
def _link(
    direct_km: Floats,
    ride_km: Floats,
    inbound: Floats,
    outbound: Floats,
    nearest_first: NDArray[np.intp],
    kw: Floats,
    links: RecordArray,
) -> tuple[Floats, Integers, RecordArray]:
    """`inbound` and `outbound` hold a distance and a time for each node and station.

    A station is left out where another is as near to both rides and gives as much energy.
    """
    size, count = len(ride_km), 0
    km, first = direct_km + ride_km.reshape(size, 1), np.zeros((size, size), np.int64)
    for j in range(1, size):
        for i in range(j):
            while count + len(kw) >= len(links):
                links = np.concatenate((links, links))
            first[j, i] = count
            if direct_km[j, i] < inf:
                count = _append(links, count, j, DIRECT, 0.0, km[j, i], 0.0)
            stops = count
            for station in nearest_first[i]:
                kwh = (outbound[j, station, 1] - inbound[i, station, 1]) * kw[station] / 3600
                before, after = inbound[i, station, 0], outbound[j, station, 0] + ride_km[j]
                if kwh > 0 and not _is_dominated(links[stops:count], after, kwh):
                    count = _append(links, count, j, station, before, after, kwh)
                    km[j, i] = min(km[j, i], before + after)
        first[j, j] = count
    km[size - 1, 0] = inf
    return km, first, links[:count].copy()


@inner
def _is_dominated(nearer: RecordArray, km_after: float, kwh: float) -> bool:
    for link in nearer:  # noqa: SIM110 (numba can't compile a generator here)
        if link["km_after"] <= km_after and link["kwh"] >= kwh:
            return True
    return False


@inner
def _append(
    links: RecordArray, count: int, node: int, station: int, km_before: float, km_after: float, kwh: float
) -> int:
    link = links[count]
    link["node"], link["station"], link["kwh"] = node, station, kwh
    link["km_before"], link["km_after"] = km_before, km_after
    return count + 1
