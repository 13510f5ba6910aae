"""How the zones of one process share it, and when each commits."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

_COMMITS_AT_ONCE = 4
"""Under overload more would only make each smaller, and leave no time for deciding."""
_MOST_PATIENCE_S = 1.0


class Turns:
    """`commit_s` is the time that is allowed for each zone's routine commit, where commits are dear."""

    def __init__(self, commit_s: float = 0.0) -> None:
        self.committing = asyncio.Semaphore(_COMMITS_AT_ONCE)
        self._commit_s, self._zones = commit_s, 0
        self._line = asyncio.Lock()

    @property
    def patience_s(self) -> float:
        """How long output for which no rider waits is gathered, so that the zones' answers need not queue behind it."""
        return min(_MOST_PATIENCE_S, self._commit_s * (self._zones - 1))

    @contextmanager
    def joined(self) -> Iterator[None]:
        self._zones += 1
        try:
            yield
        finally:
            self._zones -= 1

    async def give_way(self) -> None:
        """Busy zones go on one at a time, and the network is served in between."""
        async with self._line:
            await asyncio.sleep(0)


class Alarm:
    """It rings at the earliest time that was asked for, and until it is reset."""

    def __init__(self) -> None:
        self._ringing = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None

    async def wait(self) -> None:
        await self._ringing.wait()

    def ring_within(self, seconds: float) -> None:
        if seconds <= 0:
            self._ringing.set()
        elif self._timer is None or asyncio.get_running_loop().time() + seconds < self._timer.when():
            self._set(seconds)

    def reset(self, seconds: float) -> None:
        self._ringing.clear()
        self._set(seconds)

    def _set(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(seconds, self._ringing.set)
