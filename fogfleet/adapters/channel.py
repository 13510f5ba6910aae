"""A channel is a client's connection to a broker. It sends events to the zones and receives what they publish."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from secrets import token_hex
from typing import Any, NamedTuple, Protocol

import msgspec

from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka import topics as kafka_topics
from fogfleet.adapters.mqtt import topics as mqtt_topics
from fogfleet.adapters.mqtt.link import MAX_INBOX, Link, connect
from fogfleet.adapters.protocol.address import Address
from fogfleet.adapters.protocol.intake import BACKEND
from fogfleet.adapters.protocol.views import Announcement, Query
from fogfleet.controller.messages import Event, VehicleEvent


class Subscription(NamedTuple):
    """A client's identity on the broker: its MQTT sender name, the topics that it reads, and its session expiry."""

    sender: str
    kafka: tuple[str, ...]
    mqtt: tuple[str, ...]
    keep_session_s: int


REPLAY = Subscription(
    "replay",
    kafka_topics.PUBLISHED,
    (f"{mqtt_topics.COMMANDS}/#", mqtt_topics.REJECTED, f"{mqtt_topics.PROGRESS}/+"),
    300,
)
API_CLIENT = Subscription(BACKEND, (kafka_topics.VIEWS, kafka_topics.ANNOUNCEMENTS), (f"{mqtt_topics.VIEWS}/+",), 0)

Message = Event | Query | Announcement
Messages = Mapping[int, Sequence[Message]]
Receipts = Mapping[int, asyncio.Event]
"""An event for each zone whose messages are not durable yet. The event is set once they are."""

_encode = msgspec.json.Encoder().encode


class Channel(Protocol):
    """A two-way connection between a client and the zones, over MQTT, Kafka or the in-process hub."""

    async def send(self, events: Messages) -> Receipts:
        """Send each zone its events, in order. An announcement goes to every `serve` process, and to no zone."""

    async def receive(self, wait_s: float) -> list[bytes]:
        """Return the messages that have arrived on the subscribed topics. MQTT may deliver duplicates."""


class ChannelFactory:
    """Opens channels to one broker. After an `OutageError`, the next channel resumes where the last one stopped."""

    def __init__(self, address: Address, subscription: Subscription = REPLAY) -> None:
        self._address, self._subscription = address, subscription
        self._name = f"fogfleet-{subscription.sender}-{token_hex(6)}"
        self._offsets: dict[Any, int] = {}

    @asynccontextmanager
    async def open(self) -> AsyncIterator[Channel]:
        address, subscription = self._address, self._subscription
        if address.kind == "mqtt":
            async with connect(address, self._name, keep_session_s=subscription.keep_session_s) as link:
                await link.subscribe(*subscription.mqtt)
                yield _MqttChannel(link, subscription.sender)
            return
        with clients.explained(address):
            counts = await kafka_topics.find_topics(address, subscription.kafka)
            async with clients.producer(address) as producer, clients.consumer(address) as consumer:
                consumer.assign(partitions := kafka_topics.partitions_of(subscription.kafka, counts))
                if not (self._offsets and subscription.keep_session_s):
                    self._offsets = await consumer.end_offsets(partitions) | self._announcement_offsets()
                for partition, offset in self._offsets.items():
                    consumer.seek(partition, offset)
                yield _KafkaChannel(address, producer, consumer, self._offsets, counts)

    def _announcement_offsets(self) -> dict[Any, int]:
        """Return the offsets to resume from. A snapshot replaces missed views, but not missed announcements."""
        return {
            partition: offset
            for partition, offset in self._offsets.items()
            if partition.topic == kafka_topics.ANNOUNCEMENTS
        }


class _MqttChannel:
    def __init__(self, link: Link, sender: str) -> None:
        self._link, self._sender = link, sender

    async def send(self, events: Messages) -> Receipts:
        await self._link.publish(
            mqtt_topics.Publication(self._topic(zone, event), _encode(event))
            for zone, messages in events.items()
            for event in messages
        )
        return {}

    def _topic(self, zone: int, event: Message) -> str:
        if isinstance(event, Announcement):
            return mqtt_topics.ANNOUNCEMENTS
        if isinstance(event, Query):
            return f"{mqtt_topics.MAIL}/{zone}"
        return f"{mqtt_topics.EVENTS}/{zone}/{event.vehicle if isinstance(event, VehicleEvent) else self._sender}"

    async def receive(self, wait_s: float) -> list[bytes]:
        messages = await self._link.receive(MAX_INBOX, wait_s)
        self._link.acknowledge(messages)
        return [message.payload for message in messages]


class _KafkaChannel:
    def __init__(
        self, address: Address, producer: Any, consumer: Any, offsets: dict[Any, int], partitions: Mapping[str, int]
    ) -> None:
        self._address, self._producer, self._consumer = address, producer, consumer
        self._offsets, self._partitions = offsets, partitions

    async def send(self, events: Messages) -> Receipts:
        by_partition: defaultdict[tuple[str, int], list[clients.Record]] = defaultdict(list)
        for zone, messages in events.items():
            for event in messages:
                by_partition[self._partition_for(zone, event)].append((None, _encode(event), []))
        with clients.explained(self._address):
            async with asyncio.timeout(clients.DEADLINE_S):
                await clients.send(
                    self._producer, [(*partition, records) for partition, records in by_partition.items()]
                )
        return {}

    def _partition_for(self, zone: int, event: Message) -> tuple[str, int]:
        if isinstance(event, Announcement):
            return kafka_topics.ANNOUNCEMENTS, 0
        topic = kafka_topics.MAIL if isinstance(event, Query) else kafka_topics.EVENTS
        return topic, zone % self._partitions[topic]

    async def receive(self, wait_s: float) -> list[bytes]:
        with clients.explained(self._address):
            fetched = await self._consumer.getmany(timeout_ms=1000 * wait_s)
        self._offsets.update((partition, records[-1].offset + 1) for partition, records in fetched.items())
        return [record.value or b"" for records in fetched.values() for record in records]
