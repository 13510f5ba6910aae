"""Quantities that follow the local clock and calendar: speeds, prices, sunshine."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta, tzinfo
from math import inf
from typing import NamedTuple, Protocol
from zoneinfo import ZoneInfo

DAY_S = 86_400
QUARTER_HOUR_S = 900
"""Every time zone's hours begin on a multiple of this."""
HALF_HOUR_S = 1800
HALF_HOURS = DAY_S // HALF_HOUR_S
STEP_S = 300
"""A dated series changes only on multiples of this."""

_REMEMBERED_STEPS = 4096


class Profile(Protocol):
    """A quantity that is known ahead for any time."""

    @property
    def values(self) -> Sequence[float]:
        """Its equally likely values."""

    def at(self, time: float) -> float: ...


class LocalTime:
    """Converts Unix times to the city's local time."""

    def __init__(self, timezone: str) -> None:
        self._timezone = ZoneInfo(timezone)
        self._quarter = inf
        self._offset_s = 0.0

    def of_day_s(self, time: float) -> float:
        """Seconds since midnight, as the clocks show it."""
        return self._local_s(time) % DAY_S

    def hour_of_week(self, time: float) -> int:
        """Return the hour of the week, where 0 starts on Monday at midnight. The epoch was on a Thursday."""
        return int(self._local_s(time) // 3600 + 72) % 168

    def half_hour(self, time: float) -> int:
        """Return the half hour of the day: 0 to 47 on a working day, and 48 to 95 at the weekend."""
        return int(self.of_day_s(time) // HALF_HOUR_S) + HALF_HOURS * (self.hour_of_week(time) >= 5 * 24)

    def _local_s(self, time: float) -> float:
        if (quarter := time // QUARTER_HOUR_S) != self._quarter:
            offset = datetime.fromtimestamp(time, self._timezone).utcoffset()
            self._quarter, self._offset_s = quarter, offset.total_seconds() if offset else 0.0
        return time + self._offset_s


class ByHour:
    """A profile with one constant value, or 24 values by local hour. It follows daylight saving time."""

    def __init__(self, values: float | Sequence[float], timezone: str) -> None:
        self.values = tuple(values) if isinstance(values, Sequence) else (values,) * 24
        self._of_day_s = LocalTime(timezone).of_day_s
        self._quarter, self._value = inf, self.values[0]

    def at(self, time: float) -> float:
        if (quarter := time // QUARTER_HOUR_S) != self._quarter:
            self._quarter, self._value = quarter, self.values[int(self._of_day_s(time) // 3600)]
        return self._value


class ByStation:
    """A profile for each station. Used as a single profile, it gives their mean."""

    def __init__(self, own: Mapping[str, Profile]) -> None:
        self.own = own
        self._shares = [(profile, count / len(own)) for profile, count in Counter(own.values()).items()]
        self.values = tuple(value for profile, _ in self._shares for value in profile.values)

    def at(self, time: float) -> float:
        return sum(share * profile.at(time) for profile, share in self._shares)


class Steps(NamedTuple):
    """A step function: values that each hold from a start to an end, in order of time."""

    starts: Sequence[float]
    ends: Sequence[float]
    values: Sequence[float]

    def at(self, time: float) -> float | None:
        step = bisect_right(self.starts, time) - 1
        return self.values[step] if step >= 0 and time < self.ends[step] else None


class ByDate:
    """A dated series that answers for any time.

    Where it has no value for the instant, it gives the one at the same clock time on its nearest day in the
    calendar, of any year; with `by_weekday`, days of the same weekday come first. The question is read on the clock
    of `zone`, and the series on that of `home`. `by_clock_only` skips the instant, for times that aren't true ones.
    """

    def __init__(
        self, steps: Steps, zone: tzinfo, home: tzinfo, otherwise: Profile, *, by_weekday: bool, by_clock_only: bool
    ) -> None:
        self.values = steps.values
        self._steps, self._zone, self._home, self._otherwise = steps, zone, home, otherwise
        self._by_weekday, self._by_clock_only = by_weekday, by_clock_only
        first, last = (datetime.fromtimestamp(time, home).date() for time in (steps.starts[0], steps.ends[-1] - 1))
        self._days = [first + timedelta(days) for days in range((last - first).days + 1)]
        self._ranked_for: date | None = None
        self._known: dict[float, float] = {}

    def at(self, time: float) -> float:
        start = time // STEP_S * STEP_S
        if start not in self._known:
            if len(self._known) >= _REMEMBERED_STEPS:
                self._known.clear()
            self._known[start] = self.look_up(start)[0]
        return self._known[start]

    def look_up(self, time: float) -> tuple[float, date | None]:
        """The value and the day that it comes from. If no day has that clock time, the value is `otherwise`'s."""
        asked = datetime.fromtimestamp(time, self._zone)
        if not self._by_clock_only and (value := self._steps.at(time)) is not None:
            return value, asked.date()
        if self._ranked_for != (wanted := asked.date()):
            self._ranked_for = wanted
            self._days.sort(key=lambda day: self._calendar_distance(day, wanted))
        for day in self._days:
            if (value := self._steps.at(datetime.combine(day, asked.time(), self._home).timestamp())) is not None:
                return value, day
        return self._otherwise.at(time), None

    def _calendar_distance(self, day: date, wanted: date) -> tuple[bool, int, int, date]:
        apart = abs((day.replace(year=2000) - wanted.replace(year=2000)).days)  # A leap year has every date.
        other_weekday = self._by_weekday and day.weekday() != wanted.weekday()
        return other_weekday, min(apart, 366 - apart), abs(day.year - wanted.year), day
