"""Reads small JSON files whole."""

import json
from pathlib import Path
from typing import Any

from fogfleet.readers.tables import limits
from fogfleet.readers.tables.encodings import Utf8Recoder
from fogfleet.readers.tables.formats.json_nesting import parsed
from fogfleet.readers.tables.source import read_whole, sources
from fogfleet.readers.tables.text import utf8_chunks

_MOST_BYTES = 16 * limits.MB


def read_document(path: Path, of_what: str) -> Any:
    source = sources(path)[0]
    data = Utf8Recoder(source, [])(read_whole(source, utf8_chunks(source), _MOST_BYTES, of_what))
    return parsed(data.decode(), str(path), json.JSONDecoder(parse_int=float, parse_constant=str))
