"""Times that are written as one number, such as Unix time or HHMM."""

from enum import Enum

import numpy as np

from fogfleet.controller.city.daily import DAY_S
from fogfleet.readers.tables.table import Mask
from fogfleet.readers.values.trips import Column

_SPREADSHEET_DAY_OF_1970 = 25_569
_FIRST_UNIX_S = 1e8
"""In 1973. Smaller numbers count from the start of a day or of a simulation."""
_ENOUGH_TO_TELL = 10


class NumericFormat(Enum):
    """The ways in which a number can stand for a time."""

    UNIX = "Unix time"
    DAYS = "a spreadsheet's days"
    SECONDS = "seconds from midnight"
    MINUTES = "minutes from midnight"
    HOURS = "hours of the day"
    HHMM = "hours and minutes"
    HHMMSS = "hours, minutes and seconds"
    DAY_SHARE = "shares of a day"

    @property
    def is_dated(self) -> bool:
        return self in (NumericFormat.UNIX, NumericFormat.DAYS)

    def seconds(self, values: Column) -> Column:
        """Convert values to seconds: from 1970 if the format `is_dated`, or else from midnight."""
        match self:
            case NumericFormat.UNIX:
                return np.asarray(values / np.select([values < 1e11, values < 1e14, values < 1e17], [1, 1e3, 1e6], 1e9))
            case NumericFormat.DAYS | NumericFormat.DAY_SHARE:
                return np.round((values - _SPREADSHEET_DAY_OF_1970 * self.is_dated) * DAY_S)
            case NumericFormat.HHMM | NumericFormat.HHMMSS:
                digits = values * (100 if self is NumericFormat.HHMM else 1)
                return np.where(
                    _is_clock(digits), digits // 10_000 * 3600 + digits // 100 % 100 * 60 + digits % 100, np.nan
                )
        return values * {NumericFormat.SECONDS: 1, NumericFormat.MINUTES: 60, NumericFormat.HOURS: 3600}[self]


def detect_format(known: Column, name: str, beside_date: bool) -> NumericFormat:
    """Detect a column's format from its name and its first values, which must not be NaN."""
    low, high = np.percentile(known, [10, 90])
    if high >= _FIRST_UNIX_S:
        return NumericFormat.UNIX
    if "sec" in name.lower():
        return NumericFormat.SECONDS
    if "minute" in name.lower():
        return NumericFormat.MINUTES
    if 30_000 < low <= high < min(60_000, low + 400) and (known % 1).any() and _are_days(known, high - low):
        return NumericFormat.DAYS
    if beside_date and known.max() <= 24:
        return NumericFormat.DAY_SHARE if known.max() <= 1 and (known % 1).any() else NumericFormat.HOURS
    if (
        (beside_date or len(np.unique(known)) >= _ENOUGH_TO_TELL)
        and not (known % 1).any()
        and _is_clock(known * 100, beside_date).all()
    ):
        return NumericFormat.HHMM
    telling = len(np.unique(known % 100)) >= _ENOUGH_TO_TELL or (beside_date and high > DAY_S)
    return NumericFormat.HHMMSS if telling and _is_clock(known, beside_date).all() else NumericFormat.SECONDS


def _are_days(known: Column, span: float) -> bool:
    """Return whether values look like spreadsheet days: more than one row per day, or many decimals."""
    return bool(len(known) > span or (np.abs(known - known.round(3)) > 1e-7).any())


def _is_clock(digits: Column, is_service_day: bool = True) -> Mask:
    """A service day goes on past 24:00, into the next morning."""
    return np.asarray(
        (digits % 1 == 0)
        & (digits % 100 < 60)
        & (digits // 100 % 100 < 60)
        & (digits <= (300_000 if is_service_day else 240_000))
    )
