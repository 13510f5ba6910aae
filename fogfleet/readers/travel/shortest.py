"""Shortest paths by distance, for comparison with other routers."""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from fogfleet.controller.city.travel.network import NONE, Network
from fogfleet.controller.city.travel.roads import Router
from fogfleet.controller.city.travel.search import AT_JUNCTION_KM, Spot
from fogfleet.controller.geo import Point
from fogfleet.readers.roads.streets import with_seconds


class ShortestWays:
    """A router that minimises distance rather than time."""

    def __init__(self, network: Network) -> None:
        self._edges, self._router = network.edges, Router(with_seconds(network, network.edges["km"]))
        streets = network.streets
        self._km, self._used = network.edges["km"][streets["edge"].max(axis=1)], streets["edge"].max(axis=1) != NONE
        ends = network.points[np.column_stack([streets["first"], streets["last"]]).ravel()]
        self._ends = KDTree(np.column_stack([ends["x"], ends["y"]]))

    def between(self, start: Point, end: Point) -> tuple[float, float]:
        """Return the shortest path's km, and its seconds at a pace of 1. Both points must be on the map."""
        ways = []
        for spots in product(self._spots(start), self._spots(end)):
            edge, joins, leaves = self._router.trace(*spots).T
            driven, parts = self._edges[edge.astype(int)], np.abs(leaves - joins)
            ways.append((float(parts @ driven["km"]), float(parts @ driven["seconds"])))
        return min(ways)

    def _spots(self, point: Point) -> list[Spot]:
        """Return a point's places on the network. A point on a junction is on all of its streets."""
        spot = self._router.locate(point)
        assert spot
        street, share, _ = spot
        if abs(share - round(share)) * self._km[street] > AT_JUNCTION_KM:
            return [spot]
        ends = self._ends.query_ball_point(self._ends.data[2 * street + round(share)], 1e-9)
        return [(end // 2, float(end % 2), 0.0) for end in ends if self._used[end // 2]]
