"""Zones from GeoJSON or a shapefile, in any projection, cut into triangles of longitude and latitude."""

import io
import struct
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapefile
import shapely
from numpy.typing import NDArray
from shapely.errors import ShapelyError
from shapely.geometry import shape

from fogfleet.errors import InputError
from fogfleet.readers.layouts.names import PLACES, recognise
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.archives import members
from fogfleet.readers.tables.documents import read_document
from fogfleet.readers.tables.report import ReadReport
from fogfleet.readers.tables.source import Source, read_whole
from fogfleet.readers.tables.wording import listed
from fogfleet.readers.values.labels import as_key, label

Triangles = NDArray[np.float64]

MALFORMED = (ShapelyError, ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)
_SERIALS_AGREE = 0.9


class _Feature(NamedTuple):
    properties: dict[str, Any]
    geometry: Any


def read_shapes(path: Path, geojson: Source | None, report: ReadReport) -> dict[str, Triangles]:
    """Read each zone's triangles from the GeoJSON, or else the shapefile. Features that share an id are merged."""
    features, projection = _geojson(geojson) if geojson else _shapefile(path)
    if not features:
        raise InputError(f"{path} has no zones.")
    to_degrees = transformer(projection, path)
    zones: dict[str, list[Triangles]] = {}
    for number, (name, feature) in enumerate(zip(_ids(features, report), features, strict=True), 1):
        report.rows += 1
        corners = _triangles(feature.geometry)
        if to_degrees and len(corners):
            corners = np.stack(to_degrees.transform(corners[..., 0], corners[..., 1]), axis=-1)
        if not name or not len(corners):
            report.count_skipped("no_shape" if name else "no_id", f"{path}, feature {number:,}")
        elif not (np.abs(corners) <= (180, 90)).all():
            raise InputError(
                f"{path}, feature {number:,}: its coordinates are not longitude and latitude. "
                + ("Export the map in WGS 84." if geojson else "Zip the shapefile with its .prj file.")
            )
        else:
            zones.setdefault(name, []).append(corners)
    return {name: np.concatenate(parts) for name, parts in zones.items()}


def _ids(features: list[_Feature], report: ReadReport) -> list[str]:
    fields = list(dict.fromkeys(name for feature in features for name in feature.properties))
    found = {meaning: fields[position] for meaning, position in recognise(fields, PLACES).items()}
    if "id" not in found:
        raise InputError(f"{report.name} has no zone id, such as id or LocationID. Its fields: {listed(fields)}.")
    ids, serials = (
        [as_key(label(feature.properties.get(found.get(meaning, "")))) for feature in features]
        for meaning in ("id", "serial")
    )
    report.columns["id"] = found["id"]
    # New York's map gives some zones their neighbour's id, and only its serial numbers tell them apart.
    agreeing = sum(name == serial for name, serial in zip(ids, serials, strict=True))
    if len(set(ids)) < len(set(serials)) == len(ids) and agreeing >= _SERIALS_AGREE * len(ids):
        report.columns["id"] = found["serial"]
        report.note(f"{report.name} repeats some {found['id']}s, so zones are numbered by {found['serial']}.")
        return serials
    return ids


def _triangles(geometry: Any) -> Triangles:
    """Triangulate a geometry. A missing or malformed one gives no triangles."""
    try:
        with warnings.catch_warnings(action="ignore"):
            figure = shapely.force_2d(shape(geometry))
            if not np.isfinite(shapely.get_coordinates(figure)).all():
                return np.empty((0, 3, 2))
            if not figure.area:
                return np.tile(figure.centroid.coords[0], (1, 3, 1))
            mended = shapely.make_valid(figure, method="structure", keep_collapsed=False)
            rings = shapely.get_coordinates(shapely.constrained_delaunay_triangles(mended))
        return np.asarray(rings.reshape(-1, 4, 2)[:, :3])
    except MALFORMED:
        return np.empty((0, 3, 2))


def read_geojson(source: Source) -> Any:
    return read_document(source, "maps", limits.MAX_MAP_BYTES)


def _geojson(source: Source) -> tuple[list[_Feature], str | None]:
    collection = read_geojson(source)
    try:
        features = [
            _Feature(
                ({"id": item["id"]} if "id" in item else {}) | (item.get("properties") or {}), item.get("geometry")
            )
            for item in collection["features"]
        ]
        return features, (collection.get("crs") or {}).get("properties", {}).get("name")
    except MALFORMED:
        raise InputError(f"{source.name} is not a GeoJSON FeatureCollection.") from None


def _shapefile(path: Path) -> tuple[list[_Feature], str | None]:
    if (names := members(path)) is None:
        parts = {other.suffix.lower(): Source(other) for other in path.parent.iterdir() if other.stem == path.stem}
    else:
        layers = [name for name in names if name.lower().endswith(".shp")]
        if len(layers) > 1:
            raise InputError(f"{path} holds several shapefiles ({listed(layers)}). Zip only the one with the zones.")
        parts = {name[-4:].lower(): Source(path, name) for name in names if name[:-4] == layers[0][:-4]}
    if ".dbf" not in parts:
        raise InputError(f"{path}: the shapefile's .dbf file, which holds the zone ids, is missing.")
    data = {
        end: read_whole(part, part.chunks(), limits.MAX_MAP_BYTES, "maps")
        for end, part in parts.items()
        if end in (".shp", ".dbf", ".prj")
    }
    try:
        with warnings.catch_warnings(action="ignore"):
            layer = shapefile.Reader(
                shp=io.BytesIO(data[".shp"]), dbf=io.BytesIO(data[".dbf"]), encodingErrors="replace"
            )
            features = [
                _Feature(item.record.as_dict(), item.shape.__geo_interface__ if item.shape.points else None)
                for item in layer.iterShapeRecords()
            ]
    except (shapefile.ShapefileException, struct.error, *MALFORMED):
        raise InputError(f"{path}: the shapefile is damaged or cut short. Download it again.") from None
    return features, data[".prj"].decode("utf-8-sig", errors="replace") if ".prj" in data else None


def transformer(projection: str | None, path: Path) -> pyproj.Transformer | None:
    try:
        return pyproj.Transformer.from_crs(projection, "EPSG:4326", always_xy=True) if projection else None
    except (pyproj.exceptions.ProjError, *MALFORMED):
        raise InputError(f"{path}: its projection is not known. Export the map in WGS 84.") from None
