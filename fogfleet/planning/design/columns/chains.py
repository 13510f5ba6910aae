"""The relaxation without charging. It is an assignment problem, and gives the first solution and duals."""

from math import inf

import numpy as np
from scipy.optimize import linear_sum_assignment

from fogfleet.planning.arrays import Floats, Integers
from fogfleet.planning.design.columns.pricing import Pricing

_SETTLED = 1e-9


def chain_rides(pricing: Pricing, vehicles: int) -> tuple[list[set[int]], Floats]:
    """Return each vehicle's rides in the best fleet of this size that never charges, and the optimal ride duals."""
    nodes = pricing.nodes[1:-1]
    if not vehicles:
        return [], np.zeros(pricing.end_depot + 1)
    gains = _gains(
        pricing, np.r_[nodes, np.zeros(vehicles, dtype=int)], np.r_[nodes, np.full(vehicles, pricing.end_depot)]
    )
    gains[len(nodes) :, len(nodes) :] = 0  # A vehicle stays at the depot.
    np.fill_diagonal(gains, 0)  # A ride that follows itself goes unserved.
    following, ride_duals = _assign(pricing, gains)
    return _chains(nodes, following[len(nodes) :], following), ride_duals


def chain_rides_freely(pricing: Pricing) -> tuple[list[set[int]], Floats]:
    """Chain the rides for a fleet of any size. A ride may be followed by a return to depot and a new vehicle."""
    nodes, rows = pricing.nodes[1:-1], np.arange(len(pricing.rides))
    start_depot, end_depot = pricing.nodes[:1], pricing.nodes[-1:]
    with_new_vehicle = _gains(pricing, nodes, end_depot) + pricing.idle.profit + _gains(pricing, start_depot, nodes)
    onward = _gains(pricing, nodes, nodes)
    np.fill_diagonal(onward, 0)
    following, ride_duals = _assign(pricing, np.maximum(onward, with_new_vehicle))
    goes_home = with_new_vehicle[rows, following] > onward[rows, following]
    return _chains(nodes, np.sort(following[goes_home]), np.where(goes_home, len(nodes), following)), ride_duals


def _gains(pricing: Pricing, origins: Integers, targets: Integers) -> Floats:
    km = pricing.network.km[np.ix_(targets, origins)].T
    costs = pricing.costs.cost_per_km(0) * np.nan_to_num(km, posinf=0)
    return np.where(km < inf, pricing.network.fares[targets] - costs, -inf)


def _assign(pricing: Pricing, gains: Floats) -> tuple[Integers, Floats]:
    """Solve the assignment, and return each row's column and the ride duals. Rides come first on both axes."""
    following, rides = linear_sum_assignment(gains, maximize=True)[1], len(pricing.rides)
    # Each side's duals are extreme, and their mean is a steadier start.
    duals = _dual_sums(gains, following, rides) + _dual_sums(gains.T, np.argsort(following), rides)
    ride_duals = np.zeros(pricing.end_depot + 1)
    ride_duals[pricing.nodes[1:-1]] = np.maximum(duals[:rides] / 2, 0)
    return following, ride_duals


def _chains(nodes: Integers, firsts: Integers, following: Integers) -> list[set[int]]:
    chains: list[set[int]] = [set() for _ in firsts]
    for chain, ride in zip(chains, firsts.tolist(), strict=True):
        while ride < len(nodes):
            chain.add(int(nodes[ride]))
            ride = int(following[ride])
    return chains


def _dual_sums(gains: Floats, matched: Integers, anchor: int) -> Floats:
    """Row dual plus column dual of an optimal assignment, by Bellman and Ford's longest paths from `anchor` on."""
    taken = gains[np.arange(len(gains)), matched]
    columns = np.full(len(gains), -4 * np.abs(taken).sum())
    columns[anchor:] = 0
    for _ in gains:
        rows = taken - columns[matched]
        raised = (gains - rows[:, None]).max(axis=0)
        if (raised - columns).max() < _SETTLED:
            break
        columns = raised
    return np.asarray(rows + columns)
