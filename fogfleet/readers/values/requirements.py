"""Parses riders' requirements and vehicles' equipment: counts of people, and tags."""

import re
from collections.abc import Iterable

import numpy as np

from fogfleet.errors import InputError
from fogfleet.readers.tables.table import Batch, Integers, Mask
from fogfleet.readers.values.labels import labels
from fogfleet.readers.values.numbers import is_blank, numbers

_MOST_PEOPLE, _MOST_TAGS, _LONGEST_TAG = 100, 16, 32
_SEPARATOR = re.compile(r"[\s,;|]")


def people(batch: Batch, key: str, otherwise: int) -> tuple[Integers, Mask]:
    """Return the counts of people, and which cells hold an invalid count. Those and blanks become `otherwise`."""
    counts = numbers(batch, key)
    usable = (counts >= 1) & (counts <= _MOST_PEOPLE) & (counts == np.round(counts))
    return np.where(usable, counts, otherwise).astype(np.int64), ~usable & ~is_blank(batch, key)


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
