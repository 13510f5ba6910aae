"""Finds the start time of each price interval, from timestamps or hour numbers, across clock changes too."""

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
from fogfleet.readers.values.numbers import floats
from fogfleet.readers.values.times import TimeReader
from fogfleet.readers.values.trips import Column

_NUMBERED = r"(?i)^(?:he? ?)?(\d\d?)(?:[.,]0+|[abx*]| ?dst)?$"
_WHOLE_HOUR = r"(?i)^(\d\d?):00(?::00)?(?:[abx*]| ?dst)?$"
_REPEATED = r"(?i)^(?:y|yes|true|1)$"


def starts(
    batch: Batch, nodes: Sequence[str], choice: ColumnChoice, times: TimeReader, report: ReadReport
) -> Timestamps:
    """Return the start of each row's interval, for a whole table at once.

    Publishers label a clock change in several ways. The way that gives the most distinct times is chosen.
    """
    key = "time" if "time" in batch.columns else "time_ending"
    if (hours := _hours(batch, key)) is not None:
        ways = _by_number(batch, key, hours - _counts_from_one(hours, key, choice, report), times)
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


def _counts_from_one(hours: Column, key: str, choice: ColumnChoice, report: ReadReport) -> bool:
    if key == "time_ending" or 0 in hours or 24 in hours:
        return key == "time_ending" or 0 not in hours
    if "time" in choice.mapped or any(word in choice.name(key).lower() for word in ("begin", "start", "from")):
        return False
    from_one, name = 1 in hours, printable(choice.name(key))
    read, other = ("ends", "time") if from_one else ("starts", "time_ending")
    report.note(
        f"{choice.table.name}: {name} has neither 0 nor 24, and was read as the hours' {read}. "
        f"If that is wrong, pass --set 'energy.columns={other}={name}'."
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
    steps = np.diff(np.unique(stamps.unix_s[~np.isnan(stamps.unix_s)]))
    step_s = min(float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 3600.0, DAY_S)
    if key == "time_ending" or (choice.publisher.ends_short_intervals and step_s < 3600):
        yield _earlier(stamps, step_s)
        yield times.read(batch, key, -step_s)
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
