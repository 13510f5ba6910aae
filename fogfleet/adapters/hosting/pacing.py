"""Pacing decides how the zones of one process share the event loop, and when each commits."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

_MAX_CONCURRENT_COMMITS = 4
"""Under overload, more commits would only make each one smaller, and leave no time for processing."""
_MAX_LINGER_S = 1.0
_SLICE = 50
"""The most messages that a zone usually takes in one turn. A commit in flight progresses only between turns."""
_SLICE_PER_WAITING_ZONE = 16


class ZoneScheduler:
    """Shares one event loop and a limited number of concurrent commits among the zones of a process.

    `commit_s` is the time budgeted for each zone's routine commit, on transports where commits are expensive.
    """

    def __init__(self, commit_s: float = 0.0) -> None:
        self.committing = asyncio.Semaphore(_MAX_CONCURRENT_COMMITS)
        self.zones = 0
        self._commit_s, self._waiting = commit_s, 0
        self._turn_lock = asyncio.Lock()

    @property
    def linger_s(self) -> float:
        """How long output that no rider waits for is batched, so that urgent commits need not queue behind it."""
        return min(_MAX_LINGER_S, self._commit_s * (self.zones - 1))

    @property
    def slice(self) -> int:
        """How many messages a zone may take in its turn. When many zones are behind, long turns catch up sooner."""
        return max(_SLICE, _SLICE_PER_WAITING_ZONE * self._waiting)

    @contextmanager
    def joined(self) -> Iterator[None]:
        """Count one more zone as running, for the duration of the context."""
        self.zones += 1
        try:
            yield
        finally:
            self.zones -= 1

    async def yield_turn(self) -> None:
        """Yield to the event loop, so that busy zones run one at a time with network I/O in between."""
        self._waiting += 1
        try:
            async with self._turn_lock:
                await asyncio.sleep(0)
        finally:
            self._waiting -= 1


class DeadlineTimer:
    """A timer that fires at the earliest deadline that it was given, and stays fired until it is reset."""

    def __init__(self) -> None:
        self._fired = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None

    @property
    def has_fired(self) -> bool:
        return self._fired.is_set()

    async def wait(self) -> None:
        await self._fired.wait()

    def fire_within(self, seconds: float) -> None:
        if seconds <= 0:
            self._fired.set()
        elif self._timer is None or asyncio.get_running_loop().time() + seconds < self._timer.when():
            self._set(seconds)

    def reset(self, seconds: float) -> None:
        self._fired.clear()
        self._set(seconds)

    def _set(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(seconds, self._fired.set)
