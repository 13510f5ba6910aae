"""The time on the city's clocks."""

from datetime import datetime
from math import inf
from zoneinfo import ZoneInfo

from fogfleet.controller.daily import DAY_S, QUARTER_HOUR_S


class LocalTime:
    def __init__(self, timezone: str) -> None:
        self._timezone = ZoneInfo(timezone)
        self._quarter = inf
        self._offset_s = 0.0

    def of_day_s(self, time: float) -> float:
        """Seconds since midnight, as the clocks show it."""
        if (quarter := time // QUARTER_HOUR_S) != self._quarter:
            offset = datetime.fromtimestamp(time, self._timezone).utcoffset()
            self._quarter, self._offset_s = quarter, offset.total_seconds() if offset else 0.0
        return (time + self._offset_s) % DAY_S
