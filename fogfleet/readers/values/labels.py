"""Ids and names, the same whether they were saved as text, integers or floats."""

import re
import unicodedata

import numpy as np
import pyarrow as pa

from fogfleet.readers.tables.table import Batch, Integers
from fogfleet.readers.values.formulas import as_name

_WHOLE_NUMBER = re.compile(r"0*([0-9]+?)(?:[.,]0*)?")


def labels(batch: Batch, key: str) -> list[str]:
    """Names as they are written. A column that the table doesn't have is all empty."""
    if key not in batch.columns:
        return [""] * len(batch)
    distinct, codes = coded_labels(batch, key)
    return [distinct[code] for code in codes.tolist()]


def coded_labels(batch: Batch, key: str) -> tuple[list[str], Integers]:
    """The distinct names of a column, and which of them each row has."""
    column = batch.columns[key]
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.int64())
    coded = column.dictionary_encode(null_encoding="encode")
    return [label(value) for value in coded.dictionary.to_pylist()], coded.indices.to_numpy().astype(np.int64)


def label(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else repr(value).removesuffix(".0")
    text = "" if value is None else unicodedata.normalize("NFC", str(value).strip())
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else as_name(text)


def as_key(name: str) -> str:
    """The form in which ids are compared: 7, 007 and 7.0 are one id, and case doesn't count."""
    number = _WHOLE_NUMBER.fullmatch(name)
    return number[1] if number else name.casefold()
