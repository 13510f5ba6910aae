"""The queue of future events that drives the discrete-event simulation."""

from collections.abc import Callable
from heapq import heappop, heappush
from math import inf
from typing import Any, Protocol, TypeVar


class Schedulable(Protocol):
    """An object with at most one pending event. Setting `pending` to 0 cancels that event."""

    pending: int


class Timer:
    """The handle of a scheduled callback that belongs to no vehicle, ride or charging session."""

    __slots__ = ("pending",)
    pending: int


_Owner = TypeVar("_Owner", bound=Schedulable)
_Entry = tuple[float, int, Schedulable, Callable[[Any, float], None]]


class EventQueue:
    """Runs scheduled actions in order of time. Scheduling an owner again replaces its pending event."""

    def __init__(self) -> None:
        self._heap: list[_Entry] = []
        self._entries = 0

    @property
    def next_time(self) -> float:
        return self._heap[0][0] if self._heap else inf

    def schedule(self, time: float, owner: _Owner, action: Callable[[_Owner, float], None]) -> None:
        owner.pending = self._entries = self._entries + 1
        entry: _Entry = time, self._entries, owner, action
        heappush(self._heap, entry)

    def call_at(self, time: float, action: Callable[[float], None]) -> Timer:
        self.schedule(time, timer := Timer(), lambda _, now: action(now))
        return timer

    def run_until(self, now: float) -> None:
        heap = self._heap
        while heap and heap[0][0] <= now:
            time, entry, owner, action = heappop(heap)
            if owner.pending == entry:
                action(owner, time)
