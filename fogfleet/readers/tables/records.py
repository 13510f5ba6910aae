"""JSON as data portals serve it: a list of objects, or one object a line."""

import codecs
import json
import re
from collections.abc import Generator, Mapping
from contextlib import closing
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.source import Source
from fogfleet.readers.tables.table import Batch, Table
from fogfleet.readers.tables.text import utf8_chunks

_BATCH_RECORDS = 10_000
_BETWEEN_RECORDS = re.compile(r"[\s,\[\]]*")


class JsonTable(Table):
    """Portals leave empty values out, so the header is every key of the first batch."""

    row_word = "record"

    def __init__(self, source: Source) -> None:
        super().__init__(source.name, [])
        self._source = source
        with closing(self._records()) as records:
            keys = (key for record in islice(records, _BATCH_RECORDS) for key in record)
            self._keys = list(dict.fromkeys(keys))
        self.header = [_text(key) for key in self._keys]
        if not self.header:
            raise InputError(f"{self.name} is empty.")

    def batches(self, columns: Mapping[str, int]) -> Generator[Batch]:
        records, number = self._records(), 1
        while part := list(islice(records, _BATCH_RECORDS)):
            chosen = {
                key: pa.array([_text(record.get(self._keys[position])) for record in part], pa.string())
                for key, position in columns.items()
            }
            yield Batch(self, chosen, number + np.arange(len(part)))
            number += len(part)

    def _records(self) -> Generator[dict[str, Any]]:
        decode = json.JSONDecoder(parse_int=float).raw_decode
        text, number, fault = "", 1, ""
        for piece in codecs.iterdecode(utf8_chunks(self._source), "utf-8", errors="replace"):
            text, at = text + piece, 0
            while (at := _next_record(text, at)) < len(text):
                try:
                    record, at = decode(text, at)
                except (json.JSONDecodeError, RecursionError) as error:
                    fault = getattr(error, "msg", "nested too deeply")
                    break  # Perhaps the rest of it is in the next piece.
                if not isinstance(record, dict):
                    raise InputError(f"{self.place(number)}: expected an object of names and values.")
                yield record
                number += 1
            text = text[at:]
            if len(text) > limits.MAX_LINE_BYTES:
                fault += f", or longer than the limit of {limits.MAX_LINE_BYTES:,} bytes"
                break
        if text:
            raise InputError(f"{self.place(number)}: not valid JSON ({fault}).")


def _next_record(text: str, at: int) -> int:
    gap = _BETWEEN_RECORDS.match(text, at)
    return gap.end() if gap else at


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip().encode(errors="replace").decode()
