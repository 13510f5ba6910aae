"""The zones on JSON lines: events in, commands out, and complaints on standard error."""

import codecs
import time
from collections.abc import Iterator
from queue import Empty, Queue
from threading import Thread
from typing import BinaryIO, TextIO

import msgspec

from fogfleet.adapters.intake import MAX_MESSAGE_BYTES, Clock, read_event
from fogfleet.adapters.memory import LocalZones
from fogfleet.controller.city import City
from fogfleet.controller.messages import Event
from fogfleet.controller.policy import Policy
from fogfleet.errors import InputError

_TICK_S = 1.0
_QUEUED_LINES = 1000


def serve_lines(city: City, policy: Policy, clock: Clock, source: BinaryIO, sink: BinaryIO, errors: TextIO) -> None:
    """Serve until the input ends, and then answer the requests that are still held."""
    zones = LocalZones(city, policy)
    encoder = msgspec.json.Encoder()
    now: float | None = None

    def exchange(events: list[Event], at: float, line: int) -> None:
        for outcome in zones.exchange({0: events}, at):
            sink.write(encoder.encode_lines(outcome.commands))
            for rejection in outcome.rejected:
                print(f"line {line}: {rejection.cause}", file=errors, flush=True)
            for objection in outcome.overruled:
                print(f"policy overruled: {objection}", file=errors, flush=True)
        sink.flush()

    lines = _lines(source)
    for number, line in _with_ticks(lines) if clock is Clock.WALL else lines:
        if clock is Clock.WALL:
            now = time.time()
        try:
            events = [read_event(line, clock, now)] if line else []
        except InputError as error:
            print(f"line {number}: {error}", file=errors, flush=True)
            continue
        if clock is Clock.EVENTS or now is None:
            now = max(now or 0.0, events[0].time)
        exchange(events, now, number)
    for outcome in zones.close():
        sink.write(encoder.encode_lines(outcome.commands))
    sink.flush()


def _lines(source: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Numbered lines that aren't blank. Of one that is too long, only enough is kept to show it."""
    number = 0
    while line := source.readline(MAX_MESSAGE_BYTES + 8):
        number += 1
        rest = line
        while rest and not rest.endswith(b"\n"):
            rest = source.readline(MAX_MESSAGE_BYTES)
        if line.strip(codecs.BOM_UTF8 + b" \t\r\n"):
            yield number, line.removeprefix(codecs.BOM_UTF8).rstrip(b"\r\n")


def _with_ticks(lines: Iterator[tuple[int, bytes]]) -> Iterator[tuple[int, bytes]]:
    """The same lines, and an empty one after each second of quiet."""
    queue: Queue[tuple[int, bytes] | None] = Queue(_QUEUED_LINES)

    def pump() -> None:
        try:
            for line in lines:
                queue.put(line)
        finally:
            queue.put(None)

    Thread(target=pump, daemon=True).start()
    while True:
        try:
            line = queue.get(timeout=_TICK_S)
        except Empty:
            line = 0, b""
        if line is None:
            return
        yield line
