"""The most valuable path through the network for one battery: a longest path with one resource, found by labels.

Energy is counted as depth: the km of range by which the battery is short of full.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from fogfleet.controller.compiled import RecordArray, allocating, inner
from fogfleet.planning.arrays import Floats, Integers
from fogfleet.planning.design.columns.network import Network

_DEPTH, _VALUE, _PARENT, _LINK = range(4)


class Vehicle(NamedTuple):
    """The parameters of one labelling run.

    A path starts at `start_depth_km`, never goes deeper than `range_km`, and ends within `end_depth_km`.
    """

    cost_per_km: float
    km_per_kwh: float
    range_km: float
    start_depth_km: float
    end_depth_km: float


@allocating
def values_ahead(km: Floats, nodes: Integers, prizes: Floats, cost_per_km: float) -> Floats:
    """The most that can be earned after each of `nodes` by a vehicle that never needs to charge."""
    ahead = np.full(len(nodes), -inf)
    ahead[-1] = 0
    for j in range(len(nodes) - 1, 0, -1):
        onward, lengths = prizes[nodes[j]] + ahead[j], km[nodes[j]]
        for i in range(j):
            if lengths[nodes[i]] < inf:
                ahead[i] = max(ahead[i], onward - cost_per_km * lengths[nodes[i]])
    return ahead


@allocating
def best_path(
    network: Network, nodes: Integers, prizes: Floats, vehicle: Vehicle, floor: float
) -> tuple[float, RecordArray]:
    """The value and links of the best path through some of `nodes`, or `floor` and no links if none is worth more.

    Each node keeps a front: the labels that no other beats in both depth and value, shallowest first.
    """
    ahead = values_ahead(network.km, nodes, prizes, vehicle.cost_per_km)
    labels, starts = np.empty((256, 4)), np.zeros(len(nodes) + 1, np.int64)
    labels[0] = vehicle.start_depth_km, 0.0, -1.0, -1.0
    starts[1] = 1
    for j in range(1, len(nodes)):
        node, end, least = nodes[j], starts[j], floor - ahead[j]
        deepest = min(vehicle.range_km, vehicle.end_depth_km if j == len(nodes) - 1 else inf)
        for i in range(j - 1, -1, -1):
            low, high, km = starts[i], starts[i + 1], network.km[node, nodes[i]]
            if low == high or km == inf or labels[high - 1, _VALUE] + prizes[node] - vehicle.cost_per_km * km <= least:
                continue
            for link in range(network.first[node, nodes[i]], network.first[node, nodes[i] + 1]):
                if end + high - low > len(labels):
                    labels = np.concatenate((labels, labels))
                end = _extend(
                    labels, low, high, starts[j], end, network.links, link, prizes[node], vehicle, least, deepest
                )
        starts[j + 1] = end

    if starts[-1] == starts[-2]:
        return floor, network.links[:0]
    label, path = starts[-1] - 1, []
    while label:
        path.append(int(labels[label, _LINK]))
        label = int(labels[label, _PARENT])
    return labels[starts[-1] - 1, _VALUE], network.links[np.array(path[::-1])]


@inner
def _extend(
    labels: Floats,
    low: int,
    high: int,
    start: int,
    end: int,
    links: RecordArray,
    index: int,
    prize: float,
    vehicle: Vehicle,
    least: float,
    deepest: float,
) -> int:
    """Carry the front `low:high` over one link into the front `start:end`, and return that front's new end."""
    link = links[index]
    before, after, refill = link["km_before"], link["km_after"], link["kwh"] * vehicle.km_per_kwh
    gain = prize - vehicle.cost_per_km * (before + after)
    place = end
    for label in range(high - 1, low - 1, -1):
        arrival, value = labels[label, _DEPTH] + before, labels[label, _VALUE] + gain
        depth = max(0.0, arrival - refill) + after
        if value <= least:
            break
        if arrival > vehicle.range_km or depth > deepest:
            continue
        while place > start and labels[place - 1, _DEPTH] > depth:
            place -= 1
        if place == start or labels[place - 1, _VALUE] < value:
            if place > start and labels[place - 1, _DEPTH] == depth:
                place -= 1
            beaten = place
            while beaten < end and labels[beaten, _VALUE] <= value:
                beaten += 1
            end = _shift(labels, beaten, end, place + 1)
            labels[place, _DEPTH], labels[place, _VALUE] = depth, value
            labels[place, _PARENT], labels[place, _LINK] = label, index
        if arrival <= refill:  # This one fills up, so the shallower labels would end no shallower.
            break
    return end


@inner
def _shift(labels: Floats, start: int, end: int, to: int) -> int:
    """Move the rows `start:end` to begin at `to`, and return where they then end."""
    for step in range(end - start):
        offset = step if to <= start else end - start - 1 - step
        for column in range(4):
            labels[to + offset, column] = labels[start + offset, column]
    return to + end - start
