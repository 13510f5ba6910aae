"""A priority queue holds the time at which each record next needs attention."""

from heapq import heappop, heappush
from math import inf

_BUCKET_S = 30


class Deadlines:
    """Keeps at most one deadline for each key, and returns them in order of time and then key.

    Most deadlines are postponed long before they come. So they wait unsorted in buckets until their bucket's time
    arrives, and only the next few are kept in order.
    """

    def __init__(self) -> None:
        self.earliest = inf
        """Nothing is due before this time."""
        self._due: dict[str, float] = {}
        self._armed: dict[str, float] = {}
        self._soon: list[tuple[float, str]] = []
        self._soon_until = -inf
        self._buckets: dict[float, list[str]] = {}
        self._bucket_starts: list[float] = []

    def set(self, key: str, due: float) -> None:
        self._due[key] = due
        if due < self._armed.get(key, inf):
            self._arm(key, due)

    def cancel(self, key: str) -> None:
        self._due.pop(key, None)

    def pop(self, now: float) -> str | None:
        """Remove and return the next key that is due by `now`, if there is one."""
        if now < self.earliest:
            return None
        soon, starts = self._soon, self._bucket_starts
        self._soon_until = max(self._soon_until, now // _BUCKET_S * _BUCKET_S + _BUCKET_S)
        while starts and starts[0] <= now:
            self._open(heappop(starts))
        while soon and soon[0][0] <= now:
            time, key = heappop(soon)
            if self._armed.get(key) == time:
                if self._due.get(key) == time:
                    del self._armed[key], self._due[key]
                    return key
                self._rearm(key)
        self.earliest = min(soon[0][0] if soon else inf, starts[0] if starts else inf)
        return None

    def _open(self, start: float) -> None:
        armed, end = self._armed, start + _BUCKET_S
        for key in self._buckets.pop(start):
            if armed.get(key, inf) < end:
                self._rearm(key)

    def _rearm(self, key: str) -> None:
        if (due := self._due.get(key)) is None:
            del self._armed[key]
        else:
            self._arm(key, due)

    def _arm(self, key: str, due: float) -> None:
        self._armed[key] = due
        if due < self.earliest:
            self.earliest = due
        if due < self._soon_until:
            heappush(self._soon, (due, key))
        elif bucket := self._buckets.get(start := due // _BUCKET_S * _BUCKET_S):
            bucket.append(key)
        else:
            self._buckets[start] = [key]
            heappush(self._bucket_starts, start)
