"""Parses riders' requirements and vehicles' equipment: counts of people, and tags."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fogfleet.errors import InputError
from fogfleet.readers.tables.table import Batch, Integers, Mask
from fogfleet.readers.values.labels import labels
from fogfleet.readers.values.numbers import is_blank, numbers

_MOST_PEOPLE, _MOST_TAGS, _LONGEST_TAG = 100, 16, 32
_FLAGS = dict.fromkeys(("y", "yes", "t", "true", "1", "wahr", "vrai"), 1.0)
_FLAGS |= dict.fromkeys(("n", "no", "f", "false", "0", "falsch", "faux"), 0.0)
_SEPARATOR = re.compile(r"[\s,;|]")


def people(batch: Batch, key: str, otherwise: int) -> tuple[Integers, Mask]:
    """Return the counts of people, and which cells hold an invalid count. Those and blanks become `otherwise`."""
    counts = numbers(batch, key)
    usable = (counts >= 1) & (counts <= _MOST_PEOPLE) & (counts == np.round(counts))
    return np.where(usable, counts, otherwise).astype(np.int64), ~usable & ~is_blank(batch, key)


def flags(batch: Batch, key: str) -> NDArray[np.float64]:
    """Return 1 for a cell that says yes, 0 for one that says no, and NaN for any other."""
    cells = labels(batch, key)
    found = {cell: _FLAGS.get(cell.strip().casefold().removesuffix(".0"), np.nan) for cell in dict.fromkeys(cells)}
    return np.array([found[cell] for cell in cells], float)


def tags(batch: Batch, key: str) -> list[tuple[str, ...]]:
    """A cell's tags are separated by spaces, commas, semicolons or bars."""
    cells = ["" if blank else cell for cell, blank in zip(labels(batch, key), is_blank(batch, key), strict=True)]
    found = {cell: tuple(filter(None, _SEPARATOR.split(cell))) for cell in dict.fromkeys(cells)}
    for cell, words in found.items():
        if len(words) > _MOST_TAGS or any(len(word) > _LONGEST_TAG for word in words):
            raise InputError(
                f"{batch.place(cells.index(cell))}: {key} takes at most {_MOST_TAGS} tags of {_LONGEST_TAG} characters."
            )
    return [found[cell] for cell in cells]


def as_cell(words: Iterable[str]) -> str:
    """Join tags for `tags` to read. A separator inside a tag becomes an underscore, so that it stays one tag."""
    return ";".join(_SEPARATOR.sub("_", word) for word in words)
