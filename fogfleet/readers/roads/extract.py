"""The roads of a file, as it lists them, whatever its format."""

from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from fogfleet.readers.roads.tags import Rules

OVERPASS_HINT = "An Overpass query must end in `(._;>;); out;`."


class Restriction(NamedTuple):
    """A turn restriction from one way to another, via a node or other ways. With `only`, the turn is mandatory."""

    origin: int
    via_node: int | None
    via_ways: tuple[int, ...]
    target: int
    only: bool


@dataclass
class Extract:
    """The ways, nodes, barriers and turn restrictions of a map file, before they are joined into a network."""

    name: str
    way_ids: list[int] = field(default_factory=list)
    rules: list[Rules] = field(default_factory=list)
    lengths: list[int] = field(default_factory=list)
    refs: "array[int]" = field(default_factory=lambda: array("q"))
    """The nodes of one way after another."""
    node_ids: "array[int]" = field(default_factory=lambda: array("q"))
    places: "array[float]" = field(default_factory=lambda: array("d"))
    """The latitude and longitude of one node after another."""
    barriers: list[int] = field(default_factory=list)
    restrictions: list[Restriction] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)

    def add_way(self, way: int, nodes: Iterable[int], rules: Rules | None) -> None:
        if rules is None:
            self.skipped["not_for_cars"] += 1
            return
        before = len(self.refs)
        self.refs.extend(nodes)
        self.way_ids.append(way)
        self.rules.append(rules)
        self.lengths.append(len(self.refs) - before)

    def add_node(self, node: int, lat: float, lon: float) -> None:
        self.node_ids.append(node)
        self.places.extend((lat, lon))
