"""A fleet's depots, and its drivers' shifts. An impossible value is an error, and is never guessed at."""

import re
from collections.abc import Iterator
from dataclasses import replace as with_fields
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.shifts import DailyShift, Depot, Roster, Shift, shift_id
from fogfleet.controller.geo import Point
from fogfleet.errors import InputError
from fogfleet.readers.layouts.choice import ColumnChoice, ColumnMapping
from fogfleet.readers.layouts.kinds import tables_for
from fogfleet.readers.layouts.names import DEPOTS, SHIFTS
from fogfleet.readers.layouts.publishers import Publisher
from fogfleet.readers.tables.report import ReadReport
from fogfleet.readers.tables.table import Batch
from fogfleet.readers.tables.wording import listed, printable
from fogfleet.readers.values import points
from fogfleet.readers.values.clock import local_time
from fogfleet.readers.values.labels import labels
from fogfleet.readers.values.numbers import is_blank, numbers, numbers_within
from fogfleet.readers.values.times import TimeDefaults, TimeReader

_DEPOTS_WANTED = "A depot list has id, lat and lon, and optionally spaces and station."
_SHIFTS_WANTED = (
    "A shift list has vehicle, driver, start and end, and optionally depot, break_min, break_from and break_until."
)
_TIMES = ("start", "end", "break_from", "break_until")
_LONGEST_ID = 100
_CLOCK = re.compile(
    r"(?:(?:1899-12-3[01]|1900-01-0[01])[T ])?(\d\d?):([0-5]\d)(?::([0-5]\d)(?:\.\d+)?)?\s?([ap]m)?", re.I
)
"""A time of day. A spreadsheet may put the first day of its calendar before it."""
_SHARE_OF_A_DAY = re.compile(r"0|0?[.,]\d+")


def read_depots(path: Path, encoding: str | None = None) -> tuple[list[Depot], ReadReport]:
    report, depots = ReadReport("depots", str(path)), dict[str, Depot]()
    for table in tables_for(report, path, ColumnMapping(), encoding):
        columns = ColumnChoice(table, DEPOTS, Publisher(), ColumnMapping()).confirm(
            ("id", "lat", "lon"), _DEPOTS_WANTED
        )
        for batch in report.batches(table, columns):
            lat, lon, stations = numbers(batch, "lat"), numbers(batch, "lon"), labels(batch, "station")
            spaces = numbers_within(batch, "spaces", 1, 1_000_000, "a whole number")
            if (wrong := np.any(list(points.faults(lat, lon).values()), axis=0)).any():
                raise InputError(f"{batch.place(int(wrong.argmax()))}: lat and lon must be a position in degrees.")
            for row, name in enumerate(_ids(batch, "id")):
                if name in depots:
                    raise InputError(f"{batch.place(row)}: the id {printable(name)} is used twice.")
                at = Point(lat.item(row), lon.item(row))
                depots[name] = Depot(name, at, int(spaces[row] or 0) or None, stations[row] or None)
    return list(depots.values()), report


def read_shifts(path: Path, settings: Settings) -> tuple[Roster, ReadReport]:
    report, rows = ReadReport("shifts", str(path)), list[Shift | DailyShift]()
    defaults, zone = (
        TimeDefaults("shifts", settings.timezone, order=settings.shifts.date_order),
        ZoneInfo(settings.timezone),
    )
    for table in tables_for(report, path, ColumnMapping(), settings.encoding):
        choice = ColumnChoice(table, SHIFTS, Publisher(), ColumnMapping())
        columns = choice.confirm(("vehicle", "driver", "start", "end"), _SHIFTS_WANTED)
        if unused := table.unused(columns):
            report.note(f"{table.name}: these columns are not used: {listed(unused)}.")
        reader = TimeReader(table, columns, defaults, report)
        for batch in report.batches(table, columns):
            rows += _shifts(batch, reader, zone)
    if report.skipped:
        reason = next(iter(report.skipped))
        raise InputError(f"{report.first_skipped[reason]}: the row can't be read ({reason.replace('_', ' ')}).")
    roster = Roster(rows, settings.timezone)
    if overlap := roster.first_overlap():
        first, second = (f"{shift.driver} from {local_time(shift.start, zone):%H:%M}" for shift in overlap)
        raise InputError(
            printable(f"{path}: vehicle {overlap[0].vehicle} has two shifts at once, of {first} and of {second}.")
        )
    return roster, report


def _shifts(batch: Batch, reader: TimeReader, zone: ZoneInfo) -> Iterator[Shift | DailyShift]:
    vehicles, drivers, depots = _ids(batch, "vehicle"), _ids(batch, "driver"), labels(batch, "depot")
    minutes = numbers_within(batch, "break_min", 0, 480, "a number")
    times, days = {key: _times(batch, key, reader) for key in _TIMES}, _times(batch, "date", reader)
    for row, vehicle in enumerate(vehicles):
        cells = [times[key][row] for key in _TIMES]
        if cells[0] is None or cells[1] is None:
            raise InputError(f"{batch.place(row)}: {'start' if cells[0] is None else 'end'} is missing.")
        if isinstance(day := days[row], float) and isinstance(cells[0], time):
            cells[0] = datetime.combine(local_time(day, zone).date(), cells[0], zone).timestamp()
        is_daily = isinstance(cells[0], time)
        if is_daily and any(isinstance(cell, float) for cell in cells):
            raise InputError(f"{batch.place(row)}: start has no date, so the shift's other times can't have one.")
        start, end, earliest, latest = _in_order(cells, UTC if is_daily else zone)
        if minutes[row] is None and (earliest, latest) != (None, None):
            raise InputError(f"{batch.place(row)}: the break has a window, but break_min is missing.")
        name = "" if is_daily else shift_id(vehicle, start or 0.0, zone)
        shift = Shift(name, vehicle, drivers[row], start or 0.0, end or 0.0, depots[row] or None)
        if fault := (shift := shift.with_break(minutes[row] or 0.0, earliest, latest)).fault():
            raise InputError(f"{batch.place(row)}: {fault}.")
        yield DailyShift(shift) if is_daily else shift


def _in_order(cells: list[time | float | None], zone: tzinfo) -> list[float | None]:
    """Put each time of day at its next occurrence from the start. A daily shift is put on the first day of 1970."""
    first = cells[0]
    start = (
        datetime.combine(date(1970, 1, 1), first, zone) if isinstance(first, time) else local_time(first or 0.0, zone)
    )

    def following(clock: time, is_an_end: bool) -> float:
        is_next_day = clock <= start.time() if is_an_end else clock < start.time()
        return datetime.combine(start.date() + timedelta(is_next_day), clock, zone).timestamp()

    ends = (key in ("end", "break_until") for key in _TIMES)
    return [
        following(cell, is_end) if isinstance(cell, time) else cell for cell, is_end in zip(cells, ends, strict=True)
    ]


def _times(batch: Batch, key: str, reader: TimeReader) -> list[time | float | None]:
    """Return each cell as a time of day, as a Unix time if it has a date, or as None if it is blank."""
    if key not in batch.columns:
        return [None] * len(batch)
    cells = [cell.strip() for cell in batch.text(key).to_pylist()]
    found: list[time | float | None] = [
        None if key == "date" else _time_of_day(cell, 23 if key == "start" else 47) for cell in cells
    ]
    has_date = np.array([clock is None for clock in found]) & ~is_blank(batch, key)
    if has_date.any():
        dated = with_fields(dated := batch.select(has_date), columns={key: dated.columns[key]})
        for row, unix_s in zip(np.flatnonzero(has_date).tolist(), reader.read(dated, key).unix_s.tolist(), strict=True):
            if not unix_s > 7 * DAY_S:
                raise InputError(
                    f"{batch.place(row)}: {key} can't be {cells[row][:40]!r}. Write 06:30, or 2025-03-01 06:30."
                )
            found[row] = unix_s
    return found


def _time_of_day(cell: str, last_hour: int) -> time | None:
    """Hours from 24 to 47 are those of the next day, as in timetables."""
    if _SHARE_OF_A_DAY.fullmatch(cell):
        return time(*divmod(round(float(cell.replace(",", ".")) * 1440) % 1440, 60))
    if not (found := _CLOCK.fullmatch(cell)) or int(found[1]) > (12 if found[4] else last_hour):
        return None
    hour = int(found[1]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else int(found[1]) % 24
    return time(hour, int(found[2]), int(found[3] or 0))


def _ids(batch: Batch, key: str) -> list[str]:
    names = labels(batch, key)
    for row, name in enumerate(names):
        if not 0 < len(name) <= _LONGEST_ID or (
            key == "vehicle" and (re.search("[/+#]", name) or not name.isprintable())
        ):
            rule = ", without /, +, # or control characters" if key == "vehicle" else ""
            raise InputError(f"{batch.place(row)}: {key} must have 1 to {_LONGEST_ID} characters{rule}.")
    return names
