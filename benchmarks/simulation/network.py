"""Delays and repeats of the mail between zones. Each zone still gets its letters in the order that they were sent."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Callable, Hashable

from benchmarks.simulation.clock import now


class MailNetwork:
    def __init__(self) -> None:
        self.delayed_until = 0.0
        self._waiting: defaultdict[Hashable, deque[Callable[[], None]]] = defaultdict(deque)
        self._recent: deque[Callable[[], None]] = deque(maxlen=30)

    def send(self, mailbox: Hashable, payload: bytes, deliver: Callable[[], None]) -> None:
        """The API's queries share the zones' mailboxes, and are neither delayed nor repeated."""
        if b'"type":"letter"' not in payload[:20]:
            deliver()
            return
        self._waiting[mailbox].append(deliver)
        self._flush()

    def delay(self, seconds: float) -> None:
        self.delayed_until = max(self.delayed_until, now() + seconds)
        asyncio.get_running_loop().call_later(seconds + 0.001, self._flush)

    def repeat(self) -> None:
        """Deliver the latest letters again."""
        for deliver in list(self._recent):
            deliver()

    def discard(self) -> None:
        self._waiting.clear()
        self._recent.clear()

    def _flush(self) -> None:
        for waiting in self._waiting.values() if now() >= self.delayed_until else ():
            while waiting:
                self._recent.append(deliver := waiting.popleft())
                deliver()
