"""The service area, from the polygons of a GeoJSON file."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from fogfleet.controller.geo import Point
from fogfleet.errors import InputError
from fogfleet.readers.tables.source import sources
from fogfleet.readers.trips.shapes import MALFORMED, read_geojson, transformer
from fogfleet.readers.trips.zone_map import geojson_in


class Area:
    """A service area, called with a point to test whether the point lies in it."""

    def __init__(self, figure: Any) -> None:
        shapely.prepare(figure)
        self._figure = figure

    def __call__(self, point: Point) -> bool:
        """The border belongs to the area."""
        return bool(shapely.intersects_xy(self._figure, point.lon, point.lat))

    def rings(self) -> list[list[list[float]]]:
        """Return the area's borders, as lists of latitude and longitude."""
        return [shapely.get_coordinates(ring)[:, ::-1].tolist() for ring in shapely.get_parts(self._figure.boundary)]


def read_area(path: Path) -> Area:
    document = read_geojson(geojson_in(path) or sources(path)[0])
    try:
        with warnings.catch_warnings(action="ignore"):
            figures = [shapely.force_2d(shape(geometry)) for geometry in _polygons(document)]
            whole = shapely.union_all(shapely.make_valid(figures, method="structure", keep_collapsed=False))
        projection = (document.get("crs") or {}).get("properties", {}).get("name")
    except MALFORMED:
        raise InputError(f"{path} is not GeoJSON, or has a malformed polygon (service.area).") from None
    if not whole.area:
        raise InputError(f"{path} has no polygon. service.area needs a Polygon or a MultiPolygon.")
    if to_degrees := transformer(projection, path):
        whole = shapely.transform(whole, to_degrees.transform, interleaved=False)
    if not (np.abs(shapely.get_coordinates(whole)) <= (180, 90)).all():
        raise InputError(f"{path}: its coordinates are not longitude and latitude. Export the area in WGS 84.")
    return Area(whole)


def _polygons(item: Any) -> Iterator[Any]:
    if item["type"] in ("Polygon", "MultiPolygon"):
        yield item
    for part in [*item.get("features", ()), *item.get("geometries", ()), item.get("geometry")]:
        if part:
            yield from _polygons(part)
