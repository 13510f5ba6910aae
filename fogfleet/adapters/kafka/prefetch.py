"""One consumer prefetches the events and mail of all zones in a process."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any

from aiokafka import TopicPartition

from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka.topics import EVENTS, MAIL, SENDER_HEADER
from fogfleet.adapters.kafka.workarounds import RecordReader
from fogfleet.adapters.protocol.address import Address
from fogfleet.adapters.protocol.batch import Delivery

INPUTS = (MAIL, EVENTS)

_MAX_PREFETCHED = 3000
"""A partition is paused while this many of its records are waiting."""
_PAUSE_PER_ZONE_S = 0.0003
"""The pause between fetches grows with the zones, because a fetch costs time for each partition."""
_MAX_PAUSES = 20
_FETCHES = {"fetch_max_wait_ms": 200, "max_partition_fetch_bytes": 2**18, "fetch_max_bytes": 2**22}


class Fetched(Delivery, frozen=True, gc=False):
    """An event or a letter, with its place in its partition."""

    offset: int = 0
    timestamp_ms: int = 0


def _read_record(_: Any, record: Any) -> Fetched:
    sender = _sender(record.headers) if record.headers else None
    return Fetched(record.value or b"", sender, record.offset, record.timestamp)


def _sender(headers: Sequence[tuple[str, bytes | None]]) -> str | None:
    for name, value in headers:
        if name == SENDER_HEADER:
            return (value or b"").decode(errors="replace")
    return None


@asynccontextmanager
async def open_prefetcher(address: Address, zone_count: int) -> AsyncIterator["Prefetcher"]:
    async with clients.consumer(address, key_deserializer=RecordReader(_read_record), **_FETCHES) as consumer:
        partitions = [TopicPartition(topic, zone) for topic in INPUTS for zone in range(zone_count)]
        consumer.assign(partitions)
        consumer.pause(*partitions)
        prefetcher = Prefetcher(consumer)
        fetching = asyncio.create_task(prefetcher.fetch_loop(address))
        try:
            yield prefetcher
        finally:
            fetching.cancel()
            await asyncio.wait([fetching])


class Prefetcher:
    """The shared consumer, which distributes the records that it fetches to a buffer for each zone."""

    def __init__(self, consumer: Any) -> None:
        self.consumer = consumer
        self.failure: Exception | None = None
        self._buffers: dict[int, PrefetchBuffer] = {}

    @contextmanager
    def follow(self, zone: int, offsets: Mapping[str, int]) -> Iterator["PrefetchBuffer"]:
        """Fetch a zone's inputs from these offsets into a new buffer, dropping anything fetched for it before."""
        partitions = [TopicPartition(topic, zone) for topic in INPUTS]
        for partition in partitions:
            self.consumer.seek(partition, offsets[partition.topic])
        self.consumer.resume(*partitions)
        self._buffers[zone] = PrefetchBuffer(self, zone)
        try:
            yield self._buffers[zone]
        finally:
            del self._buffers[zone]
            self.consumer.pause(*partitions)

    async def fetch_loop(self, address: Address) -> None:
        try:
            with clients.explained(address):
                while True:
                    for partition, records in (await self.consumer.getmany(timeout_ms=1000)).items():
                        self._buffers[partition.partition].add(partition, records)
                    await self._pause()
        except Exception as error:
            self.failure = error

    async def _pause(self) -> None:
        """Wait before the next fetch, and longer while most zones have yet to take what was fetched before."""
        buffers = self._buffers.values()
        for _ in range(_MAX_PAUSES):
            await asyncio.sleep(_PAUSE_PER_ZONE_S * (len(buffers) - 1))
            if 2 * sum(buffer.has_records for buffer in buffers) <= len(buffers) + 1:
                break


class PrefetchBuffer:
    """The records that have been fetched for one zone and not yet processed."""

    def __init__(self, prefetcher: Prefetcher, zone: int) -> None:
        self._prefetcher, self._zone = prefetcher, zone
        self._records: dict[str, list[Fetched]] = {topic: [] for topic in INPUTS}
        self._arrived = asyncio.Event()

    @property
    def has_records(self) -> bool:
        return any(self._records.values())

    def add(self, partition: Any, records: list[Fetched]) -> None:
        (waiting := self._records[partition.topic]).extend(records)
        if len(waiting) >= _MAX_PREFETCHED:
            self._prefetcher.consumer.pause(partition)
        self._arrived.set()

    async def wait(self, seconds: float) -> None:
        if not self.has_records:
            self._arrived.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._arrived.wait()
        if self._prefetcher.failure:
            raise OutageError(str(self._prefetcher.failure))

    def take(self, topic: str, limit: int) -> list[Fetched]:
        waiting = self._records[topic]
        if len(waiting) - limit < _MAX_PREFETCHED <= len(waiting):
            self._prefetcher.consumer.resume(TopicPartition(topic, self._zone))
        taken = waiting[:limit]
        del waiting[:limit]
        return taken

    def backlog(self, offset: int) -> int:
        """Return the number of events from `offset` to the end of the partition, whether fetched or not."""
        return max(0, int(self._prefetcher.consumer.highwater(TopicPartition(EVENTS, self._zone))) - offset)
