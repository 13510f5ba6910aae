"""Helpers for writing results to files."""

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
    return msgspec.json.format(msgspec.json.encode(result), indent=2).decode() + "\n"
