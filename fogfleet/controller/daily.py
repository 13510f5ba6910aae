"""Quantities that follow the local hour of day: speeds, tariffs, sunshine."""

from collections.abc import Sequence
from datetime import datetime
from math import inf
from typing import Protocol
from zoneinfo import ZoneInfo

QUARTER_HOUR_S = 900
"""Every time zone's hours begin on a multiple of this."""


class Profile(Protocol):
    """A quantity that is known ahead for any time."""

    @property
    def values(self) -> Sequence[float]:
        """Its equally likely values."""

    def at(self, time: float) -> float: ...


class ByHour:
    """One value, or 24 by local hour, clock changes included."""

    def __init__(self, values: float | Sequence[float], timezone: str) -> None:
        self.values = tuple(values) if isinstance(values, Sequence) else (values,) * 24
        self._timezone = ZoneInfo(timezone)
        self._quarter = inf
        self._value = self.values[0]

    def at(self, time: float) -> float:
        quarter = time // QUARTER_HOUR_S
        if quarter != self._quarter:
            self._quarter = quarter
            self._value = self.values[datetime.fromtimestamp(time, self._timezone).hour]
        return self._value
