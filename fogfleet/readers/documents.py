"""JSON files that are held whole."""

import json
from pathlib import Path
from typing import Any

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.encodings import Recoder
from fogfleet.readers.tables.source import sources, whole
from fogfleet.readers.tables.text import utf8_chunks

_MOST_BYTES = 16 * limits.MB


def read_document(path: Path, of_what: str) -> Any:
    source = sources(path)[0]
    data = Recoder(source, [])(whole(source, utf8_chunks(source), _MOST_BYTES, of_what))
    try:
        return json.loads(data.decode(), parse_int=float, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno:,}: not valid JSON ({error.msg}).") from None
    except RecursionError:
        raise InputError(f"{path}: not valid JSON (nested too deeply).") from None
