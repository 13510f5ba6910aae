"""From a wall clock to Unix time, on days of 23 and 25 hours too."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from fogfleet.controller.city.daily import DAY_S, QUARTER_HOUR_S
from fogfleet.readers.tables.table import Mask
from fogfleet.readers.values.trips import Column


@dataclass(frozen=True)
class Timestamps:
    """Unix times. Where the clock showed a time twice, `unix_s` is the first, and the second is `repeat_s` later."""

    unix_s: Column
    repeat_s: Column
    skipped: Mask
    """Whether a clock change skipped this time. It is then read with the offset from before the change."""

    def select(self, rows: Mask) -> "Timestamps":
        return Timestamps(self.unix_s[rows], self.repeat_s[rows], self.skipped[rows])


def to_timestamps(clock_s: Column, offset_s: Column, zone: tzinfo) -> Timestamps:
    """Convert wall-clock seconds to Unix times. Times without a UTC offset are taken to be in `zone`."""
    before, after = offset_s.copy(), offset_s.copy()
    local = np.isnan(offset_s) & ~np.isnan(clock_s)
    days, day_of = np.unique(clock_s[local] // DAY_S * DAY_S, return_inverse=True)
    at_start, at_end = (np.array([_offset(day + s, zone, 0) for day in days.tolist()]) for s in (-7200, DAY_S + 7200))
    before[local] = after[local] = at_start[day_of]

    changing = np.flatnonzero(local)[(at_start != at_end)[day_of]]
    quarters, quarter_of = np.unique(clock_s[changing] // QUARTER_HOUR_S * QUARTER_HOUR_S, return_inverse=True)
    for fold, offsets in enumerate((before, after)):
        offsets[changing] = np.array([_offset(quarter, zone, fold) for quarter in quarters.tolist()])[quarter_of]
    return Timestamps(clock_s - before, np.fmax(before - after, 0), after > before)


def local_time(unix_s: float, zone: tzinfo) -> datetime:
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=unix_s)).astimezone(zone)


def _offset(clock_s: float, zone: tzinfo, fold: int) -> float:
    offset = local_time(clock_s, UTC).replace(tzinfo=zone, fold=fold).utcoffset()
    return offset.total_seconds() if offset else 0.0
