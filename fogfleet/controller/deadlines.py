"""When each record next needs attention."""

from heapq import heappop, heappush
from math import inf


class Deadlines:
    """At most one deadline a key, handed out in order of time and then key.

    Most changes postpone a deadline. Those leave the heap alone, and the entry is moved when it surfaces.
    """

    def __init__(self) -> None:
        self._due: dict[str, float] = {}
        self._armed: dict[str, float] = {}
        self._heap: list[tuple[float, str]] = []

    def set(self, key: str, due: float) -> None:
        self._due[key] = due
        if due < self._armed.get(key, inf):
            self._armed[key] = due
            heappush(self._heap, (due, key))

    def cancel(self, key: str) -> None:
        self._due.pop(key, None)

    def pop(self, now: float) -> str | None:
        """The next key that is due by `now`, if there is one."""
        heap = self._heap
        while heap and heap[0][0] <= now:
            time, key = heappop(heap)
            if self._armed.get(key) != time:
                continue
            del self._armed[key]
            due = self._due.pop(key, None)
            if due == time:
                return key
            if due is not None:
                self.set(key, due)
        return None
