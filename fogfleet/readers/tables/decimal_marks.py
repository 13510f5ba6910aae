"""Which decimal mark the numbers of a table are written with."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fogfleet.readers.tables.table import Mask

_DECORATION = (
    r"^[A-Z]{1,3}\p{Sc}|[\s\x{a0}][A-Z]{3}$|[\s\x{a0}\x{202f}'\x{2019}\p{Sc}]|(?i:usd|eur|gbp|us)|"
    r"^(?:[A-Z]{3}|kr|Rs|Rp|Fr|RM|R|S/)\.?[\s\x{a0}]|^(?:Rs|Rp|RM)\.?|"
    r"(?:kr\.?|zł|Kč|Ft|lei|TL|円|元|원|[,.]-)$"
)
_EXPONENT = r"(?:[eE][-+]?\d{1,3})?"
_WITH_MARK = {
    ".": rf"^[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:,\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}$",
    ",": rf"^[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}$",
}


def decimal_mark(cells: pa.Array) -> str | None:
    """Return the decimal mark that most unambiguous cells use: 1,5 shows a comma, and 1,500 shows nothing."""
    point, comma = readable(undecorated(cells))
    lead = int((point & ~comma).sum()) - int((comma & ~point).sum())
    return "." if lead > 0 else "," if lead < 0 else None


def matches(column: pa.Array, pattern: str) -> Mask:
    return np.array(pc.match_substring_regex(column, pattern).to_numpy(zero_copy_only=False))


def undecorated(cells: pa.Array) -> pa.Array:
    """Strip currency signs and spaces from numbers, and normalise their minus signs."""
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.utf8_normalize(cells, "NFKC")  # Full-width digits.
    cells = pc.replace_substring_regex(cells, r"^[^,.]*\d +(?:\d{1,2}|\d{4,})(?:\D.*)?$", "?")  # Two numbers.
    cells = pc.replace_substring(pc.replace_substring_regex(cells, _DECORATION, ""), "\N{MINUS SIGN}", "-")
    return pc.replace_substring_regex(cells, r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2")  # A ledger's negatives.


def readable(cells: pa.Array) -> tuple[Mask, Mask]:
    """Return which cells are valid numbers with a decimal point, and which with a decimal comma."""
    return matches(cells, _WITH_MARK["."]), matches(cells, _WITH_MARK[","])
