"""A power limit over time."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import inf

from fogfleet.controller.messages import Power

_TINY_KW = 1e-6


@dataclass(frozen=True)
class Timeline:
    """`kw[0]` holds until the first of the `changes`, and the last for ever."""

    kw: tuple[float, ...]
    changes: tuple[float, ...] = ()

    @classmethod
    def flat(cls, kw: float) -> "Timeline":
        return cls((kw,))

    @classmethod
    def booked(cls, power: Iterable[Power]) -> "Timeline":
        """Nothing outside the periods."""
        steps = {time: kw for period in power for time, kw in ((period.start, period.kw), (period.end, 0.0))}
        return cls((0.0, *steps.values()), tuple(steps))

    @classmethod
    def through(cls, times: Sequence[float], kw: Sequence[float]) -> "Timeline":
        """Each power holds from its time on, and the first also before it."""
        rows = [row for row in range(len(kw)) if not row or kw[row] != kw[row - 1]]
        return cls(tuple(kw[row] for row in rows), tuple(times[row] for row in rows[1:]))

    def at(self, time: float) -> float:
        return self.kw[bisect_right(self.changes, time)]

    def exceeds(self, other: "Timeline", now: float) -> bool:
        return max(combined(lambda own, others: own - others, now, self, other).kw) > _TINY_KW

    def differs(self, other: "Timeline", now: float) -> bool:
        return self.exceeds(other, now) or other.exceeds(self, now)

    def shortened(self, periods: int) -> "Timeline":
        """The last period has the lowest power of all that it stands for."""
        return (
            Timeline((*self.kw[: periods - 1], min(self.kw[periods - 1 :])), self.changes[: periods - 1])
            if len(self.kw) > periods
            else self
        )


NOTHING = Timeline.flat(0.0)


def change_times(now: float, *timelines: Timeline) -> list[float]:
    """The present, and each later time at which one of the timelines changes."""
    return [now, *sorted({time for line in timelines for time in line.changes if now < time < inf})]


def combined(how: Callable[..., float], now: float, *timelines: Timeline) -> Timeline:
    """A function of the timelines' powers, from now on."""
    times = change_times(now, *timelines)
    return Timeline.through(times, [how(*(line.at(time) for line in timelines)) for time in times])


def total(now: float, timelines: Iterable[Timeline]) -> Timeline:
    return combined(lambda *kw: sum(kw), now, *timelines)
