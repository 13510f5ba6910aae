"""One consumer that fetches the events and mail of all the zones of a process, ahead of their deciding."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any

from aiokafka import TopicPartition

from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka.topics import EVENTS, MAIL
from fogfleet.adapters.protocol.address import Address

INPUTS = (MAIL, EVENTS)

_MOST_AHEAD = 3000
"""With this many records waiting, a partition is not fetched."""
_PAUSE_A_ZONE_S = 0.0003
"""A fetch costs by the partitions that it names, however little it brings."""
_FETCHES = {"fetch_max_wait_ms": 200, "max_partition_fetch_bytes": 2**18, "fetch_max_bytes": 2**22}


@asynccontextmanager
async def open_feed(address: Address, zone_count: int) -> AsyncIterator["Feed"]:
    async with clients.consumer(address, **_FETCHES) as consumer:
        partitions = [TopicPartition(topic, zone) for topic in INPUTS for zone in range(zone_count)]
        consumer.assign(partitions)
        consumer.pause(*partitions)
        feed = Feed(consumer)
        fetching = asyncio.create_task(feed.keep_fetching(address))
        try:
            yield feed
        finally:
            fetching.cancel()
            await asyncio.wait([fetching])


class Feed:
    def __init__(self, consumer: Any) -> None:
        self.consumer = consumer
        self.failure: Exception | None = None
        self._inlets: dict[int, Inlet] = {}

    @contextmanager
    def follow(self, zone: int, offsets: Mapping[str, int]) -> Iterator["Inlet"]:
        """A zone's inputs from these offsets on. Whatever was fetched for it before is dropped."""
        partitions = [TopicPartition(topic, zone) for topic in INPUTS]
        for partition in partitions:
            self.consumer.seek(partition, offsets[partition.topic])
        self.consumer.resume(*partitions)
        self._inlets[zone] = Inlet(self, zone)
        try:
            yield self._inlets[zone]
        finally:
            del self._inlets[zone]
            self.consumer.pause(*partitions)

    async def keep_fetching(self, address: Address) -> None:
        try:
            with clients.explained(address):
                while True:
                    for partition, records in (await self.consumer.getmany(timeout_ms=1000)).items():
                        self._inlets[partition.partition].add(partition, records)
                    await asyncio.sleep(_PAUSE_A_ZONE_S * (len(self._inlets) - 1))
        except Exception as error:
            self.failure = error


class Inlet:
    """What has been fetched for one zone."""

    def __init__(self, feed: Feed, zone: int) -> None:
        self._feed, self._zone = feed, zone
        self._records: dict[str, deque[Any]] = {topic: deque() for topic in INPUTS}
        self._arrived = asyncio.Event()

    def add(self, partition: Any, records: list[Any]) -> None:
        (waiting := self._records[partition.topic]).extend(records)
        if len(waiting) >= _MOST_AHEAD:
            self._feed.consumer.pause(partition)
        self._arrived.set()

    async def wait(self, seconds: float) -> None:
        if not any(self._records.values()):
            self._arrived.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._arrived.wait()
        if self._feed.failure:
            raise OutageError(str(self._feed.failure))

    def take(self, topic: str, most: int) -> list[Any]:
        waiting = self._records[topic]
        if len(waiting) - most < _MOST_AHEAD <= len(waiting):
            self._feed.consumer.resume(TopicPartition(topic, self._zone))
        return [waiting.popleft() for _ in range(min(most, len(waiting)))]

    def backlog(self, offset: int) -> int:
        """The events from `offset` on, fetched or not."""
        return max(0, int(self._feed.consumer.highwater(TopicPartition(EVENTS, self._zone))) - offset)
