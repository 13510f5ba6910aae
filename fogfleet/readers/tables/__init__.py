"""Any table, whatever its format, packing and encoding, as a header and a stream of columns."""

from collections.abc import Callable, Iterator
from pathlib import Path

from fogfleet.errors import InputError
from fogfleet.readers.tables.delimited import DelimitedTable
from fogfleet.readers.tables.parquet import ParquetTable
from fogfleet.readers.tables.records import JsonTable
from fogfleet.readers.tables.source import sources
from fogfleet.readers.tables.table import Table
from fogfleet.readers.tables.text import opening

_JSON_STARTS = ('{"', '[{"', "[]")


def open_tables(path: Path, is_known: Callable[[str], bool]) -> Iterator[Table]:
    """The one table in a file, or those in a zip. `is_known` tells column names from the words of a title."""
    for source in sources(path):
        if source.head(4) == b"PAR1":
            yield ParquetTable(source)
        elif not (start := opening(source)):
            raise InputError(f"{source.name} is empty.")
        elif start.startswith(_JSON_STARTS):
            yield JsonTable(source)
        elif start.startswith("<"):
            raise InputError(f"{source.name} is a web page or XML, not a table. Download the data as CSV.")
        else:
            yield DelimitedTable(source, is_known)
