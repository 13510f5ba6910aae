"""The worker runs one zone on any broker: it restores the zone, then processes and commits concurrently."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Protocol

from fogfleet.adapters.hosting.host import HostConfig, ZoneHost
from fogfleet.adapters.hosting.pacing import DeadlineTimer, ZoneScheduler
from fogfleet.adapters.hosting.service import Part, together
from fogfleet.adapters.monitoring.endpoints import Monitor
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import ZoneMeter
from fogfleet.adapters.protocol.batch import Batch, Output
from fogfleet.adapters.protocol.intake import Clock
from fogfleet.controller.messages import Alert, OverrideUpdate

MAX_BATCH = 1000
TICK_S = 1.0
_MAX_UNCOMMITTED = 2 * MAX_BATCH
_BEHIND, _CATCH_UP_S = 50, 0.1
"""A zone with such a backlog puts off even an awaited commit for up to this long, because fewer commits clear the
backlog sooner."""
_QUIET_COMMIT_S = 5.0
"""An idle zone still commits this often, so that it notices if it is disconnected or fenced."""
_WARN_EVERY_S = 10.0


class Port(Protocol):
    """A zone's connection to its broker and store. Any call may raise `OutageError`."""

    async def records(self) -> Mapping[str, bytes]:
        """Return the zone's records as of the last commit. `receive` resumes from that commit."""

    async def receive(self, limit: int) -> Batch:
        """Return up to `limit` messages, or none after `TICK_S`. They count as received only once this returns."""

    async def commit(self, changes: Sequence[tuple[str, bytes | None]], output: Output) -> None:
        """Atomically store the changes, send the output, and acknowledge everything received before this call."""


OpenPort = Callable[[], AbstractAsyncContextManager[Port]]


class Worker:
    """Runs one zone's processing loop and commit loop.

    At most one commit is in flight, and the next takes everything that was processed meanwhile. Output leaves only
    through a commit. If a commit fails, the zone is restored from the previous one.
    """

    def __init__(self, config: HostConfig, number: int, monitor: Monitor, scheduler: ZoneScheduler) -> None:
        self._host = ZoneHost(config, number)
        self._part = Part(f"zone {number}", monitor)
        self._meter = ZoneMeter(monitor.metrics, number, config.city.travel)
        self._monitor, self._clock = monitor, config.clock
        self._scheduler = scheduler
        self._commit_due, self._commit_started = DeadlineTimer(), asyncio.Event()
        self._deciding = False
        self._decision_s = self._warn_at = 0.0

    async def run(self, open_port: OpenPort) -> None:
        with self._scheduler.joined():
            await self._part.run_with_retries(lambda: self._serve(open_port))

    async def _serve(self, open_port: OpenPort) -> None:
        async with open_port() as port:
            records = await port.records()
            await self._scheduler.yield_turn()
            self._host.restore(records)
            self._meter.show_up()
            self._part.ready(records=len(records))
            del records
            self._deciding = True
            self._commit_due.fire_within(0)
            try:
                with self._monitor.refreshing(self._survey_for_reader):
                    await together(self._process_loop(port), self._commit_loop(port))
            finally:
                self._meter.withdraw()

    async def _process_loop(self, port: Port) -> None:
        """After a reload, this ends as it does on a signal, and the zone is restored from its last commit."""
        while not (self._part.stopping or self._host.is_outdated):
            self._decide(await port.receive(min(self._scheduler.slice, MAX_BATCH)))
            if self._host.output.messages >= _MAX_UNCOMMITTED:
                self._commit_started.clear()
                await self._commit_started.wait()
            await self._scheduler.yield_turn()
        self._deciding = False
        self._commit_due.fire_within(0)

    def _decide(self, batch: Batch) -> None:
        host, began = self._host, time.monotonic()
        host.decide(batch)
        self._decision_s += time.monotonic() - began
        output = host.output
        if not (self._commit_due.has_fired or output.empty):
            self._commit_due.fire_within(self._linger_s(output, batch.backlog))
        self._meter.show_lag(self._lag_s(batch, output), batch.backlog)
        self._meter.show_clock(host.clock)
        if host.zone:
            self._meter.survey(host.zone, self._scheduler.zones)

    def _linger_s(self, output: Output, backlog: int) -> float:
        """Return how long the output may wait for more, to share a commit with."""
        if self._clock is Clock.EVENTS or output.messages >= MAX_BATCH:
            return 0.0
        return max(0.0 if output.is_awaited else self._scheduler.linger_s, _CATCH_UP_S * (backlog >= _BEHIND))

    def _survey_for_reader(self) -> None:
        if self._host.zone:
            self._meter.survey(self._host.zone)

    async def _commit_loop(self, port: Port) -> None:
        while self._deciding or not self._host.output.empty:
            await self._commit_due.wait()
            await self._commit(port)

    async def _commit(self, port: Port) -> None:
        async with self._scheduler.committing:
            began, decision_s, self._decision_s = time.monotonic(), self._decision_s, 0.0
            self._commit_due.reset(_QUIET_COMMIT_S)
            self._commit_started.set()
            changes, output = self._host.prepare_commit()
            await port.commit(changes, output)
        if not output.empty:
            self._meter.decision_s.observe(decision_s)
            self._meter.commit_s.observe(time.monotonic() - began)
            self._meter.count(output.accepted, output.outcome, [notice.fault for notice in output.rejected])
            self._log_warnings(output)
            self._log_updates(output)

    def _lag_s(self, batch: Batch, output: Output) -> float:
        """Return the age of the newest event, so that one sender's slow clock is not mistaken for a backlog."""
        youngest = batch.youngest
        if youngest is None and batch.events and self._clock is Clock.WALL:
            youngest = max((event.time for event in output.accepted[-len(batch.events) :]), default=None)
        return 0.0 if youngest is None else max(0.0, self._host.clock.now() - youngest)

    def _log_updates(self, output: Output) -> None:
        for update in output.outcome.updates:
            if type(update) is OverrideUpdate:
                what = {name: getattr(update, name) for name in ("by", "action", "vehicle", "request", "station")}
                log.info("override", zone=update.zone, **what, applied=update.applied, cause=update.cause)
            elif type(update) is Alert:
                log.warning("alert", zone=update.zone, kind=update.kind, vehicle=update.vehicle, text=update.text)

    def _log_warnings(self, output: Output) -> None:
        if (output.rejected or output.outcome.overruled) and time.monotonic() >= self._warn_at:
            self._warn_at = time.monotonic() + _WARN_EVERY_S
            if output.rejected:
                faults = Counter(notice.fault for notice in output.rejected)
                log.warning("events rejected", zone=self._host.number, faults=faults)
            if output.outcome.overruled:
                rules = Counter(output.outcome.broken_rules)
                log.warning("policy overruled", zone=self._host.number, rules=rules, first=output.outcome.overruled[0])
