"""Compiled kernels that snap a point to a road map and find routes on it."""

from heapq import heappop, heappush
from math import floor, inf, sqrt

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.travel.network import ARRIVING, LEAVING, NONE, OFF_MAP_KM
from fogfleet.controller.compiled import RecordArray, Row, allocating, compiled, inner, inner_allocating
from fogfleet.controller.geo import KM_PER_DEGREE

VISIT = np.dtype([("search", "i8"), ("seconds", "f8"), ("km", "f4"), ("by", "i4")])
"""What the latest search to reach a node found: the best time so far, and the edge that it came by."""

Spot = tuple[int, float, float]
"""A street, the share of its length, and the km from the point that was asked for."""
_Gate = tuple[int, float, float, int]
"""A junction next to a spot: its node, the seconds and km between them, and the edge."""

SAME_SPOT_KM = 0.05
"""Points this close are one place with a noisy position, and nobody drives round the block between them."""
_NO_STOPPING_KM = 0.01
"""Even for a vehicle under way, a street with a kerb wins if it is only this much farther."""
AT_JUNCTION_KM = 0.001
_VERGE_KM = 0.05
_OFF_ROAD_S_PER_KM = 240.0
"""A point beyond the verge is reached in a straight line, at 15 km/h."""
_NEAR_ACCESSES = 2.5
_NEAR_NODES = 400
"""A drive whose way to and from the hubs is much of the whole is searched for, through at most this many nodes."""


@compiled
def locate(
    frame: RecordArray, cells: NDArray[np.int32], filed: NDArray[np.int32], points: RecordArray, streets: RecordArray,
    lat: float, lon: float, underway: bool,
) -> Spot:  # fmt: skip
    """Search square rings of cells outwards. A segment is filed at least every half cell of its length."""
    f = frame[0]
    x = ((lon - f["lon"] + 180) % 360 - 180) * f["narrowing"] * KM_PER_DEGREE
    y = (lat - f["lat"]) * KM_PER_DEGREE
    across, up = (x - f["west"]) / f["cell_km"], (y - f["south"]) / f["cell_km"]
    column, row = floor(across), floor(up)
    inside = min(across - column, column + 1 - across, up - row, row + 1 - up)
    street, share, off_km, least_km, ring = NONE, 0.0, 0.0, OFF_MAP_KM, 0
    while (ring - 1.25 + inside) * f["cell_km"] < least_km:
        for r in range(max(0, row - ring), min(f["rows"], row + ring + 1)):
            for c in range(column - ring, column + ring + 1, 1 if abs(r - row) == ring else 2 * ring):
                if not 0 <= c < f["columns"]:
                    continue
                for entry in range(cells[r * f["columns"] + c], cells[r * f["columns"] + c + 1]):
                    a, b = points[filed[entry]], points[filed[entry] + 1]
                    east, north = b["x"] - a["x"], b["y"] - a["y"]
                    part = ((x - a["x"]) * east + (y - a["y"]) * north) / (east * east + north * north + 1e-18)
                    part = min(1.0, max(0.0, part))
                    km = sqrt((a["x"] + part * east - x) ** 2 + (a["y"] + part * north - y) ** 2)
                    if km < least_km:
                        rank_km = km if streets[a["street"]]["kerb"] else km + (_NO_STOPPING_KM if underway else inf)
                        if rank_km < least_km:
                            street, off_km, least_km = a["street"], km, rank_km
                            share = a["share"] + part * (b["share"] - a["share"])
        ring += 1
    return street, share, off_km


@compiled
def place(
    frame: RecordArray, points: RecordArray, streets: RecordArray, street: int, share: float
) -> tuple[float, float]:
    """The latitude and longitude of a spot."""
    point = streets[street]["first"]
    while point + 1 < streets[street]["last"] and points[point + 1]["share"] < share:
        point += 1
    a, b = points[point], points[point + 1]
    part = (share - a["share"]) / max(b["share"] - a["share"], 1e-12)
    return degrees(frame, a["x"] + part * (b["x"] - a["x"]), a["y"] + part * (b["y"] - a["y"]))


@compiled
def estimate(
    frame: RecordArray, cells: NDArray[np.int32], filed: NDArray[np.int32], points: RecordArray, streets: RecordArray,
    edges: RecordArray,
    nodes: RecordArray, between: NDArray[np.uint16], units: NDArray[np.float64], access: RecordArray,
    visits: RecordArray,
    lat: float, lon: float, end_lat: float, end_lon: float, underway: bool,
) -> tuple[float, float]:  # fmt: skip
    """Return the km and seconds of the quickest route, or negative values if the roads give none.

    On a large map the route is only approximately the quickest.
    """
    if _flat_km(frame, lat - end_lat, lon - end_lon) < SAME_SPOT_KM:
        return -1.0, -1.0
    start = locate(frame, cells, filed, points, streets, lat, lon, underway)
    end = locate(frame, cells, filed, points, streets, end_lat, end_lon, False)
    return _estimate(frame, streets, edges, nodes, between, units, access, visits, start, end)


@compiled
def estimate_pairs(
    frame: RecordArray, cells: NDArray[np.int32], filed: NDArray[np.int32], points: RecordArray, streets: RecordArray,
    edges: RecordArray,
    nodes: RecordArray, between: NDArray[np.uint16], units: NDArray[np.float64], access: RecordArray,
    visits: RecordArray,
    places: NDArray[np.float64], starts: NDArray[np.int64], ends: NDArray[np.int64], spots: NDArray[np.float64],
    found: NDArray[np.float64],
) -> None:  # fmt: skip
    """As `estimate`, between these rows of the places. Each is looked for once, and kept in `spots`, first all -1."""
    for pair in range(len(starts)):
        a, b = starts[pair], ends[pair]
        for row in a, b:
            if spots[row, 1] < 0:
                spots[row, 0], spots[row, 1], spots[row, 2] = locate(
                    frame, cells, filed, points, streets, places[row, 0], places[row, 1], places[row, 2] > 0
                )
        found[0, pair] = found[1, pair] = -1.0
        if _flat_km(frame, places[a, 0] - places[b, 0], places[a, 1] - places[b, 1]) >= SAME_SPOT_KM:
            start, end = (int(spots[a, 0]), spots[a, 1], spots[a, 2]), (int(spots[b, 0]), spots[b, 1], spots[b, 2])
            km, seconds = _estimate(frame, streets, edges, nodes, between, units, access, visits, start, end)
            found[0, pair], found[1, pair] = km, seconds


@compiled
def rank(
    frame: RecordArray, cells: NDArray[np.int32], filed: NDArray[np.int32], points: RecordArray, streets: RecordArray,
    edges: RecordArray,
    nodes: RecordArray, between: NDArray[np.uint16], units: NDArray[np.float64], access: RecordArray,
    visits: RecordArray,
    top_km_per_s: float, usual_km_per_s: float,
    lat: float, lon: float, places: NDArray[np.float64], inbound: bool, within_s: float, best: NDArray[np.float64],
) -> tuple[int, bool]:  # fmt: skip
    """As `Travel.rank`. The speeds are great-circle ones.

    `best` gets seconds and a row for as many as it returns, and has room for one that drops out.
    """
    here = locate(frame, cells, filed, points, streets, lat, lon, False)
    size, count, seconds = 0, len(best) - 1, 0.0
    for row in range(len(places)):
        crow_km = _flat_km(frame, places[row, 0] - lat, places[row, 1] - lon)
        if crow_km >= (best[count - 1, 0] if size == count else within_s) * top_km_per_s:
            return size, True
        if not row or places[row, 0] != places[row - 1, 0] or places[row, 1] != places[row - 1, 1]:
            there = locate(frame, cells, filed, points, streets, places[row, 0], places[row, 1], places[row, 2] > 0)
            start, end = (there, here) if inbound else (here, there)
            seconds = _estimate(frame, streets, edges, nodes, between, units, access, visits, start, end)[1]
            seconds = seconds if seconds >= 0 and crow_km >= SAME_SPOT_KM else crow_km / usual_km_per_s
        if seconds < within_s:
            position = size
            while position and seconds < best[position - 1, 0]:
                best[position, 0], best[position, 1] = best[position - 1, 0], best[position - 1, 1]
                position -= 1
            best[position, 0], best[position, 1] = seconds, row
            size += size < count
    return size, False


@inner
def _flat_km(frame: RecordArray, north: float, east: float) -> float:
    return KM_PER_DEGREE * sqrt(north**2 + (((east + 180) % 360 - 180) * frame[0]["narrowing"]) ** 2)


@inner
def _estimate(
    frame: RecordArray, streets: RecordArray, edges: RecordArray, nodes: RecordArray, between: NDArray[np.uint16],
    units: NDArray[np.float64],
    access: RecordArray, visits: RecordArray, start: Spot, end: Spot,
) -> tuple[float, float]:  # fmt: skip
    if start[0] == NONE or end[0] == NONE:
        return -1.0, -1.0
    seconds, km, _ = _along_one_street(streets, edges, start, end)
    exits, entries = _gates(streets, edges, start, LEAVING), _gates(streets, edges, end, ARRIVING)
    access_s = 0.0
    for out in exits:
        for into in entries:
            if out[0] != NONE and into[0] != NONE:
                middle_s, middle_km, ends_s = _by_hubs(between, units, access, out[0], into[0])
                if out[1] + middle_s + into[1] < seconds:
                    seconds, km, access_s = out[1] + middle_s + into[1], out[2] + middle_km + into[2], ends_s
    if seconds < _NEAR_ACCESSES * access_s:
        speed = frame[0]["brisk_km_per_s"]
        found = _search(frame, edges, nodes, between, units, visits, exits, entries, seconds, speed, _NEAR_NODES)
        if found[2] != NONE:
            seconds, km = found[0], found[1]
    off_km = max(0.0, start[2] - _VERGE_KM) + max(0.0, end[2] - _VERGE_KM)
    return km + off_km, seconds + off_km * _OFF_ROAD_S_PER_KM


@allocating
def trace(
    frame: RecordArray, streets: RecordArray, edges: RecordArray, nodes: RecordArray, between: NDArray[np.uint16],
    units: NDArray[np.float64], visits: RecordArray, start: Spot, end: Spot,
) -> NDArray[np.float64]:  # fmt: skip
    """The quickest way, as rows of an edge and the shares of its street at which the way joins and leaves it."""
    direct_s, _, direct = _along_one_street(streets, edges, start, end)
    exits, entries = _gates(streets, edges, start, LEAVING), _gates(streets, edges, end, ARRIVING)
    speed = frame[0]["top_km_per_s"]
    side = _search(frame, edges, nodes, between, units, visits, exits, entries, direct_s, speed, len(edges))[2]
    if side == NONE:
        rows = np.empty((1, 3))
        rows[0, 0], rows[0, 1], rows[0, 2] = direct, start[1], end[1]
        return rows
    count, node = 2, entries[side][0]
    while visits[node]["by"] >= 0:
        count, node = count + 1, edges[visits[node]["by"]]["tail"]
    rows, first_side = np.empty((count, 3)), -1 - visits[node]["by"]
    rows[0, 0], rows[0, 1], rows[0, 2] = exits[first_side][3], start[1], first_side
    rows[-1, 0], rows[-1, 1], rows[-1, 2] = entries[side][3], side, end[1]
    node = entries[side][0]
    for row in range(count - 2, 0, -1):
        edge = edges[visits[node]["by"]]
        rows[row, 0], rows[row, 1], rows[row, 2] = visits[node]["by"], 1 - edge["forward"], edge["forward"]
        node = edge["tail"]
    return rows


@allocating
def draw(
    frame: RecordArray, points: RecordArray, streets: RecordArray, edges: RecordArray, traced: NDArray[np.float64],
    start: tuple[float, float, float], end: tuple[float, float, float],
) -> NDArray[np.float64]:  # fmt: skip
    """The corners of a `Way`. `start` and `end` are each a latitude, a longitude and the km from the street."""
    most = 3
    for row in traced:
        street = streets[edges[int(row[0])]["street"]]
        most += street["last"] - street["first"] + 1
    corners, km = np.empty((most, 4)), max(0.0, start[2] - _VERGE_KM)
    seconds = km * _OFF_ROAD_S_PER_KM
    count = _put(corners, 0, (start[0], start[1]), 0.0, 0.0)
    for row in traced:
        edge, joins, leaves = edges[int(row[0])], row[1], row[2]
        if edge["street"] == NONE:
            continue
        street = streets[edge["street"]]
        if count == 1:
            count = _put(corners, count, place(frame, points, streets, edge["street"], joins), km, seconds)
        for step in range(1, street["last"] - street["first"]):
            point = points[street["first"] + step if leaves > joins else street["last"] - step]
            if min(joins, leaves) < point["share"] < max(joins, leaves):
                part, at = abs(point["share"] - joins), degrees(frame, point["x"], point["y"])
                count = _put(corners, count, at, km + part * edge["km"], seconds + part * edge["seconds"])
        km, seconds = km + abs(leaves - joins) * edge["km"], seconds + abs(leaves - joins) * edge["seconds"]
        count = _put(corners, count, place(frame, points, streets, edge["street"], leaves), km, seconds)
    off_km = max(0.0, end[2] - _VERGE_KM)
    count = _put(corners, count, (end[0], end[1]), km + off_km, seconds + off_km * _OFF_ROAD_S_PER_KM)
    return corners[:count]


@inner
def _put(corners: NDArray[np.float64], row: int, at: tuple[float, float], km: float, seconds: float) -> int:
    corners[row, 0], corners[row, 1], corners[row, 2], corners[row, 3] = at[0], at[1], km, seconds
    return row + 1


@compiled
def degrees(frame: RecordArray, x: float, y: float) -> tuple[float, float]:
    f = frame[0]
    return f["lat"] + y / KM_PER_DEGREE, (f["lon"] + x / KM_PER_DEGREE / f["narrowing"] + 180) % 360 - 180


@inner
def _along_one_street(streets: RecordArray, edges: RecordArray, start: Spot, end: Spot) -> tuple[float, float, int]:
    """Seconds, km and edge, if the end lies ahead on the start's own street."""
    ways = streets[start[0]]["edge"]
    edge = ways[int(end[1] > start[1])] if end[1] != start[1] else max(ways[0], ways[1])
    if start[0] != end[0] or edge == NONE:
        return inf, inf, NONE
    return abs(end[1] - start[1]) * edges[edge]["seconds"], abs(end[1] - start[1]) * edges[edge]["km"], int(edge)


@inner
def _gates(streets: RecordArray, edges: RecordArray, spot: Spot, direction: int) -> tuple[_Gate, _Gate]:
    """Return the connections between a spot and the road graph, through each end of the spot's street."""
    return _gate(streets[spot[0]], edges, spot[1], 0, direction), _gate(streets[spot[0]], edges, spot[1], 1, direction)


@inner
def _gate(street: Row, edges: RecordArray, share: float, side: int, direction: int) -> _Gate:
    part, heading = abs(side - share), side if direction == LEAVING else 1 - side
    ways = street["edge"]
    wrong_way = ways[heading] == NONE
    number = ways[1 - heading if wrong_way else heading] + 0
    edge = edges[number]
    node = (edge["head"] if (direction == LEAVING) != wrong_way else edge["tail"]) + 0
    if not wrong_way:
        return node, part * edge["seconds"], part * edge["km"], number
    # At the very end of a one-way street, a vehicle is not yet in it.
    return (node, 0.0, 0.0, number) if part * edge["km"] < AT_JUNCTION_KM else (NONE, inf, inf, number)


@inner
def _by_hubs(
    between: NDArray[np.uint16], units: NDArray[np.float64], access: RecordArray, start: int, end: int
) -> tuple[float, float, float]:
    """Seconds and km from node to node, and the seconds of those that are spent on the way to and from the hubs."""
    if not len(access):
        return between[end, start, 0] * units[0], between[end, start, 1] * units[1], 0.0
    seconds, km, ends_s = inf, inf, 0.0
    for first in range(access.shape[2]):
        out = access[start, LEAVING, first]
        for last in range(access.shape[2]):
            into = access[end, ARRIVING, last]
            total_s = out["seconds"] + between[into["hub"], out["hub"], 0] * units[0] + into["seconds"]
            if total_s < seconds:
                seconds, ends_s = total_s, out["seconds"] + into["seconds"]
                km = out["km"] + between[into["hub"], out["hub"], 1] * units[1] + into["km"]
    return seconds, km, ends_s


@inner_allocating
def _search(
    frame: RecordArray, edges: RecordArray, nodes: RecordArray, between: NDArray[np.uint16],
    units: NDArray[np.float64], visits: RecordArray,
    exits: tuple[_Gate, _Gate], entries: tuple[_Gate, _Gate], to_beat_s: float, km_per_s: float, most_nodes: int,
) -> tuple[float, float, int]:  # fmt: skip
    """A*, guided by the table if every node is a hub, and otherwise by the straight line at this speed.

    Returns the seconds, the km and which of the `entries` it took, or `NONE` if it found nothing better.
    """
    frame[0]["searches"] += 1
    search, best = frame[0]["searches"], (to_beat_s, inf, NONE)
    heap = [(inf, 0.0, 0)]
    for side in range(2):
        node, seconds, km, _ = exits[side]
        if node != NONE and _improves(visits[node], search, seconds, km, -1 - side):
            heappush(heap, (seconds, seconds, node))
    while heap[0][0] < best[0] and most_nodes:
        _, seconds, node = heappop(heap)
        if seconds > visits[node]["seconds"]:
            continue
        most_nodes, km = most_nodes - 1, visits[node]["km"] + 0.0
        for side in range(2):
            if entries[side][0] == node and seconds + entries[side][1] < best[0]:
                best = seconds + entries[side][1], km + entries[side][2], side
        for number in range(nodes[node]["first_edge"], nodes[node]["end_edge"]):
            edge = edges[number]
            head, then_s = edge["head"] + 0, seconds + edge["seconds"]
            if _improves(visits[head], search, then_s, km + edge["km"], number):
                left_s = inf
                for goal, last_s, _, _ in entries:
                    if goal != NONE and len(between) == len(nodes):
                        left_s = min(left_s, (between[goal, head, 0] - 0.5) * units[0] + last_s)
                    elif goal != NONE:
                        east, north = nodes[goal]["x"] - nodes[head]["x"], nodes[goal]["y"] - nodes[head]["y"]
                        left_s = min(left_s, sqrt(east * east + north * north) / km_per_s + last_s)
                heappush(heap, (then_s + left_s, then_s, head))
    return best


@inner
def _improves(visit: Row, search: int, seconds: float, km: float, by: int) -> bool:
    if visit["search"] == search and visit["seconds"] <= seconds:
        return False
    visit["search"], visit["seconds"], visit["km"], visit["by"] = search, seconds, km, by
    return True
