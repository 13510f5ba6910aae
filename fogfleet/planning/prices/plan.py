"""The most profitable fares, what lies behind them, and how they change with the battery."""

from math import ceil, inf

import numpy as np
from msgspec import Struct

from fogfleet.planning.arrays import Floats
from fogfleet.planning.prices.flows import routing_shares, solve_flows
from fogfleet.planning.prices.model import MOST_UNITS, PriceModel
from fogfleet.planning.prices.regions import LEVELS, REGIONS, model_from_trips
from fogfleet.replay.scenarios.scenario import Scenario

_LEAST_SWEPT_UNITS = 10
_MOST_SWEPT_SIZES = 12
_DECIMALS = 5


class Fleet(Struct, frozen=True):
    """The vehicles that the flows keep busy."""

    total: float
    with_riders: float
    rebalancing: float
    charging: float


class BatteryPoint(Struct, frozen=True):
    """The optimum for one battery size of a sweep."""

    battery_units: int
    profit: float
    vehicles: float
    empty_trips_per_ride: float


class PricePlan(Struct, frozen=True):
    """The optimal fares and flows. Figures are per period, and lists are by region.

    `marginal_costs` is the cost of one more ride from a region, and `pair_costs` is the same by destination. Both are
    infinite where the battery is too small. `charging` is in units of energy, and `rebalancing` in empty trips.
    """

    profit: float
    regions: list[str]
    fares: list[float]
    rides: list[float]
    marginal_costs: list[float]
    pair_costs: list[list[float]]
    charging: list[float]
    rebalancing: list[list[float]]
    vehicles: Fleet
    binds: list[str]
    sweep: list[BatteryPoint]


def plan_prices(
    source: PriceModel | Scenario, *, regions: int = REGIONS, levels: int = LEVELS, sweep: bool = False
) -> PricePlan:
    """Find the most profitable fares and flows.

    A scenario is first divided into `regions`, and its battery into `levels`. With `sweep`, batteries of up to twice
    the size are solved too.
    """
    model = source if isinstance(source, PriceModel) else model_from_trips(source, regions, levels)
    flows, shares = solve_flows(model), routing_shares(model)
    marginal_costs = (shares * np.where(shares > 0, flows.ride_costs, 0)).sum(axis=1)
    fares = (model.max_fare + np.minimum(marginal_costs, model.max_fare)) / 2  # Eq. 2.
    empty = np.maximum(flows.trips - flows.rides, 0)
    periods = np.array(model.trip_periods)
    busy = np.array(
        [(flows.rides * periods).sum(), (empty * periods).sum(), flows.charging.sum() * model.charge_periods]
    )
    return PricePlan(
        round(flows.profit, _DECIMALS) + 0.0,
        [model.name(region) for region in range(len(fares))],
        fares.round(_DECIMALS).tolist(),
        flows.rides.sum(axis=1).round(_DECIMALS).tolist(),
        marginal_costs.round(_DECIMALS).tolist(),
        flows.ride_costs.round(_DECIMALS).tolist(),
        flows.charging.round(_DECIMALS).tolist(),
        empty.round(_DECIMALS).tolist(),
        Fleet(*np.r_[busy.sum(), busy].round(_DECIMALS).tolist()),
        _binds(model, marginal_costs),
        _sweep(model) if sweep else [],
    )


def _sweep(model: PriceModel) -> list[BatteryPoint]:
    largest = min(max(2 * model.battery_units, _LEAST_SWEPT_UNITS), MOST_UNITS)
    points, step = [], ceil(largest / _MOST_SWEPT_SIZES)
    for units in sorted({model.battery_units, *range(step, largest + 1, step)}):
        plan = plan_prices(model.with_battery(units))
        empty_per_ride = float(np.sum(plan.rebalancing)) / sum(plan.rides) if any(plan.rides) else 0.0
        points.append(BatteryPoint(units, plan.profit, plan.vehicles.total, round(empty_per_ride, _DECIMALS)))
    return points


def _binds(model: PriceModel, marginal_costs: Floats) -> list[str]:
    if min(model.energy_price) == inf:
        return ["No region has a charger."]
    causes = {
        "the battery can't cover some of its trips between chargers": marginal_costs == inf,
        "a ride would cost more than anyone pays": (marginal_costs >= model.max_fare) & (marginal_costs < inf),
    }
    return [
        f"Region {model.name(region)} is not served: {cause}."
        for cause, regions in causes.items()
        for region in np.flatnonzero(regions & (np.array(model.demand) > 0)).tolist()
    ]
