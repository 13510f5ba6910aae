"""Builds a road network: splits ways at junctions, joins them, and keeps the strongly connected part."""

from math import cos, radians
from typing import Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fogfleet.controller.city.travel.network import EDGE, FRAME, NODE, NONE, POINT, STREET, Network
from fogfleet.controller.compiled import RecordArray
from fogfleet.controller.geo import KM_PER_DEGREE
from fogfleet.errors import InputError
from fogfleet.readers.roads.extract import OVERPASS_HINT, Extract
from fogfleet.readers.roads.turns import restrict
from fogfleet.readers.values.trips import Column, crow_km

_JUNCTION_S = 3.0
"""The delay at a junction, for streets where vehicles may stop."""
_LEAST_CELL_KM = 0.08
_MOST_CELLS = 2_000_000
_WIDEST_KM = 1500

_Rows = NDArray[np.int64]


class MapFacts(Struct, frozen=True):
    """What `inspect` says of a map. The km are those of streets, whichever ways they may be driven."""

    kind: Literal["roads"]
    rows: int
    """The ways that are tagged as some kind of road or path."""
    usable: int
    skipped: dict[str, int]
    ways_lacking_nodes: int
    junctions: int
    km: float
    one_way_km: float
    cut_off_km: float
    turn_restrictions: int
    barriers: int
    south_west: tuple[float, float]
    north_east: tuple[float, float]


def build_network(extract: Extract) -> tuple[Network, MapFacts]:
    refs, way = np.asarray(extract.refs), np.repeat(np.arange(len(extract.lengths)), extract.lengths)
    lat, lon = _places(extract, refs)
    rows, first = _split_at_junctions(refs, way, ~np.isnan(lat), extract.barriers)
    if not len(rows):
        lack = f"the nodes of its roads are missing. {OVERPASS_HINT}" if len(refs) else "it is cut off, or has none."
        raise InputError(f"{extract.name} has no road that a car may use: {lack}")
    lacking = len(np.unique(way[np.isnan(lat)]))
    refs, way, lat, lon = refs[rows], way[rows][first], lat[rows], lon[rows]
    last = np.append(first[1:], len(rows)) - 1
    frame, points, km = _project(lat, lon, first, last)
    forward_kmh, backward_kmh, kerb, rank = np.array(extract.rules, float)[way].T

    ends = np.append(first, last)
    names = np.where(np.isin(refs[ends], extract.barriers), refs.max() + 1 + np.arange(len(ends)), refs[ends])
    osm_node, example, junction, arms = np.unique(names, return_index=True, return_inverse=True, return_counts=True)
    edges = _edges(junction.reshape(2, -1), km, np.array([backward_kmh, forward_kmh]))
    edges["seconds"] += _JUNCTION_S * (arms[edges["head"]] > 2) * kerb[edges["street"]]
    own_edges = len(edges)
    way_ids = np.array(extract.way_ids)[way[edges["street"]]]
    edges, junction_of, restrictions = restrict(edges, way_ids, osm_node, extract.restrictions)

    kept_nodes, kept = _largest_part(edges, len(junction_of))
    kept = kept[np.argsort(edges["tail"][kept], kind="stable")]
    streets = np.zeros(len(first), STREET)
    streets["first"], streets["last"], streets["kerb"], streets["rank"], streets["edge"] = first, last, kerb, rank, NONE
    edges, own = edges[kept], np.flatnonzero(kept < own_edges)
    streets["edge"][edges["street"][own], edges["forward"][own]] = own
    used = (streets["edge"] != NONE).any(axis=1)
    if not streets["kerb"][used].any():
        raise InputError(f"{extract.name} has no streets on which a car can stop, and then drive back to the start.")
    edges["tail"], edges["head"] = (np.searchsorted(kept_nodes, edges[end]) for end in ("tail", "head"))

    nodes, at = np.zeros(len(kept_nodes), NODE), points[ends[example[junction_of[kept_nodes]]]]
    starts = np.searchsorted(edges["tail"], np.arange(len(nodes) + 1))
    nodes["x"], nodes["y"], nodes["first_edge"], nodes["end_edge"] = at["x"], at["y"], starts[:-1], starts[1:]
    on_map = used[points["street"]]
    if max(np.ptp(points["x"][on_map]), np.ptp(points["y"][on_map])) > _WIDEST_KM:
        raise InputError(f"{extract.name} is over {_WIDEST_KM:,} km wide. Cut your city out of it.")
    segments = np.flatnonzero(on_map[:-1] & (np.diff(points["street"]) == 0))
    network = Network(frame, *_build_grid_index(frame, points, segments), points, streets, edges, nodes)
    facts = MapFacts(
        kind="roads",
        rows=len(extract.way_ids) + extract.skipped.total(),
        usable=len(extract.way_ids),
        skipped=dict(extract.skipped),
        ways_lacking_nodes=lacking,
        junctions=len(np.unique(junction_of[kept_nodes])),
        km=round(float(km[used].sum()), 1),
        one_way_km=round(float(km[used & (streets["edge"] == NONE).any(axis=1)].sum()), 1),
        cut_off_km=round(float(km[~used].sum()), 1),
        turn_restrictions=restrictions,
        barriers=len(extract.barriers),
        south_west=(round(float(lat[on_map].min()), 4), round(float(lon[on_map].min()), 4)),
        north_east=(round(float(lat[on_map].max()), 4), round(float(lon[on_map].max()), 4)),
    )
    return with_seconds(network, edges["seconds"]), facts


def with_seconds(network: Network, seconds: NDArray[np.floating]) -> Network:
    """Return the same network with other travel times on its edges."""
    frame, edges, nodes = network.frame.copy(), network.edges.copy(), network.nodes
    edges["seconds"] = np.maximum(seconds, 1e-6)
    tails, heads = nodes[edges["tail"]], nodes[edges["head"]]
    km = np.hypot(heads["x"] - tails["x"], heads["y"] - tails["y"])
    frame["top_km_per_s"] = frame["brisk_km_per_s"] = max(1e-9, (km / edges["seconds"]).max())
    return network._replace(frame=frame, edges=edges)


def _places(extract: Extract, refs: _Rows) -> tuple[Column, Column]:
    """Return the latitude and longitude of each node, with NaN for those that the file lacks."""
    ids = np.asarray(extract.node_ids)
    if not len(ids):
        return np.full(len(refs), np.nan), np.full(len(refs), np.nan)
    order = np.argsort(ids)
    rows = order[np.searchsorted(ids, refs, sorter=order).clip(max=len(ids) - 1)]
    lat, lon = np.where(ids[rows] == refs, np.asarray(extract.places).reshape(-1, 2)[rows].T, np.nan)
    return lat, lon


def _split_at_junctions(refs: _Rows, way: _Rows, placed: NDArray[np.bool_], barriers: list[int]) -> tuple[_Rows, _Rows]:
    """Split ways into streets. Return the rows of `refs` street by street, and the index of each street's start."""
    segments = np.flatnonzero((np.diff(way) == 0) & placed[:-1] & placed[1:])
    _, node, uses = np.unique(refs, return_inverse=True, return_counts=True)
    junction = (uses[node] > 1) | np.isin(refs, barriers)
    begins = junction[segments] | (np.diff(segments, prepend=-2) > 1)
    first = np.flatnonzero(begins)
    return np.insert(segments + 1, first, segments[first]), first + np.arange(len(first))


def _project(lat: Column, lon: Column, first: _Rows, last: _Rows) -> tuple[RecordArray, RecordArray, Column]:
    """Project the nodes onto a local plane, and return its frame, the points and each street's km."""
    frame, points = np.zeros(1, FRAME), np.zeros(len(lat), POINT)
    middle_lat, middle_lon = float(np.median(lat)), float(np.quantile(lon, 0.5, method="lower"))
    frame["lat"], frame["lon"], frame["narrowing"] = middle_lat, middle_lon, cos(radians(middle_lat))
    points["x"] = ((lon - middle_lon + 180) % 360 - 180) * frame["narrowing"] * KM_PER_DEGREE
    points["y"] = (lat - middle_lat) * KM_PER_DEGREE
    points["street"] = street = np.repeat(np.arange(len(first)), last - first + 1)
    steps = (crow_km(lat[:-1], lon[:-1], lat[1:], lon[1:]) + 1e-7) * (np.diff(street) == 0)
    so_far = np.append(0.0, np.cumsum(steps))
    km = so_far[last] - so_far[first]
    points["share"] = (so_far - so_far[first][street]) / km[street]
    return frame, points, km


def _edges(ends: _Rows, km: Column, speeds_kmh: Column) -> RecordArray:
    """Build the directed edges from each street's two junctions, and its speed towards each."""
    forward, street = np.nonzero(speeds_kmh)
    edges = np.zeros(len(street), EDGE)
    edges["tail"], edges["head"] = ends[1 - forward, street], ends[forward, street]
    edges["street"], edges["forward"] = street, forward
    edges["km"], edges["seconds"] = km[street], km[street] / speeds_kmh[forward, street] * 3600
    return edges


def _largest_part(edges: RecordArray, nodes: int) -> tuple[_Rows, _Rows]:
    """The nodes and edges of the strongly connected part with the most km."""
    graph = coo_array((np.ones(len(edges)), (edges["tail"], edges["head"])), (nodes, nodes))
    part = connected_components(graph, connection="strong")[1]
    inside = part[edges["tail"]] == part[edges["head"]]
    largest = np.bincount(part[edges["tail"]], edges["km"] * inside).argmax()
    return np.flatnonzero(part == largest), np.flatnonzero(inside & (part[edges["tail"]] == largest))


def _build_grid_index(
    frame: RecordArray, points: RecordArray, segments: _Rows
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Build a grid index of the segments, sampling each at least every half cell along its length."""
    start, end = (np.column_stack([points["x"][rows], points["y"][rows]]) for rows in (segments, segments + 1))
    corner = np.minimum(start.min(axis=0), end.min(axis=0)) - 1e-6
    size = np.maximum(start.max(axis=0), end.max(axis=0)) + 1e-6 - corner
    cell_km = max(_LEAST_CELL_KM, float(np.sqrt(size.prod() / _MOST_CELLS)))
    columns, rows = (size // cell_km).astype(int) + 1
    frame["west"], frame["south"] = corner
    frame["cell_km"], frame["columns"], frame["rows"] = cell_km, columns, rows

    samples = (2 * np.hypot(*(end - start).T) // cell_km).astype(int) + 1
    segment = np.repeat(np.arange(len(segments)), samples)
    part = (np.arange(len(segment)) - (np.cumsum(samples) - samples)[segment] + 0.5) / samples[segment]
    column, row = ((start[segment] + part[:, None] * (end - start)[segment] - corner) // cell_km).astype(int).T
    cell, point = np.divmod(np.unique((row * columns + column) * len(points) + segments[segment]), len(points))
    return np.searchsorted(cell, np.arange(columns * rows + 1)).astype(np.int32), point.astype(np.int32)
