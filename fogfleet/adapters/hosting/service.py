"""A service is a long-running process whose jobs retry after outages, and which stops cleanly on a signal."""

import asyncio
import signal
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from random import uniform
from time import monotonic
from typing import Any

from fogfleet.adapters.hosting.reloading import reload_all
from fogfleet.adapters.hosting.signals import on_sighup
from fogfleet.adapters.monitoring.endpoints import Monitor
from fogfleet.adapters.monitoring.logs import log

_FIRST_PAUSE_S = 0.25
_LONGEST_PAUSE_S = 5.0
_DRAIN_S = 10.0


class OutageError(Exception):
    """A broker or a store failed, perhaps temporarily. Uncommitted work is discarded."""


class Part:
    """A supervised job of a process, such as a zone. The process is ready when all of its jobs are."""

    def __init__(self, name: str, monitor: Monitor) -> None:
        self.name = name
        self.stopping = False
        self._monitor = monitor
        monitor.waiting_for.add(name)
        monitor.waiting_for.discard("start")

    def ready(self, **facts: object) -> None:
        self._monitor.waiting_for.discard(self.name)
        log.info("ready", part=self.name, **facts)

    async def run_with_retries(self, attempt: Callable[[], Awaitable[None]]) -> None:
        """Run the job, and retry with backoff after each outage. On cancellation, let it finish its current batch."""
        work = asyncio.create_task(self._retry(attempt))
        try:
            await asyncio.wait([work])
        finally:
            self.stopping = True
            if self.name not in self._monitor.waiting_for:
                await asyncio.wait([work], timeout=_DRAIN_S)
            work.cancel()
            await asyncio.wait([work])
            self._monitor.waiting_for.discard(self.name)
            if not work.cancelled():
                work.result()

    async def _retry(self, attempt: Callable[[], Awaitable[None]]) -> None:
        pause_s = _FIRST_PAUSE_S
        while not self.stopping:
            began = monotonic()
            try:
                await attempt()
            except OutageError as error:
                self._monitor.waiting_for.add(self.name)
                self._monitor.metrics.outages.inc()
                if monotonic() - began > 2 * _LONGEST_PAUSE_S:
                    pause_s = _FIRST_PAUSE_S
                log.warning("outage", part=self.name, cause=str(error))
                await asyncio.sleep(0 if self.stopping else uniform(pause_s / 2, pause_s))
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)


async def together(*jobs: Coroutine[Any, Any, None]) -> None:
    """Run jobs until one fails, then stop the others and raise that failure alone."""
    try:
        async with asyncio.TaskGroup() as group:
            for job in jobs:
                group.create_task(job)
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None


def run_until_signalled(job: Callable[[], Coroutine[Any, Any, None]], monitor: Monitor) -> None:
    """Run a job until SIGTERM or SIGINT cancels it and it has drained. SIGHUP runs the registered reloads."""

    async def main() -> None:
        loop, work = asyncio.get_running_loop(), asyncio.create_task(job())

        def stop() -> None:
            if not work.cancelling():
                log.info("stopping")
                monitor.waiting_for.add("stop")
                work.cancel()

        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, stop)
        with on_sighup(lambda: loop.call_soon_threadsafe(reload_all, monitor.metrics)):
            while not work.done():
                monitor.heartbeat()
                await asyncio.wait([work], timeout=1)
        with suppress(asyncio.CancelledError):
            work.result()

    asyncio.run(main())
    log.info("stopped")
