"""Reads a JSON file whole. Every number becomes a float."""

import json
from typing import Any

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.encodings import Utf8Recoder
from fogfleet.readers.tables.source import Source, read_whole
from fogfleet.readers.tables.text import utf8_chunks

DECODER = json.JSONDecoder(parse_int=float, parse_constant=str)


def read_document(
    source: Source, of_what: str, most_bytes: int = 16 * limits.MB, notes: list[str] | None = None
) -> Any:
    """`notes` is told of an encoding that had to be guessed. Only maps may be larger than a table."""
    data = read_whole(source, utf8_chunks(source), most_bytes, of_what)
    if most_bytes <= limits.MAX_DOCUMENT_BYTES and sum(map(data.count, b",[{")) > limits.MAX_DOCUMENT_VALUES:
        raise InputError(f"{source.name} has more than the limit of {limits.MAX_DOCUMENT_VALUES:,} values.")
    try:
        return DECODER.decode(Utf8Recoder(source, [] if notes is None else notes)(data).decode())
    except json.JSONDecodeError as error:
        raise InputError(f"{source.name}, line {error.lineno:,}: not valid JSON ({error.msg}).") from None
    except RecursionError:
        raise InputError(f"{source.name}: not valid JSON (nested too deeply).") from None
