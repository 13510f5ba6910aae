"""What every format of table offers to the readers."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping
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


class Table(ABC):
    """`preamble` holds the rows above the header, and `decimal_mark` is `None` if the first rows don't show one."""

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

    @abstractmethod
    def batches(self, columns: Mapping[str, int]) -> Generator[Batch]:
        """All rows from the first, with the column at each given position under the given key."""
