"""Tables with a column for each hour, half or quarter of a day, rewritten with a row for each."""

import csv
import io
import re
from contextlib import closing
from dataclasses import replace
from itertools import groupby

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.source import Source
from fogfleet.readers.tables.text import blocks

_LINES_ABOVE = 30
_SLOT = re.compile(r"(?i)(?:he?|hour|hr)? ?(\d\d?)(?:[:q](\d\d?)(?::00)?)?(?: ?- ?[\d:]+)?")
_DAY = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_UNIT = re.compile(r"(?i)[km]wh?\b")
_PRICE_UNIT = re.compile(r"(?i)/ ?[km]wh")


def with_hours_down(source: Source, notes: list[str]) -> Source | None:
    """Return the table with the columns `hour_ending` and `interval`, or None if its hours are not across.

    The title above the hours gives the name of the figures, and their date if no column does.
    """
    with closing(blocks(source, notes)) as stream:
        first = next(stream, (1, b""))[1]
        lines = first.decode().split("\n", _LINES_ABOVE)[:_LINES_ABOVE]
        heads = ((at, mark) for at, line in enumerate(lines) for mark in ",;\t" if line.count(mark) >= 22)
        at, mark = next(((at, mark) for at, mark in heads if _slots(lines[at].split(mark))), (0, ""))
        if not mark:
            return None
        data = bytearray(first)
        for _, block in stream:
            if len(data := data + block) > limits.MAX_LINE_BYTES * 8:
                raise InputError(f"{source.name} has its hours across, and is larger than the limit of 8 MB for that.")
    try:
        rows = [[cell.strip() for cell in row] for row in csv.reader(data.decode().split("\n"), delimiter=mark)]
    except csv.Error as error:
        raise InputError(f"{source.name} is not valid CSV ({error}).") from None
    if at >= len(rows) or not (slots := _slots(rows[at])):
        return None
    return replace(
        source, content=_unpivoted([cell for row in rows[:at] for cell in row], rows[at], rows[at + 1 :], slots, mark)
    )


def _slots(header: list[str]) -> list[int]:
    """Return the positions of a day's intervals: a rising run from the day's start, with another column before it."""
    found = [_SLOT.fullmatch(cell.strip('" ')) for cell in header]
    for is_slot, run in groupby(enumerate(found), key=lambda each: bool(each[1])):
        times = {at: (int(cell[1]), int(cell[2] or 0)) for at, cell in run if cell}
        if is_slot and len(times) in (23, 24, 25, 46, 48, 50, 92, 96, 100) and min(times):
            *most, last = times.values()
            if most[0][0] <= 1 and most == sorted(set(most)) and last not in most[1:]:
                return list(times)
    return []


def _unpivoted(title: list[str], header: list[str], rows: list[list[str]], slots: list[int], mark: str) -> bytes:
    per_hour, names = round(len(slots) / 24), [name or "name" for name in header[: slots[0]]]
    has_days = any(_DAY.match(cell) for row in rows for cell in row[: slots[0]])
    day = [] if has_days else [cell for cell in title if _DAY.fullmatch(cell)][-1:]
    figure = next((cell for cell in title if _UNIT.search(cell)), "value")
    if _PRICE_UNIT.search(figure):  # The volumes of a market stand in rows of their own.
        rows = [row for row in rows if row and (_PRICE_UNIT.search(row[0]) or not _UNIT.search(row[0]))]
    writer = csv.writer(text := io.StringIO(), delimiter=mark, lineterminator="\n")
    writer.writerow([*names, *["date"] * len(day), "hour_ending", "interval", figure])
    for row in rows:
        for number, cell in enumerate(row[slots[0] : slots[-1] + 1]):
            if cell:
                writer.writerow([*row[: slots[0]], *day, number // per_hour + 1, number % per_hour + 1, cell])
    return text.getvalue().encode()
