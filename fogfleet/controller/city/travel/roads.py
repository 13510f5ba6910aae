"""Travel on a road map."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.travel import search
from fogfleet.controller.city.travel.model import Positions, Rows
from fogfleet.controller.city.travel.network import NONE, Hubs, Network
from fogfleet.controller.city.travel.traffic import InTraffic, Traffic
from fogfleet.controller.city.travel.way import Way
from fogfleet.controller.compiled import bound
from fogfleet.controller.geo import Point, crow_km

_REMEMBERED = 4096
_SOME_SPOT, _SOME_PLACE, _SOME_TABLE = (0, 0.0, 0.0), (0.0, 0.0, 0.0), np.zeros((1, 3))


class Router:
    """Runs the road searches on one map. Without hubs it can `trace` the quickest route, but not `estimate`."""

    def __init__(self, network: Network, hubs: Hubs | None = None) -> None:
        self.network, self._hubs = network._replace(frame=network.frame.copy()), hubs or Hubs.none()
        self._visits = np.zeros(len(network.nodes), search.VISIT)
        self.corners = lru_cache(_REMEMBERED)(self._corners)

    def __reduce__(self) -> tuple[type["Router"], tuple[Network, Hubs]]:
        return Router, (self.network, self._hubs)

    def locate(self, point: Point, underway: bool = False) -> search.Spot | None:
        spot = self._locate(point.lat, point.lon, underway)
        return None if spot[0] == NONE else spot

    def _corners(self, start: Point, end: Point, underway: bool) -> NDArray[np.float64] | None:
        first, last = self.locate(start, underway), self.locate(end)
        if not (first and last) or crow_km(start, end) < search.SAME_SPOT_KM:
            return None
        return self._draw(self.trace(first, last), (start.lat, start.lon, first[2]), (end.lat, end.lon, last[2]))

    @cached_property
    def estimate(self) -> Callable[..., tuple[float, float]]:
        tables = *self.network, *self._hubs, self._visits
        return lru_cache(_REMEMBERED)(bound(search.estimate, tables, 0.0, 0.0, 0.0, 0.0, False))

    @cached_property
    def estimate_pairs(self) -> Callable[..., None]:
        tables, rows = (*self.network, *self._hubs, self._visits), np.zeros(1, np.int64)
        return bound(search.estimate_pairs, tables, _SOME_TABLE, rows, rows, _SOME_TABLE, _SOME_TABLE)

    @cached_property
    def rank(self) -> Callable[..., tuple[int, bool]]:
        tables = *self.network, *self._hubs, self._visits
        return bound(search.rank, tables, 0.0, 0.0, 0.0, 0.0, _SOME_TABLE, False, 0.0, _SOME_TABLE)

    @cached_property
    def trace(self) -> Callable[[search.Spot, search.Spot], NDArray[np.float64]]:
        net, hubs = self.network, self._hubs
        tables = net.frame, net.streets, net.edges, net.nodes, hubs.between, hubs.units, self._visits
        return bound(search.trace, tables, _SOME_SPOT, _SOME_SPOT)

    @cached_property
    def place(self) -> Callable[[int, float], tuple[float, float]]:
        return bound(search.place, (self.network.frame, self.network.points, self.network.streets), 0, 0.0)

    @cached_property
    def _locate(self) -> Callable[..., search.Spot]:
        return bound(search.locate, self.network[:5], 0.0, 0.0, False)

    @cached_property
    def _draw(self) -> Callable[..., NDArray[np.float64]]:
        net = self.network
        tables = net.frame, net.points, net.streets, net.edges
        return bound(search.draw, tables, _SOME_TABLE, _SOME_PLACE, _SOME_PLACE)


class OnRoads(InTraffic):
    """A travel model that routes on a road map. A drive with an end off the map is timed as a straight line."""

    def __init__(self, traffic: Traffic, timezone: str, fingerprint: int, router: Router) -> None:
        super().__init__(traffic, timezone, fingerprint)
        self.network, self._router = router.network, router
        self._crow_km_per_s = traffic.top_crow_kmh / 3600, traffic.usual_kmh / traffic.detour / 3600

    def route(self, start: Point, end: Point, time: float, underway: bool = False) -> tuple[float, float]:
        km, seconds = self._router.estimate(start.lat, start.lon, end.lat, end.lon, underway)
        return (km, seconds * self._pace(time)) if km >= 0 else super().route(start, end, time)

    def routes(self, places: Positions, starts: Rows, ends: Rows, time: float) -> NDArray[np.float64]:
        found, spots = np.empty((2, len(starts))), np.full(places.shape, -1.0)
        self._router.estimate_pairs(places, starts.copy(), ends.copy(), spots, found)
        found[1] *= self._pace(time)
        if len(off_road := (found[0] < 0).nonzero()[0]):
            found[:, off_road] = super().routes(places, starts[off_road], ends[off_road], time)
        return found

    def rank(
        self, point: Point, places: Positions, inbound: bool, count: int, within_s: float, time: float
    ) -> tuple[list[int], bool]:
        level_s, best = within_s / self._pace(time), np.empty((count + 1, 2))
        size, sure = self._router.rank(*self._crow_km_per_s, point.lat, point.lon, places, inbound, level_s, best)
        return [int(row) for _, row in best[:size].tolist()], sure

    def way(self, start: Point, end: Point, time: float, underway: bool = False) -> Way | None:
        corners = self._router.corners(start, end, underway)
        return None if corners is None else Way(corners, self._pace(time))

    def kerb(self, point: Point) -> Point | None:
        spot = self._router.locate(point)
        return spot and Point(*self._router.place(spot[0], spot[1]))
