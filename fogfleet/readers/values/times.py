"""Reads a table's time columns, whether typed, text or numeric, and resolves their zone and date order."""

from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple, get_args
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.city.settings.inputs import DateOrder
from fogfleet.errors import InputError
from fogfleet.readers.tables.decimal_marks import matches
from fogfleet.readers.tables.report import ReadReport
from fogfleet.readers.tables.table import Batch, Table
from fogfleet.readers.tables.wording import printable
from fogfleet.readers.values import timezones
from fogfleet.readers.values.clock import Timestamps, to_timestamps
from fogfleet.readers.values.dates import Dates, parse_dates
from fogfleet.readers.values.numbers import floats
from fogfleet.readers.values.numeric_times import NumericFormat, detect_format
from fogfleet.readers.values.trips import Column

_LATEST_S = 7.3e9
"""The year 2201. Later times, and those before 1970, are fillers and not dates."""
_PER_SECOND = {"s": 1, "ms": 1_000, "us": 1_000_000, "ns": 1_000_000_000}
_NUMERIC = r"^(?:\d{1,11}|\d{13}|\d{16}|\d{19})(?:[.,]\d*)?$"
_COMPACT_DATE = r"^20[0-3]\d(?:0[1-9]|1[0-2])[0-3]\d(?:[0-2]\d(?:[0-5]\d){0,2})?$"
_TIME_OF_DAY = r"^(?i:\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)?)$"
_INTERVAL_END = r"\s+(?:-|\x{2013}|to)\s+\d.*$|^(\d\d?:\d\d)[-\x{2013}]\d\d?:\d\d$"


@dataclass(frozen=True)
class TimeDefaults:
    """The time zone and date order to assume: from the settings of `section`, or as `usual` for the publisher."""

    section: str
    city_zone: str
    zone: str | None = None
    order: DateOrder | None = None
    usual_zone: str | None = None
    usual_order: DateOrder | None = None
    keeps_clock: bool = False
    """Read every time as the clock showed it, in `city_zone`, whatever zone or offset it names."""


class _Clock(NamedTuple):
    """Seconds from 1970 on the writer's clock, its offset from UTC or NaN, and the word for its zone."""

    seconds: Column
    offset_s: Column
    words: pa.Array | None = None


class TimeReader:
    """Reads the time columns of one table.

    A time's zone is the one in its cell; else in the setting, the column's name, the column `time_zone`, or the
    publisher's; else the city's. The order of day and month is the setting's; else what the dates show; else the
    publisher's. A time of day alone is completed from the column `date`, and of an interval the start is taken.
    """

    def __init__(self, table: Table, columns: Mapping[str, int], defaults: TimeDefaults, report: ReadReport) -> None:
        self._table, self._columns, self._defaults, self._reading = table, columns, defaults, report
        self._order, self._order_setting = defaults.order, f"{defaults.section}.date_order"
        self._order_reason = f"{self._order_setting} is {self._order}"
        self._default_zone = ZoneInfo(defaults.zone or defaults.usual_zone or defaults.city_zone)
        self._formats: dict[str, NumericFormat] = {}
        self._undated: set[str] = set()
        self.saw_zones = False

    def read(self, batch: Batch, key: str, shift_s: Column | float = 0) -> Timestamps:
        """Parse a column of times. `shift_s` is added to the wall-clock time before its zone is applied."""
        clock_s, offset_s, words = self._clock(batch, key)
        clock_s = np.where((clock_s >= 0) & (clock_s < _LATEST_S), clock_s + shift_s, np.nan)
        name, zone = self._table.header[self._columns[key]], self.zone_of(key)
        if self._defaults.keeps_clock:
            self.saw_zones |= bool((offset_s == 0).any() or (words is not None and matches(words, "^(z|utc)$").any()))
            return to_timestamps(clock_s, np.full(len(batch), np.nan), self._default_zone)
        if "local" in name.lower() and key not in self._formats:
            offset_s, words = self._without_false_utc(name, offset_s, words)
        if zone is None and "time_zone" in batch.columns:
            beside = self._known_zones(batch.text("time_zone"))
            words = beside if words is None else pc.if_else(pc.equal(words, ""), beside, words)

        found = to_timestamps(clock_s, offset_s, zone or self._default_zone)
        own = ~np.isnan(offset_s)
        for word in filter(None, [] if words is None else words.unique().to_pylist()):
            rows = np.array(pc.equal(words, word).to_numpy(zero_copy_only=False)) & np.isnan(offset_s)
            named = self._zone_called(word) if rows.any() else None
            part = to_timestamps(clock_s[rows] if named else np.full(rows.sum(), np.nan), offset_s[rows], named or UTC)
            found.unix_s[rows], found.repeat_s[rows], found.skipped[rows] = part.unix_s, part.repeat_s, part.skipped
            own |= rows
        if (read := ~np.isnan(found.unix_s)).any():
            self.saw_zones |= zone is not None or bool(own[read].any())
            told = "as each row says" if own[read].all() else str(zone or self._default_zone)
            self._reading.units.setdefault(
                key, self._formats[key].value if self._formats.get(key) is NumericFormat.UNIX else told
            )
        return found

    def zone_of(self, key: str) -> tzinfo | None:
        """The zone that the setting or the column's name gives."""
        if self._defaults.zone:
            return self._default_zone
        name = self._table.header[self._columns[key]]
        if not (word := timezones.zone_word(name)):
            return None
        if word in ("est", "cst", "mst", "pst"):
            self._note(f"{name} was read without summer time. If it has that, set {self._defaults.section}.timezone.")
        return self._zone_called(word)

    def _known_zones(self, cells: pa.Array) -> pa.Array:
        if not (unknown := [word for word in cells.unique().to_pylist() if word and not timezones.zones_called(word)]):
            return cells
        self._note(f"time zones such as {unknown[0][:40]} are not known, and were taken as {self._default_zone}.")
        return pc.if_else(pc.is_in(cells, pa.array(unknown)), "", cells)

    def _zone_called(self, word: str) -> tzinfo | None:
        if len(choices := timezones.zones_called(word)) <= 1:
            return choices[0] if choices else None
        if kept := timezones.kept_in(self._default_zone, choices):
            return kept
        ambiguity = f"{word.upper()} may be {' or '.join(map(str, choices))}"
        advice = f"Set timezone, or {self._defaults.section}.timezone, to where the file is from."
        if word.lower() not in timezones.USUALLY_THE_FIRST:
            raise InputError(f"{self._table.name}: {ambiguity}. {advice}")
        self._note(f"{ambiguity}, and was read as the first. {advice}")
        return choices[0]

    def _without_false_utc(self, name: str, offset_s: Column, words: pa.Array | None) -> tuple[Column, pa.Array | None]:
        """Ignore the UTC marker in a column that is named local. Some exports put a Z after every time."""
        if (offset_s == 0).all() or (words is not None and matches(words, "^z$").any()):
            self._note(f"{name} is marked as UTC, but was read as the local time that its name says.")
            return np.full(len(offset_s), np.nan), None
        return offset_s, words

    def _note(self, text: str) -> None:
        self._reading.note(f"{self._table.name}: {printable(text)}")

    def _clock(self, batch: Batch, key: str) -> _Clock:
        column = batch.columns[key]
        if pa.types.is_timestamp(column.type):
            return _typed(column)
        if not pa.types.is_string(column.type):
            if not matches(column[:1].cast(pa.string()).fill_null(""), _COMPACT_DATE).any():
                return self._from_numbers(batch, key, floats(column))
            column = batch.text(key)
        for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC"))[: 2 - self._defaults.keeps_clock]:
            with suppress(pa.ArrowInvalid):
                column[:1].cast(kind)  # Arrow takes far longer to refuse a whole column than to read one.
                return _typed(column.cast(kind))
        numeric = matches(column, _NUMERIC) & ~matches(column, _COMPACT_DATE)
        if numeric.sum() > matches(column, ".").sum() / 2:
            return self._from_numbers(
                batch, key, floats(pc.if_else(numeric, pc.replace_substring(column, ",", "."), ""))
            )
        coded = self._dated(key, _written(batch, key)).dictionary_encode()
        has_own_day = "date" in batch.columns or key in self._undated
        dates, of_row = parse_dates(coded.dictionary, DAY_S * (4 if has_own_day else 1)), coded.indices.to_numpy()

        def quote(cell: int) -> str:
            return f"{batch.place(int((of_row == cell).argmax()))}: {coded.dictionary[cell].as_py()}"

        self._settle_order(dates, key, quote)
        return _Clock(dates.clock_s(self._order)[of_row], dates.offset_s[of_row], dates.zone.take(coded.indices))

    def _dated(self, key: str, cells: pa.Array) -> pa.Array:
        """Put trips that have only times of day in January 1970, as is done with seconds from midnight."""
        if self._defaults.section != "replay" or not matches(cells[:100], _TIME_OF_DAY).any():
            return cells
        if 2 * (undated := matches(cells, _TIME_OF_DAY)).sum() <= matches(cells, ".").sum():
            return cells
        self._undated.add(key)
        self._note("times of day are put in January 1970, for want of a date.")
        return pc.if_else(undated, pc.binary_join_element_wise(f"1970-01-0{1 + self._is_east()}", cells, " "), cells)

    def _is_east(self) -> bool:
        """Return whether the first hours of 1970 were before Unix time in this zone."""
        return datetime(1970, 1, 1, tzinfo=self._default_zone).timestamp() < 0

    def _from_numbers(self, batch: Batch, key: str, values: Column) -> _Clock:
        beside_date, no_offset = key != "date" and "date" in batch.columns, np.full(len(values), np.nan)
        if not len(known := values[~np.isnan(values)]):
            return _Clock(values, no_offset)
        if key not in self._formats:
            whole_days = key == "date" and 30_000 < np.median(known) < 60_000
            numeric_format = (
                NumericFormat.DAYS
                if whole_days
                else detect_format(known, self._table.header[self._columns[key]], beside_date)
            )
            if numeric_format is not NumericFormat.UNIX:
                day = (
                    "" if numeric_format.is_dated or beside_date else ", and are put in January 1970 for want of a date"
                )
                self._note(f"times such as {known[0]:.10g} were read as {numeric_format.value}{day}.")
            self._formats[key] = numeric_format
        seconds = (numeric_format := self._formats[key]).seconds(values)
        if numeric_format.is_dated:
            return _Clock(seconds, np.zeros(len(values)) if numeric_format is NumericFormat.UNIX else no_offset)
        if beside_date:
            return _Clock(self._clock(batch, "date").seconds // DAY_S * DAY_S + seconds, no_offset)
        return _Clock(seconds + DAY_S * self._is_east(), no_offset)

    def _settle_order(self, dates: Dates, key: str, quote: Callable[[int], str]) -> None:
        for order in get_args(DateOrder):
            if not (shown := dates.only(order)).any() or order == self._order:
                continue
            if self._order:
                raise InputError(f"{quote(int(shown.argmax()))} is {order}, but {self._order_reason}.")
            self._order, self._order_reason = order, f"other dates are {order} ({quote(int(shown.argmax()))})"
        if self._order or not dates.ambiguous.any():
            return
        usual, setting = "day-first" if dates.dotted.any() else self._defaults.usual_order, self._order_setting
        self._order = usual or self._order_further_on(key)
        self._order_reason = f"the dates before it were read {self._order}. Set {setting} if that was wrong"
        if not self._order:
            raise InputError(
                f"{quote(int(dates.ambiguous.argmax()))} may be month-first or day-first, and no date in the file "
                f"shows which. Pass --set {setting}=month-first or --set {setting}=day-first."
            )

    def _order_further_on(self, key: str) -> DateOrder | None:
        wanted = {name: self._columns[name] for name in (key, "date") if name in self._columns}
        orders: tuple[DateOrder, ...] = get_args(DateOrder)
        with closing(self._table.batches(wanted)) as batches:
            shown = (parse_dates(_written(batch, name).unique()) for batch in batches for name in wanted)
            return next((order for dates in shown for order in orders if dates.only(order).any()), None)


def _written(batch: Batch, key: str) -> pa.Array:
    cells = pc.replace_substring_regex(batch.text(key), _INTERVAL_END, r"\1")
    if "date" not in batch.columns:
        return cells
    days = pc.replace_substring_regex(batch.text("date"), r"[T ](?:0?0:00|12:00:00 AM).*$", "")
    return pc.if_else(matches(cells, _TIME_OF_DAY), pc.binary_join_element_wise(days, cells, " "), cells)


def _typed(column: pa.Array) -> _Clock:
    ticks, per_second = column.cast(pa.int64()), _PER_SECOND[column.type.unit]
    whole, part = np.divmod(ticks.fill_null(-per_second).to_numpy(), per_second)
    return _Clock(whole + part / per_second, np.full(len(column), 0.0 if column.type.tz else np.nan))
