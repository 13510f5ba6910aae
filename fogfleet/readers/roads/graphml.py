"""GraphML as OSMnx writes it: junctions, and an edge for each direction with OpenStreetMap's tags."""

import re
import zlib
from collections.abc import Iterator
from itertools import count
from statistics import harmonic_mean
from typing import BinaryIO
from xml.etree.ElementTree import ParseError, iterparse

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from fogfleet.errors import InputError
from fogfleet.readers.roads.extract import Extract
from fogfleet.readers.roads.tags import Rules, rules_of

_Element = tuple[str, dict[str, str], dict[str, str]]
"""A GraphML element's kind, attributes and data."""

_LISTED = re.compile(r"""u?'([^']*)'|u?"([^"]*)"|([\w.]+)""")
_EPSG = re.compile(r"init\W+(epsg:\d+)", re.IGNORECASE)
_PROJ_ITEM = re.compile(r"'(\w+)': '?([\w.-]+)")
_PAIR = re.compile(r"([-+.\de]+) ([-+.\de]+)")


def read_graphml(stream: BinaryIO, name: str) -> Extract:
    extract, crs, directed = Extract(name), "EPSG:4326", True
    places: dict[str, tuple[float, float]] = {}
    edges: list[_Element] = []
    try:
        for kind, attributes, data in _elements(stream):
            if kind == "node":
                places[attributes["id"]] = float(data["x"]), float(data["y"])
            elif kind == "edge":
                edges.append((kind, attributes, data))
            else:
                crs, directed = data.get("crs", crs), attributes.get("edgedefault") != "undirected"
        _add_roads(extract, places, edges, directed)
        y, x = np.frombuffer(extract.places).reshape(-1, 2).T
        if not CRS(crs := _for_proj(crs)).is_geographic:
            x[:], y[:] = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)
    except (ParseError, EOFError, OSError, zlib.error) as error:
        raise InputError(f"{name} is cut off or damaged ({error}). Save it again.") from None
    except (KeyError, ValueError, CRSError) as error:
        raise InputError(f"{name} is not a graph as OSMnx saves it: it lacks or garbles {error}.") from None
    if not (np.all(np.abs(y) <= 90) and np.all(np.abs(x) <= 180)):
        raise InputError(f"{name}: x and y are not degrees, and the graph's crs does not say what they are.")
    return extract


def _add_roads(extract: Extract, places: dict[str, tuple[float, float]], edges: list[_Element], directed: bool) -> None:
    """An edge and its reverse become one road, so that a vehicle on it can set out either way."""
    numbers, bends = {node: number for number, node in enumerate(places)}, count(len(places))
    for node, (x, y) in places.items():
        extract.add_node(numbers[node], y, x)
    roads: dict[tuple[str, str, tuple[tuple[float, float], ...]], Rules] = {}
    for _, attributes, data in edges:
        start, end = attributes["source"], attributes["target"]
        if not directed:
            start, end = data.get("from", start), data.get("to", end)
        line = [(float(x), float(y)) for x, y in _PAIR.findall(data.get("geometry", ""))]
        if line and line[0] == places[end] != places[start]:
            line.reverse()
        oneway = "yes" if directed or data.get("oneway") == "True" else "no"
        if (rules := _merged_rules({"highway": "road"} | data | {"oneway": oneway})) is None:
            extract.add_way(0, (), None)
        elif (reverse := (end, start, tuple(line[-2:0:-1]))) in roads:
            roads[reverse] = roads[reverse]._replace(backward_kmh=rules.forward_kmh)
        else:
            roads[start, end, tuple(line[1:-1])] = rules
    for way, ((start, end, middle), rules) in enumerate(roads.items()):
        nodes = [next(bends) for _ in middle]
        for bend, (x, y) in zip(nodes, middle, strict=True):
            extract.add_node(bend, y, x)
        extract.add_way(way, [numbers[start], *nodes, numbers[end]], rules)


def _merged_rules(data: dict[str, str]) -> Rules | None:
    """An edge that was merged from several ways lists the values of all. It is closed if any value closes it."""
    listed = {key: _values(text) if key != "maxspeed" else [text] for key, text in data.items()}
    first = {key: values[0] for key, values in listed.items() if values}
    others = [first | {key: value} for key, values in listed.items() for value in values[1:]]
    if len(parts := [rules for tags in (first, *others) if (rules := rules_of(tags))]) <= len(others):
        return None
    forward_kmh, backward_kmh, kerbs, ranks = zip(*set(parts), strict=True)
    return Rules(harmonic_mean(forward_kmh), harmonic_mean(backward_kmh), any(kerbs), min(ranks))


def _values(text: str) -> list[str]:
    values = ["".join(parts) for parts in _LISTED.findall(text)] if text.startswith("[") else [text]
    return sorted(value for value in values if value != "nan")


def _for_proj(crs: str) -> str:
    """Until 2019, OSMnx wrote the system as a Python dict of PROJ's parameters."""
    if code := _EPSG.search(crs):
        return code[1]
    items = _PROJ_ITEM.findall(crs) if crs.startswith("{'") else []
    return " ".join(f"+{key}" + f"={value}" * (value != "True") for key, value in items if value != "False") or crs


def _elements(stream: BinaryIO) -> Iterator[_Element]:
    names: dict[str, str] = {}
    for _, element in iterparse(stream):
        kind = element.tag.rpartition("}")[2]
        if kind == "key":
            names[element.attrib["id"]] = element.get("attr.name", "")
        elif kind in ("node", "edge", "graph"):
            data = {names.get(child.attrib["key"], ""): child.text or "" for child in element if "key" in child.attrib}
            yield kind, dict(element.attrib), data
            element.clear()
