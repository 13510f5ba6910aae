"""OpenStreetMap's own formats."""

import re
from pathlib import Path

import osmium
from osmium.filter import IdFilter, KeyFilter
from osmium.osm import Node, Relation, Way

from fogfleet.errors import InputError
from fogfleet.readers.roads.extract import OVERPASS_HINT, Extract, Restriction
from fogfleet.readers.roads.tags import blocks, restriction_of, rules_of
from fogfleet.readers.tables.limits import MAX_MAP_BYTES

_MEMBER_GEOMETRY = re.compile(rb"(<member\b[^<>]*>)(?:\s*<nd\b[^<>]*/>)+\s*</member>")
"""Overpass's `out geom` lists each member's points, which osmium refuses."""


def read_osm(path: Path, form: str, content: bytes | None = None) -> Extract:
    """Read an OpenStreetMap file in two passes: first the roads, then only the nodes that they use.

    With `content`, that is read in place of the file.
    """
    extract = Extract(str(path))
    file = osmium.io.FileBuffer(content, form) if content else osmium.io.File(str(path.absolute()), form)
    try:
        for item in osmium.FileProcessor(file, osmium.osm.WAY | osmium.osm.RELATION).with_filter(
            KeyFilter("highway", "type")
        ):
            if isinstance(item, Way) and "highway" in item.tags:
                extract.add_way(item.id, (node.ref for node in item.nodes), rules_of(dict(item.tags)))
                if len(item.nodes) and (item.nodes[0].location.valid() or item.nodes[-1].location.valid()):
                    for ref in (ref for ref in item.nodes if ref.location.valid()):  # As by Overpass's `out geom`.
                        extract.add_node(ref.ref, ref.lat, ref.lon)
            elif isinstance(item, Relation) and (item.tags.get("type") or "").startswith("restriction"):
                extract.restrictions += _restrictions(item)
        nodes = osmium.FileProcessor(file, osmium.osm.NODE)
        if min(extract.refs, default=0) >= 0:  # An editor numbers new nodes below zero, which the filter can't take.
            nodes = nodes.with_filter(IdFilter(extract.refs))
        for node in nodes:
            if isinstance(node, Node) and (at := node.location).valid():
                extract.add_node(node.id, at.lat, at.lon)
                if "barrier" in node.tags and blocks(dict(node.tags)):
                    extract.barriers.append(node.id)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        if "inside <member>" in str(error) and form == "osm" and not content and path.stat().st_size <= MAX_MAP_BYTES:
            return read_osm(path, form, _MEMBER_GEOMETRY.sub(rb"\1</member>", path.read_bytes()))
        raise InputError(
            f"{path} is cut off, damaged or no plain extract ({error}). Download it again. {OVERPASS_HINT}"
        ) from None
    return extract


def _restrictions(relation: Relation) -> list[Restriction]:
    if (kind := restriction_of(dict(relation.tags))) is None:
        return []
    members = [(member.role, member.type, member.ref) for member in relation.members]
    origins, via_ways, targets, via_nodes = (
        tuple(ref for role, form, ref in members if (role, form) == wanted)
        for wanted in (("from", "w"), ("via", "w"), ("to", "w"), ("via", "n"))
    )
    via_node = via_nodes[0] if via_nodes else None
    return [Restriction(origin, via_node, via_ways, target, kind == "only") for origin in origins for target in targets]
