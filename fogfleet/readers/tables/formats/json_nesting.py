"""From nested JSON to flat rows: the list inside an API's answer, objects within objects, and GeoJSON."""

import json
from collections.abc import Iterator
from typing import Any

Record = dict[str, Any]

_DEEPEST = 6


def unwrapped(document: Record) -> tuple[list[Any], Record]:
    """Return an API response's longest list of records, and the scalars around it.

    A response with no list is itself the only record.
    """
    parts = list(_parts(document, "", 0))
    lists = [value for _, value in parts if isinstance(value, list) and value and isinstance(value[0], dict)]
    lists += [rows for _, value in [("", document), *parts] if isinstance(value, dict) and (rows := _by_column(value))]
    if not lists:
        return [document], {}
    return max(lists, key=len), {name: value for name, value in parts if not isinstance(value, dict | list)}


def flat(record: Record) -> Record:
    """Flatten a record, naming nested values `outer.inner`. A GeoJSON feature's properties keep their own names."""
    if not any(isinstance(value, dict) for value in record.values()):
        return record
    if isinstance(properties := record.get("properties"), dict) and "geometry" in record:
        record = ({"id": record["id"]} if "id" in record else {}) | properties | _ends(record["geometry"])
    return {name: value for name, value in _parts(record, "", 0) if not isinstance(value, dict)}


def as_cell(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, list):
        value = ";".join(value) if all(isinstance(item, str) for item in value) else json.dumps(value)
    return "" if value is None else str(value).strip().encode(errors="replace").decode()


def _parts(item: Record, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, value in item.items():
        if isinstance(value, dict) and depth < _DEEPEST:
            if (figure := _figure(value)) is not None:
                yield prefix + key, figure
                continue
            yield from _parts(value, f"{prefix}{key}.", depth + 1)
        yield prefix + key, value


def _by_column(item: Record) -> list[Record]:
    """The rows of an object that holds a list for each column."""
    columns = {k: v for k, v in item.items() if isinstance(v, list) and v and not isinstance(v[0], dict | list)}
    if len(columns) < 2 or len({len(values) for values in columns.values()}) > 1:
        return []
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _figure(item: Record) -> str | list[Any] | None:
    """A point as well-known text, and a line or a collection of points as a list of positions."""
    match item:
        case {"type": "Point", "coordinates": [lon, lat, *_]}:
            return f"POINT ({as_cell(lon)} {as_cell(lat)})"
        case {"type": "LineString", "coordinates": list(line)}:
            return line
        case {"type": "FeatureCollection", "features": list(features)}:
            ends = (_ends(feature.get("geometry")) for feature in features if isinstance(feature, dict))
            return [[end["lon"], end["lat"]] for end in ends if "lon" in end]
    return None


def _ends(geometry: object) -> Record:
    match geometry:
        case {"type": "Point", "coordinates": [lon, lat, *_]}:
            return {"lon": lon, "lat": lat}
        case {"type": "LineString", "coordinates": [[lon, lat, *_], *_, [to_lon, to_lat, *_]]}:
            return {"pickup_lon": lon, "pickup_lat": lat, "dropoff_lon": to_lon, "dropoff_lat": to_lat}
    return {}
