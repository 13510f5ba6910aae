"""Positions: from two columns, from a well-known-text point, or from the ends of a GPS track."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fogfleet.readers.tables.table import Batch, Mask
from fogfleet.readers.values.numbers import floats
from fogfleet.readers.values.trips import Column

_NUMBER = r"-?\d{1,3}(?:\.\d+)?"
_PAIR = rf"\[\s*(?P<lon>{_NUMBER})\s*,\s*(?P<lat>{_NUMBER})\s*\]"
WKT_POINT = rf"^(?i:point)\s*\(\s*(?P<lon>{_NUMBER})\s+(?P<lat>{_NUMBER})\s*\)$"
TRACK_START = rf"^\[\s*{_PAIR}\s*,"
TRACK_END = rf"^,\s*{_PAIR}\s*\]$"


def is_located(lat: Column, lon: Column) -> Mask:
    """On the globe, and not the zero that loggers write when they have no fix."""
    return np.asarray((np.abs(lat) <= 90) & (np.abs(lon) <= 180) & (lat != 0) & (lon != 0))


def faults(lat: Column, lon: Column) -> dict[str, Mask]:
    """The rows that are not located, by reason."""
    zero = (lat == 0) | (lon == 0)
    return {"no_position": np.isnan(lat + lon), "zero_position": zero, "off_the_globe": ~is_located(lat, lon)}


def points(batch: Batch, key: str, pattern: str) -> tuple[Column, Column]:
    """The latitude and longitude that `pattern` finds in each cell."""
    cells = batch.columns[key].cast(pa.string()).fill_null("")
    if pattern == TRACK_END:
        cells = pc.replace_substring_regex(pc.utf8_slice_codeunits(cells, -80), r"^.*(,\s*\[[^\[]*)$", r"\1")
    found = pc.extract_regex(cells, pattern)
    return floats(pc.struct_field(found, "lat")), floats(pc.struct_field(found, "lon"))


def track_points(batch: Batch, key: str) -> Column:
    cells = batch.columns[key].cast(pa.string()).fill_null("")
    return floats(pc.count_substring(cells, "[")) - 1
