"""The times at which a report samples a replay."""

from dataclasses import dataclass
from datetime import UTC, datetime
from math import ceil
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from fogfleet.readers.values.trips import Column
from fogfleet.replay.scenarios.scenario import Scenario

_MOST_INTERVALS = 300
_STEPS_MIN = (1, 5, 10, 15, 30, 60)


@dataclass(frozen=True)
class Frames:
    """Evenly spaced times, from the replay's start to just past its last request."""

    start: float
    step_s: int
    intervals: int
    timezone: str

    @classmethod
    def of(cls, scenario: Scenario) -> "Frames":
        span_s = scenario.trips.time[-1].item() - scenario.start
        least_min = span_s / 60 / _MOST_INTERVALS
        step_s = 60 * next((step for step in _STEPS_MIN if step > least_min), 60 * ceil(least_min / 60))
        return cls(scenario.start, step_s, int(span_s // step_s) + 1, scenario.city.settings.timezone)

    @property
    def times(self) -> Column:
        return self.start + self.step_s * np.arange(self.intervals + 1.0)

    def interval_of(self, times: Column) -> NDArray[np.int64]:
        return ((times - self.start) // self.step_s).astype(np.int64)

    def local(self, time: float) -> datetime:
        return datetime.fromtimestamp(time, ZoneInfo(self.timezone))

    def on_axis(self, time: float) -> datetime:
        """Return a time as the charts show it, in the UTC offset of the start."""
        return datetime.fromtimestamp(self.axis_ms(time) / 1000, UTC)

    def axis_ms(self, time: float) -> float:
        """Convert a time for a chart's axis. The UTC offset of the start is kept, so no hour is drawn twice."""
        offset = self.local(self.start).utcoffset()
        return 1000 * (time + (offset.total_seconds() if offset else 0))

    def integral(self, times: Column, changes: Column) -> Column:
        """Integrate a step function up to each frame, given the times and sizes of its steps."""
        frame = np.clip(self.interval_of(times) + 1, 0, self.intervals + 1)
        rate, moment = (
            np.bincount(frame, weights, self.intervals + 2).cumsum()[:-1]
            for weights in (changes, changes * (times - self.start))
        )
        return np.asarray(rate * (self.times - self.start) - moment)
