"""Parquet, streamed a batch at a time and only in the columns that are needed."""

from collections.abc import Generator, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryFile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.source import Source
from fogfleet.readers.tables.table import Batch, Table
from fogfleet.readers.tables.wording import printable

_BATCH_ROWS = 1 << 17


class ParquetTable(Table):
    """A table in a Parquet file, which may itself be compressed or in an archive."""

    def __init__(self, source: Source) -> None:
        self._source = source
        with self._open() as file:
            super().__init__(source.name, file.schema_arrow.names)
            if file.metadata.num_rows > limits.MAX_ROWS:
                raise InputError(f"{source.name} has more than the limit of {limits.MAX_ROWS:,} rows.")

    def batches(self, columns: Mapping[str, int]) -> Generator[Batch]:
        names, row = sorted({self.header[position] for position in columns.values()}), 1
        with self._open() as file:
            for part in file.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
                part.validate(full=True)
                chosen = {key: self._plain(part, self.header[position]) for key, position in columns.items()}
                yield Batch(self, chosen, row + np.arange(len(part)))
                row += len(part)

    def _plain(self, part: pa.RecordBatch, name: str) -> pa.Array:
        """The column as numbers, times or trimmed text, whichever of Arrow's many types it was saved in."""
        column = part[name]
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        kind = column.type
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_timestamp(kind):
            return column
        if pa.types.is_duration(kind):
            return pc.divide(column.cast(pa.duration("ms"), safe=False).cast(pa.int64()), 1000.0)
        if pa.types.is_nested(kind):
            return pa.array(["" if cell is None else str(cell) for cell in column.to_pylist()], pa.string())
        return pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        source = self._source
        with ExitStack() as stack:
            if source.is_packed:  # Parquet is read from its end, which a packed stream can't offer.
                stream = stack.enter_context(TemporaryFile())
                stream.writelines(source.chunks())
            try:
                where = stream if source.is_packed else source.path
                yield stack.enter_context(pq.ParquetFile(where, buffer_size=limits.MB, pre_buffer=False))
            except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
                cause = printable(" ".join(str(error).split())).rstrip(".")
                raise InputError(f"{source.name} is damaged or cut short ({cause}). Download it again.") from None
