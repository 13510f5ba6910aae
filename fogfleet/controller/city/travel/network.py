"""A road map as tables.

A street runs from one junction to the next, and has an edge for each way that it may be driven. Where turns are
restricted, a junction is several nodes, with an edge of no street for each turn that is allowed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.compiled import RecordArray

NONE = -1
OFF_MAP_KM = 0.5
"""A point with no street this near is off the map."""

FRAME = np.dtype(
    [(name, "f8") for name in ("lat", "lon", "narrowing", "west", "south", "cell_km")]
    + [("columns", "i8"), ("rows", "i8"), ("top_km_per_s", "f8"), ("brisk_km_per_s", "f8"), ("searches", "i8")]
)
"""Places are km east (x) and north (y) of `lat`, `lon`. The speeds are great-circle ones that guide a search."""

POINT = np.dtype([("x", "f8"), ("y", "f8"), ("share", "f4"), ("street", "i4")])
"""A bend or an end of a street, at a `share` of its length."""

STREET = np.dtype([("first", "i4"), ("last", "i4"), ("edge", "i4", 2), ("kerb", "i4"), ("rank", "i4")])
"""Its points, and its edge towards the first and towards the last. With a `kerb`, a vehicle may stop on it."""

EDGE = np.dtype([("tail", "i4"), ("head", "i4"), ("street", "i4"), ("forward", "i4"), ("km", "f4"), ("seconds", "f4")])
NODE = np.dtype([("x", "f4"), ("y", "f4"), ("first_edge", "i4"), ("end_edge", "i4")])

ACCESS = np.dtype([("hub", "i4"), ("seconds", "f4"), ("km", "f4")])
LEAVING, ARRIVING = 0, 1


class Network(NamedTuple):
    """A strongly connected road graph, with a spatial grid. Cell `c` has points `filed[cells[c] : cells[c + 1]]`."""

    frame: RecordArray
    cells: NDArray[np.int32]
    filed: NDArray[np.int32]
    points: RecordArray
    streets: RecordArray
    edges: RecordArray
    nodes: RecordArray


class Hubs(NamedTuple):
    """Seconds and km to each hub from every other, in `units` of each. On a small map every node is a hub.

    On a large one, `access[node, LEAVING]` lists the hubs soonest reached from it, and `ARRIVING` the reverse.
    """

    between: NDArray[np.uint16]
    units: NDArray[np.float64]
    access: RecordArray

    @classmethod
    def none(cls) -> "Hubs":
        return cls(np.zeros((0, 0, 2), np.uint16), np.ones(2), np.zeros((0, 2, 0), ACCESS))
