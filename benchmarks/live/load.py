"""A fleet on a broker, in a thread of its own: it sends at a set rate, and times the answers."""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from math import inf
from typing import Self

import msgspec

from benchmarks.live.audit import Audit
from benchmarks.live.fleet import Fleet
from deploy.local.process import wait_for
from fogfleet.adapters.channel import REPLAY, Channel, ChannelFactory
from fogfleet.adapters.hosting.service import OutageError, together
from fogfleet.adapters.kafka import topics as kafka_topics
from fogfleet.adapters.mqtt import topics as mqtt_topics
from fogfleet.adapters.protocol.address import parse_address
from fogfleet.adapters.protocol.notices import Letter, Rejected
from fogfleet.controller.messages import Command, Decline, Event, RideRequest, Serve, VehicleCommand

_CHUNK = 1000
_WITH_MAIL = REPLAY._replace(kafka=(*REPLAY.kafka, kafka_topics.MAIL), mqtt=(*REPLAY.mqtt, f"{mqtt_topics.MAIL}/+"))

_decode = msgspec.json.Decoder(Command | Event | Letter | Rejected).decode


class Load:
    """At an infinite rate, it keeps `window` events ahead of the last request that was answered."""

    def __init__(self, url: str, fleet: Fleet, audit: Audit | None = None, window: int = 4000) -> None:
        self.fleet, self._audit, self._window = fleet, audit, window
        self._channels = ChannelFactory(parse_address(url), _WITH_MAIL if audit else REPLAY)
        self._pace = 0.0, 0.0, 0, inf
        self._unsent: Mapping[int, Sequence[Event]] = {}
        self._obeyed: set[str] = set()
        self._thread = ThreadPoolExecutor(1)
        self._closed = False
        self.answered_up_to = 0
        self.waits_s: list[float] = []
        """From when a request was due to be sent, so a slow broker can't hide a wait by holding the sender up."""

    def __enter__(self) -> Self:
        self._job = self._thread.submit(asyncio.run, self._keep_connected())
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        self._thread.shutdown()
        self._job.result()

    def pace(self, events_per_s: float, events: float = inf) -> None:
        self._pace = events_per_s, time.time(), self.fleet.sent, self.fleet.sent + events

    def admit(self, events_per_s: float, admitted: Callable[[], bool]) -> None:
        """Let each vehicle report once, and only then start asking for rides."""
        self.pace(events_per_s, len(self.fleet.vehicles))
        self.wait_until(lambda: self.fleet.sent == len(self.fleet.vehicles) and admitted(), "the fleet's admission")
        self.fleet.asking, self.answered_up_to = True, self.fleet.sent

    def settle(self, linger_s: float = 600) -> None:
        """Go on reporting, without new requests, until all are answered."""
        self.fleet.asking = False
        self.pace(min(self._pace[0], 1000))
        with suppress(TimeoutError):
            self.wait_until(lambda: not self.fleet.waiting, "the last answers", linger_s)
        self.pace(0)
        self.fleet.asking = True

    def answered_all_by(self, moment: float) -> bool:
        """Whether every request that was due by then has been sent, and has its answer."""
        rate, began, first, _ = self._pace
        sent_all = self.fleet.sent >= first + (moment - began) * rate
        return sent_all and all(asked_at > moment for asked_at, _ in list(self.fleet.waiting.values()))

    def wait_until(self, condition: Callable[[], object], what: str, seconds: float = 600) -> None:
        wait_for(lambda: (self._job.done() and self._job.result()) or condition(), what, seconds, 0.05)

    async def _keep_connected(self) -> None:
        while not self._closed:
            try:
                async with self._channels.open() as line:
                    await together(self._send(line), self._listen(line))
            except OutageError:
                await asyncio.sleep(0.2)

    async def _send(self, line: Channel) -> None:
        while not self._closed:
            self._unsent = self._unsent or self.fleet.events(self._due())
            await (line.send(self._unsent) if self._unsent else asyncio.sleep(0.001))
            self._unsent = {}

    def _due(self) -> list[float]:
        (rate, began, first, last), sent, now = self._pace, self.fleet.sent, time.time()
        if rate == inf:
            room = self.answered_up_to + self._window - sent
            return [now] * min(_CHUNK, room) if room >= self._window // 8 else []
        due = int(min(last, sent + _CHUNK, first + (now - began) * rate))
        return [began + (number + 1 - first) / rate for number in range(sent, due)]

    async def _listen(self, line: Channel) -> None:
        while not self._closed:
            payloads, now = await line.receive(0.2), time.time()
            for message in map(_decode, payloads):
                if self._audit:
                    self._audit.hear(message)
                # An echo answers a request with the request.
                if isinstance(message, Serve | Decline | RideRequest) and message.request in self.fleet.waiting:
                    asked_at, number = self.fleet.waiting.pop(message.request)
                    self.waits_s.append(now - asked_at)
                    self.answered_up_to = max(self.answered_up_to, number)
                if isinstance(message, VehicleCommand) and message.id not in self._obeyed:
                    self._obeyed.add(message.id)
                    self.fleet.obey(message)
