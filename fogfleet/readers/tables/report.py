"""The report of reading one input: which columns were used, and what happened to every row."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.table import Batch, Mask, Table
from fogfleet.readers.tables.wording import in_words, printable

Kind = Literal["trips", "prices", "solar", "stations", "vehicles", "places", "loads", "shifts", "depots"]

FILTER_REASONS = ("outside_window", "not_sampled", "other_node", "price_component", "energy_weighted")
"""Rows skipped for these reasons are valid, and were only filtered out."""
_QUOTED = {
    "time|hour": "time|date|month|day|hour",
    "position|globe": "lat|lon|point|track|_zone",
    "zone": "_zone",
    "_price": "price|cents",
    "soc|seats|output|power": "soc|seats|watts|kw",
}
"""For a word in the reason to skip a row, the meanings of the cells that show why."""


@dataclass
class ReadReport:
    """Counts an input's rows, and collects notices for the user.

    `skipped` rows are unusable. `left_out` and `estimated` count usable rows that a replay drops or repairs.
    """

    kind: Kind
    name: str
    rows: int = 0
    columns: dict[str, str] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    first_skipped: dict[str, str] = field(default_factory=dict)
    first_cells: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    """By meaning: a figure's unit, or a time's zone."""
    left_out: Counter[str] = field(default_factory=Counter)
    estimated: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    @property
    def usable(self) -> int:
        return self.rows - self.skipped.total()

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def batches(self, table: Table, columns: Mapping[str, int]) -> Iterator[Batch]:
        """The table's rows, counted as they pass."""
        for meaning, position in columns.items():
            self.columns.setdefault(meaning, table.header[position])
        for note in table.notes:
            self.note(note)
        self.unused = self.unused or table.unused(columns)
        if table.unnamed_columns:
            surplus = f"{table.name}: rows have more values than the header has names"
            if self.kind != "trips":
                raise InputError(f"{surplus}. If numbers have decimal commas, separate the columns with semicolons.")
            self.note(f"{surplus}; the last are ignored.")
        for batch in table.batches(columns):
            self.rows += len(batch)
            for reason, lines in batch.broken.items():
                self.rows += len(lines)
                self.count_skipped(reason, table.place(lines[0]), len(lines))
            if len(batch):
                yield batch
            if self.kind != "trips" and self.usable > limits.MAX_LIST_ROWS:
                raise InputError(f"{table.name} has more than the limit of {limits.MAX_LIST_ROWS:,} {self.kind} rows.")
        for note in table.notes:
            self.note(note)

    def skip(self, batch: Batch, reasons: Mapping[str, Mask]) -> Mask:
        """Count each row under the first reason that holds for it, and return the rows for which none does."""
        kept = batch.lines >= 0
        for reason, rows in reasons.items():
            if (new := rows & kept).any():
                self.count_skipped(reason, batch.place(int(new.argmax())), int(new.sum()))
                if reason not in self.first_cells and (cells := _cells(batch, int(new.argmax()), reason)):
                    self.first_cells[reason] = cells
                kept &= ~new
        return kept

    def count_skipped(self, reason: str, place: str, count: int = 1) -> None:
        self.skipped[reason] += count
        self.first_skipped.setdefault(reason, place)

    def require_usable(self, advice: str = "") -> None:
        if not self.rows:
            raise InputError(f"{self.name} has a header but no rows.")
        if not self.usable:
            faults = f"{self.name} has no usable {self.kind}: {self._faults(self.skipped)}."
            raise InputError(" ".join([faults, *self.notes, advice]).strip())

    def require_every_row(self) -> None:
        if faults := {reason: count for reason, count in self.skipped.items() if reason not in FILTER_REASONS}:
            raise InputError(f"{self.name} has rows that can't be used: {self._faults(faults)}.")

    def notices(self) -> Iterator[str]:
        """Yield every notice that a user should see before trusting the result."""
        if faults := {reason: count for reason, count in self.skipped.items() if reason not in FILTER_REASONS}:
            yield f"Skipped {sum(faults.values()):,} of {self.rows:,} rows of {self.kind}: {self._faults(faults)}."
        if left_out := +self.left_out:
            yield f"Left out {left_out.total():,} of {self.usable:,} {self.kind}: {in_words(left_out)}."
        if estimated := +self.estimated:
            yield f"Estimated in place of implausible values: {in_words(estimated)}."
        yield from self.notes

    def _faults(self, counts: Mapping[str, int]) -> str:
        return "; ".join(fault(why, n, self.first_skipped, self.first_cells) for why, n in counts.items())


def fault(reason: str, count: int, places: Mapping[str, str], cells: Mapping[str, str]) -> str:
    return f"{in_words({reason: count})}, first at {places[reason]}" + (
        f" ({cells[reason]})" if reason in cells else ""
    )


def _cells(batch: Batch, row: int, reason: str) -> str:
    meanings = next((meanings for words, meanings in _QUOTED.items() if re.search(words, reason)), "^$")
    keys = [key for key in batch.columns if re.search(meanings, key)][:4]
    return ", ".join(f"{key} '{printable(str(batch.text(key)[row])[:40])}'" for key in keys)
