"""The best fleet that can be found for one day, with a proven bound on any other."""

import time
from math import fsum, inf

import numpy as np
from msgspec import Struct

from fogfleet.planning.design.checker import check_fleet
from fogfleet.planning.design.columns.labels import values_ahead
from fogfleet.planning.design.columns.network import Network, build_network
from fogfleet.planning.design.columns.pricing import Pricing
from fogfleet.planning.design.columns.problem import Problem
from fogfleet.planning.design.columns.search import EXACT, Search
from fogfleet.planning.design.schedule import VehiclePlan, to_vehicle_plan
from fogfleet.planning.parameters import require_count

EXACT_UP_TO = 40
DEFAULT_GAP = 0.01


class Design(Struct, frozen=True):
    """A fleet and its daily profit. No fleet earns more than `bound`, which exceeds `profit` by the share `gap`."""

    profit: float
    bound: float
    gap: float
    optimal: bool
    timed_out: bool
    requests: int
    served: int
    revenue: float
    vehicle_cost: float
    battery_cost: float
    energy_cost: float
    binds: list[str]
    vehicles: list[VehiclePlan]


def solve(problem: Problem, vehicles: int | None = None, gap: float | None = None, time_limit_s: float = inf) -> Design:
    """Design a fleet, and verify it with the checker. The first plan is finished whatever the time limit."""
    deadline, requests = time.monotonic() + time_limit_s, len(problem.rides)
    gap = gap if gap is not None else 0 if requests <= EXACT_UP_TO else DEFAULT_GAP
    if vehicles is not None:
        require_count("the number of vehicles", vehicles, requests)

    network, costs = build_network(problem), problem.costs
    search = Search(Pricing(network, costs, np.arange(requests + 2)), vehicles, gap)
    search.run(deadline)
    fleet = [
        to_vehicle_plan(duty, problem) for duty in sorted(search.duties, key=lambda duty: (not duty.nodes, duty.nodes))
    ]
    if faults := check_fleet(problem, fleet):
        raise RuntimeError(f"The search made a plan that can't be driven: {'; '.join(faults)}")

    profit, bound = float(search.profit), float(search.bound)
    return Design(
        profit=profit,
        bound=bound,
        gap=(bound - profit) / max(abs(profit), 1),
        optimal=bound - profit <= EXACT,
        timed_out=not search.finished,
        requests=requests,
        served=sum(len(vehicle.requests) for vehicle in fleet),
        revenue=fsum(vehicle.revenue for vehicle in fleet),
        vehicle_cost=len(fleet) * costs.cost_per_day(0),
        battery_cost=fsum(costs.battery_cost_per_day(vehicle.battery_kwh) for vehicle in fleet),
        energy_cost=fsum(vehicle.km * costs.cost_per_km(vehicle.battery_kwh) for vehicle in fleet),
        binds=_binds(problem, network, fleet, vehicles),
        vehicles=fleet,
    )


def _binds(problem: Problem, network: Network, fleet: list[VehiclePlan], fixed: int | None) -> list[str]:
    """Why requests go unserved, or vehicles unused."""
    nodes, nothing = np.arange(len(network.fares)), np.zeros(len(network.fares))
    can_return = values_ahead(network.km, nodes, nothing, 0.0) > -inf
    can_reach = values_ahead(network.km[::-1, ::-1].T.copy(), nodes, nothing, 0.0)[::-1] > -inf
    untimely = int((~(can_return & can_reach))[1:-1].sum())
    left = len(problem.rides) - untimely - sum(len(vehicle.requests) for vehicle in fleet)
    idle = sum(not vehicle.requests for vehicle in fleet)
    limit_kwh = problem.costs.max_battery_kwh
    at_limit = sum(vehicle.battery_kwh > 0.99 * limit_kwh for vehicle in fleet)
    cause = (
        "the fleet's size is fixed"
        if fixed and not idle
        else f"no vehicle with up to {limit_kwh:g} kWh was found to earn its cost from them"
    )
    counts = {
        "Requests too near midnight for a vehicle to come from the depot and return": untimely,
        f"Requests left because {cause}": left,
        "Vehicles that stay at the depot": idle,
        "Batteries held down by design.max_battery_kwh": at_limit,
    }
    return [f"{what}: {count:,}." for what, count in counts.items() if count]
