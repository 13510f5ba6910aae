"""Eq. 1 as a quadratic program over flows of vehicles between states: a region and a level of charge.

Loaded and empty trips cost the same, so they share one variable, which must carry at least the riders.
"""

from math import inf
from typing import NamedTuple

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fogfleet.errors import InputError
from fogfleet.planning.arrays import Floats, Integers
from fogfleet.planning.prices.model import PriceModel


class Flows(NamedTuple):
    """The optimum, per period. `ride_costs` are the duals of Proposition 1, and infinite for a trip out of reach."""

    profit: float
    rides: Floats
    trips: Floats
    charging: Floats
    ride_costs: Floats


def solve_flows(model: PriceModel) -> Flows:
    regions, levels = len(model.demand), model.battery_units + 1
    demand, max_fare = np.array(model.demand, dtype=float), np.broadcast_to(model.max_fare, regions)
    scale = float(demand.mean()) or 1.0
    wanted = (demand / scale)[:, None] * routing_shares(model)

    pairs, driving = _driving(model)
    chargers, charging = _charging(model)
    can_drive, can_charge = np.split(_repeatable(sparse.hstack([driving, charging], format="csc")), [len(pairs)])
    pairs, driving = pairs[can_drive], driving[:, can_drive]
    chargers, charging = chargers[can_charge], charging[:, can_charge]
    trip_costs = model.vehicle_cost * np.broadcast_to(model.trip_periods, wanted.shape).ravel()[pairs]
    charge_costs = model.vehicle_cost * model.charge_periods + np.array(model.energy_price)[chargers]

    # The variables are the share of each region's riders who pay, then trips, then charges.
    worth = demand / scale * max_fare
    asked = np.flatnonzero(wanted)
    riders = sparse.csr_array((wanted.ravel()[asked], (asked, asked // regions)), (wanted.size, regions))[asked]
    seats = _one_a_column(pairs, wanted.size).tocsr()[asked]
    costs = np.r_[-worth, trip_costs, charge_costs]
    curvature = np.r_[np.where(worth > 0, 2 * worth, 1), np.zeros(len(costs) - regions)]
    rows = sparse.block_array([[None, driving, charging], [riders, -seats, None]])
    rows = sparse.vstack([rows, -sparse.eye_array(len(costs))], format="csc")
    objective, values, duals = _minimise(curvature, costs, rows, regions * levels)

    paying, trips, charges = np.split(values, [regions, regions + len(pairs)])
    ride_costs = np.full(wanted.size, inf)
    np.minimum.at(ride_costs, pairs, trip_costs + driving.T @ duals[: regions * levels])
    return Flows(
        -objective * scale,
        paying[:, None] * wanted * scale,
        np.bincount(pairs, trips, wanted.size).reshape(wanted.shape) * scale,
        np.bincount(chargers, charges, regions).astype(float) * scale,
        ride_costs.reshape(wanted.shape),
    )


def routing_shares(model: PriceModel) -> Floats:
    routing = np.array(model.routing, dtype=float)
    return np.asarray(routing / np.maximum(routing.sum(axis=1, keepdims=True), 0.5))


def _driving(model: PriceModel) -> tuple[Integers, sparse.sparray]:
    """Each trip's pair of regions, and the vehicles that it takes out of each state.

    A trip of 1.3 units needs 2 in the battery. It uses 2 three times in ten and otherwise 1, so that no energy is
    lost to rounding.
    """
    regions, levels = len(model.demand), model.battery_units + 1
    units = np.broadcast_to(model.trip_units, (regions, regions)).ravel()
    pairs, level = np.nonzero(np.arange(levels) >= units[:, None])
    origin, target = np.divmod(pairs, regions)
    most = np.ceil(units[pairs]).astype(int)
    spared, lowest = most - units[pairs], target * levels + level - most
    states = regions * levels
    leaving = _one_a_column(origin * levels + level, states)
    return pairs, leaving - _one_a_column(lowest, states, 1 - spared) - _one_a_column(lowest + 1, states, spared)


def _charging(model: PriceModel) -> tuple[Integers, sparse.sparray]:
    """Each charge's region, and the vehicles that it takes out of each state."""
    regions, levels = len(model.demand), model.battery_units + 1
    region, level = np.nonzero(np.outer(np.isfinite(model.energy_price), np.ones(levels - 1)))
    state = region * levels + level
    return region, _one_a_column(state, regions * levels) - _one_a_column(state + 1, regions * levels)


def _repeatable(moves: sparse.sparray) -> NDArray[np.bool_]:
    """The moves after which a vehicle can always get back to make them again. No other can carry a steady flow."""
    (origin, leaving), (target, arriving) = (moves > 0).nonzero(), (moves < 0).nonzero()
    origin, kept = origin[np.argsort(leaving)][arriving], np.ones(moves.shape[1], dtype=bool)
    while True:
        used = kept[arriving]
        graph = sparse.csr_array((np.ones(used.sum()), (origin[used], target[used])), (moves.shape[0],) * 2)
        circuit = connected_components(graph, connection="strong")[1]
        if not len(one_way := arriving[used & (circuit[origin] != circuit[target])]):
            return kept
        kept[one_way] = False


def _one_a_column(rows: Integers, height: int, values: Floats | float = 1.0) -> sparse.sparray:
    return sparse.csc_array((np.broadcast_to(values, len(rows)), (rows, np.arange(len(rows)))), (height, len(rows)))


def _minimise(curvature: Floats, costs: Floats, rows: sparse.sparray, equalities: int) -> tuple[float, Floats, Floats]:
    """The first rows times the variables are zero, and the rest are at most zero."""
    options = clarabel.DefaultSettings()
    options.verbose, options.max_threads = False, 1
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(rows.shape[0] - equalities)]
    quadratic = sparse.diags_array(curvature, format="csc")
    solution = clarabel.DefaultSolver(quadratic, costs, rows, np.zeros(rows.shape[0]), cones, options).solve()
    if "DualInfeasible" in str(solution.status):
        raise InputError("energy_price is so far below 0 that driving empty pays, so the profit has no limit.")
    if "Solved" not in str(solution.status):
        raise InputError(f"The solver stopped with {solution.status}. Choose units that bring the figures nearer to 1.")
    return solution.obj_val, np.maximum(solution.x, 0), np.array(solution.z)
