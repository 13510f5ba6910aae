"""Any table, whatever its format, packing and encoding, as a header and a stream of columns."""

from collections.abc import Callable, Iterator

from fogfleet.errors import InputError
from fogfleet.readers.tables.archives import ZIP
from fogfleet.readers.tables.formats.delimited import DelimitedTable
from fogfleet.readers.tables.formats.green_button import green_button
from fogfleet.readers.tables.formats.hours_across import with_hours_down
from fogfleet.readers.tables.formats.json_records import JsonTable
from fogfleet.readers.tables.formats.parquet import ParquetTable
from fogfleet.readers.tables.formats.workbook import sheets
from fogfleet.readers.tables.source import Source
from fogfleet.readers.tables.table import Table
from fogfleet.readers.tables.text import opening

_JSON_STARTS = ('{"', '[{"', "[]")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def open_tables(source: Source, is_known: Callable[[str], bool]) -> Iterator[Table]:
    """The one table of a source, or a workbook's sheets. `is_known` tells column names from the words of a title."""
    if (head := source.head(4)) == b"PAR1":
        yield ParquetTable(source)
    elif head in ZIP:
        yield from (_delimited(sheet, is_known) for sheet in sheets(source))
    elif head == _OLD_EXCEL:
        raise InputError(f"{source.name} is an old or locked Excel workbook. Save it as .xlsx or CSV.")
    elif not (start := opening(source)):
        raise InputError(f"{source.name} is empty.")
    elif start.startswith(_JSON_STARTS):
        yield JsonTable(source)
    elif start.startswith("<") and "naesb.org/espi" in start:
        yield DelimitedTable(green_button(source), is_known)
    elif start.startswith("<"):
        raise InputError(f"{source.name} is a web page or XML, not a table. Download the data as CSV.")
    else:
        yield _delimited(source, is_known)


def _delimited(source: Source, is_known: Callable[[str], bool]) -> Table:
    notes: list[str] = []
    if (rewritten := with_hours_down(source, notes)) is None:
        return DelimitedTable(source, is_known)
    table = DelimitedTable(rewritten, is_known)
    table.row_word, table.notes = "value", notes + table.notes
    return table
