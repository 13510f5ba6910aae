"""The tables that answer most routes without a search."""

from heapq import heappop, heappush

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fogfleet.controller.city.travel.network import ACCESS, ARRIVING, LEAVING, Hubs, Network
from fogfleet.controller.compiled import RecordArray, allocating

ALL_HUBS_UP_TO = 8000
"""Up to this many nodes, every node is a hub. The table takes four bytes for each pair of hubs."""
_HUBS = 2048
_ACCESSES = 6
_CELLS_AT_ONCE = 4_000_000
_TOP = np.iinfo(np.uint16).max

_Rows = NDArray[np.int64]


def build_hubs(network: Network, all_up_to: int = ALL_HUBS_UP_TO, most: int = _HUBS) -> Hubs:
    edges, count = network.edges, len(network.nodes)
    hubs = np.arange(count) if count <= all_up_to else _choose(network, most)
    quickest = edges[np.lexsort((edges["seconds"], edges["tail"], edges["head"]))]
    quickest = quickest[np.unique(quickest["head"].astype(np.int64) * count + quickest["tail"], return_index=True)[1]]
    # The edges are turned round: searches ask for many ways to one goal, which then lie side by side in the table.
    graph = csr_array((quickest["seconds"].astype(float), (quickest["head"], quickest["tail"])), (count, count))
    km = quickest["km"].astype(float)

    # No way is slower than one through the first hub, or longer than the fastest road goes in that time.
    most_s = sum(dijkstra(directed, indices=hubs[0]).max() for directed in (graph, graph.T)) + 1.0
    units = np.array([most_s, most_s * np.quantile(km / graph.data, 0.999)]).clip(1e-3) / _TOP
    between = np.empty((len(hubs), len(hubs), 2), np.uint16)
    for first in range(0, len(hubs), step := max(1, _CELLS_AT_ONCE // count)):
        seconds, before = dijkstra(graph, indices=hubs[first : first + step], return_predecessors=True)
        lengths = _lengths(before, hubs, graph.indptr, graph.indices, km)
        between[first : first + step] = np.rint(np.dstack([seconds[:, hubs], lengths]) / units).clip(max=_TOP)

    if len(hubs) == count:
        return Hubs(between, units, Hubs.none().access)
    access = np.zeros((count, 2, min(_ACCESSES, len(hubs))), ACCESS)
    for direction, near, far in ((ARRIVING, "tail", "head"), (LEAVING, "head", "tail")):
        ordered = edges[np.argsort(edges[near], kind="stable")]
        starts = np.searchsorted(ordered[near], np.arange(count + 1))
        _fill_access(access, direction, hubs, starts, ordered[far].astype(np.int64), ordered)
    return Hubs(between, units, access)


def _choose(network: Network, most: int) -> _Rows:
    """Halve the nodes until there are enough groups, and take from each the busiest crossing near its middle."""
    edges, nodes = network.edges, network.nodes
    speed = np.bincount(edges["tail"], (edges["km"] / edges["seconds"]) ** 2, len(nodes))
    groups, places = [np.arange(len(nodes))], np.column_stack([nodes["x"], nodes["y"]])
    while 2 * len(groups) <= most:
        along = (group[np.argsort(places[group, np.ptp(places[group], axis=0).argmax()])] for group in groups)
        groups = [half for group in along for half in np.array_split(group, 2)]
    chosen = []
    for group in groups:
        off_km = np.hypot(*(places[group] - places[group].mean(axis=0)).T)
        chosen.append(group[(speed[group] / (1 + off_km / (off_km.max() + 1e-9))).argmax()])
    return np.array(chosen)


@allocating
def _lengths(
    before: NDArray[np.int32], goals: _Rows, starts: NDArray[np.int32], heads: NDArray[np.int32],
    km: NDArray[np.float64],
) -> NDArray[np.float64]:  # fmt: skip
    """The km to each goal, down each row's tree of quickest ways."""
    found, known = np.empty((len(before), len(goals))), np.empty(before.shape[1])
    path = np.empty(before.shape[1], np.int64)
    for row in range(len(before)):
        known[:] = -1.0
        for column in range(len(goals)):
            node, depth = goals[column], 0
            while known[node] < 0 and before[row, node] >= 0:
                path[depth], node, depth = node, before[row, node], depth + 1
            total = max(0.0, known[node])
            for step in range(depth - 1, -1, -1):
                edge = starts[node]
                while heads[edge] != path[step]:
                    edge += 1
                node, total = path[step], total + km[edge]
                known[node] = total
            found[row, column] = total
    return found


@allocating
def _fill_access(
    access: RecordArray, direction: int, hubs: _Rows, starts: _Rows, onward: _Rows, edges: RecordArray
) -> None:
    """Dijkstra from all hubs at once, in which a node keeps the first few that reach it."""
    heap = [(0.0, 0.0, hubs[hub], hub) for hub in range(len(hubs))]
    heap.sort()
    counts = np.zeros(len(access), np.int64)
    while heap:
        seconds, km, node, hub = heappop(heap)
        wanted = counts[node] < access.shape[2]
        for place in range(counts[node]):
            wanted &= access[node, direction, place]["hub"] != hub
        if wanted:
            entry = access[node, direction, counts[node]]
            entry["hub"], entry["seconds"], entry["km"] = hub, seconds, km
            counts[node] += 1
            for edge in range(starts[node], starts[node + 1]):
                if counts[onward[edge]] < access.shape[2]:
                    heappush(heap, (seconds + edges[edge]["seconds"], km + edges[edge]["km"], onward[edge], hub))
