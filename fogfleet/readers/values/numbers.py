"""Numbers as people write them: with currency signs, thousands separators and decimal commas."""

from collections.abc import Mapping
from contextlib import suppress
from math import isnan

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fogfleet.errors import InputError
from fogfleet.readers.tables.decimal_marks import decimal_mark, matches, readable, undecorated
from fogfleet.readers.tables.table import Batch, Mask
from fogfleet.readers.values.labels import labels
from fogfleet.readers.values.trips import Column

_BLANK = r"^(?i:|-+|na|n/a|n/e|nan|null|none|#n/a|\\n)$"


def numbers(batch: Batch, key: str) -> Column:
    """Parse a column as numbers. Unreadable cells are NaN, and so is all of a column that the table lacks."""
    column = batch.columns.get(key)
    if column is None or pa.types.is_timestamp(column.type):
        return np.full(len(batch), np.nan)
    if not pa.types.is_string(column.type):
        return floats(column)
    if batch.table.decimal_mark != ",":
        with suppress(pa.ArrowInvalid):
            return floats(column)
    return _written_numbers(batch, key)


def numbers_within(batch: Batch, key: str, low: float, high: float, what: str) -> list[float | None]:
    """Parse a column in which a blank cell is None, and any other that is not `what` in this range is an error."""
    values = numbers(batch, key)
    fitting = (values >= low) & (values <= high) & ((values % 1 == 0) | ("whole" not in what))
    if (wrong := ~fitting & ~is_blank(batch, key)).any():
        row = int(wrong.argmax())
        cell = labels(batch, key)[row][:40]
        raise InputError(f"{batch.place(row)}: {key} can't be {cell!r}. Expected {what} from {low:,} to {high:,}.")
    return [None if isnan(value) else value for value in values.tolist()]


def with_thousands(batch: Batch, key: str) -> Column:
    """Whole sums of money, whichever mark stands between their thousands."""
    cells = undecorated(batch.text(key))
    whole = matches(cells, r"^-?\d{1,3}(?:[.,]?\d{3}){0,4}$")
    return floats(pc.if_else(whole, pc.replace_substring_regex(cells, "[.,]", ""), ""))


def measures(cells: pa.Array, factors: Mapping[str, float], mark: str | None) -> Column:
    """Parse numbers followed by a unit, and multiply each by the factor of the pattern that its unit matches."""
    found = pc.extract_regex(
        pc.ascii_lower(cells), r"^(?P<number>\d[\d.,]{0,20})[\s\x{a0}\x{202f}]*(?P<unit>[a-z]*)\.?$"
    )
    number, unit = (pc.struct_field(found, name).fill_null("") for name in ("number", "unit"))
    is_comma = (decimal_mark(number) or mark) == ","
    plain = pc.replace_substring(pc.replace_substring(number, "." if is_comma else ",", ""), ",", ".")
    values = floats(pc.if_else(readable(number)[is_comma], plain, ""))
    factor = np.select([matches(unit, f"^(?:{words})$") for words in factors], list(factors.values()), np.nan)
    return np.asarray(values * factor)


def floats(column: pa.Array) -> Column:
    """Convert a numeric column, or text in plain machine notation, to floats. Empty cells become NaN."""
    if pa.types.is_string(column.type):
        column = pc.if_else(pc.equal(column, ""), None, column)
    values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(values), values, np.nan)


def is_blank(batch: Batch, key: str) -> Mask:
    """The cells that say "no value", in any of the usual ways."""
    column = batch.columns.get(key)
    if column is None:
        return np.ones(len(batch), bool)
    if pa.types.is_string(column.type):
        return matches(column, _BLANK)
    return np.array(column.is_null(nan_is_null=True).to_numpy(zero_copy_only=False))


def _written_numbers(batch: Batch, key: str) -> Column:
    cells = undecorated(batch.columns[key])
    point, comma = readable(cells)
    by_point = floats(pc.if_else(point, pc.replace_substring(cells, ",", ""), ""))
    by_comma = floats(pc.if_else(comma, pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", "."), ""))
    either = point & comma & (np.abs(by_point - by_comma) > 0)
    mark = (decimal_mark(cells) or batch.table.decimal_mark) if either.any() else "."
    if mark is None and (doubtful := either & matches(cells, ",")).any():
        row = int(doubtful.argmax())
        raise InputError(
            f"{batch.place(row)}: {cells[row].as_py()} may be {by_point[row]:g} or {by_comma[row]:g}, and no other "
            "number shows which. Save the file with decimal points and no thousands separators."
        )
    return np.where(comma, by_comma, by_point) if mark == "," else np.where(point, by_point, by_comma)
