"""An Excel workbook's sheets, each as the text that a spreadsheet would export."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.source import Source, read_whole
from fogfleet.readers.tables.wording import printable

_ROWS_OF_A_SHEET = 1 << 20


def sheets(source: Source) -> list[Source]:
    """Return the visible, non-empty sheets as CSV sources. A formula gives the value that was saved with it."""
    import openpyxl

    data = io.BytesIO(read_whole(source, source.chunks(), limits.MAX_WORKBOOK_BYTES, "workbooks"))
    try:
        _check(zipfile.ZipFile(data), source.name)
        with warnings.catch_warnings(action="ignore"):
            book, texts = openpyxl.load_workbook(data, read_only=True, data_only=True, keep_links=False), {}
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()
                    texts[sheet.title] = _as_csv(sheet.iter_rows(values_only=True), source.name)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        cause = printable(" ".join(str(error).split())[:100])
        raise InputError(f"{source.name} is a damaged workbook ({cause}). Save it again, or as CSV.") from None
    within = f"{source.member}, " if source.member else ""
    found = [replace(source, member=within + name, content=text) for name, text in texts.items() if text.strip()]
    if not found:
        raise InputError(f"{source.name} is empty.")
    return found


def _check(archive: zipfile.ZipFile, name: str) -> None:
    inside = set(archive.namelist())
    if inside & {"content.xml", "xl/workbook.bin"}:
        raise InputError(f"{name} is a workbook of a kind that is not read. Save it as .xlsx or CSV.")
    if "xl/workbook.xml" not in inside:
        raise InputError(f"{name} is a packed archive. Unpack it first.")
    if sum(entry.file_size for entry in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {limits.MAX_WORKBOOK_BYTES // limits.MB} MB for workbooks. "
            "Save the sheet as CSV."
        )


def _as_csv(rows: Iterable[tuple[object, ...]], name: str) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in islice(rows, _ROWS_OF_A_SHEET):
        if len(row) > limits.MAX_COLUMNS and any(cell is not None for cell in row[limits.MAX_COLUMNS :]):
            raise InputError(f"{name} has more than the limit of {limits.MAX_COLUMNS:,} columns.")
        writer.writerow(map(_text, row[: limits.MAX_COLUMNS]))
        if text.tell() > limits.MAX_WORKBOOK_BYTES:
            raise InputError(f"{name} holds more than the limit of {limits.MAX_WORKBOOK_BYTES // limits.MB} MB.")
    return text.getvalue().encode(errors="replace")


def _text(cell: object) -> str:
    if isinstance(cell, datetime):  # Times that were filled down by adding 1/24 drift by milliseconds.
        return (cell + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else " ".join(str(cell).splitlines())
