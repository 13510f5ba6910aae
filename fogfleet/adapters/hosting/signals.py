"""The signals of a service: SIGTERM stops it without an error, and SIGHUP never stops it."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_sighup_is_pending = False


def exit_on_sigterm() -> None:
    """Exit at once on SIGTERM. During start-up there is nothing to drain, and an exception might be lost."""
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))


def defer_sighup() -> None:
    """Keep a SIGHUP for `on_sighup`. It is not ignored, because a file may change after start-up has read it."""

    def keep(*_: object) -> None:
        global _sighup_is_pending
        _sighup_is_pending = True

    signal.signal(signal.SIGHUP, keep)


@contextmanager
def on_sighup(handle: Callable[[], object]) -> Iterator[None]:
    """Call `handle` for a deferred SIGHUP, and from the signal handler for each later one.

    asyncio's own handlers are not used, because a loop that closes restores the default action, which is to die.
    """
    global _sighup_is_pending
    previous = signal.signal(signal.SIGHUP, lambda *_: handle())
    try:
        if _sighup_is_pending:
            _sighup_is_pending = False
            handle()
        yield
    finally:
        signal.signal(signal.SIGHUP, previous)
