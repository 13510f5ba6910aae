"""The search for the day that earns most when each ride carries a toll.

A day depends on two continuous choices: the battery, and its depth at midnight. With both fixed, labels find the
best path. Over a box of both, labels give a bound, by granting the range of the largest battery at the cost of the
smallest, and the shallowest start with the deepest end. Halving the boxes closes that bound.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from fogfleet.controller.city.settings.design import DesignSettings
from fogfleet.planning.arrays import Floats, Integers
from fogfleet.planning.design.columns.day import Day, fit_battery, idle_day
from fogfleet.planning.design.columns.labels import Vehicle, best_path, values_ahead
from fogfleet.planning.design.columns.network import Network

_THINNEST_KWH = 1e-8


class Box(NamedTuple):
    least_kwh: float
    most_kwh: float
    least_depth_km: float
    most_depth_km: float


def net_profit(day: Day, tolls: Floats) -> float:
    return day.profit - float(tolls[list(day.nodes)].sum())


@dataclass(frozen=True)
class Pricing:
    """Finds days among `nodes`, which include the depot at both ends."""

    network: Network
    costs: DesignSettings
    nodes: Integers

    @property
    def idle(self) -> Day:
        return idle_day(self.network, self.costs)

    @property
    def night(self) -> int:
        return int(self.nodes[-1])

    @cached_property
    def rides(self) -> set[int]:
        return set(self.nodes[1:-1].tolist())

    def among(self, rides: set[int]) -> "Pricing":
        return replace(self, nodes=np.array([0, *sorted(rides), self.night]))

    def allows(self, day: Day) -> bool:
        return self.rides.issuperset(day.nodes) and all(self.network.km[j, i] < inf for i, j in day.arcs)

    def best_day(self, tolerance: float) -> Day:
        """The most profitable day with no tolls, which may be to stand idle."""
        found = self.search(np.zeros(self.night + 1), self.idle.profit, tolerance)
        return [self.idle, *(day for _, day in found if day)][-1]

    def day_for(self, tolls: Floats, battery_kwh: float, depth_km: float, floor: float) -> Day | None:
        """The best day for one battery and one depth, if it nets more than `floor`."""
        battery_kwh = min(battery_kwh, self.costs.max_battery_kwh)
        return self._explore(tolls, Box(battery_kwh, battery_kwh, depth_km, depth_km), floor)[1]

    def ceiling_without_charging(self, tolls: Floats) -> float:
        """No day nets more than this."""
        ahead = values_ahead(self.network.km, self.nodes, self.network.fares - tolls, self.costs.cost_per_km(0))
        return max(0.0, float(ahead[0])) + self.idle.profit

    def search(self, tolls: Floats, floor: float, tolerance: float) -> Iterator[tuple[float, Day | None]]:
        """Yield a falling ceiling on what any day nets, with each day that nets more than `floor` and those before it.

        The last ceiling is within `tolerance` of the last day, or of `floor`.
        """
        everything = Box(0.0, self.costs.max_battery_kwh, 0.0, self._range_km(self.costs.max_battery_kwh))
        boxes = [(-self.ceiling_without_charging(tolls), everything)]
        while boxes and (ceiling := -boxes[0][0]) > floor + tolerance:
            box = heapq.heappop(boxes)[1]
            bound, day = self._explore(tolls, box, floor + tolerance)
            if bound > floor + tolerance:
                for half in self._halves(box, day):
                    heapq.heappush(boxes, (-min(bound, ceiling), half))
            if day and net_profit(day, tolls) > floor:
                floor = net_profit(day, tolls)
                yield max(ceiling, floor + tolerance), day
            else:
                yield ceiling, None
        yield floor + tolerance, None

    def _explore(self, tolls: Floats, box: Box, floor: float) -> tuple[float, Day | None]:
        fixed = self.costs.cost_per_day(box.least_kwh)
        vehicle = Vehicle(
            self.costs.cost_per_km(box.least_kwh),
            1 / self.costs.kwh_per_km(box.least_kwh),
            self._range_km(box.most_kwh),
            box.least_depth_km,
            box.most_depth_km,
        )
        value, links = best_path(self.network, self.nodes, self.network.fares - tolls, vehicle, floor + fixed)
        return (value - fixed, fit_battery(self.network, links, self.costs)) if len(links) else (floor, None)

    def _halves(self, box: Box, day: Day | None) -> list[Box]:
        """Halve the battery, unless the box's best path is far from fitting it and the depth is the wider side."""
        width_kwh = box.most_kwh - box.least_kwh
        depth_width_kwh = (box.most_depth_km - box.least_depth_km) * self.costs.kwh_per_km(box.most_kwh)
        if max(width_kwh, depth_width_kwh) < _THINNEST_KWH:
            return []
        fits = day is not None and day.battery_kwh <= box.most_kwh + width_kwh
        if width_kwh < _THINNEST_KWH or (depth_width_kwh > width_kwh and not fits):
            middle = (box.least_depth_km + box.most_depth_km) / 2
            return [box._replace(most_depth_km=middle), box._replace(least_depth_km=middle)]
        middle = (box.least_kwh + box.most_kwh) / 2
        smaller = box._replace(most_kwh=middle, most_depth_km=min(box.most_depth_km, self._range_km(middle)))
        return [half for half in (smaller, box._replace(least_kwh=middle)) if half.least_depth_km <= half.most_depth_km]

    def _range_km(self, battery_kwh: float) -> float:
        return battery_kwh / self.costs.kwh_per_km(battery_kwh)
