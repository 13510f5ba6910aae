"""Cheapest insertion of a ride into a route with time windows and seats (Jaw et al. 1986), as kernels.

A route's nodes are the vehicle's position and then its stops. Drive `n` leads from node `n` to node `n + 1`.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.compiled import RecordArray, Row, inner

_Floats = NDArray[np.float64]

MAX_STOPS = 12
"""A route that has this many stops takes no further ride, which brings two more."""

NODE = np.dtype(
    [(name, "f8") for name in ("lat", "lon", "x", "y", "z", "load_change", "pickup_node", "latest", "direct_s")]
    + [(name, "f8") for name in ("not_before", "extra_stop_s", "onward_km", "km", "drive_s", "departure", "load")]
)
"""One node of a route. A drop-off whose rider is not on board has its `pickup_node` in place of a `latest` time.

`onward_km` leads from a drop-off to a charger. `km` and `drive_s` are the drive to the node. `time_route` sets
`departure` and `load`.
"""

NEW_RIDE = np.dtype(
    [(name, "f8") for name in ("lat", "lon", "end_lat", "end_lon", "passengers", "latest", "km", "direct_s")]
    + [(name, "f8") for name in ("not_before", "extra_stop_s", "onward_km")]
)
"""A ride to insert. `latest` is the latest arrival at its pickup."""

INSERTION = np.dtype(
    [(name, "i8") for name in ("ride", "vehicle", "before_pickup", "before_dropoff")]
    + [(name, "f8") for name in ("pickup_s", "added_s", "added_km", "delay_s", "soc")]
)
"""The cheapest insertion of one ride into one route. `Insertions` describes the fields."""

TO_PICKUP, FROM_PICKUP, TO_DROPOFF, FROM_DROPOFF = range(4)
"""The four drives between a node and the ends of the new ride. At node 0, FROM_PICKUP is the direct drive."""


class Rules(NamedTuple):
    """The stop times, limits and weights that all insertions of one search share."""

    now: float
    board_s: float
    alight_s: float
    stretch: float
    extra_s: float
    margin_s: float
    margin_share: float
    delay_weight: float
    """The cost of a second by which a rider arrives later, in seconds of driving."""


@inner
def _leave(node: Row, arrival: float, rules: Rules) -> float:
    if node["load_change"] < 0:
        return arrival + rules.alight_s
    return float(max(arrival + rules.board_s + node["extra_stop_s"], node["not_before"]))


@inner
def _is_kept(since: float, time: float, latest: float, rules: Rules) -> bool:
    return time + rules.margin_s + rules.margin_share * (time - since) <= latest


@inner
def time_route(nodes: RecordArray, size: int, rules: Rules) -> None:
    """Set each node's departure and load, for a route of `size` stops."""
    load = 0.0
    for number in range(1, size + 1):
        load -= nodes[number]["load_change"]
    nodes[0]["departure"], nodes[0]["load"] = rules.now, load
    for number in range(1, size + 1):
        node, previous = nodes[number], nodes[number - 1]
        node["departure"] = _leave(node, previous["departure"] + node["drive_s"], rules)
        node["load"] = previous["load"] + node["load_change"]


@inner
def _visit(nodes: RecordArray, number: int, arrival: float, first_delayed: int, times: _Floats, rules: Rules) -> bool:
    """Note in `times` when a delayed vehicle leaves a stop, and return whether that keeps the stop's limit."""
    node = nodes[number]
    time, pickup = _leave(node, arrival, rules), int(node["pickup_node"])
    times[number] = time
    if not pickup:
        since = time if node["load_change"] > 0 else rules.now  # A promised pickup needs no margin for traffic.
        return time == node["not_before"] or _is_kept(since, time, node["latest"], rules)
    boarding = times[pickup] if pickup >= first_delayed else nodes[pickup]["departure"]
    return _is_kept(boarding, time, boarding + rules.stretch * node["direct_s"] + rules.extra_s, rules)


@inner
def cheapest_insertion(
    nodes: RecordArray, route: Row, ride: Row, drives: _Floats, rules: Rules, times: _Floats, best: Row
) -> bool:
    """Try a ride's stops in every place of a timed route. Write the cheapest into `best`, and say if there is one.

    `route` has the fields `size`, `seats`, `spare_km` and `first_gap`, the first node that a pickup may follow.
    `drives[0]` holds km and `drives[1]` seconds, by node and kind of drive. `times` is a buffer.
    """
    size, km, seconds, least, route_km = route["size"], drives[0], drives[1], inf, 0.0
    for number in range(1, size + 1):
        route_km += nodes[number]["km"]
    for first in range(route["first_gap"], size + 1):
        arrival = nodes[first]["departure"] + seconds[first, TO_PICKUP]
        if arrival > ride["latest"]:
            continue
        boarding = time = max(arrival + rules.board_s + ride["extra_stop_s"], ride["not_before"])
        latest = boarding + rules.stretch * ride["direct_s"] + rules.extra_s
        added_km, delay_s = km[first, TO_PICKUP], 0.0
        for last in range(first, size + 1):
            if nodes[last]["load"] + ride["passengers"] > route["seats"]:
                break
            if last > first:
                drive_s = seconds[last, FROM_PICKUP] if last == first + 1 else nodes[last]["drive_s"]
                if not _visit(nodes, last, time + drive_s, first + 1, times, rules):
                    break
                added_km += km[last, FROM_PICKUP] - nodes[last]["km"] if last == first + 1 else 0.0
                time = times[last]
                delay_s += time - nodes[last]["departure"] if nodes[last]["load_change"] < 0 else 0.0
            node, kind = (0, FROM_PICKUP) if last == first else (last, TO_DROPOFF)
            end = alighting = time + seconds[node, kind] + rules.alight_s
            if not _is_kept(boarding, alighting, latest, rules):
                break
            all_km, all_delay_s, fits = added_km + km[node, kind], delay_s, True
            for later in range(last + 1, size + 1):
                drive_s = seconds[later, FROM_DROPOFF] if later == last + 1 else nodes[later]["drive_s"]
                fits = _visit(nodes, later, end + drive_s, first + 1, times, rules)
                if not fits:
                    break
                all_km += km[later, FROM_DROPOFF] - nodes[later]["km"] if later == last + 1 else 0.0
                end = times[later]
                all_delay_s += end - nodes[later]["departure"] if nodes[later]["load_change"] < 0 else 0.0
            onward_km = ride["onward_km"] if last == size else nodes[size]["onward_km"]
            all_delay_s += alighting - boarding - ride["direct_s"]
            added_s = end - nodes[size]["departure"]
            cost = added_s + rules.delay_weight * (all_delay_s + boarding - rules.now)
            if fits and cost < least and route_km + all_km + onward_km <= route["spare_km"]:
                least, best["before_pickup"], best["before_dropoff"] = cost, first, last
                best["pickup_s"], best["delay_s"] = boarding - rules.now, all_delay_s
                best["added_s"], best["added_km"] = added_s, all_km
    return least < inf
