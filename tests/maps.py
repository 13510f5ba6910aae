"""Maps small enough to check by eye, as OpenStreetMap XML. A place is (km east, km north), as in `tests.town`."""

from itertools import pairwise, product
from xml.sax.saxutils import quoteattr

import numpy as np

from fogfleet.readers.inputs import load_travel
from fogfleet.readers.settings import load_settings
from tests.town import busy_road, km

STREET = {"highway": "residential", "maxspeed": "75"}
"""It is driven at four fifths of that, so a km takes a minute."""


class Map:
    def __init__(self, place=km):
        self._place, self.nodes, self.node_tags, self.ways, self.relations = place, {}, {}, [], []

    def way(self, *places, **tags):
        """Returns its id."""
        self.ways.append(([self.nodes.setdefault(place, len(self.nodes) + 1) for place in places], STREET | tags))
        return len(self.ways)

    def restrict(self, origin, via, target, restriction, **tags):
        """`via` is a place, or a list of ways."""
        middle = [("way", way, "via") for way in via] if isinstance(via, list) else [("node", self.nodes[via], "via")]
        members = [("way", origin, "from"), *middle, ("way", target, "to")]
        self.relations.append((members, {"type": "restriction", "restriction": restriction} | tags))

    def xml(self):
        def element(kind, number, inside, tags, more=""):
            tagged = "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in tags.items())
            return f'<{kind} id="{number}"{more}>{"".join(inside)}{tagged}</{kind}>\n'

        lines = ['<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n']
        for place, node in self.nodes.items():
            at = self._place(*place)
            lines += element("node", node, [], self.node_tags.get(place, {}), f' lat="{at.lat:.7f}" lon="{at.lon:.7f}"')
        for number, (nodes, tags) in enumerate(self.ways, 1):
            lines += element("way", number, (f'<nd ref="{node}"/>' for node in nodes), tags)
        for number, (members, tags) in enumerate(self.relations, 1):
            inside = (f'<member type="{kind}" ref="{ref}" role="{role}"/>' for kind, ref, role in members)
            lines += element("relation", number, inside, tags)
        return "".join([*lines, "</osm>\n"])

    def save(self, folder, name="map.osm"):
        """Returns the setting that names it."""
        (folder / name).write_text(self.xml())
        return f"travel.roads='{folder / name}'"

    def travel(self, folder):
        return load_travel(load_settings(None, [self.save(folder)]), lambda text: None)


def river():
    """Two banks, 300 m apart and 10 km long, with one bridge at km 10."""
    banks = Map()
    for north, east in product((0, 0.3), range(10)):
        banks.way((east, north), (east + 1, north))
    banks.way((10, 0), (10, 0.3), bridge="yes")
    return banks


def grid(side, block_km=0.2, seed=0, place=km):
    """Blocks of all speeds, of which some are one-way, inside a ring that is not."""
    blocks, random = Map(place), np.random.default_rng(seed)
    for line, eastward in product(range(side), (True, False)):
        corners = [(block_km * along, block_km * line)[:: 1 if eastward else -1] for along in range(side)]
        for ends in pairwise(corners):
            oneway = "no" if line in (0, side - 1) else random.choice(["no", "no", "no", "yes", "-1"])
            blocks.way(*ends, oneway=str(oneway), maxspeed=str(60 if line % 5 == 0 else random.integers(20, 45)))
    return blocks


def write_trips(path, rows):
    """Each row is (time, pickup, drop-off, seconds, km)."""
    lines = (
        f"{time:.0f},{a.lat + 1e-6:.6f},{a.lon:.6f},{b.lat + 1e-6:.6f},{b.lon:.6f},{s},{k}\n"
        for time, a, b, s, k in rows
    )
    path.write_text(
        "request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon,trip_seconds,trip_km\n" + "".join(lines)
    )
    return path


def busy_banks(folder, *overrides, **more):
    """As `busy_road`, with a third of the trips' ends across the river."""
    scenario = busy_road(river().save(folder), "fleet.battery_kwh=25", "dispatch.max_wait_min=15", *overrides, **more)
    across = np.random.default_rng(0).random((2, len(scenario.trips))) < 1 / 3
    scenario.trips.pickup_lat[:], scenario.trips.dropoff_lat[:] = across * km(0, 0.3).lat
    return scenario
