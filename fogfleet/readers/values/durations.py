"""Lengths of time that are written as text: 0:18:06, 18:06, 18 min 6 s, PT18M6S or 0 days 00:18:06."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fogfleet.readers.tables.table import Batch
from fogfleet.readers.values.numbers import floats, numbers
from fogfleet.readers.values.trips import Column

_NUMBER = r"\d{1,9}(?:\.\d{1,9})?"
_UNITS_S = {"d": 86_400, "h": 3600, "m": 60, "s": 1}
_DAYS = rf"(?:(?P<d>{_NUMBER}) ?d(?:ays?)?,? ?)?"
_IN_WORDS = (
    rf"^p?{_DAYS}t?(?:(?P<h>{_NUMBER}) ?h(?:ours?|rs?)?,? ?)?(?:(?P<m>{_NUMBER}) ?(?:m|mins?|minutes?)\.?,? ?)?"
    rf"(?:(?P<s>{_NUMBER}) ?(?:s|secs?|seconds?))?$"
)
_ON_A_CLOCK = rf"^{_DAYS}(?P<h>\d{{1,4}}):(?P<m>[0-5]\d):(?P<s>[0-5]\d(?:\.\d{{1,9}})?)$"
_TWO_PARTS = r"^(?P<m>\d{1,4}):(?P<s>[0-5]\d(?:\.\d{1,9})?)$"


class Durations(NamedTuple):
    """A column of durations, split by notation. Each cell has a value in at most one field, and NaN in the others."""

    seconds: Column
    sixtieths: Column
    """Values such as 18:06, which may be minutes and seconds, or hours and minutes."""
    bare: Column


def durations(batch: Batch, key: str) -> Durations:
    bare = numbers(batch, key)
    if not (pa.types.is_string(batch.columns[key].type) and np.isnan(bare).any()):
        return Durations(np.full(len(bare), np.nan), np.full(len(bare), np.nan), bare)
    cells = pc.replace_substring_regex(pc.ascii_lower(batch.columns[key]), r"(\d),(\d)", r"\1.\2")
    return Durations(np.fmax(_sum(cells, _IN_WORDS), _sum(cells, _ON_A_CLOCK)), _sum(cells, _TWO_PARTS), bare)


def _sum(cells: pa.Array, pattern: str) -> Column:
    found = pc.extract_regex(cells, pattern)
    parts = np.array([floats(pc.struct_field(found, f.name).fill_null("")) * _UNITS_S[f.name] for f in found.type])
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
