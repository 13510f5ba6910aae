"""What `inspect` says of a road map."""

from pathlib import Path

from fogfleet.readers.roads.files import read_map
from fogfleet.readers.roads.streets import MapFacts, build_network


def inspect_map(path: Path) -> MapFacts:
    return build_network(read_map(str(path.absolute())))[1]


def describe_map(facts: MapFacts) -> dict[str, list[str]]:
    (south, west), (north, east), skipped = facts.south_west, facts.north_east, sum(facts.skipped.values())
    lacking = f"{facts.ways_lacking_nodes:,} ways lack some nodes, and end where those are missing"
    return {
        "Kind": [facts.kind],
        "Ways": [f"{facts.rows:,}, of which {skipped:,} are not for cars", lacking if facts.ways_lacking_nodes else ""],
        "Streets": [
            f"{facts.km:,} km, of which {facts.one_way_km:,} are one-way, between {facts.junctions:,} junctions"
        ],
        "Left out": [f"{facts.cut_off_km:,} km that one can't drive both to and from" if facts.cut_off_km else ""],
        "Rules": [f"{facts.turn_restrictions:,} turn restrictions, {facts.barriers:,} barriers"],
        "Extent": [f"{south}, {west} to {north}, {east}"],
    }
