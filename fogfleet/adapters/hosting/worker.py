"""What serves one zone on any broker: restore, then go on deciding while what was decided is being committed."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Protocol

from fogfleet.adapters.hosting.host import HostConfig, ZoneHost
from fogfleet.adapters.hosting.pacing import Alarm, Turns
from fogfleet.adapters.hosting.service import Part, together
from fogfleet.adapters.monitoring.endpoints import Monitor
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import ZoneMeter
from fogfleet.adapters.protocol.batch import Batch, Output
from fogfleet.adapters.protocol.intake import Clock
from fogfleet.controller.messages import OverrideUpdate

MAX_BATCH = 1000
TICK_S = 1.0
_SLICE = 50
"""Messages that are decided at a stretch. A commit in flight gets on only between two slices."""
_MOST_UNCOMMITTED = 2 * MAX_BATCH
_QUIET_COMMIT_S = 5.0
"""A zone with nothing to say still commits this often, and so learns that it is cut off or has been replaced."""
_COMPLAIN_EVERY_S = 10.0


class Port(Protocol):
    """A zone's connection to its broker and store. Any call may raise `OutageError`."""

    async def records(self) -> Mapping[str, bytes]:
        """The zone's records as of the last commit, after which `receive` goes on."""

    async def receive(self, most: int) -> Batch:
        """Some messages, or none after `TICK_S`. They count as received only as it returns."""

    async def commit(self, changes: Sequence[tuple[str, bytes | None]], output: Output) -> None:
        """Store the changes, send the output, and mark as done what was received before this call: all, or none."""


OpenPort = Callable[[], AbstractAsyncContextManager[Port]]


class Worker:
    """One commit is in flight at most, and the next takes all that was decided meanwhile.

    Nothing leaves but through a commit. If one fails, the zone is restored, and so forgets what it decided since.
    """

    def __init__(self, config: HostConfig, number: int, monitor: Monitor, turns: Turns) -> None:
        self._host = ZoneHost(config, number)
        self._part = Part(f"zone {number}", monitor)
        self._meter = ZoneMeter(monitor.metrics, number, config.city.travel)
        self._clock = config.clock
        self._turns = turns
        self._commit_due, self._sealed = Alarm(), asyncio.Event()
        self._deciding = False
        self._decision_s = self._complain_at = 0.0

    async def run(self, open_port: OpenPort) -> None:
        with self._turns.joined():
            await self._part.keep_up(lambda: self._serve(open_port))

    async def _serve(self, open_port: OpenPort) -> None:
        async with open_port() as port:
            records = await port.records()
            await self._turns.give_way()
            self._host.restore(records)
            self._meter.show_up()
            self._part.ready(records=len(records))
            del records
            self._deciding = True
            self._commit_due.ring_within(0)
            try:
                await together(self._keep_deciding(port), self._keep_committing(port))
            finally:
                self._meter.withdraw()

    async def _keep_deciding(self, port: Port) -> None:
        while not self._part.stopping:
            self._decide(await port.receive(_SLICE))
            if self._host.output.messages >= _MOST_UNCOMMITTED:
                self._sealed.clear()
                await self._sealed.wait()
            await self._turns.give_way()
        self._deciding = False
        self._commit_due.ring_within(0)

    def _decide(self, batch: Batch) -> None:
        host, began = self._host, time.monotonic()
        host.decide(batch)
        self._decision_s += time.monotonic() - began
        if not (output := host.output).empty:
            at_once = self._clock is Clock.EVENTS or output.messages >= MAX_BATCH or output.is_awaited
            self._commit_due.ring_within(0 if at_once else self._turns.patience_s)
        self._meter.show_lag(self._lag_s(batch, output), batch.backlog)
        self._meter.show_clock(host.clock)
        if host.zone:
            self._meter.survey(host.zone)

    async def _keep_committing(self, port: Port) -> None:
        while self._deciding or not self._host.output.empty:
            await self._commit_due.wait()
            async with self._turns.committing:
                began, decision_s, self._decision_s = time.monotonic(), self._decision_s, 0.0
                self._commit_due.reset(_QUIET_COMMIT_S)
                self._sealed.set()
                changes, output = self._host.seal()
                await port.commit(changes, output)
            if not output.empty:
                self._meter.decision_s.observe(decision_s)
                self._meter.commit_s.observe(time.monotonic() - began)
                self._meter.count(output.accepted, output.outcome, [notice.fault for notice in output.rejected])
                self._complain(output)
                self._record_overrides(output)

    def _lag_s(self, batch: Batch, output: Output) -> float:
        """Going by the youngest event, one sender's slow clock is not taken for a backlog."""
        youngest = batch.youngest
        if youngest is None and batch.events and self._clock is Clock.WALL:
            youngest = max((event.time for event in output.accepted[-len(batch.events) :]), default=None)
        return 0.0 if youngest is None else max(0.0, self._host.clock.now() - youngest)

    def _record_overrides(self, output: Output) -> None:
        for update in output.outcome.updates:
            if type(update) is OverrideUpdate:
                what = {name: getattr(update, name) for name in ("by", "action", "vehicle", "request", "station")}
                log.info("override", zone=update.zone, **what, applied=update.applied, cause=update.cause)

    def _complain(self, output: Output) -> None:
        if (output.rejected or output.outcome.overruled) and time.monotonic() >= self._complain_at:
            self._complain_at = time.monotonic() + _COMPLAIN_EVERY_S
            if output.rejected:
                faults = Counter(notice.fault for notice in output.rejected)
                log.warning("events rejected", zone=self._host.number, faults=faults)
            if output.outcome.overruled:
                log.warning("policy overruled", zone=self._host.number, first=output.outcome.overruled[0])
