"""Where the history gets the journal's feed from: the zones' own stores, Kafka, or the zones over MQTT."""

import asyncio
from collections.abc import AsyncGenerator, Callable, Mapping
from secrets import token_hex

from aiokafka import TopicPartition

from fogfleet.adapters.client.connection import Connection, UnavailableError
from fogfleet.adapters.history.projection import Cursors
from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka.journal import Assembler
from fogfleet.adapters.kafka.topics import FEED, find_topics, partitions_of
from fogfleet.adapters.mqtt.store import ZoneStore
from fogfleet.adapters.protocol.address import Address
from fogfleet.adapters.protocol.journal import FeedRecord, read_feed_record
from fogfleet.adapters.protocol.views import ReadFeed

Source = Callable[[Cursors], AsyncGenerator[list[FeedRecord], None]]
"""Yields pages of records for ever, and an empty page when there are none for now.

The caller keeps the cursors up to date between pages. A source may repeat records, and may raise `OutageError`.
"""

_KAFKA_OVERLAP_S = 3600.0
"""Reading starts this long before the latest cursor, for zones that share a partition and whose clocks differ."""
_KAFKA_PAGE = 2000


def from_stores(stores: Mapping[int, ZoneStore]) -> Source:
    """For zones that run in this process on SQLite."""

    async def pages(cursors: Cursors) -> AsyncGenerator[list[FeedRecord], None]:
        while True:
            page: list[FeedRecord] = []
            for zone, store in stores.items():
                if epoch := store.feed_epoch():
                    page += map(read_feed_record, store.read_feed(_sequence(cursors, zone, epoch)))
            yield page

    return pages


def from_zones(connection: Connection) -> Source:
    """For zones behind an MQTT broker. Their views say where each feed ends, and they are asked for what is new."""

    async def page_of(zone: int, after: int) -> list[FeedRecord]:
        name = token_hex(6)
        connection.feed_pages[name] = None
        try:
            await connection.send([(zone, ReadFeed(name, after))])
            await connection.wait_for(name, lambda: connection.feed_pages[name])
            return list(map(read_feed_record, page.records)) if (page := connection.feed_pages[name]) else []
        except UnavailableError:
            return []
        finally:
            del connection.feed_pages[name]

    async def pages(cursors: Cursors) -> AsyncGenerator[list[FeedRecord], None]:
        while True:
            behind = [
                (zone, after)
                for zone, stream in enumerate(connection.read_model.streams)
                if (end := stream.feed)
                and not stream.stale
                and (after := _sequence(cursors, zone, end.epoch)) < end.sequence
            ]
            yield [record for page in await asyncio.gather(*(page_of(*each) for each in behind)) for record in page]

    return pages


def from_kafka(address: Address, to_the_end: bool = False) -> Source:
    """For zones on Kafka. With `to_the_end`, it stops at what had been written when it started."""

    async def pages(cursors: Cursors) -> AsyncGenerator[list[FeedRecord], None]:
        with clients.explained(address):
            counts, assembler = await find_topics(address, [FEED]), Assembler()
            async with clients.consumer(address) as consumer:
                consumer.assign(partitions := partitions_of([FEED], counts))
                async with asyncio.timeout(clients.DEADLINE_S):
                    ends = await consumer.end_offsets(partitions)
                    starts = await consumer.offsets_for_times(_start_times(cursors, counts[FEED]))
                for partition, found in starts.items():
                    consumer.seek(partition, found.offset if found else 0)
                while not to_the_end or any([await consumer.position(each) < end for each, end in ends.items()]):
                    fetched = await consumer.getmany(timeout_ms=200, max_records=_KAFKA_PAGE)
                    whole = (assembler.add(message) for messages in fetched.values() for message in messages)
                    yield [read_feed_record(record) for record in whole if record]

    return pages


def _sequence(cursors: Cursors, zone: int, epoch: str) -> int:
    return cursors[zone, epoch].sequence if (zone, epoch) in cursors else 0


def _start_times(cursors: Cursors, partitions: int) -> dict[TopicPartition, int]:
    latest: dict[int, float] = {}
    for (zone, _), cursor in cursors.items():
        latest[zone % partitions] = max(latest.get(zone % partitions, 0.0), cursor.written_at)
    return {TopicPartition(FEED, number): int(1000 * max(0.0, at - _KAFKA_OVERLAP_S)) for number, at in latest.items()}
