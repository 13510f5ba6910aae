"""The demo city's streets: a grid with avenues, one-way streets downtown, a river with four bridges, and a motorway."""

from itertools import pairwise, product
from math import cos, hypot, radians, sin

import numpy as np
import shapely

from fogfleet.controller.geo import KM_PER_DEGREE
from fogfleet.readers.roads.extract import Extract
from fogfleet.readers.roads.tags import rules_of
from fogfleet.readers.values.trips import Column

LAT, LON = 39.74, -104.99

_BLOCK_KM = 0.4
_BLOCKS = 24
"""To each side of the centre."""
_AVENUE_EVERY = 5
_BRIDGES = (-15, -5, 5, 15)
_MOTORWAY = ((-20, -20), (-10, -15), (0, -10), (10, -5), (15, 0), (20, 10), (20, 20))
"""Its junctions, in blocks to the north and east."""
_RIVER_KM = 0.5
_DOWNTOWN_KM = 2.0
_GAPS = 0.07


def demo_streets() -> Extract:
    extract, random, blocks = Extract("the demo city"), np.random.default_rng(0), range(-_BLOCKS, _BLOCKS + 1)
    numbers: dict[tuple[int, int], int] = {}
    bank: dict[tuple[int, int], bool] = {}
    for corner in product(blocks, blocks):
        north, east = (_BLOCK_KM * count + random.normal(0, 0.02) for count in corner)
        north, east = north + 0.15 * sin(east / 2.5), east + 0.15 * sin(north / 3)
        if abs(beyond_km := east - 3.8 - 0.8 * sin(north / 2)) > _RIVER_KM / 2:
            numbers[corner], bank[corner] = len(numbers), beyond_km > 0
            extract.add_node(
                numbers[corner], LAT + north / KM_PER_DEGREE, LON + east / KM_PER_DEGREE / cos(radians(LAT))
            )

    def add(start: tuple[int, int], end: tuple[int, int], **tags: str) -> None:
        extract.add_way(len(extract.way_ids), (numbers[start], numbers[end]), rules_of(tags))

    for line, eastward in product(blocks, (True, False)):
        corners = [corner for along in blocks if (corner := (line, along) if eastward else (along, line)) in numbers]
        for start, end in pairwise(corners):
            if bank[start] != bank[end] or abs(sum(end) - sum(start)) > 1:
                if eastward and line in _BRIDGES:
                    add(start, end, highway="primary", bridge="yes")
            elif line % _AVENUE_EVERY == 0:
                add(start, end, highway="primary")
            elif _BLOCK_KM * hypot(*start) < _DOWNTOWN_KM:
                add(start, end, highway="tertiary", oneway="yes" if line % 2 else "-1")
            elif random.random() > _GAPS:
                add(start, end, highway="residential", maxspeed="40")
    for start, end in pairwise(corner for corner in _MOTORWAY if corner in numbers):
        add(start, end, highway="motorway", oneway="no", maxspeed="80")
    return extract


def onto_streets(north_km: Column, east_km: Column) -> tuple[Column, Column]:
    """Move each point to the nearest street with a kerb."""
    extract = demo_streets()
    places = (np.reshape(extract.places, (-1, 2)) - (LAT, LON)) * KM_PER_DEGREE * (1, cos(radians(LAT)))
    streets = shapely.linestrings(places[np.reshape(extract.refs, (-1, 2))[[rules.kerb for rules in extract.rules]]])
    points = shapely.points(north_km, east_km)
    nearest = streets[shapely.STRtree(streets).nearest(points)]
    on_street = shapely.line_interpolate_point(nearest, shapely.line_locate_point(nearest, points))
    return shapely.get_x(on_street), shapely.get_y(on_street)
