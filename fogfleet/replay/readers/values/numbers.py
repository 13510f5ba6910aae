"""Numbers as people write them: with currency signs, thousands separators and decimal commas."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fogfleet.errors import InputError
from fogfleet.replay.readers.tables.table import Batch, Mask
from fogfleet.replay.trips import Column

_DECORATION = r"[\s\x{a0}\x{202f}'\x{2019}$€£¥]|(?i:usd|eur|gbp|us)"
_EXPONENT = r"(?:[eE][-+]?\d{1,3})?"
_WITH_MARK = {
    ".": rf"^[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:,\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}$",
    ",": rf"^[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}$",
}
_BLANK = r"^(?i:|-+|na|n/a|n/e|nan|null|none|#n/a|\\n)$"


def numbers(batch: Batch, key: str) -> Column:
    """A column that the table doesn't have is all NaN."""
    column = batch.columns.get(key)
    if column is None or pa.types.is_timestamp(column.type):
        return np.full(len(batch), np.nan)
    if not pa.types.is_string(column.type):
        return floats(column)
    if batch.table.decimal_mark != ",":
        with suppress(pa.ArrowInvalid):
            return floats(column)
    return _written_numbers(batch, key)


def floats(column: pa.Array) -> Column:
    """Numbers, or text that is empty or in a program's own spelling."""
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


def decimal_mark(cells: pa.Array) -> str | None:
    """The mark that more cells can only be read with: 1,5 shows a comma, and 1,500 shows nothing."""
    point, comma = _readable(_undecorated(cells))
    lead = int((point & ~comma).sum()) - int((comma & ~point).sum())
    return "." if lead > 0 else "," if lead < 0 else None


def matches(column: pa.Array, pattern: str) -> Mask:
    return np.array(pc.match_substring_regex(column, pattern).to_numpy(zero_copy_only=False))


def _written_numbers(batch: Batch, key: str) -> Column:
    cells = _undecorated(batch.columns[key])
    point, comma = _readable(cells)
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


def _undecorated(cells: pa.Array) -> pa.Array:
    cells = pc.replace_substring_regex(cells, r"^[^,.]*\d +(?:\d{1,2}|\d{4,})(?:\D.*)?$", "?")  # Two numbers.
    cells = pc.replace_substring(pc.replace_substring_regex(cells, _DECORATION, ""), "\N{MINUS SIGN}", "-")
    return pc.replace_substring_regex(cells, r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2")  # A ledger's negatives.


def _readable(cells: pa.Array) -> tuple[Mask, Mask]:
    return matches(cells, _WITH_MARK["."]), matches(cells, _WITH_MARK[","])
