"""Reads CSV and other delimited text. Arrow parses regular blocks, and irregular ones are parsed row by row."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from itertools import islice, zip_longest
from statistics import median_high, median_low

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.decimal_marks import decimal_mark
from fogfleet.readers.tables.source import Source
from fogfleet.readers.tables.table import Batch, Table
from fogfleet.readers.tables.text import blocks

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 100
_SAMPLE_ROWS = 200
_WORD = re.compile(r"\W*[^\W\d]")
_UNIT = re.compile(r"[\[(]?(?:[^\d/]{1,9}/ ?[km]wh|k?wh?|mwh?|km|mi|miles|m|s|sec|min|deg|°)[\])]?", re.IGNORECASE)


class DelimitedTable(Table):
    """A table in delimited text, whose delimiter, header line and decimal mark are detected."""

    row_word = "line"

    def __init__(self, source: Source, is_known: Callable[[str], bool]) -> None:
        super().__init__(source.name, [])
        csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_BYTES))
        self._source = source
        with closing(blocks(source, self.notes)) as stream:
            first_line, block = next(stream, (1, b""))
        lines = block.decode().split("\n", _HEADER_WITHIN_LINES)[:_HEADER_WITHIN_LINES]
        at, self._delimiter = _find_header(lines, is_known)
        *self.preamble, header = (_split(line, self._delimiter) for line in lines[: at + 1])
        self.header = header[: _filled(header)]
        if len(header) > limits.MAX_COLUMNS:
            raise InputError(f"{self.place(first_line + at)}: more than the limit of {limits.MAX_COLUMNS:,} columns.")
        self._first_data_line = first_line + at + 1
        if not any(map(is_known, header)) and (first := _first_of_values(lines, self._delimiter)) is not None:
            header = _split(lines[first], self._delimiter)[: limits.MAX_COLUMNS]
            self.header, self.preamble = [str(number) for number in range(1, len(header) + 1)], []
            self._first_data_line = first_line + first
            self.notes.append(f"{self.name} has no header. Its columns go by number, from 1.")
        elif _are_units(units := _split("".join(lines[at + 1 : at + 2]), self._delimiter)):
            self.header = [
                name if is_known(name) and not is_known(f"{name} {unit}") else f"{name} {unit}".strip()
                for name, unit in zip_longest(header, units, fillvalue="")
            ]
            self._first_data_line += 1

        with closing(self._blocks()) as stream:
            sample = [row for _, row in islice(self._rows(*next(stream, (0, b""))), _SAMPLE_ROWS)]
        self._width = max(len(header), median_low([_filled(row) for row in sample] or [0]))
        self._usual_length = min(len(header), median_high([len(row) for row in sample] or [0]))
        self.unnamed_columns = self._width - len(header)
        self.decimal_mark = decimal_mark(pa.array([cell.strip() for row in sample for cell in row], pa.string()))

    def batches(self, columns: Mapping[str, int]) -> Generator[Batch]:
        for line, block in self._blocks():
            batch = self._at_once(line, block, columns)
            yield self._row_by_row(line, block, columns) if batch is None else batch

    def _blocks(self) -> Generator[tuple[int, bytes]]:
        for line, block in blocks(self._source, self.notes):
            above = max(0, self._first_data_line - line)
            *skipped, rows = block.split(b"\n", above)
            if len(skipped) == above and rows.strip():
                yield line + above, rows

    def _at_once(self, line: int, block: bytes, columns: Mapping[str, int]) -> Batch | None:
        """Parse a block with Arrow, or return `None` unless every line is one row of the same, expected width."""
        width = len(_split(block.lstrip(b"\n").partition(b"\n")[0].decode(), self._delimiter))
        if not self._width <= width <= limits.MAX_COLUMNS or not block.endswith(b"\n") or block.count(b'"') % 2:
            return None
        names = [str(position) for position in range(width)]
        wanted, surplus = sorted({names[position] for position in columns.values()}), names[self._width :]
        try:
            parsed = arrow_csv.read_csv(
                pa.BufferReader(block),
                arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
                arrow_csv.ParseOptions(delimiter=self._delimiter, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), include_columns=wanted + surplus, check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(parsed) != block.count(b"\n") or any(pc.any(pc.not_equal(parsed[n], "")).as_py() for n in surplus):
            return None
        cells = {name: pc.utf8_trim_whitespace(parsed[name].combine_chunks()) for name in wanted}
        if any(pc.any(pc.starts_with(column, '"')).as_py() for column in cells.values()):
            return None  # A space came before the opening quote, which Arrow then takes as text.
        filled = np.any([pc.binary_length(column).to_numpy() > 0 for column in cells.values()], axis=0)
        if not filled.all():
            texts, filler = block.decode().split("\n"), self._delimiter + '"'
            for row in np.flatnonzero(~filled):
                filled[row] = bool("".join(texts[row].split()).strip(filler))
        chosen = {key: cells[names[position]] for key, position in columns.items()}
        return Batch(self, chosen, line + np.arange(len(parsed))).select(filled)

    def _row_by_row(self, line: int, block: bytes, columns: Mapping[str, int]) -> Batch:
        rows, lines = [], []
        broken: defaultdict[str, list[int]] = defaultdict(list)
        unfinished_line = line + block.count(b"\n")
        for number, row in self._rows(line, block):
            if len(row) > self._width and _filled(row) > self._width:
                broken["too_many_fields"].append(number)
            elif len(row) < self._usual_length and number == unfinished_line:
                broken["cut_short"].append(number)
            else:
                rows.append(row)
                lines.append(number)
        chosen = {
            key: pa.array([row[position].strip() if position < len(row) else "" for row in rows], pa.string())
            for key, position in columns.items()
        }
        return Batch(self, chosen, np.array(lines, np.int64), dict(broken))

    def _rows(self, line: int, block: bytes) -> Iterator[tuple[int, list[str]]]:
        """The rows that hold anything, each with the line on which it begins."""
        text = io.StringIO(block.decode() + "\n\0", newline="\n")  # No text has a NUL, so it marks the end.
        reader = csv.reader(text, delimiter=self._delimiter, skipinitialspace=True)
        number = line
        try:
            for row in reader:
                if row == ["\0"]:
                    return
                if line + reader.line_num > number + 1 and self._swallows_rows(row):
                    break
                if "".join(row).strip():
                    yield number, row
                number = line + reader.line_num
        except csv.Error:
            pass
        raise InputError(f"{self.place(number)}: a quote is opened and not closed, which hides the rows after it.")

    def _swallows_rows(self, row: list[str]) -> bool:
        """Return whether an unclosed quote has taken in the end of the text, or what look like whole rows."""
        inner_lines = (line for cell in row for line in cell.split("\n")[1:-1])
        whole_row = max(2, len(self.header) - 1)
        return row[-1].endswith("\0") or any(line.count(self._delimiter) >= whole_row for line in inner_lines)


def _find_header(lines: list[str], is_known: Callable[[str], bool]) -> tuple[int, str]:
    """The line and delimiter that give the most known names, or failing that the most words."""

    def likeness(candidate: tuple[int, str]) -> tuple[int, int]:
        cells = _split(lines[candidate[0]], candidate[1])[: limits.MAX_COLUMNS]
        words = [cell for cell in cells if _WORD.match(cell)]
        return sum(map(is_known, words)) if len(cells) > 1 else 0, len(words)

    candidates = [(at, mark) for at, line in enumerate(lines) for mark in _DELIMITERS if mark in line]
    return max(candidates, key=likeness, default=(next((at for at, line in enumerate(lines) if line), 0), ","))


def _first_of_values(lines: list[str], delimiter: str) -> int | None:
    """Return the first line with several cells if it looks like data: a third or more are numbers or times."""
    rows = ((at, [cell for cell in _split(line, delimiter) if cell]) for at, line in enumerate(lines))
    at, cells = next(((at, cells) for at, cells in rows if len(cells) > 1), (None, []))
    return at if 3 * sum(not _WORD.match(cell) for cell in cells) >= len(cells) else None


def _are_units(row: list[str]) -> bool:
    return any(map(_UNIT.fullmatch, row)) and not any(re.search(r"\d", cell) for cell in row)


def _split(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _filled(row: list[str]) -> int:
    """The number of cells up to the last that holds anything."""
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell.strip()), 0)
