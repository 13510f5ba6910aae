"""Finds the start time of each interval of prices or load, from timestamps or hour numbers, across clock changes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fogfleet.controller.city.daily import DAY_S
from fogfleet.errors import InputError
from fogfleet.readers.layouts.choice import ColumnChoice
from fogfleet.readers.tables.decimal_marks import matches
from fogfleet.readers.tables.report import ReadReport
from fogfleet.readers.tables.table import Batch
from fogfleet.readers.tables.wording import printable
from fogfleet.readers.values.clock import Timestamps
from fogfleet.readers.values.numbers import floats, numbers
from fogfleet.readers.values.times import TimeReader
from fogfleet.readers.values.trips import Column

_NUMBERED = r"(?i)^(?:he? ?)?(\d\d?)(?:[.,]0+|[abx*]| ?dst)?$"
_WHOLE_HOUR = r"(?i)^(\d\d?):00(?::00)?(?:[abx*]| ?dst)?$"
_REPEATED = r"(?i)^(?:y|yes|true|1)$"


def settle_times(choice: ColumnChoice) -> str:
    """Keep the column of the intervals' starts or that of their ends, and return its meaning."""
    columns = choice.columns
    if {"time", "time_ending", "date"} <= columns.keys() and "hour" in choice.name("time_ending").lower():
        choice.stated.setdefault("time_ending", columns["time_ending"])
    if "time_ending" in columns and columns.get("time", -1) == columns.get("date") != columns["time_ending"]:
        is_last_day = "date" in choice.name("time_ending").lower()
        choice.drop_unless_mapped("time_ending" if is_last_day else "time")
    choice.keep_one(("time", "time_ending"))
    if "date" in columns and not columns.keys() & {"time", "time_ending"}:
        columns["time"] = columns.pop("date")
        choice.mapped.pop("date", None)
    key = "time_ending" if "time_ending" in columns else "time"
    if columns.get("date") == columns.get(key):
        choice.drop_unless_mapped("date")
    return key


def has_hour_numbers(batch: Batch) -> bool:
    return _hours(batch, "time" if "time" in batch.columns else "time_ending") is not None


def usual_step_s(times: Column) -> float:
    steps = np.diff(np.unique(times[~np.isnan(times)]))
    return min(float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 3600.0, DAY_S)


def starts(
    batch: Batch, nodes: Sequence[str], choice: ColumnChoice, times: TimeReader, report: ReadReport
) -> Timestamps:
    """Return the start of each row's interval, for a whole table at once.

    Publishers label a clock change in several ways. The way that gives the most distinct times is chosen.
    """
    key = "time" if "time" in batch.columns else "time_ending"
    if (hours := _hours(batch, key)) is not None:
        whole, into_s = (
            _by_number(batch, key, hours - _counts_from_one(hours, key, choice, report), times),
            _into_hour_s(batch),
        )
        ways: Iterator[Timestamps] = (replace(way, unix_s=way.unix_s + into_s) for way in whole)
    else:
        ways = _by_stamp(batch, key, choice, times)
    best = min((_resolve_repeated_hour(way, batch, nodes) for way in ways), key=lambda way: -_distinct(way, nodes))
    if hours is not None and (lost := (hours == 25) & np.isnan(best.unix_s)).any():
        raise InputError(
            f"{batch.place(int(lost.argmax()))}: this day has no hour 25. Set timezone or energy.timezone."
        )
    return best


def _hours(batch: Batch, key: str) -> Column | None:
    """Return the column as hour numbers, or `None` if it holds something else."""
    if pa.types.is_timestamp(batch.columns[key].type):
        return None
    cells = batch.text(key)
    if key == "time_ending" and matches(cells, _WHOLE_HOUR).all() and not matches(cells, "^0?0:").any():
        cells = pc.replace_substring_regex(cells, _WHOLE_HOUR, r"\1")
    numbered = matches(cells, _NUMBERED)
    hours = floats(pc.if_else(numbered, pc.replace_substring_regex(cells, _NUMBERED, r"\1"), ""))
    if numbered.sum() <= len(batch) / 2:
        return None
    if "date" not in batch.columns:
        raise InputError(f"{batch.table.name} has hours but no dates. For one daily profile, set energy.tariff.")
    if (beyond := hours > 25).any():
        row = int(beyond.argmax())
        raise InputError(f"{batch.place(row)}: {hours[row]:.0f} is no hour of a day. Give full times.")
    return hours


def _into_hour_s(batch: Batch) -> Column:
    """Return how far into its hour each row begins, where the hour's parts are numbered from 1."""
    parts = numbers(batch, "part_of_hour")
    count = next((count for count in (2, 4, 6, 12) if np.isin(parts, range(1, count + 1)).all()), 0)
    return (parts - 1) * 3600 / count if count else np.zeros(len(batch))


def _counts_from_one(hours: Column, key: str, choice: ColumnChoice, report: ReadReport) -> bool:
    if key == "time_ending" or 0 in hours or 24 in hours:
        return key == "time_ending" or 0 not in hours
    if "time" in choice.mapped or any(word in choice.name(key).lower() for word in ("begin", "start", "from")):
        return False
    from_one, name = 1 in hours, printable(choice.name(key))
    read, other = ("ends", "time") if from_one else ("starts", "time_ending")
    report.note(
        f"{choice.table.name}: {name} has neither 0 nor 24, and was read as the hours' {read}. "
        f"If that is wrong, pass --set '{choice.setting}={other}={name}'."
    )
    return from_one


def _by_number(batch: Batch, key: str, hours: Column, times: TimeReader) -> Iterator[Timestamps]:
    """Yield three interpretations of hours that count from 0: clock at start, clock at end, and hours elapsed."""

    def at(clock_hours: Column, shift_s: float = 0) -> Timestamps:
        cells = pa.array([f"{hour:.0f}:00" if 0 <= hour < 24 else "" for hour in clock_hours.tolist()], pa.string())
        return times.read(replace(batch, columns=batch.columns | {key: cells}), key, shift_s)

    yield at(hours)
    yield _earlier(at(hours, 3600), 3600)
    midnight = np.zeros(len(hours))
    passed = at(midnight).unix_s + 3600 * hours
    yield Timestamps(np.where(passed < at(midnight, DAY_S).unix_s, passed, np.nan), midnight, midnight > 0)


def _by_stamp(batch: Batch, key: str, choice: ColumnChoice, times: TimeReader) -> Iterator[Timestamps]:
    stamps = times.read(batch, key)
    late_s = np.zeros(len(batch))
    if key == "time_ending" and "date" in batch.columns:  # A day's last interval may end at 00:00 under the same date.
        is_midnight = matches(batch.text(key), r"(?i)^(?:0?0:00(?::00)?|12:00(?::00)? ?am)$")
        late_s += DAY_S * (is_midnight & (np.abs(np.diff(stamps.unix_s, prepend=np.nan) + 23.5 * 3600) <= 5400))
    step_s = usual_step_s(stamps.unix_s + late_s)
    if key == "time_ending" or (choice.publisher.ends_short_intervals and step_s < 3600):
        yield _earlier(times.read(batch, key, late_s) if late_s.any() else stamps, step_s)
        yield times.read(batch, key, late_s - step_s)
    else:
        yield stamps


def _distinct(found: Timestamps, nodes: Sequence[str]) -> int:
    """Count the rows that get a valid time that no other row of their node has."""
    real = ~found.skipped & ~np.isnan(found.unix_s)
    return len(set(compress(zip(nodes, found.unix_s.tolist(), strict=True), real.tolist())))


def _earlier(ends: Timestamps, step_s: float) -> Timestamps:
    return replace(ends, unix_s=ends.unix_s - step_s)


def _resolve_repeated_hour(found: Timestamps, batch: Batch, nodes: Sequence[str]) -> Timestamps:
    """Move the later of two rows in a repeated hour forward, going by a flag or else the file's order."""
    unix_s, seen = found.unix_s.copy(), Counter[tuple[str, float]]()
    flagged = (
        matches(batch.text("repeated_hour"), _REPEATED)
        if "repeated_hour" in batch.columns
        else np.zeros(len(batch), bool)
    )
    newest_first = np.nansum(np.sign(np.diff(unix_s))) < 0
    twice = np.flatnonzero(found.repeat_s).tolist()[:: -1 if newest_first else 1]
    for row in sorted(twice, key=lambda row: bool(flagged[row])):
        slot = nodes[row], unix_s[row]
        unix_s[row] += found.repeat_s[row] * (seen[slot] > 0)
        seen[slot] += 1
    return replace(found, unix_s=unix_s)
