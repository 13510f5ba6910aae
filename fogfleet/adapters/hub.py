"""The hub runs zones and their clients in one process, without a broker. It uses the same SQLite stores as MQTT."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import NamedTuple

import msgspec

from fogfleet.adapters.channel import Channel, Messages, Receipts
from fogfleet.adapters.hosting.host import HostConfig
from fogfleet.adapters.hosting.pacing import ZoneScheduler
from fogfleet.adapters.hosting.service import together
from fogfleet.adapters.hosting.worker import TICK_S, Worker
from fogfleet.adapters.monitoring.endpoints import Monitor
from fogfleet.adapters.mqtt.store import Outgoing, ZoneStore
from fogfleet.adapters.mqtt.topics import MAIL
from fogfleet.adapters.protocol.batch import Batch, Delivery, Output
from fogfleet.adapters.protocol.views import Announcement, Query, View
from fogfleet.controller.state.outcome import Outcome

_MAX_BACKLOG = 50_000
"""With this many messages waiting, a zone is sent only the letters that must not be lost."""

_encode = msgspec.json.Encoder().encode


class _InboxItem(NamedTuple):
    payload: bytes
    is_letter: bool
    on_commit: Callable[[], object] | None = None


class Hub:
    """An in-process stand-in for a broker: a `Channel` for the clients, and a `Port` for each zone."""

    def __init__(self, stores: Mapping[int, ZoneStore]) -> None:
        self.on_outcome: Callable[[Outcome], None] = lambda outcome: None
        self.ports = {zone: _Port(self, store) for zone, store in stores.items()}
        self._views: deque[bytes] = deque()
        self._has_views = asyncio.Event()

    async def serve(self, config: HostConfig, monitor: Monitor) -> None:
        scheduler = ZoneScheduler()
        await together(*[Worker(config, zone, monitor, scheduler).run(port.open) for zone, port in self.ports.items()])

    @asynccontextmanager
    async def open(self) -> AsyncIterator[Channel]:
        yield self

    async def send(self, events: Messages) -> Receipts:
        """Queue the messages without waiting, so that a failed zone blocks no other. A full inbox gets nothing."""
        receipts = {}
        for zone, messages in events.items():
            self.show(message for message in messages if isinstance(message, Announcement))
            if zone in self.ports and (
                own := [message for message in messages if not isinstance(message, Announcement)]
            ):
                receipts[zone], port = asyncio.Event(), self.ports[zone]
                for number, message in enumerate(own, 1) if port.backlog < _MAX_BACKLOG else ():
                    on_commit = receipts[zone].set if number == len(own) else None
                    port.post(_InboxItem(_encode(message), isinstance(message, Query), on_commit))
        return receipts

    async def receive(self, wait_s: float) -> list[bytes]:
        await _wait_for(self._views, self._has_views, wait_s)
        return [self._views.popleft() for _ in range(len(self._views))]

    def show(self, views: Iterable[View | Announcement]) -> None:
        """Publish views or announcements to the clients."""
        self._views += map(_encode, views)
        if self._views:
            self._has_views.set()


class _Port:
    """A zone's port on the hub. A letter stays in its sender's outbox until the recipient has committed it."""

    def __init__(self, hub: Hub, store: ZoneStore) -> None:
        self._hub, self._store = hub, store
        self._inbox: deque[_InboxItem] = deque()
        self._uncommitted: list[_InboxItem] = []
        self._delivered: list[Outgoing] = []
        self._forwarded_up_to = 0
        self._arrived = asyncio.Event()

    @property
    def backlog(self) -> int:
        return len(self._inbox)

    def post(self, message: _InboxItem) -> None:
        self._inbox.append(message)
        self._arrived.set()

    @asynccontextmanager
    async def open(self) -> AsyncIterator["_Port"]:
        """A commit that raised may have reached the disk, so the outbox is read again after every outage."""
        self._inbox.extendleft(reversed(self._uncommitted))
        self._uncommitted.clear()
        self._forward([message for message in self._store.outbox() if message.number > self._forwarded_up_to])
        yield self

    async def records(self) -> dict[str, bytes]:
        return self._store.records()

    async def receive(self, limit: int) -> Batch:
        await _wait_for(self._inbox, self._arrived, TICK_S)
        messages = [self._inbox.popleft() for _ in range(min(limit, len(self._inbox)))]
        self._uncommitted += messages
        letters = [message.payload for message in messages if message.is_letter]
        return Batch(letters, [Delivery(m.payload) for m in messages if not m.is_letter], len(self._inbox))

    async def commit(self, changes: Sequence[tuple[str, bytes | None]], output: Output) -> None:
        letters = [
            (f"{MAIL}/{letter.to}", _encode(letter))
            for letter in output.letters
            if letter.needs_receipt or self._hub.ports[letter.to].backlog < _MAX_BACKLOG
        ]
        outgoing = self._store.commit(changes, letters, self._delivered, output.journal)
        self._delivered.clear()
        self._hub.show(output.views)
        self._hub.on_outcome(output.outcome)
        self._forward(outgoing)
        for message in self._uncommitted:
            if message.on_commit:
                message.on_commit()
        self._uncommitted.clear()

    def _forward(self, outgoing: Sequence[Outgoing]) -> None:
        """Deliver letters to their zones, and discard anything that an earlier run on MQTT left for other topics."""
        for message in outgoing:
            self._forwarded_up_to = message.number
            kind, _, zone = message.topic.rpartition("/")
            if kind == MAIL:
                self._hub.ports[int(zone)].post(
                    _InboxItem(message.payload, True, partial(self._delivered.append, message))
                )
            else:
                self._delivered.append(message)


async def _wait_for(waiting: Sequence[object], arrived: asyncio.Event, seconds: float) -> None:
    if not waiting:
        arrived.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await arrived.wait()
