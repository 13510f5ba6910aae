"""The pricing problem: find the duty with the highest profit net of its rides' dual values.

A duty depends on two continuous choices: the battery, and its depth of discharge at midnight. With both fixed,
labelling finds the best path. Over a box of both, labelling gives a bound, by granting the range of the largest battery
at the cost of the smallest, and the shallowest start with the deepest end. Halving the boxes closes that bound.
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
from fogfleet.planning.design.columns.duty import Duty, fit_battery, idle_duty
from fogfleet.planning.design.columns.labels import Vehicle, best_path, values_ahead
from fogfleet.planning.design.columns.network import Network

_THINNEST_KWH = 1e-8


class Box(NamedTuple):
    """A range of battery sizes and of depths of discharge at midnight."""

    least_kwh: float
    most_kwh: float
    least_depth_km: float
    most_depth_km: float


def net_profit(duty: Duty, ride_duals: Floats) -> float:
    return duty.profit - float(ride_duals[list(duty.nodes)].sum())


@dataclass(frozen=True)
class Pricing:
    """Finds duties among `nodes`, which include the depot at both ends."""

    network: Network
    costs: DesignSettings
    nodes: Integers

    @property
    def idle(self) -> Duty:
        return idle_duty(self.network, self.costs)

    @property
    def end_depot(self) -> int:
        return int(self.nodes[-1])

    @cached_property
    def rides(self) -> set[int]:
        return set(self.nodes[1:-1].tolist())

    def among(self, rides: set[int]) -> "Pricing":
        return replace(self, nodes=np.array([0, *sorted(rides), self.end_depot]))

    def allows(self, duty: Duty) -> bool:
        return self.rides.issuperset(duty.nodes) and all(self.network.km[j, i] < inf for i, j in duty.arcs)

    def best_duty(self, tolerance: float) -> Duty:
        """Return the most profitable duty when all duals are zero, which may be to stand idle."""
        found = self.search(np.zeros(self.end_depot + 1), self.idle.profit, tolerance)
        return [self.idle, *(duty for _, duty in found if duty)][-1]

    def duty_for(self, ride_duals: Floats, battery_kwh: float, depth_km: float, floor: float) -> Duty | None:
        """Return the best duty for one battery and one depth, if its net profit exceeds `floor`."""
        battery_kwh = min(battery_kwh, self.costs.max_battery_kwh)
        return self._explore(ride_duals, Box(battery_kwh, battery_kwh, depth_km, depth_km), floor)[1]

    def bound_without_charging(self, ride_duals: Floats) -> float:
        """Return an upper bound on any duty's net profit, by ignoring the battery."""
        ahead = values_ahead(self.network.km, self.nodes, self.network.fares - ride_duals, self.costs.cost_per_km(0))
        return max(0.0, float(ahead[0])) + self.idle.profit

    def search(self, ride_duals: Floats, floor: float, tolerance: float) -> Iterator[tuple[float, Duty | None]]:
        """Yield a falling upper bound on any duty's net profit, with each duty that beats `floor` and those before it.

        The last bound is within `tolerance` of the last duty, or of `floor`.
        """
        everything = Box(0.0, self.costs.max_battery_kwh, 0.0, self._range_km(self.costs.max_battery_kwh))
        boxes = [(-self.bound_without_charging(ride_duals), everything)]
        while boxes and (upper_bound := -boxes[0][0]) > floor + tolerance:
            box = heapq.heappop(boxes)[1]
            bound, duty = self._explore(ride_duals, box, floor + tolerance)
            if bound > floor + tolerance:
                for half in self._halves(box, duty):
                    heapq.heappush(boxes, (-min(bound, upper_bound), half))
            if duty and net_profit(duty, ride_duals) > floor:
                floor = net_profit(duty, ride_duals)
                yield max(upper_bound, floor + tolerance), duty
            else:
                yield upper_bound, None
        yield floor + tolerance, None

    def _explore(self, ride_duals: Floats, box: Box, floor: float) -> tuple[float, Duty | None]:
        fixed = self.costs.cost_per_day(box.least_kwh)
        vehicle = Vehicle(
            self.costs.cost_per_km(box.least_kwh),
            1 / self.costs.kwh_per_km(box.least_kwh),
            self._range_km(box.most_kwh),
            box.least_depth_km,
            box.most_depth_km,
        )
        value, links = best_path(self.network, self.nodes, self.network.fares - ride_duals, vehicle, floor + fixed)
        return (value - fixed, fit_battery(self.network, links, self.costs)) if len(links) else (floor, None)

    def _halves(self, box: Box, duty: Duty | None) -> list[Box]:
        """Halve the battery, unless the box's best path is far from fitting it and the depth is the wider side."""
        width_kwh = box.most_kwh - box.least_kwh
        depth_width_kwh = (box.most_depth_km - box.least_depth_km) * self.costs.kwh_per_km(box.most_kwh)
        if max(width_kwh, depth_width_kwh) < _THINNEST_KWH:
            return []
        fits = duty is not None and duty.battery_kwh <= box.most_kwh + width_kwh
        if width_kwh < _THINNEST_KWH or (depth_width_kwh > width_kwh and not fits):
            middle = (box.least_depth_km + box.most_depth_km) / 2
            return [box._replace(most_depth_km=middle), box._replace(least_depth_km=middle)]
        middle = (box.least_kwh + box.most_kwh) / 2
        smaller = box._replace(most_kwh=middle, most_depth_km=min(box.most_depth_km, self._range_km(middle)))
        return [half for half in (smaller, box._replace(least_kwh=middle)) if half.least_depth_km <= half.most_depth_km]

    def _range_km(self, battery_kwh: float) -> float:
        return battery_kwh / self.costs.kwh_per_km(battery_kwh)
