"""Verifies a fleet plan's times, energy and profit, independently of the search that made it."""

from collections import Counter
from collections.abc import Iterator, Sequence

from fogfleet.controller.geo import Point
from fogfleet.planning.design.columns.problem import Problem
from fogfleet.planning.design.schedule import Stop, VehiclePlan

_SLACK_S = 1e-3
_SLACK_KWH = 1e-6
_SLACK_MONEY = 1e-4


def check_fleet(problem: Problem, vehicles: Sequence[VehiclePlan]) -> list[str]:
    """Return a description of every fault in the plan."""
    served = Counter(row for vehicle in vehicles for row in vehicle.requests)
    faults = [f"request {row} is served {times} times" for row, times in served.items() if times > 1]
    if unknown := served.keys() - {ride.row for ride in problem.rides}:
        return [f"there is no request {row}" for row in sorted(unknown)]
    for number, vehicle in enumerate(vehicles):
        faults += [f"vehicle {number} {fault}" for fault in _Drive(problem, vehicle).faults()]
    return faults


class _Drive:
    def __init__(self, problem: Problem, plan: VehiclePlan) -> None:
        self._problem, self._plan = problem, plan
        self._place, self._time, self._kwh = problem.depot, problem.start, plan.start_kwh
        self._kwh_per_km = problem.costs.base_kwh_per_km + problem.costs.battery_share_per_km * plan.battery_kwh

    def faults(self) -> Iterator[str]:
        problem, plan, costs = self._problem, self._plan, self._problem.costs
        rides, stops = {ride.row: ride for ride in problem.rides}, {stop.before: stop for stop in plan.stops}
        if len(stops) < len(plan.stops) or not stops.keys() <= {*plan.requests, None}:
            yield "has a stop that is not the only one before one of its requests"
        if plan.battery_kwh > costs.max_battery_kwh + _SLACK_KWH:
            yield "has a larger battery than is allowed"
        yield from self._use(0, "the start")
        for ride in map(rides.__getitem__, plan.requests):
            yield from self._go(stops.get(ride.row), ride.pickup, ride.start, f"request {ride.row}")
            self._place, self._time = ride.dropoff, ride.end
            yield from self._use(ride.km, f"the end of request {ride.row}")
        yield from self._go(stops.get(None), problem.depot, problem.end, "the depot")
        if abs(self._kwh - plan.start_kwh) > _SLACK_KWH:
            yield f"begins with {plan.start_kwh:.3f} kWh and ends with {self._kwh:.3f}"

        purchase = (costs.vehicle_price + costs.battery_price_per_kwh * plan.battery_kwh) / costs.lifetime_days
        energy = costs.energy_price_per_kwh * sum(stop.kwh for stop in plan.stops)
        profit = sum(rides[row].fare for row in plan.requests) - purchase - energy
        if abs(profit - plan.profit) > _SLACK_MONEY + _SLACK_KWH * costs.energy_price_per_kwh:
            yield f"claims a profit of {plan.profit:.4f} and makes {profit:.4f}"

    def _go(self, stop: Stop | None, target: Point, deadline: float, name: str) -> Iterator[str]:
        if stop:
            yield from self._charge(stop)
        yield from self._arrive(target, deadline, name)

    def _charge(self, stop: Stop) -> Iterator[str]:
        station = next((station for station in self._problem.stations if station.id == stop.station), None)
        if station is None:
            yield f"stops at {stop.station}, which is no station"
            return
        yield from self._arrive(station.at, stop.start, f"station {station.id}")
        if not -_SLACK_KWH <= stop.kwh <= station.kw * (stop.end - stop.start + _SLACK_S) / 3600:
            yield f"can't charge {stop.kwh:.3f} kWh at {station.id} in {stop.end - stop.start:.0f} s"
        self._place, self._time, self._kwh = station.at, stop.end, self._kwh + stop.kwh
        yield from self._use(0, f"station {station.id}")

    def _arrive(self, target: Point, deadline: float, name: str) -> Iterator[str]:
        km, seconds = self._problem.travel.route(self._place, target, self._time)
        if self._time + seconds > deadline + _SLACK_S:
            yield f"is {self._time + seconds - deadline:.0f} s late for {name}"
        yield from self._use(km, name)

    def _use(self, km: float, name: str) -> Iterator[str]:
        self._kwh -= km * self._kwh_per_km
        if not -_SLACK_KWH <= self._kwh <= self._plan.battery_kwh + _SLACK_KWH:
            yield f"holds {self._kwh:.3f} kWh of {self._plan.battery_kwh:.3f} at {name}"
