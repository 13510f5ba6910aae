"""The map behind a log's zone ids: a point for each zone, or a shape to spread its trips over."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fogfleet.readers.layouts.choice import ColumnChoice, ColumnMapping
from fogfleet.readers.layouts.kinds import tables_for
from fogfleet.readers.layouts.names import PLACES
from fogfleet.readers.layouts.publishers import Publisher
from fogfleet.readers.tables.archives import members
from fogfleet.readers.tables.report import ReadReport
from fogfleet.readers.tables.source import Source, sources
from fogfleet.readers.tables.table import Batch, Integers
from fogfleet.readers.tables.text import opening
from fogfleet.readers.values import points
from fogfleet.readers.values.labels import as_key, coded_labels, labels
from fogfleet.readers.values.numbers import numbers
from fogfleet.readers.values.trips import Column

_WANTED = "A zone map is GeoJSON, a zipped shapefile, or a table of id, lat and lon."
_START_BYTES, _BEFORE_JSON = 4096, b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"


@dataclass(frozen=True)
class ZoneMap:
    """The shapes of a log's zones, as triangles.

    A zone that is only a point has one triangle of zero area. `ends` rises from n to n + 1 over the triangles of zone
    n, by their share of its area.
    """

    numbers: dict[str, int]
    corners: NDArray[np.float64]
    ends: Column

    @classmethod
    def of(cls, zones: dict[str, NDArray[np.float64]]) -> "ZoneMap":
        """From each zone's triangles, as an array of triangle, corner, and longitude or latitude."""
        ends = []
        for number, corners in enumerate(zones.values()):
            (x1, y1), (x2, y2) = (corners[:, 1] - corners[:, 0]).T, (corners[:, 2] - corners[:, 0]).T
            areas = np.cumsum(np.abs(x1 * y2 - x2 * y1) + 1e-30)
            ends.append(number + areas / areas[-1])
        numbers = {name: number for number, name in enumerate(zones)}
        return cls(numbers, np.concatenate([np.empty((0, 3, 2)), *zones.values()]), np.concatenate([[], *ends]))

    def find(self, batch: Batch, key: str) -> Integers:
        """The number of each row's zone, or -1 if it is not on the map."""
        names, codes = coded_labels(batch, key)
        return np.array([self.numbers.get(as_key(name), -1) for name in names], np.int64)[codes]

    def positions(self, zones: Integers, uniforms: Sequence[Column]) -> tuple[Column, Column]:
        """Latitudes and longitudes evenly spread over the zones, from three uniform draws for each."""
        which, u, v = uniforms
        a, b, c = self.corners[np.searchsorted(self.ends, zones + which * (1 - 1e-9), side="right")].swapaxes(0, 1)
        u, v = np.where(u + v > 1, (1 - u, 1 - v), (u, v))
        lon, lat = np.round(a + u[:, None] * (b - a) + v[:, None] * (c - a), 6).T
        return lat, lon


def is_shapefile(path: Path) -> bool:
    return path.is_file() and any(name.lower().endswith(".shp") for name in members(path) or [path.name])


def geojson_in(path: Path) -> Source | None:
    """The first collection of features in a file, folder or archive."""
    for source in sources(path):
        if source.head(_START_BYTES).translate(None, _BEFORE_JSON).startswith(b"{"):
            top = opening(source).partition("[")[0]
            if '"FeatureCollection"' in top or top.endswith('"features":'):
                return source
    return None


def read_places(path: Path, encoding: str | None = None) -> tuple[ZoneMap, ReadReport]:
    report, geojson = ReadReport("places", str(path)), None
    if is_shapefile(path) or (geojson := geojson_in(path)):
        from fogfleet.readers.trips.shapes import read_shapes

        return ZoneMap.of(read_shapes(path, geojson, report)), report
    zones = {}
    for table in tables_for(report, path, ColumnMapping(), encoding):
        choice = ColumnChoice(table, PLACES, Publisher(), ColumnMapping())
        choice.drop("serial")
        columns = choice.confirm(("id", "lat", "lon"), _WANTED)
        for batch in report.batches(table, columns):
            ids, lat, lon = labels(batch, "id"), numbers(batch, "lat"), numbers(batch, "lon")
            usable = report.skip(batch, {"no_id": np.array([not name for name in ids])} | points.faults(lat, lon))
            for row in np.flatnonzero(usable).tolist():
                if (key := as_key(ids[row])) in zones:
                    report.count_skipped("repeated_id", batch.place(row))
                else:
                    zones[key] = np.tile([lon[row], lat[row]], (1, 3, 1))
    return ZoneMap.of(zones), report
