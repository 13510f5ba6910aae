"""The loop that serves one zone on any broker: restore, then receive, decide and commit."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Protocol

from fogfleet.adapters.hosting.host import Charter, ZoneHost
from fogfleet.adapters.hosting.service import Part
from fogfleet.adapters.monitoring.endpoints import Monitor
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import ZoneMeter
from fogfleet.adapters.protocol.batch import Batch, Output
from fogfleet.adapters.protocol.intake import Clock

MAX_BATCH = 1000
TICK_S = 1.0
_QUIET_COMMIT_S = 5.0
"""A zone with nothing to say still commits this often, and so learns that it is cut off or has been replaced."""
_COMPLAIN_EVERY_S = 10.0


class Port(Protocol):
    """A zone's connection to its broker and store. Any call may raise `OutageError`."""

    async def records(self) -> Mapping[str, bytes]:
        """The zone's records as of the last commit, after which `receive` goes on."""

    async def receive(self) -> Batch:
        """At most `MAX_BATCH` messages, or none after `TICK_S`."""

    async def commit(self, changes: Sequence[tuple[str, bytes | None]], output: Output) -> None:
        """Store the changes, send the output, and mark all that was received as done: all of that, or none."""


OpenPort = Callable[[], AbstractAsyncContextManager[Port]]


class Worker:
    """The workers of a process share `turn`. One decides at a time, and the network is served in between."""

    def __init__(self, charter: Charter, number: int, monitor: Monitor, turn: asyncio.Lock) -> None:
        self._host = ZoneHost(charter, number)
        self._part = Part(f"zone {number}", monitor)
        self._meter = ZoneMeter(monitor.metrics, number, charter.city.travel)
        self._clock = charter.clock
        self._turn = turn
        self._commit_at = self._complain_at = 0.0

    async def run(self, open_port: OpenPort) -> None:
        await self._part.keep_up(lambda: self._serve(open_port))

    async def _serve(self, open_port: OpenPort) -> None:
        async with open_port() as port:
            records = await port.records()
            async with self._turn:
                await asyncio.sleep(0)
                self._host.restore(records)
            self._meter.show_up()
            self._part.ready(records=len(records))
            del records
            try:
                while not self._part.stopping:
                    await self._serve_batch(port)
            finally:
                self._meter.withdraw()

    async def _serve_batch(self, port: Port) -> None:
        batch = await port.receive()
        async with self._turn:
            await asyncio.sleep(0)
            began = time.monotonic()
            output = self._host.handle(batch)
        decided = time.monotonic()
        if not output.empty or decided >= self._commit_at:
            await port.commit(self._host.take_changes(), output)
            self._commit_at = decided + _QUIET_COMMIT_S
        if not output.empty:
            self._meter.decision_s.observe(decided - began)
            self._meter.commit_s.observe(time.monotonic() - decided)
            self._meter.count(output.accepted, output.outcome, [notice.fault for notice in output.rejected])
            self._complain(output)
        self._meter.show_lag(self._lag_s(batch, output), batch.backlog)
        self._meter.show_clock(self._host.clock)
        if self._host.zone:
            self._meter.survey(self._host.zone)

    def _lag_s(self, batch: Batch, output: Output) -> float:
        """Going by the youngest event, one sender's slow clock is not taken for a backlog."""
        youngest = batch.youngest
        if youngest is None and self._clock is Clock.WALL:
            youngest = max((event.time for event in output.accepted), default=None)
        return 0.0 if youngest is None else max(0.0, self._host.clock.now() - youngest)

    def _complain(self, output: Output) -> None:
        if (output.rejected or output.outcome.overruled) and time.monotonic() >= self._complain_at:
            self._complain_at = time.monotonic() + _COMPLAIN_EVERY_S
            if output.rejected:
                faults = Counter(notice.fault for notice in output.rejected)
                log.warning("events rejected", zone=self._host.number, faults=faults)
            if output.outcome.overruled:
                log.warning("policy overruled", zone=self._host.number, first=output.outcome.overruled[0])
