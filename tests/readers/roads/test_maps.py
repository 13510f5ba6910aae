"""A map's rules show in the routes, whatever its format, and a bad file is refused by name."""

import bz2
import gzip
import re

import osmium
import pytest
from pyproj import Transformer

from fogfleet.errors import InputError
from fogfleet.readers.inputs import load_travel
from fogfleet.readers.roads.inspection import inspect_map
from fogfleet.readers.settings import load_settings
from tests.maps import Map, grid, river
from tests.town import MIDNIGHT, km


def road_km(travel, start, end):
    return round(travel.route(km(*start), km(*end), MIDNIGHT)[0], 2)


def travel_of(path, notify=lambda text: None):
    return load_travel(load_settings(None, [f"travel.roads='{path}'"]), notify)


@pytest.fixture
def block():
    """Three sides of a square km. The side from (0, 0) to (1, 0) is the test's to add."""
    sides = Map()
    sides.way((-1, 0), (0, 0), (0, 1), (1, 1), (1, 0), (2, 0))
    return sides


@pytest.mark.parametrize(
    ("tags", "there", "back"),
    [
        ({}, 2, 2), ({"oneway": "yes"}, 2, 4), ({"oneway": "-1"}, 4, 2), ({"access": "private"}, 4, 4),
        ({"maxspeed": "10 mph"}, 4, 4), ({"highway": "cycleway"}, 4, 4),
    ],
)  # fmt: skip
def test_a_short_cut_is_taken_only_where_it_is_allowed_and_quicker(block, tmp_path, tags, there, back):
    block.way((0, 0), (1, 0), **tags)
    travel = block.travel(tmp_path)
    assert (road_km(travel, (-0.5, 0), (1.5, 0)), road_km(travel, (1.5, 0), (-0.5, 0))) == (there, back)


def test_a_bollard_cuts_a_street_but_both_halves_can_be_reached(block, tmp_path):
    block.way((0, 0), (0.5, 0), (1, 0))
    block.node_tags[0.5, 0] = {"barrier": "bollard"}
    assert road_km(block.travel(tmp_path), (0.4, 0), (0.6, 0)) == 3.8


@pytest.fixture
def crossing():
    """Four arms from (0, 0), and a ring that joins the north, east and south ones."""
    cross = Map()
    cross.west, cross.north = cross.way((-1, 0), (0, 0)), cross.way((0, 0), (0, 1))
    cross.east, cross.south = cross.way((0, 0), (0.1, 0)), cross.way((0, 0), (0, -1))
    cross.way((0.1, 0), (1, 0))
    cross.way((0, 1), (1, 1), (1, 0), (2, -1), (0, -1))
    return cross


@pytest.mark.parametrize(
    ("target", "rule", "more", "north_km", "south_km"),
    [
        ("north", "no_left_turn", {}, 4, 1),
        ("north", "no_left_turn", {"except": "motorcar"}, 1, 1),
        ("east", "only_straight_on", {}, 4, 5),
    ],
)
def test_a_turn_restriction_holds_and_no_u_turn_gets_round_it(
    crossing, tmp_path, target, rule, more, north_km, south_km
):
    crossing.restrict(crossing.west, (0, 0), getattr(crossing, target), rule, **more)
    travel = crossing.travel(tmp_path)
    assert (road_km(travel, (-0.5, 0), (0, 0.5)), road_km(travel, (-0.5, 0), (0, -0.5))) == (north_km, south_km)
    assert road_km(travel, (0, -0.5), (0, 0.5)) == 1


def test_a_restriction_through_a_way_binds_only_those_who_come_from_its_first(tmp_path):
    avenue = Map()
    origin, _ = avenue.way((0, 0), (1, 0), oneway="yes"), avenue.way((1, 0), (2, 0), (2, 0.2), (1, 0.2), oneway="yes")
    gap, target = avenue.way((1, 0), (1, 0.2), oneway="yes"), avenue.way((1, 0.2), (0, 0.2), (0, 0), oneway="yes")
    avenue.way((1, -1), (1, 0), oneway="yes"), avenue.way((0, 0), (0, -1), (1, -1), oneway="yes", maxspeed="10")
    avenue.way((1, 0.2), (1, 1), (0, 1), (0, 0), oneway="yes")
    avenue.restrict(origin, [gap], target, "no_u_turn")
    travel = avenue.travel(tmp_path)
    assert road_km(travel, (0.5, 0), (0.5, 0.2)) == 3.2
    assert road_km(travel, (1, -0.5), (0.5, 0.2)) == road_km(travel, (0.5, 0), (1, 0.7)) == 1.2


def test_what_cannot_be_driven_to_and_from_is_left_out_and_counted(block, tmp_path):
    block.way((2, 0), (2, -2), oneway="yes"), block.way((5, 5), (6, 5))
    block.way((0, 1), (0, 2), (0, 3))
    (tmp_path / "map.osm").write_text(re.sub(f'<node id="{block.nodes[0, 3]}".*\n', "", block.xml()))
    facts, notices = inspect_map(tmp_path / "map.osm"), []
    assert (facts.km, facts.cut_off_km, facts.ways_lacking_nodes) == (6, 3, 1)
    travel_of(tmp_path / "map.osm", notices.append)
    assert any("Left out 33.3% of the map's km" in notice for notice in notices)


def as_pbf(text):
    with osmium.SimpleWriter(str(as_pbf.folder / "written.osm.pbf"), overwrite=True) as writer:
        for item in osmium.FileProcessor(osmium.io.FileBuffer(text, "osm")):
            writer.add(item)
    return (as_pbf.folder / "written.osm.pbf").read_bytes()


def ways_first(text):
    head, body, tail = (lines := text.splitlines(keepends=True))[:2], lines[2:-1], lines[-1:]
    return b"".join(head + body[::-1] + tail)


FORMS = {
    "pbf": as_pbf,
    "bzip2": bz2.compress,
    "gzip": gzip.compress,
    "xml": bytes,
    "with a byte-order mark": lambda text: b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n"),
    "ways before nodes": ways_first,
    "an editor's ids": lambda text: re.sub(rb'(id|ref)="', rb'\1="-', text),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_map_is_known_by_its_contents(form, tmp_path):
    as_pbf.folder = tmp_path
    (tmp_path / "download").write_bytes(FORMS[form](river().xml().encode()))
    assert road_km(travel_of(tmp_path / "download"), (8, 0), (8, 0.3)) == 4.3


@pytest.mark.parametrize("form", ["pbf", "bzip2", "gzip", "xml"])
@pytest.mark.parametrize("kept", [0, 0.002, 0.5, 0.99])
def test_a_cut_off_map_is_refused(form, kept, tmp_path):
    as_pbf.folder = tmp_path
    whole = FORMS[form](grid(12).xml().encode())
    (tmp_path / "download").write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(InputError, match=r"download .*cut off"):
        travel_of(tmp_path / "download")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,lat,lon\n", "is not a road map"),
        ("<html><body>Too many requests</body></html>", "is not a road map"),
        (river().xml().replace("residential", "footway"), "has no road that a car may use"),
        (re.sub("<node.*\n", "", river().xml()), "the nodes of its roads are missing"),
        (river().xml().replace("residential", "motorway"), "has no streets on which a car can stop"),
        ('<graphml><graph><node id="a"/></graph></graphml>', "is not a graph as OSMnx saves it"),
        ('<graphml><graph><node id="a">', "is cut off or damaged"),
        (river().xml().replace("</osm>", "<remark> runtime error: timed out </remark></osm>"), "cut off: Overpass"),
        (None, "No such file"),
    ],
    ids=range(9),
)
def test_a_file_without_roads_is_refused_with_the_cause(text, words, tmp_path):
    if text is not None:
        (tmp_path / "map").write_text(text)
    with pytest.raises(InputError, match=words):
        travel_of(tmp_path / "map")


@pytest.mark.parametrize("crs", ["epsg:4326", "EPSG:32631"])
def test_graphml_has_its_bends_one_way_streets_and_lists_of_tags(crs, tmp_path):
    def xy(*place):
        return Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(km(*place).lon, km(*place).lat)

    def edge(start, end, *line, **data):
        data["geometry"] = "LINESTRING ({})".format(", ".join("{} {}".format(*xy(*place)) for place in line))
        return f'<edge source="{start}" target="{end}">{"".join(datum(*pair) for pair in data.items())}</edge>'

    def datum(key, value):
        return f'<data key="{key}">{value}</data>'

    keys = "".join(
        f'<key id="{key}" attr.name="{key}"/>' for key in ("x", "y", "crs", "geometry", "highway", "maxspeed")
    )
    nodes = "".join(f'<node id="{n}">{datum("x", xy(n, 0)[0])}{datum("y", xy(n, 0)[1])}</node>' for n in (0, 1))
    bend, kinds = [(0, 0), (0, 1), (1, 1), (1, 0)], "['residential', 'tertiary']"
    edges = edge(0, 1, (0, 0), (1, 0), highway="primary") + "".join(
        edge(*ends, *line, highway=kinds, maxspeed=limits)
        for ends, line, limits in (((0, 1), bend, "['70', '80']"), ((1, 0), bend[::-1], "37.5"))
    )
    graph = f'<graph edgedefault="directed">{datum("crs", crs)}{nodes}{edges}</graph>'
    (tmp_path / "g").write_text(f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}{graph}</graphml>')
    travel = travel_of(tmp_path / "g")
    assert (road_km(travel, (0.2, 0), (0.8, 0)), road_km(travel, (0.8, 0), (0.2, 0))) == (0.6, 3.4)
    for *ends, seconds in ((km(0, 0.5), km(0.5, 1), 60), (km(0.5, 1), km(0, 0.5), 120)):
        assert travel.route(*ends, MIDNIGHT) == pytest.approx((1, seconds), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "restrictions"),
    [
        ("baltimore.osm.pbf", 3), ("delft.graphml.gz", 0), ("helsinki.osm.pbf", 30), ("manhattan-2019.osm.pbf", 0),
        ("midtown.osm.pbf", 150), ("monaco.osm.pbf", 25), ("nootdorp.graphml", 0), ("west-oakland.osm.bz2", 0),
    ],
)  # fmt: skip
def test_real_maps_are_read_as_they_are(scenarios, name, restrictions):
    facts = inspect_map(scenarios.parent / "data/roads" / name)
    assert 0 < facts.one_way_km < facts.km > 4 * facts.cut_off_km
    assert facts.turn_restrictions >= restrictions
