"""The fleet that never needs to charge. Chaining its rides is an assignment problem, and a start for the real one."""

from math import inf

import numpy as np
from scipy.optimize import linear_sum_assignment

from fogfleet.planning.arrays import Floats, Integers
from fogfleet.planning.design.columns.pricing import Pricing

_SETTLED = 1e-9


def chain_rides(pricing: Pricing, vehicles: int) -> tuple[list[set[int]], Floats]:
    """The rides of each vehicle in the best such fleet, and tolls at which no other chain would do better."""
    nodes = pricing.nodes[1:-1]
    if not vehicles:
        return [], np.zeros(pricing.night + 1)
    gains = _gains(pricing, np.r_[nodes, np.zeros(vehicles, dtype=int)], np.r_[nodes, np.full(vehicles, pricing.night)])
    gains[len(nodes) :, len(nodes) :] = 0  # A vehicle stays at the depot.
    np.fill_diagonal(gains, 0)  # A ride that follows itself goes unserved.
    following, tolls = _assign(pricing, gains)
    return _chains(nodes, following[len(nodes) :], following), tolls


def chain_rides_freely(pricing: Pricing) -> tuple[list[set[int]], Floats]:
    """The same for a fleet of any size: in place of the next ride, one vehicle may go home and another be bought."""
    nodes, rows = pricing.nodes[1:-1], np.arange(len(pricing.rides))
    morning, night = pricing.nodes[:1], pricing.nodes[-1:]
    afresh = _gains(pricing, nodes, night) + pricing.idle.profit + _gains(pricing, morning, nodes)
    onward = _gains(pricing, nodes, nodes)
    np.fill_diagonal(onward, 0)
    following, tolls = _assign(pricing, np.maximum(onward, afresh))
    goes_home = afresh[rows, following] > onward[rows, following]
    return _chains(nodes, np.sort(following[goes_home]), np.where(goes_home, len(nodes), following)), tolls


def _gains(pricing: Pricing, origins: Integers, targets: Integers) -> Floats:
    km = pricing.network.km[np.ix_(targets, origins)].T
    costs = pricing.costs.cost_per_km(0) * np.nan_to_num(km, posinf=0)
    return np.where(km < inf, pricing.network.fares[targets] - costs, -inf)


def _assign(pricing: Pricing, gains: Floats) -> tuple[Integers, Floats]:
    """The column that follows each row, and the tolls. The rides come first in both rows and columns."""
    following, rides = linear_sum_assignment(gains, maximize=True)[1], len(pricing.rides)
    # Each side's duals are extreme, and their mean is a steadier start.
    duals = _dual_sums(gains, following, rides) + _dual_sums(gains.T, np.argsort(following), rides)
    tolls = np.zeros(pricing.night + 1)
    tolls[pricing.nodes[1:-1]] = np.maximum(duals[:rides] / 2, 0)
    return following, tolls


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
