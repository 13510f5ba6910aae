"""A table's times: typed, written out or counted in seconds, and with the order of day and month settled."""

from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from datetime import tzinfo
from typing import get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fogfleet.controller.city.settings.inputs import DateOrder
from fogfleet.errors import InputError
from fogfleet.readers.tables.marks import matches
from fogfleet.readers.tables.table import Batch, Table
from fogfleet.readers.values.clock import Moments, moments
from fogfleet.readers.values.dates import Dates, take_apart
from fogfleet.readers.values.numbers import floats
from fogfleet.readers.values.trips import Column

_LATEST_S = 7.3e9
"""The year 2201. Later times, and those before 1970, are fillers and not dates."""
_PER_SECOND = {"s": 1, "ms": 1_000, "us": 1_000_000, "ns": 1_000_000_000}
_SPREADSHEET_DAY_OF_1970 = 25_569
_COUNTED = r"^(?:\d{1,11}|\d{13}|\d{16}|\d{19})(?:[.,]\d*)?$"
_TIME_OF_DAY = r"^(?i:\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)?)$"
_INTERVAL_END = r"\s+(?:-|\x{2013}|to)\s+\d.*$"


class TimeReader:
    """Reads the time columns of one table.

    The order of day and month is the one in `setting`; else what the dates show; else the layout's `usual` one.
    A time of day alone is completed from the column `date`, and of an interval the start is taken.
    """

    def __init__(
        self,
        table: Table,
        columns: Mapping[str, int],
        zone: tzinfo,
        setting: tuple[str, DateOrder | None],
        usual: DateOrder | None,
        note: Callable[[str], None],
    ) -> None:
        self._table, self._columns, self._zone, self._usual, self._note = table, columns, zone, usual, note
        self._setting, self._order = setting
        self._because = f"{self._setting} is {self._order}"
        self.saw_offsets = False

    def read(self, batch: Batch, key: str) -> Moments:
        clock_s, offset_s = self._clock(batch, key)
        clock_s = np.where((clock_s >= 0) & (clock_s < _LATEST_S), clock_s, np.nan)
        if any(word in self._table.header[self._columns[key]].lower() for word in ("utc", "gmt")):
            offset_s = np.nan_to_num(offset_s)
        self.saw_offsets |= bool((~np.isnan(clock_s + offset_s)).any())
        return moments(clock_s, offset_s, self._zone)

    def _clock(self, batch: Batch, key: str) -> tuple[Column, Column]:
        """Seconds from 1970 on the writer's clock, and that clock's offset from UTC, or NaN if it gives none."""
        column = batch.columns[key]
        if pa.types.is_timestamp(column.type):
            return _typed(column)
        if not pa.types.is_string(column.type):
            return self._counted(floats(column))
        for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
            with suppress(pa.ArrowInvalid):
                column[:1].cast(kind)  # Arrow takes far longer to refuse a whole column than to read one.
                return _typed(column.cast(kind))
        counted = matches(column, _COUNTED)
        if counted.sum() > matches(column, ".").sum() / 2:
            return self._counted(floats(pc.if_else(counted, pc.replace_substring(column, ",", "."), "")))
        coded = _written(batch, key).dictionary_encode()
        dates, of_row = take_apart(coded.dictionary), coded.indices.to_numpy()

        def quote(cell: int) -> str:
            return f"{batch.place(int((of_row == cell).argmax()))}: {coded.dictionary[cell].as_py()}"

        self._settle_order(dates, key, quote)
        return dates.clock_s(self._order)[of_row], dates.offset_s[of_row]

    def _counted(self, values: Column) -> tuple[Column, Column]:
        known = values[~np.isnan(values)]
        if len(known):
            low, high = np.percentile(known, [10, 90])
            if 30_000 < low <= high < min(60_000, low + 400) and (known % 1).any():
                self._note(f"{self._table.name}: times such as {known[0]:.4f} were read as a spreadsheet's days.")
                return np.round((values - _SPREADSHEET_DAY_OF_1970) * 86_400), np.full(len(values), np.nan)
        per_second = np.select([values < 1e11, values < 1e14, values < 1e17], [1, 1e3, 1e6], 1e9)
        return values / per_second, np.zeros(len(values))

    def _settle_order(self, dates: Dates, key: str, quote: Callable[[int], str]) -> None:
        for order in get_args(DateOrder):
            if not (shown := dates.only(order)).any() or order == self._order:
                continue
            if self._order:
                raise InputError(f"{quote(int(shown.argmax()))} is {order}, but {self._because}.")
            self._order, self._because = order, f"other dates are {order} ({quote(int(shown.argmax()))})"
        if self._order or not dates.ambiguous.any():
            return
        usual = "day-first" if dates.dotted.any() else self._usual
        self._order = usual or self._order_further_on(key)
        self._because = f"the dates before it were read {self._order}. Set {self._setting} if that was wrong"
        if not self._order:
            raise InputError(
                f"{quote(int(dates.ambiguous.argmax()))} may be month-first or day-first, and no date in the file "
                f"shows which. Pass --set {self._setting}=month-first or --set {self._setting}=day-first."
            )

    def _order_further_on(self, key: str) -> DateOrder | None:
        wanted = {name: self._columns[name] for name in (key, "date") if name in self._columns}
        orders: tuple[DateOrder, ...] = get_args(DateOrder)
        with closing(self._table.batches(wanted)) as batches:
            shown = (take_apart(_written(batch, key).unique()) for batch in batches)
            return next((order for dates in shown for order in orders if dates.only(order).any()), None)


def _written(batch: Batch, key: str) -> pa.Array:
    cells = pc.replace_substring_regex(batch.columns[key], _INTERVAL_END, "")
    if "date" not in batch.columns:
        return cells
    days = pc.replace_substring_regex(batch.columns["date"].cast(pa.string()).fill_null(""), r"[T ]0?0:00.*$", "")
    return pc.if_else(matches(cells, _TIME_OF_DAY), pc.binary_join_element_wise(days, cells, " "), cells)


def _typed(column: pa.Array) -> tuple[Column, Column]:
    ticks, per_second = column.cast(pa.int64()), _PER_SECOND[column.type.unit]
    whole, part = np.divmod(ticks.fill_null(-per_second).to_numpy(), per_second)
    return whole + part / per_second, np.full(len(column), 0.0 if column.type.tz else np.nan)
