"""Zones and their clients in one process, with SQLite in place of a broker. The stores are those of zones on MQTT."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import NamedTuple

import msgspec

from fogfleet.adapters.hosting.host import Charter
from fogfleet.adapters.hosting.pacing import Turns
from fogfleet.adapters.hosting.service import together
from fogfleet.adapters.hosting.worker import TICK_S, Worker
from fogfleet.adapters.line import Line, Messages
from fogfleet.adapters.monitoring.endpoints import Monitor
from fogfleet.adapters.mqtt.store import Outgoing, ZoneStore
from fogfleet.adapters.mqtt.topics import MAIL
from fogfleet.adapters.protocol.batch import Batch, Delivery, Output
from fogfleet.adapters.protocol.views import Question
from fogfleet.controller.state.outcome import Outcome

_encode = msgspec.json.Encoder().encode


class _Posted(NamedTuple):
    payload: bytes
    is_letter: bool
    on_commit: Callable[[], object] | None = None


class Hub:
    """A line to its own zones. `send` returns once they have committed what was sent."""

    def __init__(self, stores: Mapping[int, ZoneStore]) -> None:
        self.on_outcome: Callable[[Outcome], None] = lambda outcome: None
        self.ports = {zone: _Port(self, store) for zone, store in stores.items()}
        self.views: deque[bytes] = deque()
        self.viewed = asyncio.Event()
        for zone, store in stores.items():
            self.ports[zone].pass_on(store.outbox())

    async def serve(self, charter: Charter, monitor: Monitor) -> None:
        turns = Turns()
        await together(*[Worker(charter, zone, monitor, turns).run(port.open) for zone, port in self.ports.items()])

    @asynccontextmanager
    async def open(self) -> AsyncIterator[Line]:
        yield self

    async def send(self, events: Messages) -> None:
        receipts = []
        for zone, (*first, last) in ((zone, pile) for zone, pile in events.items() if pile):
            receipts.append(receipt := asyncio.Event())
            for event in first:
                self.ports[zone].post(_Posted(_encode(event), isinstance(event, Question)))
            self.ports[zone].post(_Posted(_encode(last), isinstance(last, Question), receipt.set))
        for receipt in receipts:
            await receipt.wait()

    async def receive(self, wait_s: float) -> list[bytes]:
        await _wait_for(self.views, self.viewed, wait_s)
        return [self.views.popleft() for _ in range(len(self.views))]


class _Port:
    """A letter leaves its sender's outbox only once its reader has committed it."""

    def __init__(self, hub: Hub, store: ZoneStore) -> None:
        self._hub, self._store = hub, store
        self._inbox: deque[_Posted] = deque()
        self._uncommitted: list[_Posted] = []
        self._delivered: list[Outgoing] = []
        self._arrived = asyncio.Event()

    def post(self, message: _Posted) -> None:
        self._inbox.append(message)
        self._arrived.set()

    def pass_on(self, outgoing: Sequence[Outgoing]) -> None:
        """What a run on MQTT left for other topics has nowhere to go."""
        for message in outgoing:
            kind, _, zone = message.topic.rpartition("/")
            if kind == MAIL:
                self._hub.ports[int(zone)].post(
                    _Posted(message.payload, True, partial(self._delivered.append, message))
                )
            else:
                self._delivered.append(message)

    @asynccontextmanager
    async def open(self) -> AsyncIterator["_Port"]:
        self._inbox.extendleft(reversed(self._uncommitted))
        self._uncommitted.clear()
        yield self

    async def records(self) -> dict[str, bytes]:
        return self._store.records()

    async def receive(self, most: int) -> Batch:
        await _wait_for(self._inbox, self._arrived, TICK_S)
        messages = [self._inbox.popleft() for _ in range(min(most, len(self._inbox)))]
        self._uncommitted += messages
        letters = [message.payload for message in messages if message.is_letter]
        return Batch(letters, [Delivery(m.payload) for m in messages if not m.is_letter], len(self._inbox))

    async def commit(self, changes: Sequence[tuple[str, bytes | None]], output: Output) -> None:
        letters = [(f"{MAIL}/{letter.to}", _encode(letter)) for letter in output.letters]
        outgoing = self._store.commit(changes, letters, self._delivered)
        self._delivered.clear()
        self._hub.views += map(_encode, output.views)
        self._hub.viewed.set()
        self._hub.on_outcome(output.outcome)
        self.pass_on(outgoing)
        for message in self._uncommitted:
            if message.on_commit:
                message.on_commit()
        self._uncommitted.clear()


async def _wait_for(waiting: Sequence[object], arrived: asyncio.Event, seconds: float) -> None:
    if not waiting:
        arrived.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await arrived.wait()
