"""A zone's port on MQTT stores each batch with its outbox, then publishes, and only then acknowledges the input."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager, suppress
from time import time

import msgspec

from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.hosting.worker import MAX_BATCH, TICK_S
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.mqtt import topics
from fogfleet.adapters.mqtt.lease import Lease
from fogfleet.adapters.mqtt.link import FOR_EVER, Link, Received, connect
from fogfleet.adapters.mqtt.store import Outgoing, ZoneStore
from fogfleet.adapters.mqtt.topics import Publication
from fogfleet.adapters.protocol.address import Address
from fogfleet.adapters.protocol.batch import Batch, Delivery, Output
from fogfleet.adapters.protocol.intake import Clock
from fogfleet.adapters.protocol.notices import Presence
from fogfleet.adapters.protocol.views import FeedPage
from fogfleet.controller.messages import Command

_MAX_PENDING_LETTERS = 100_000


class _LetterHead(msgspec.Struct):
    id: str
    needs_receipt: bool = False


_read_head = msgspec.json.Decoder(_LetterHead).decode
_read_receipt = msgspec.json.Decoder(list[str]).decode
_read_command = msgspec.json.Decoder(Command).decode
_encode = msgspec.json.Encoder().encode


@asynccontextmanager
async def open_port(
    address: Address, number: int, zone_count: int, store: ZoneStore, metrics: Metrics, lease: Lease, clock: Clock
) -> AsyncIterator["MqttPort"]:
    await lease.check()
    gone, here = (
        Publication(f"{topics.PRESENCE}/{number}", _encode(Presence(number, up, store.name))) for up in (False, True)
    )
    async with connect(address, f"fogfleet-zone-{number}", keep_session_s=FOR_EVER, will=gone, metrics=metrics) as link:
        await link.subscribe(
            f"{topics.EVENTS}/{number}/#" if number else f"{topics.EVENTS}/#",
            f"{topics.MAIL}/{number}",
            f"{topics.RECEIPTS}/{number}",
        )
        await link.subscribe(f"{topics.PRESENCE}/+", retained=True)
        await link.watch_drops()
        await lease.renew(link, at_once=True)
        await link.publish([here], retain=True)
        port = MqttPort(link, number, zone_count, store, lease, clock, metrics)
        try:
            yield port
            store.commit([], [], port.delivered)
            await lease.renew(link, at_once=True)
        finally:
            await link.publish([gone], retain=True)


class MqttPort:
    """The `Port` of one zone on MQTT, which uses a transactional outbox in SQLite.

    A broker discards mail for a zone that has no session yet, so such mail waits in the outbox until that zone
    announces its presence.

    A letter that must not be lost stays in the outbox until its recipient sends a receipt. It is therefore sent again
    if the broker loses it in a crash, and is included in backups.
    """

    def __init__(
        self, link: Link, number: int, zone_count: int, store: ZoneStore, lease: Lease, clock: Clock, metrics: Metrics
    ) -> None:
        self.delivered: list[Outgoing] = []
        """Delivered messages are deleted from the outbox with the next commit, which saves a disk write."""
        self._link, self._number, self._zone_count, self._store = link, number, zone_count, store
        self._lease, self._clock, self._metrics = lease, clock, metrics
        self._unacknowledged: list[Received] = []
        self._in_order = asyncio.Lock()
        self._absent = {f"{topics.MAIL}/{zone}" for zone in range(zone_count)}
        self._pending: defaultdict[str, list[Outgoing]] = defaultdict(list)
        self._awaiting_receipt: dict[str, Outgoing] = {}

    async def records(self) -> dict[str, bytes]:
        records = self._store.records()
        if records and not self._link.resumed:
            log.error("the broker lost the session, and any events sent meanwhile", zone=self._number)
        await self._send(self._store.outbox(), late=self._clock is Clock.WALL)
        return records

    async def receive(self, limit: int = MAX_BATCH) -> Batch:
        batch = Batch()
        await self._lease.renew(self._link)
        messages = await self._link.receive(limit, TICK_S)
        for topic, payload, _, _ in messages:
            if topic.startswith(topics.EVENTS):
                zone, sender = topics.read_event_topic(topic, self._zone_count)
                if zone == self._number:
                    batch.events.append(Delivery(payload, sender))
            elif topic.startswith(topics.MAIL):
                batch.letters.append(payload)
            elif topic.startswith(topics.RECEIPTS):
                self._take_receipt(payload)
            elif payload:
                mailbox = topic.replace(topics.PRESENCE, topics.MAIL)
                self._absent.discard(mailbox)
                await self._send(self._pending.pop(mailbox, []))
        if sum(map(len, self._pending.values())) > _MAX_PENDING_LETTERS:
            raise OutageError(
                f"over {_MAX_PENDING_LETTERS:,} letters wait for zones that have not started: {sorted(self._pending)}"
            )
        if batch.events or batch.letters or self._unacknowledged:
            self._unacknowledged += messages
        else:
            self._link.acknowledge(messages)
        batch.backlog = len(self._link.inbox)
        return batch

    async def commit(self, changes: Sequence[tuple[str, bytes | None]], output: Output) -> None:
        outgoing = self._store.commit(changes, self._route(output), self.delivered, output.journal)
        self.delivered, done = [], len(self._unacknowledged)
        pages = [
            FeedPage(
                query.reader, self._number, query.after, list(map(msgspec.Raw, self._store.read_feed(query.after)))
            )
            for query in output.feed_queries
        ]
        views = [Outgoing(0, f"{topics.VIEWS}/{self._number}", _encode(view)) for view in [*output.views, *pages]]
        # Views and receipts are not stored. After a crash a snapshot is requested, and a letter is sent again.
        await self._send([*views, *outgoing, *_receipts(output)])
        self._link.acknowledge(self._unacknowledged[:done])
        del self._unacknowledged[:done]

    async def _send(self, outgoing: Iterable[Outgoing], late: bool = False) -> None:
        due: list[Outgoing] = []
        for message in outgoing:
            (self._pending[message.topic] if message.topic in self._absent else due).append(message)
        done = [message for message in due if not self._await_receipt(message)]
        async with self._in_order:
            await self._link.publish(filter(None, (self._publication(message, late) for message in due)))
        self.delivered += done

    def _await_receipt(self, message: Outgoing) -> bool:
        """Keep a letter in the outbox, if it needs a receipt. Beyond a bound, the broker alone is trusted with it."""
        if not message.topic.startswith(topics.MAIL) or len(self._awaiting_receipt) >= _MAX_PENDING_LETTERS:
            return False
        if (head := _read_head(message.payload)).needs_receipt:
            self._awaiting_receipt[head.id] = message
        return head.needs_receipt

    def _take_receipt(self, payload: bytes) -> None:
        with suppress(ValueError):
            self.delivered += filter(None, (self._awaiting_receipt.pop(name, None) for name in _read_receipt(payload)))

    def _publication(self, message: Outgoing, late: bool) -> Publication | None:
        """Return what to publish, or None for an expired command. A `late` message was stored before an outage."""
        if not message.topic.startswith(topics.TO_VEHICLE):
            return Publication(message.topic, message.payload)
        command = _read_command(message.payload)
        publication = topics.unless_expired(message.topic, message.payload, command, late * (time() - command.time))
        if publication is None:
            self._metrics.expired.inc()
        return publication

    def _route(self, output: Output) -> Iterator[tuple[str, bytes]]:
        """Yield topics and payloads. Mail goes last, so that the old zone's commands precede the new zone's."""
        for command in output.outcome.commands:
            payload = _encode(command)
            yield from ((topic, payload) for topic in topics.command_topics(command))
        yield from ((topics.update_topic(update), _encode(update)) for update in output.outcome.updates)
        yield from ((topics.REJECTED, _encode(notice)) for notice in output.rejected)
        yield from ((f"{topics.MAIL}/{letter.to}", _encode(letter)) for letter in output.letters)
        if output.progress:
            yield f"{topics.PROGRESS}/{self._number}", _encode(output.progress)


def _receipts(output: Output) -> Iterator[Outgoing]:
    by_sender: defaultdict[int, list[str]] = defaultdict(list)
    for letter in output.receipts:
        by_sender[letter.zone].append(letter.id)
    return (Outgoing(0, f"{topics.RECEIPTS}/{zone}", _encode(names)) for zone, names in by_sender.items())
