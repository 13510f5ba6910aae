"""What every format of table offers to the readers."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Batch:
    """Some rows of the columns that were asked for. `lines` says where each row is in the file."""

    table: "Table"
    columns: dict[str, pa.Array]
    lines: Integers
    broken: dict[str, list[int]] = field(default_factory=dict)
    """The lines, by reason, of rows that could not be split into columns."""

    def __len__(self) -> int:
        return len(self.lines)

    def select(self, rows: Mask) -> "Batch":
        if rows.all():
            return self
        mask = pa.array(rows)
        return replace(self, columns={k: v.filter(mask) for k, v in self.columns.items()}, lines=self.lines[rows])

    def place(self, row: int) -> str:
        return self.table.place(self.lines[row].item())

    def text(self, key: str) -> pa.Array:
        return self.columns[key].cast(pa.string(), safe=False).fill_null("")

    @classmethod
    def joined(cls, parts: Sequence["Batch"]) -> "Batch":
        columns = {key: pa.concat_arrays([part.columns[key] for part in parts]) for key in parts[0].columns}
        return cls(parts[0].table, columns, np.concatenate([part.lines for part in parts]))


class Table(ABC):
    """The interface of a table in any format.

    `preamble` holds the rows above the header. `decimal_mark` is `None` if the first rows don't show one.
    """

    row_word = "row"

    def __init__(self, name: str, header: list[str]) -> None:
        self.name = name
        self.header = header
        self.preamble: list[list[str]] = []
        self.decimal_mark: str | None = "."
        self.unnamed_columns = 0
        self.notes: list[str] = []

    def place(self, line: int) -> str:
        return f"{self.name}, {self.row_word} {line:,}"

    def unused(self, columns: Mapping[str, int]) -> list[str]:
        return [name for position, name in enumerate(self.header) if name and position not in columns.values()]

    def sample(self, positions: Iterable[int]) -> Batch:
        """The first rows of some columns, each under its position."""
        columns = {str(position): position for position in positions}
        with closing(self.batches(columns)) as batches:
            empty = Batch(self, {key: pa.array([], pa.string()) for key in columns}, np.zeros(0, np.int64))
            return next(batches, empty)

    @abstractmethod
    def batches(self, columns: Mapping[str, int]) -> Generator[Batch]:
        """All rows from the first, with the column at each given position under the given key."""
