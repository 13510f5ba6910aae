"""The fleet's end of a broker: send events to zones, and hear all that they publish."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from secrets import token_hex
from typing import Any, Protocol

import msgspec

from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka import topics as kafka_topics
from fogfleet.adapters.mqtt import topics as mqtt_topics
from fogfleet.adapters.mqtt.link import MAX_INBOX, Link, connect
from fogfleet.adapters.protocol.address import Address
from fogfleet.controller.messages import Event

SENDER = "replay"
"""On MQTT, who sends the events that are not a vehicle's."""

_KEEP_SESSION_S = 300

_encode = msgspec.json.Encoder().encode


class Line(Protocol):
    async def send(self, events: Mapping[int, Sequence[Event]]) -> None:
        """Give each zone its events, in order."""

    async def receive(self, wait_s: float) -> list[bytes]:
        """Commands, rejections and progress. On MQTT, any may come twice."""


class Dialler:
    """Opens lines to one broker. After an `OutageError`, the next line goes on where the last one stopped.

    `with_mail`, they also hear what the zones tell each other.
    """

    def __init__(self, address: Address, *, with_mail: bool = False) -> None:
        self._address, self._with_mail = address, with_mail
        self._name = f"fogfleet-replay-{token_hex(6)}"
        self._offsets: dict[Any, int] = {}

    @asynccontextmanager
    async def open(self) -> AsyncIterator[Line]:
        address = self._address
        if address.kind == "mqtt":
            async with connect(address, self._name, keep_session_s=_KEEP_SESSION_S) as link:
                await link.subscribe(f"{mqtt_topics.COMMANDS}/#", mqtt_topics.REJECTED, f"{mqtt_topics.PROGRESS}/+")
                if self._with_mail:
                    await link.subscribe(f"{mqtt_topics.MAIL}/+")
                yield _MqttLine(link)
            return
        with clients.explained(address):
            counts = await kafka_topics.find_topics(address)
            async with clients.producer(address) as producer, clients.consumer(address) as consumer:
                places = kafka_topics.partitions_of(kafka_topics.PUBLISHED, counts)
                if self._with_mail:
                    places += kafka_topics.partitions_of([kafka_topics.MAIL], counts)
                consumer.assign(places)
                self._offsets = self._offsets or await consumer.end_offsets(places)
                for place, offset in self._offsets.items():
                    consumer.seek(place, offset)
                yield _KafkaLine(producer, consumer, self._offsets, counts[kafka_topics.EVENTS])


class _MqttLine:
    def __init__(self, link: Link) -> None:
        self._link = link

    async def send(self, events: Mapping[int, Sequence[Event]]) -> None:
        await self._link.publish(
            mqtt_topics.Publication(f"{mqtt_topics.EVENTS}/{zone}/{getattr(event, 'vehicle', SENDER)}", _encode(event))
            for zone, pile in events.items()
            for event in pile
        )

    async def receive(self, wait_s: float) -> list[bytes]:
        messages = await self._link.receive(MAX_INBOX, wait_s)
        self._link.acknowledge(messages)
        return [message.payload for message in messages]


class _KafkaLine:
    def __init__(self, producer: Any, consumer: Any, offsets: dict[Any, int], zone_count: int) -> None:
        self._producer, self._consumer, self._offsets, self._zone_count = producer, consumer, offsets, zone_count

    async def send(self, events: Mapping[int, Sequence[Event]]) -> None:
        parcels: list[tuple[str, int, list[clients.Record]]] = [
            (kafka_topics.EVENTS, zone % self._zone_count, [(None, _encode(event), []) for event in pile])
            for zone, pile in events.items()
        ]
        async with asyncio.timeout(clients.DEADLINE_S):
            await clients.send(self._producer, parcels)

    async def receive(self, wait_s: float) -> list[bytes]:
        fetched = await self._consumer.getmany(timeout_ms=1000 * wait_s)
        self._offsets.update((place, records[-1].offset + 1) for place, records in fetched.items())
        return [record.value or b"" for records in fetched.values() for record in records]
