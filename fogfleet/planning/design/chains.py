"""The fleet that never needs to charge. Chaining its rides is an assignment problem, and a start for the real one."""

from math import inf

import numpy as np
from scipy.optimize import linear_sum_assignment

from fogfleet.planning.arrays import Floats, Integers
from fogfleet.planning.design.pricing import Pricing

_SETTLED = 1e-9


def chain_rides(pricing: Pricing, vehicles: int) -> tuple[list[set[int]], Floats]:
    """The rides of each vehicle in the best such fleet, and tolls at which no other chain would do better."""
    network, nodes, cost_per_km = pricing.network, pricing.nodes[1:-1], pricing.costs.cost_per_km(0)
    rides, tolls = len(nodes), np.zeros(pricing.night + 1)
    if not vehicles:
        return [], tolls
    origins, targets = np.r_[nodes, np.zeros(vehicles, dtype=int)], np.r_[nodes, np.full(vehicles, pricing.night)]
    km = network.km[np.ix_(targets, origins)].T
    gains = np.where(km < inf, network.fares[targets] - cost_per_km * np.nan_to_num(km, posinf=0), -inf)
    gains[rides:, rides:] = 0  # A vehicle stays at the depot.
    np.fill_diagonal(gains, 0)  # A ride that follows itself goes unserved.
    following = linear_sum_assignment(gains, maximize=True)[1]

    chains: list[set[int]] = [set() for _ in range(vehicles)]
    for chain, ride in zip(chains, following[rides:].tolist(), strict=True):
        while ride < rides:
            chain.add(int(nodes[ride]))
            ride = int(following[ride])

    # Each side's duals are extreme, and their mean is a steadier start.
    duals = _dual_sums(gains, following, rides) + _dual_sums(gains.T, np.argsort(following), rides)
    tolls[nodes] = np.maximum(duals[:rides] / 2, 0)
    return chains, tolls


def _dual_sums(gains: Floats, matched: Integers, anchor: int) -> Floats:
    """Row dual plus column dual of an optimal assignment, by Bellman and Ford's longest paths from one column."""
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
