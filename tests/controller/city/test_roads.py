"""The searches, against plain statements of them."""

import pickle
from heapq import heappop, heappush
from itertools import pairwise

import numpy as np
import pytest

from fogfleet.controller.city.travel.roads import Router
from fogfleet.controller.city.travel.soonest import soonest
from fogfleet.controller.city.travel.traffic import InTraffic
from fogfleet.controller.geo import KM_PER_DEGREE, Point, crow_km
from fogfleet.readers.roads.files import read_map
from fogfleet.readers.roads.streets import build_network
from fogfleet.readers.travel.hubs import build_hubs
from tests.maps import Map, grid, river
from tests.town import MIDNIGHT, km

SIDE = 15


def on_the_date_line(east, north):
    return Point(60 + north / KM_PER_DEGREE, (359.98 + 2 * east / KM_PER_DEGREE) % 360 - 180)


def plain_seconds(blocks, start):
    """Dijkstra on the ways as they were written, with the 3 s that a junction costs."""
    places, arms = {node: place for place, node in blocks.nodes.items()}, np.zeros(len(blocks.nodes) + 1)
    for nodes, _ in blocks.ways:
        arms[nodes] += 1
    found, heap = {}, [(0.0, blocks.nodes[start])]
    while heap:
        seconds, node = heappop(heap)
        if found.setdefault(places[node], seconds) == seconds:
            for (a, b), tags in blocks.ways:
                for tail, head, closed in ((a, b, "-1"), (b, a, "yes")):
                    if tail == node and tags["oneway"] != closed and places[head] not in found:
                        drive_s = 0.2 / (0.8 * int(tags["maxspeed"])) * 3600
                        heappush(heap, (seconds + drive_s + 3 * (arms[head] > 2), head))
    return found


@pytest.mark.parametrize("place", [km, on_the_date_line])
def test_a_route_takes_as_long_as_dijkstra_says_and_its_way_agrees(place, tmp_path):
    blocks = grid(SIDE, place=place)
    travel, start = blocks.travel(tmp_path), (0.2 * 5, 0.0)
    for end, seconds in plain_seconds(blocks, start).items():
        if end != start and crow_km(travel.kerb(place(*end)), place(*end)) < 0.001:  # Some can't be left again.
            ends = place(*start), place(*end)
            route, way = travel.route(*ends, MIDNIGHT), travel.way(*ends, MIDNIGHT)
            assert route[1] == pytest.approx(seconds, abs=0.5)
            assert way.seconds == pytest.approx(seconds, abs=0.5)
            corners = [Point(lat, lon) for lat, lon, _, _ in way.corners.tolist()]
            assert sum(crow_km(*pair) for pair in pairwise(corners)) == pytest.approx(way.km, abs=0.002)
            assert crow_km(way.at(1.0)[0], ends[1]) < 1e-4


def test_on_a_large_map_an_estimate_is_never_too_short_and_hardly_too_long(tmp_path):
    grid(60, block_km=0.1).save(tmp_path)
    network, random = build_network(read_map(str(tmp_path / "map.osm")))[0], np.random.default_rng(0)
    router = Router(network, build_hubs(network, all_up_to=0, most=32))
    ratios = []
    for start, end in ((km(*ends[:2]), km(*ends[2:])) for ends in random.uniform(0, 5.9, (400, 4)).tolist()):
        exact = router.corners(start, end, False)[-1]
        ratios.append(np.divide(router.estimate(start.lat, start.lon, end.lat, end.lon, False), exact[2:]))
    assert np.min(ratios, axis=0)[1] > 0.998
    assert np.mean(ratios, axis=0) == pytest.approx([1, 1], abs=0.05)


@pytest.mark.parametrize("inbound", [True, False])
def test_the_soonest_are_those_of_a_sort(inbound, tmp_path):
    travel, random = river().travel(tmp_path), np.random.default_rng(1)
    for _ in range(30):
        here, *others = (km(east, 0.3 * (bank < 0.9)) for east, bank in random.uniform(0, (10, 1), (80, 2)).tolist())
        others.sort(key=lambda other: crow_km(here, other))
        places = np.array([(other.lat, other.lon, 0) for other in others])
        seconds = {at: travel.route(*((at, here) if inbound else (here, at)), MIDNIGHT)[1] for at in others}
        expected = [at for at in sorted(others, key=seconds.get) if seconds[at] < 300][:3]
        found = soonest(travel, here, MIDNIGHT, lambda n: (others[:n], places[:n]), 3, 300, inbound=inbound)  # noqa: B023
        assert found == expected
        assert [others[row] for row in InTraffic.rank(travel, here, places, inbound, 3, 300, MIDNIGHT)[0]] == expected


@pytest.mark.parametrize("tags", [{"tunnel": "yes"}, {"bridge": "viaduct"}, {"highway": "motorway", "oneway": "no"}])
def test_a_rider_is_not_fetched_from_a_road_without_a_kerb_but_a_vehicle_on_it_drives_on(tags, tmp_path):
    roads = Map()
    roads.way((0, 0), (0, 0.1), (2, 0.1), (2, 0)), roads.way((0, 0), (2, 0), **tags)
    travel, on_it = roads.travel(tmp_path), km(1)
    assert crow_km(travel.kerb(on_it), km(1, 0.1)) < 0.001
    assert travel.route(on_it, km(1.5, 0.1), MIDNIGHT)[0] == pytest.approx(0.55, abs=0.001)
    assert travel.route(on_it, km(1.5, 0.1), MIDNIGHT, underway=True)[0] == pytest.approx(1.6, abs=0.001)


def test_a_noisy_position_does_not_send_a_vehicle_round_the_block(tmp_path):
    ring = Map()
    ring.way((0, 0), (1, 0), (1, 1), (0, 1), (0, 0), oneway="yes")
    travel = ring.travel(tmp_path)
    assert travel.route(km(0.52), km(0.5), MIDNIGHT)[0] < 0.05
    assert travel.route(km(0.6), km(0.5), MIDNIGHT)[0] == pytest.approx(3.9, abs=0.001)


def test_a_point_off_the_map_is_reached_in_a_straight_line_at_the_usual_speed(tmp_path):
    travel = river().travel(tmp_path)
    assert travel.kerb(km(5, -0.49))
    assert (
        travel.kerb(km(5, -0.51)) is travel.way(km(5), km(5, -6), MIDNIGHT) is travel.kerb(Point(-89.0, 179.0)) is None
    )
    assert travel.route(km(5), km(5, -6), MIDNIGHT) == pytest.approx((6 * travel.detour, 360 * travel.detour), rel=0.01)


def test_a_model_that_has_been_used_can_go_to_another_process(tmp_path):
    travel = river().travel(tmp_path)
    route = travel.route(km(1), km(1, 0.3), MIDNIGHT)
    assert pickle.loads(pickle.dumps(travel)).route(km(1), km(1, 0.3), MIDNIGHT) == route


def test_many_routes_at_once_are_those_of_one_at_a_time(tmp_path):
    travel, random = grid(SIDE).travel(tmp_path), np.random.default_rng(2)
    points = [km(*at) for at in random.uniform(-0.8, 3, (40, 2)).tolist()]
    places = np.array([(point.lat, point.lon, row < 10) for row, point in enumerate(points)])
    starts, ends = random.integers(0, 40, 300), random.integers(10, 40, 300)
    expected = [
        list(travel.route(points[a], points[b], MIDNIGHT, a < 10)) for a, b in zip(starts.tolist(), ends, strict=True)
    ]
    assert travel.routes(places, starts, ends, MIDNIGHT).T.tolist() == expected
