"""What will happen next, if no command comes first."""

from collections.abc import Callable
from heapq import heappop, heappush
from math import inf
from typing import Any, Protocol, TypeVar


class Subject(Protocol):
    """Has one pending entry at most. Setting `pending` to 0 cancels it."""

    pending: int


class Alarm:
    """A subject for an entry that belongs to nothing else."""

    __slots__ = ("pending",)
    pending: int


_Subject = TypeVar("_Subject", bound=Subject)
_Entry = tuple[float, int, Subject, Callable[[Any, float], None]]


class EventQueue:
    def __init__(self) -> None:
        self._heap: list[_Entry] = []
        self._entries = 0

    @property
    def next_time(self) -> float:
        return self._heap[0][0] if self._heap else inf

    def expect(self, time: float, subject: _Subject, action: Callable[[_Subject, float], None]) -> None:
        subject.pending = self._entries = self._entries + 1
        entry: _Entry = time, self._entries, subject, action
        heappush(self._heap, entry)

    def alarm(self, time: float, action: Callable[[float], None]) -> Alarm:
        self.expect(time, alarm := Alarm(), lambda _, now: action(now))
        return alarm

    def run_until(self, now: float) -> None:
        heap = self._heap
        while heap and heap[0][0] <= now:
            time, entry, subject, action = heappop(heap)
            if subject.pending == entry:
                action(subject, time)
