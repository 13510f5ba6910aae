"""A zone's port on Kafka restores its state, reads its events and mail, and commits each batch in a transaction."""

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
from fogfleet.adapters.kafka.journal import as_messages
from fogfleet.adapters.kafka.markers import last_transaction, repeat_markers
from fogfleet.adapters.kafka.prefetch import INPUTS, PrefetchBuffer, Prefetcher, open_prefetcher
from fogfleet.adapters.kafka.topics import (
    COMMANDS,
    EVENTS,
    FEED,
    JOURNAL,
    MAIL,
    OF_JOURNAL,
    PROGRESS,
    REJECTED,
    STATE,
    UPDATES,
    VIEWS,
    partitions_of,
)
from fogfleet.adapters.kafka.workarounds import connection_of, enlist
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.protocol.address import Address
from fogfleet.adapters.protocol.batch import Batch, Output
from fogfleet.controller.messages import RiderCommand, RideUpdate
from fogfleet.errors import InputError

OFFSETS_KEY = "input/offsets"
"""Input offsets are stored with the state. Unlike a group's, they can't expire or be reset separately."""

_SHARED = (MAIL, COMMANDS, UPDATES, REJECTED, PROGRESS, VIEWS)

_NO_HEADERS: list[tuple[str, bytes]] = []
_encode = msgspec.json.Encoder().encode


@asynccontextmanager
async def open_port(
    address: Address, number: int, partitions: Mapping[str, int], prefetcher: Prefetcher | None = None
) -> AsyncIterator["KafkaPort"]:
    """Fence the zone's previous owner, and only then read the zone's state, which can no longer change."""
    name = f"fogfleet.zone-{number}"
    with clients.explained(address):
        async with AsyncExitStack() as stack:
            prefetcher = prefetcher or await stack.enter_async_context(open_prefetcher(address, partitions[EVENTS]))
            async with clients.consumer(address) as consumer:
                async with asyncio.timeout(DEADLINE_S):
                    last_state = await last_transaction(connection_of(consumer), name)
                producer = await stack.enter_async_context(clients.producer(address, name))
                async with asyncio.timeout(DEADLINE_S):
                    for topic in (STATE, *_SHARED, *OF_JOURNAL):
                        await producer.partitions_for(topic)
                    if last_state:
                        written = [TopicPartition(STATE, number), *partitions_of(_SHARED, partitions)]
                        written += [TopicPartition(topic, number % partitions[topic]) for topic in OF_JOURNAL]
                        await repeat_markers(producer, name, last_state, written)
                records = await read_state(consumer, number)
                offsets = await _resume_at(consumer, number, records.pop(OFFSETS_KEY, b"{}"))
            buffer = stack.enter_context(prefetcher.follow(number, offsets))
            yield KafkaPort(address, producer, buffer, number, partitions, records, offsets)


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
    """The `Port` of one zone on Kafka."""

    def __init__(
        self, address: Address, producer: Any, buffer: PrefetchBuffer, number: int, partitions: Mapping[str, int],
        records: dict[str, bytes], offsets: dict[str, int],
    ) -> None:  # fmt: skip
        self._address, self._producer, self._buffer = address, producer, buffer
        self._number, self._partitions = number, partitions
        self._records, self._offsets = records, offsets
        self._last_written: list[Any] = []
        self.committed: Mapping[str, int] = dict(offsets)

    async def records(self) -> dict[str, bytes]:
        records = dict(self._records)
        self._records.clear()
        return records

    async def receive(self, limit: int = MAX_BATCH) -> Batch:
        await self._buffer.wait(TICK_S)
        batch = Batch()
        if letters := self._buffer.take(MAIL, limit):
            self._offsets[MAIL] = letters[-1].offset + 1
            batch.letters = [letter.payload for letter in letters]
        if events := self._buffer.take(EVENTS, limit):
            self._offsets[EVENTS] = events[-1].offset + 1
            batch.events += events
            batch.youngest = events[-1].timestamp_ms / 1000
            batch.backlog = self._buffer.backlog(self._offsets[EVENTS])
        return batch

    async def commit(self, changes: Sequence[tuple[str, bytes | None]], output: Output) -> None:
        by_partition: defaultdict[tuple[str, int], list[Record]] = defaultdict(list)
        offsets = dict(self._offsets)
        state = [*changes, (OFFSETS_KEY, _encode(offsets))]
        by_partition[STATE, self._number] = [(key.encode(), value, _NO_HEADERS) for key, value in state]
        for command in output.outcome.commands:
            key = (command.request if isinstance(command, RiderCommand) else command.vehicle).encode()
            by_partition[COMMANDS, self._partition_of(COMMANDS, key)].append((key, _encode(command), []))
        for update in output.outcome.updates:
            key = (update.request if isinstance(update, RideUpdate) else update.vehicle).encode()
            by_partition[UPDATES, self._partition_of(UPDATES, key)].append((key, _encode(update), []))
        for letter in output.letters:
            by_partition[MAIL, letter.to].append((None, _encode(letter), []))
        for topic, notices in ((REJECTED, output.rejected), (PROGRESS, [output.progress]), (VIEWS, output.views)):
            partition = self._number % self._partitions[topic]
            by_partition[topic, partition] = [(None, _encode(notice), []) for notice in notices if notice]
        if journal := output.journal:
            calls = as_messages(self._number, journal.calls, journal.has_snapshot)
            for topic, messages in (JOURNAL, calls), (FEED, as_messages(self._number, journal.feed or b"")):
                by_partition[topic, self._number % self._partitions[topic]] = list(messages)

        with clients.explained(self._address):
            async with asyncio.timeout(DEADLINE_S):
                await self._producer.begin_transaction()
                enlist(self._producer, self._last_written)  # If Kafka skipped the last markers, these stand in.
                await clients.send(
                    self._producer, [(*partition_key, records) for partition_key, records in by_partition.items()]
                )
                await self._producer.commit_transaction()
        self.committed = offsets
        self._last_written = [
            TopicPartition(*partition_key) for partition_key, records in by_partition.items() if records
        ]

    def _partition_of(self, topic: str, key: bytes) -> int:
        """Partition by key as Kafka's Java client does, so a vehicle's or ride's messages stay in order."""
        count = self._partitions[topic]
        return 0 if count == 1 else int(murmur2(key) & 0x7FFFFFFF) % count


async def read_state(consumer: Any, number: int) -> dict[str, bytes]:
    records = {}
    async for record in clients.read_to_end(consumer, TopicPartition(STATE, number)):
        records[(record.key or b"").decode(errors="replace")] = record.value
    return {key: value for key, value in records.items() if value is not None}


async def read_mail(consumer: Any, number: int, stored_offsets: bytes | None) -> list[bytes]:
    """Return the letters that a zone has not read yet."""
    offsets = await _resume_at(consumer, number, stored_offsets or b"{}")
    return [
        record.value or b""
        async for record in clients.read_to_end(consumer, TopicPartition(MAIL, number), offsets[MAIL])
    ]
