"""Depots, drivers' shifts, and the roster that repeats shifts from day to day."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from msgspec import Struct
from msgspec.structs import replace

from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.geo import Point, crow_km

LONGEST_SHIFT_S = DAY_S
_DAYS_AHEAD = 3
_REMEMBERED = 65_536
_ID_TIME = "%Y-%m-%dT%H:%M"


class Depot(Struct, frozen=True):
    """A place where shifts end. Without `spaces`, it has room for any number of vehicles."""

    id: str
    at: Point
    spaces: int | None = None
    station: str | None = None


def nearest_depot(depots: Iterable[Depot], point: Point) -> Depot:
    return min(depots, key=lambda depot: crow_km(point, depot.at))


class Shift(Struct, frozen=True, gc=False, omit_defaults=True):
    """One driver's time at the wheel of one vehicle. The whole break lies between `break_from` and `break_until`."""

    id: str
    vehicle: str
    driver: str
    start: float
    end: float
    depot: str | None = None
    break_s: float = 0.0
    break_from: float = 0.0
    break_until: float = 0.0

    def with_break(self, minutes: float, earliest: float | None, latest: float | None) -> "Shift":
        """Add a break. By default, its window leaves out the first and the last quarter of the work."""
        if not minutes:
            return self
        margin_s = (self.end - self.start - 60 * minutes) / 4
        if earliest is None:
            earliest = max(self.start, min(self.start + margin_s, (latest or self.end) - 60 * minutes))
        if latest is None:
            latest = min(self.end, max(self.end - margin_s, earliest + 60 * minutes))
        return replace(self, break_s=60.0 * minutes, break_from=earliest, break_until=latest)

    def fault(self) -> str | None:
        """Say what makes the shift impossible, if anything does."""
        if not 0 < self.end - self.start <= LONGEST_SHIFT_S:
            return "a shift must end after it starts, and within 24 hours"
        if self.break_s > self.end - self.start:
            return "the break is longer than the shift"
        if self.break_s and not self.start <= self.break_from <= self.break_until <= self.end:
            return "break_from and break_until must lie within the shift, in that order"
        if self.break_s > self.break_until - self.break_from:
            return "the break does not fit between break_from and break_until"
        return None

    def overlaps(self, other: "Shift") -> bool:
        return self.start < other.end and other.start < self.end


class DailyShift(NamedTuple):
    """A shift that repeats every day. The times of its `pattern` are seconds on the clock since its day's midnight."""

    pattern: Shift

    def on(self, day: date, zone: ZoneInfo) -> Shift:
        """Return the shift of one day. When the clocks change, it keeps its clock times, and is longer or shorter."""
        midnight, pattern = datetime(day.year, day.month, day.day, tzinfo=zone), self.pattern
        start, end, earliest, latest = (
            (midnight + timedelta(seconds=seconds)).timestamp()
            for seconds in (pattern.start, pattern.end, pattern.break_from, pattern.break_until)
        )
        shift = Shift(
            shift_id(pattern.vehicle, start, zone), pattern.vehicle, pattern.driver, start, end, pattern.depot
        )
        return shift.with_break(pattern.break_s / 60, earliest, max(latest, earliest + pattern.break_s))


def shift_id(vehicle: str, start: float, zone: ZoneInfo) -> str:
    """Return the id of a shift of the roster, by which an event can replace or cancel it."""
    return f"{vehicle}@{datetime.fromtimestamp(start, zone):{_ID_TIME}}"


class Roster:
    """The shifts of `shifts.file`, by vehicle."""

    def __init__(self, rows: Iterable[Shift | DailyShift] = (), timezone: str = "UTC") -> None:
        self.rows, self._zone = tuple(rows), ZoneInfo(timezone)
        self.vehicles: dict[str, list[Shift | DailyShift]] = {}
        for row in self.rows:
            self.vehicles.setdefault((row if isinstance(row, Shift) else row.pattern).vehicle, []).append(row)
        self._from_day = lru_cache(_REMEMBERED)(self._list_from_day)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Roster, (self.rows, self._zone.key)

    def __bool__(self) -> bool:
        return bool(self.rows)

    def ending_after(self, vehicle: str, time: float) -> list[Shift]:
        """Return a vehicle's shifts that end after a time, in order. Daily ones are listed for the next two days."""
        if vehicle not in self.vehicles:
            return []
        return [shift for shift in self._from_day(vehicle, int(time // DAY_S)) if shift.end > time]

    def find(self, name: str) -> Shift | None:
        vehicle, _, stamp = name.rpartition("@")
        try:
            start = datetime.strptime(stamp, _ID_TIME).replace(tzinfo=self._zone).timestamp()
            return next((shift for shift in self.ending_after(vehicle, start) if shift.id == name), None)
        except (ValueError, OverflowError):
            return None

    def first_overlap(self) -> tuple[Shift, Shift] | None:
        """Return two shifts of one vehicle that overlap, if there are any."""
        for vehicle, rows in self.vehicles.items():
            has_daily = any(isinstance(row, DailyShift) for row in rows)
            days = {int(row.start // DAY_S) for row in rows if isinstance(row, Shift)} if has_daily else set()
            for day in sorted({_DAYS_AHEAD, *days}):
                for first, second in pairwise(self._list_from_day(vehicle, day)):
                    if first.overlaps(second):
                        return first, second
        return None

    def _list_from_day(self, vehicle: str, day: int) -> list[Shift]:
        """Days are counted in UTC from the epoch. A local day's shift may end two of those days later."""
        days = [date(1970, 1, 1) + timedelta(day + ahead) for ahead in range(-2, _DAYS_AHEAD + 1)]
        shifts = [
            shift
            for row in self.vehicles[vehicle]
            for shift in ([row] if isinstance(row, Shift) else [row.on(each, self._zone) for each in days])
            if shift.end > max(shift.start, day * DAY_S)
        ]
        return sorted(shifts, key=lambda shift: shift.start)
