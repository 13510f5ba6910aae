"""One zone's partitions: its state to restore, its events and mail to read, and the transaction that ends a batch."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

import msgspec
from aiokafka import TopicPartition
from aiokafka.partitioner import murmur2

from fogfleet.adapters.hosting.worker import MAX_BATCH, TICK_S
from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka.clients import DEADLINE_S, Record
from fogfleet.adapters.kafka.feed import INPUTS, Feed, Inlet, open_feed
from fogfleet.adapters.kafka.markers import last_transaction, repeat_markers
from fogfleet.adapters.kafka.topics import (
    COMMANDS,
    EVENTS,
    MAIL,
    PROGRESS,
    REJECTED,
    SENDER_HEADER,
    STATE,
    UPDATES,
    VIEWS,
    partitions_of,
)
from fogfleet.adapters.kafka.workarounds import connection_of, enlist
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.protocol.address import Address
from fogfleet.adapters.protocol.batch import Batch, Delivery, Output
from fogfleet.controller.messages import Decline, RideUpdate
from fogfleet.errors import InputError

OFFSETS_KEY = "input/offsets"
"""The offsets are a record beside the state. Unlike a group's, they never expire and can't be reset apart from it."""

_SHARED = (MAIL, COMMANDS, UPDATES, REJECTED, PROGRESS, VIEWS)

_encode = msgspec.json.Encoder().encode


@asynccontextmanager
async def open_port(
    address: Address, number: int, partitions: Mapping[str, int], feed: Feed | None = None
) -> AsyncIterator["KafkaPort"]:
    """Once the producer has started, no earlier owner can commit, so the state that we then read is final."""
    name = f"fogfleet.zone-{number}"
    with clients.explained(address):
        async with AsyncExitStack() as stack:
            feed = feed or await stack.enter_async_context(open_feed(address, partitions[EVENTS]))
            async with clients.consumer(address) as consumer:
                async with asyncio.timeout(DEADLINE_S):
                    last_state = await last_transaction(connection_of(consumer), name)
                producer = await stack.enter_async_context(clients.producer(address, name))
                async with asyncio.timeout(DEADLINE_S):
                    for topic in (STATE, *_SHARED):
                        await producer.partitions_for(topic)
                    if last_state:
                        written = [TopicPartition(STATE, number), *partitions_of(_SHARED, partitions)]
                        await repeat_markers(producer, name, last_state, written)
                records = await read_state(consumer, number)
                offsets = await _resume_at(consumer, number, records.pop(OFFSETS_KEY, b"{}"))
            inlet = stack.enter_context(feed.follow(number, offsets))
            yield KafkaPort(address, producer, inlet, number, partitions, records, offsets)


async def _resume_at(consumer: Any, number: int, stored: bytes) -> dict[str, int]:
    try:
        offsets = msgspec.json.decode(stored, type=dict[str, int])
    except msgspec.DecodeError as error:
        raise InputError(f"The stored record {OFFSETS_KEY} is damaged: {error}") from None
    inputs = [TopicPartition(topic, number) for topic in INPUTS]
    consumer.assign(inputs)
    for partition, oldest in (await consumer.beginning_offsets(inputs)).items():
        if oldest > offsets.setdefault(partition.topic, oldest):
            log.error("Kafka deleted messages before the zone read them", zone=number, topic=partition.topic)
    return offsets


class KafkaPort:
    def __init__(
        self, address: Address, producer: Any, inlet: Inlet, number: int, partitions: Mapping[str, int],
        records: dict[str, bytes], offsets: dict[str, int],
    ) -> None:  # fmt: skip
        self._address, self._producer, self._inlet = address, producer, inlet
        self._number, self._partitions = number, partitions
        self._records, self._offsets = records, offsets
        self._last_written: list[Any] = []
        self.committed: Mapping[str, int] = dict(offsets)

    async def records(self) -> dict[str, bytes]:
        records = dict(self._records)
        self._records.clear()
        return records

    async def receive(self, most: int = MAX_BATCH) -> Batch:
        await self._inlet.wait(TICK_S)
        batch = Batch()
        if letters := self._inlet.take(MAIL, most):
            self._offsets[MAIL] = letters[-1].offset + 1
            batch.letters = [record.value or b"" for record in letters]
        if events := self._inlet.take(EVENTS, most):
            self._offsets[EVENTS] = events[-1].offset + 1
            batch.events = [Delivery(e.value or b"", _sender(e.headers) if e.headers else None) for e in events]
            batch.youngest = events[-1].timestamp / 1000
            batch.backlog = self._inlet.backlog(self._offsets[EVENTS])
        return batch

    async def commit(self, changes: Sequence[tuple[str, bytes | None]], output: Output) -> None:
        parcels: defaultdict[tuple[str, int], list[Record]] = defaultdict(list)
        offsets = dict(self._offsets)
        state = [*changes, (OFFSETS_KEY, _encode(offsets))]
        parcels[STATE, self._number] = [(key.encode(), value, []) for key, value in state]
        for command in output.outcome.commands:
            key = (command.request if isinstance(command, Decline) else command.vehicle).encode()
            parcels[COMMANDS, self._partition_of(COMMANDS, key)].append((key, _encode(command), []))
        for update in output.outcome.updates:
            key = (update.request if isinstance(update, RideUpdate) else update.vehicle).encode()
            parcels[UPDATES, self._partition_of(UPDATES, key)].append((key, _encode(update), []))
        for letter in output.letters:
            parcels[MAIL, letter.to].append((None, _encode(letter), []))
        for topic, notices in ((REJECTED, output.rejected), (PROGRESS, [output.progress]), (VIEWS, output.views)):
            partition = self._number % self._partitions[topic]
            parcels[topic, partition] = [(None, _encode(notice), []) for notice in notices if notice]

        with clients.explained(self._address):
            async with asyncio.timeout(DEADLINE_S):
                await self._producer.begin_transaction()
                enlist(self._producer, self._last_written)  # If Kafka skipped the last markers, these stand in.
                await clients.send(self._producer, [(*place, records) for place, records in parcels.items()])
                await self._producer.commit_transaction()
        self.committed = offsets
        self._last_written = [TopicPartition(*place) for place, records in parcels.items() if records]

    def _partition_of(self, topic: str, key: bytes) -> int:
        """As Kafka's own clients choose it. A vehicle's or a ride's messages stay in order when it changes zones."""
        count = self._partitions[topic]
        return 0 if count == 1 else int(murmur2(key) & 0x7FFFFFFF) % count


async def read_state(consumer: Any, number: int) -> dict[str, bytes]:
    records = {}
    async for record in _read_to_end(consumer, TopicPartition(STATE, number)):
        records[(record.key or b"").decode(errors="replace")] = record.value
    return {key: value for key, value in records.items() if value is not None}


async def read_mail(consumer: Any, number: int, stored_offsets: bytes | None) -> list[bytes]:
    """The letters that a zone has yet to read."""
    offsets = await _resume_at(consumer, number, stored_offsets or b"{}")
    return [record.value or b"" async for record in _read_to_end(consumer, TopicPartition(MAIL, number), offsets[MAIL])]


async def _read_to_end(consumer: Any, partition: Any, start: int | None = None) -> AsyncIterator[Any]:
    """It goes by position, because the log ends with a transaction's marker and not with a record."""
    consumer.assign([partition])
    if start is not None:
        consumer.seek(partition, start)
    end = (await consumer.end_offsets([partition]))[partition]
    async with asyncio.timeout(DEADLINE_S) as deadline:
        reached = await consumer.position(partition)
        while reached < end:
            for record in (await consumer.getmany(timeout_ms=20)).get(partition, ()):
                yield record
            if (position := await consumer.position(partition)) > reached:
                reached = position
                deadline.reschedule(asyncio.get_running_loop().time() + DEADLINE_S)


def _sender(headers: Sequence[tuple[str, bytes | None]]) -> str | None:
    for name, value in headers:
        if name == SENDER_HEADER:
            return (value or b"").decode(errors="replace")
    return None
