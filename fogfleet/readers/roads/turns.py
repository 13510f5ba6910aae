"""Turn restrictions, built into the graph so that a search need not know of them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.travel.network import EDGE, NONE
from fogfleet.controller.compiled import RecordArray
from fogfleet.readers.roads.extract import Restriction

_TURN_S = 0.01
_LONGEST_VIA = 12


def restrict(
    edges: RecordArray, way_of_edge: NDArray[np.int64], osm_node: NDArray[np.int64], restrictions: Sequence[Restriction]
) -> tuple[RecordArray, NDArray[np.int64], int]:
    """Apply turn restrictions, and return the extended edges, each node's junction and the number applied."""
    named = [way for rule in restrictions for way in (rule.origin, *rule.via_ways, rule.target)]
    of_way = defaultdict(list)
    for edge in np.flatnonzero(np.isin(way_of_edge, named)).tolist():
        of_way[way_of_edge.item(edge)].append(edge)
    matched = [(rule, list(_manoeuvres(rule, edges, of_way, osm_node))) for rule in restrictions]
    manoeuvres = [(chain, targets, rule.only) for rule, found in matched for chain, targets in found]
    manoeuvres += _u_turns_beyond(edges, {edges["head"].item(chain[-1]) for chain, _, _ in manoeuvres})

    graph = _Turns(edges, len(osm_node), {edges["head"].item(edge) for chain, _, _ in manoeuvres for edge in chain})
    for chain, targets, only in sorted(manoeuvres, key=lambda manoeuvre: len(manoeuvre[0])):
        graph.forbid(chain, targets, only)
    return graph.edges(), np.array(graph.junction_of), sum(bool(found) for _, found in matched)


def _manoeuvres(
    rule: Restriction, edges: RecordArray, of_way: dict[int, list[int]], osm_node: NDArray[np.int64]
) -> Iterator[tuple[list[int], set[int]]]:
    """The edges that lead up to the turn, and those that it turns into."""

    def onward(edge: int, way: int) -> list[int]:
        return [other for other in of_way[way] if edges["tail"][other] == edges["head"][edge]]

    chains = [[edge] for edge in of_way[rule.origin]]
    if not rule.via_ways:
        chains = [chain for chain in chains if osm_node[edges["head"][chain[0]]] == rule.via_node]
    for way in rule.via_ways:
        growing, chains = chains, []
        for _ in range(_LONGEST_VIA):
            growing = [
                [*chain, edge]
                for chain in growing
                for edge in onward(chain[-1], way)
                if edges["street"][edge] not in edges["street"][chain]
            ]
            chains += growing
    for chain in chains:
        targets = onward(chain[-1], rule.target)
        if rule.origin == rule.target and len(targets) > 1:  # A U-turn, on a way that also goes straight on.
            targets = [edge for edge in targets if edges["street"][edge] == edges["street"][chain[0]]]
        if targets:
            yield chain, set(targets)


def _u_turns_beyond(edges: RecordArray, junctions: set[int]) -> list[tuple[list[int], set[int], bool]]:
    """Forbid U-turns just past restricted junctions, which a search would otherwise use to evade the rule."""
    two_way = np.flatnonzero(np.bincount(edges["street"])[edges["street"]] == 2)
    two_way = two_way[np.argsort(edges["tail"][two_way], kind="stable")]
    tails, arms = edges["tail"][two_way], np.bincount(np.append(edges["tail"], edges["head"]))

    def leaving(node: int) -> list[int]:
        return list(two_way[slice(*np.searchsorted(tails, [node, node + 1]))].tolist())

    found: dict[int, set[int]] = {}
    coming = [edge for junction in sorted(junctions) for edge in leaving(junction)]
    for edge in coming:
        onward = leaving(head := edges["head"].item(edge))
        if len(onward) > 1 and edge not in found:
            found[edge] = {other for other in onward if edges["street"][other] == edges["street"][edge]}
            coming += set(onward) - found[edge] if arms[head] == 4 else ()
    return [([edge], back, False) for edge, back in found.items()]


class _Turns:
    """At the given junctions, each edge gets an end of its own, and the turns between those ends are listed."""

    def __init__(self, edges: RecordArray, nodes: int, junctions: set[int]) -> None:
        self._edges = edges.copy()
        self.junction_of = list(range(nodes))
        self._allowed: dict[int, set[int]] = {}
        self._copies: dict[tuple[int, int], int] = {}
        leaving = defaultdict(set)
        for edge in np.flatnonzero(np.isin(edges["tail"], list(junctions))).tolist():
            leaving[edges["tail"].item(edge)].add(edge)
            self._edges["tail"][edge] = self._add_node(edges["tail"].item(edge))
        for edge in np.flatnonzero(np.isin(edges["head"], list(junctions))).tolist():
            self._edges["head"][edge] = node = self._add_node(edges["head"].item(edge))
            self._allowed[node] = leaving[edges["head"].item(edge)].copy()

    def forbid(self, chain: list[int], targets: set[int], only: bool) -> None:
        """Forbid the turns from a chain of edges into `targets`, or with `only`, all other turns.

        Traffic from the first edge gets its own copy of the later ones, so that other traffic is unaffected.
        """
        node = self._edges["head"].item(chain[0])
        for edge in chain[1:]:
            if (node, edge) not in self._copies:
                if edge not in self._allowed[node]:
                    return
                head = self._edges["head"].item(edge)
                self._copies[node, edge] = copy = self._add_node(self.junction_of[head])
                self._allowed[copy] = self._allowed[head].copy()
            self._allowed[node] = set() if only else self._allowed[node] - {edge}
            node = self._copies[node, edge]
        self._allowed[node] = self._allowed[node] & targets if only else self._allowed[node] - targets

    def edges(self) -> RecordArray:
        tails = self._edges["tail"]
        turns = [
            (node, tails[edge], NONE, 1, 0.0, _TURN_S)
            for node, edges in self._allowed.items()
            for edge in sorted(edges)
        ]
        copies = [(node, head, *self._edges[edge].item()[2:]) for (node, edge), head in self._copies.items()]
        return np.concatenate([self._edges, np.array(turns + copies, EDGE)])

    def _add_node(self, junction: int) -> int:
        self.junction_of.append(junction)
        return len(self.junction_of) - 1
