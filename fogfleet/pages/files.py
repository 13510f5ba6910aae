"""Helpers for writing results to files."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from fogfleet.errors import InputError


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Turn an `OSError` in the block into an `InputError` that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or folder}: can't write the results here: {error.strerror}.") from None


def to_json(result: object) -> str:
    """The text is ASCII, so that it is valid JSON in whatever encoding a console writes it."""
    text = msgspec.json.format(msgspec.json.encode(result), indent=2).decode()
    return re.sub(r"[^\x00-\x7f]+", lambda letters: json.dumps(letters[0])[1:-1], text) + "\n"
