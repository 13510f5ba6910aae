"""The stdio transport reads events and writes commands as JSON lines, and reports errors on standard error."""

import codecs
import os
import select
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event as Flag
from typing import BinaryIO, TextIO

import msgspec

from fogfleet.adapters.hosting.host import HostConfig
from fogfleet.adapters.memory import LocalZones
from fogfleet.adapters.monitoring.endpoints import Monitor
from fogfleet.adapters.monitoring.metrics import ZoneMeter
from fogfleet.adapters.protocol.clock import SteadyClock
from fogfleet.adapters.protocol.intake import MAX_MESSAGE_BYTES, BadEventError, Clock, read_event
from fogfleet.controller.messages import Event
from fogfleet.controller.state.facts import ShadowDecision
from fogfleet.controller.state.outcome import Outcome
from fogfleet.controller.state.rewind import AHEAD_S
from fogfleet.controller.zone.warm_up import warm_up

_TICK_S = 1.0


def serve_lines(
    config: HostConfig, monitor: Monitor, source: BinaryIO, sink: BinaryIO, errors: TextIO, updates: bool = False
) -> None:
    """Serve until the input ends or a signal comes, and then answer the requests that are still waiting."""
    zones, encoder = LocalZones(config.city, config.policy, config.shadow), msgspec.json.Encoder()
    meters = [ZoneMeter(monitor.metrics, number, config.city.travel) for number in range(config.city.zone_count)]
    now: float | None = None
    clock = SteadyClock()

    def write(outcomes: list[Outcome], line: int) -> None:
        for outcome in outcomes:
            if outcome != Outcome(outcome.zone):
                meters[outcome.zone].count((), outcome, ["content"] * len(outcome.rejected))
                sink.write(encoder.encode_lines([*outcome.commands, *(outcome.updates if updates else ())]))
            for remark in _remarks(outcome, line):
                print(remark, file=errors, flush=True)
        sink.flush()

    warm_up(config.city)
    for meter in meters:
        meter.show_up()
    with _stop_on_signal() as stop:
        monitor.waiting_for.clear()
        for number, line in _lines(source, stop):
            monitor.heartbeat()
            if config.clock is Clock.WALL:
                before, now = now, clock.now()
                meters[0].show_clock(clock)
                for zone in zones.zones if before and abs(now - before) > AHEAD_S else ():
                    zone.resume(now)
            try:
                events: list[Event] = [read_event(line, config.clock, now)] if line else []
            except BadEventError as error:
                clock.observe(error.time, now)
                meters[0].count((), Outcome(0), [error.fault])
                print(f"line {number}: {error}", file=errors, flush=True)
                continue
            if events:
                meters[0].count(events, Outcome(0), ())
                clock.observe(events[0].time, now)
                now = max(now or 0.0, events[0].time) if config.clock is Clock.EVENTS else now
            if now is not None and (events or config.clock is Clock.WALL):
                with meters[0].decision_s.time():
                    outcomes = zones.exchange({0: events}, now)
                write(outcomes, number)
            for meter, zone in zip(meters, zones.zones, strict=False):
                meter.survey(zone)
        write(zones.close(), 0)


def _remarks(outcome: Outcome, line: int) -> Iterator[str]:
    """The lines for standard error: rejected events, overruled decisions and the decisions of shadow mode."""
    yield from (f"line {line}: {rejection.cause}" for rejection in outcome.rejected)
    for rule, cause in zip(outcome.broken_rules, outcome.overruled, strict=True):
        yield f"policy overruled: {cause} (rule {rule})"
    yield from (msgspec.json.encode(fact).decode() for fact in outcome.facts if isinstance(fact, ShadowDecision))


@contextmanager
def _stop_on_signal() -> Iterator[Flag]:
    stop = Flag()
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _lines(source: BinaryIO, stop: Flag) -> Iterator[tuple[int, bytes]]:
    """Yield numbered lines, and an empty one after each idle second. An overlong line is truncated as it is read."""
    number, rest, ended = 0, b"", False
    while not (ended or stop.is_set()):
        if not select.select([source], [], [], _TICK_S)[0]:
            yield number, b""
            continue
        chunk = os.read(source.fileno(), MAX_MESSAGE_BYTES)
        ended = not chunk
        *complete, rest = (rest + (chunk or b"\n")).split(b"\n")
        rest = rest[: MAX_MESSAGE_BYTES + 8]
        for line in complete:
            number += 1
            if line.strip(codecs.BOM_UTF8 + b" \t\r"):
                yield number, line.removeprefix(codecs.BOM_UTF8).rstrip(b"\r")
