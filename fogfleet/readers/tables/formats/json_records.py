"""JSON as portals and APIs serve it: a list of objects, one object a line, or one object around the list."""

import codecs
import json
import re
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.documents import DECODER, read_document
from fogfleet.readers.tables.encodings import Utf8Recoder
from fogfleet.readers.tables.formats.json_nesting import Record, as_cell, flat, unwrapped
from fogfleet.readers.tables.source import Source
from fogfleet.readers.tables.table import Batch, Table
from fogfleet.readers.tables.text import utf8_chunks

_BATCH_RECORDS = 10_000
_BETWEEN_RECORDS = re.compile(r"[\s,\[\]]*")


class JsonTable(Table):
    """A table of JSON records. Portals omit empty values, so the header is every key of the first batch."""

    row_word = "record"

    def __init__(self, source: Source) -> None:
        super().__init__(source.name, [])
        self._source, self._recoder = source, Utf8Recoder(source, self.notes)
        self._held = self._document() if self._is_one_object() else None
        keys: dict[str, Any] = {}
        with closing(self._records()) as records:
            for record in islice(records, _BATCH_RECORDS):
                keys |= record
                if len(keys) > limits.MAX_COLUMNS:
                    raise InputError(f"{self.name} has more than the limit of {limits.MAX_COLUMNS:,} columns.")
        self._keys = list(keys)
        self.header = [as_cell(key) for key in self._keys]
        if not self.header:
            raise InputError(f"{self.name} is empty.")

    def batches(self, columns: Mapping[str, int]) -> Generator[Batch]:
        records, number = self._records(), 1
        while part := list(islice(records, _BATCH_RECORDS)):
            chosen = {
                key: pa.array([as_cell(record.get(self._keys[position])) for record in part], pa.string())
                for key, position in columns.items()
            }
            yield Batch(self, chosen, number + np.arange(len(part)))
            number += len(part)

    def _is_one_object(self) -> bool:
        with closing(self._pieces()) as pieces:
            start = next(pieces, "").lstrip()
        try:
            return start.startswith("{") and not start[DECODER.raw_decode(start)[1] :].strip()
        except (json.JSONDecodeError, RecursionError):
            return True

    def _document(self) -> list[Any]:
        document = read_document(self._source, "one JSON object", limits.MAX_DOCUMENT_BYTES, self.notes)
        records, around = unwrapped(document)
        self.preamble = [[name, as_cell(value)] for name, value in around.items()]
        return records

    def _records(self) -> Generator[Record]:
        for number, record in enumerate(self._streamed() if self._held is None else self._held, 1):
            if not isinstance(record, dict):
                raise InputError(f"{self.place(number)}: expected an object of names and values.")
            yield flat(record)

    def _pieces(self) -> Generator[str]:
        chunks, encoding = utf8_chunks(self._source), "utf-8"
        first = next(chunks, b"")
        try:
            codecs.getincrementaldecoder(encoding)().decode(first)
        except UnicodeDecodeError:
            encoding = self._recoder.encoding_of(first)
        yield from codecs.iterdecode(chain([first], chunks), encoding, errors="replace")

    def _streamed(self) -> Iterator[Any]:
        text, number, fault = "", 1, ""
        for piece in self._pieces():
            text, at = text + piece, 0
            while (at := _next_record(text, at)) < len(text):
                try:
                    record, at = DECODER.raw_decode(text, at)
                except (json.JSONDecodeError, RecursionError) as error:
                    fault = getattr(error, "msg", "nested too deeply")
                    break  # Perhaps the rest of it is in the next piece.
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
