"""A square city of square zones, on the equator."""

from math import isqrt
from pathlib import Path
from random import Random

from fogfleet.controller.geo import KM_PER_DEGREE, Point

_ZONE_DEGREES = 6 / KM_PER_DEGREE
_RIDE_DEGREES = 2 / KM_PER_DEGREE
_STATIONS_A_ZONE = 20


class Grid:
    """`zones` is a square number. Each is 6 km a side."""

    def __init__(self, zones: int) -> None:
        self.zones, self._across = zones, isqrt(zones)
        self._side = self._across * _ZONE_DEGREES

    def anywhere(self, random: Random) -> Point:
        return Point(round(random.uniform(0, self._side), 6), round(random.uniform(0, self._side), 6))

    def ride_from(self, start: Point, random: Random) -> Point:
        """With four zones or more, a quarter to half of the rides cross a border."""
        lat, lon = (round(random.gauss(x, _RIDE_DEGREES) % self._side, 6) for x in (start.lat, start.lon))
        return Point(lat, lon)

    def zone_of(self, point: Point) -> int:
        row, column = (min(self._across - 1, max(0, int(x / _ZONE_DEGREES))) for x in (point.lat, point.lon))
        return row * self._across + column

    def write_config(self, folder: Path) -> Path:
        random = Random(1)
        places = (self.anywhere(random) for _ in range(_STATIONS_A_ZONE * self.zones))
        rows = (f"s{number},{at.lat},{at.lon},8,50\n" for number, at in enumerate(places))
        (folder / "stations.csv").write_text("id,lat,lon,evses,kw\n" + "".join(rows))
        centres = [[(x + 0.5) * _ZONE_DEGREES for x in divmod(zone, self._across)] for zone in range(self.zones)]
        (folder / "grid.toml").write_text(f'stations.file = "stations.csv"\nzones.centres = {centres}\n')
        return folder / "grid.toml"
