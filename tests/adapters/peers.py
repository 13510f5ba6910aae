"""The other end of each broker, made of the libraries' stock clients and none of our code."""

import asyncio
import json
from collections.abc import Callable
from threading import Event

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from paho.mqtt.client import CallbackAPIVersion, Client

from deploy.local.process import HOST, wait_for
from tests.adapters.town import Message, encode


class Peer:
    url: str

    def send(self, *events: Message | bytes, zone: int = 0, sender: str | None = None) -> None:
        raise NotImplementedError

    def read(self, name: str) -> list[Message]:
        """All that has been published so far as `commands`, `updates` or `rejected`."""
        raise NotImplementedError

    def wait_for(self, name: str, wanted: Callable[[Message], object]) -> Message:
        return wait_for(lambda: [message for message in self.read(name) if wanted(message)], f"one of the {name}")[0]

    def answer(self, request: str) -> Message:
        return self.wait_for("commands", lambda command: command.get("request") == request)


class MqttPeer(Peer):
    def __init__(self, port: int) -> None:
        self.url = f"mqtt://{HOST}:{port}"
        self.heard: list[tuple[str, Message]] = []
        subscribed = Event()
        self.client = client = Client(CallbackAPIVersion.VERSION2, "peer", clean_session=False)
        client.on_message = lambda _, __, message: self.heard.append((message.topic, json.loads(message.payload)))
        client.on_subscribe = lambda *_: subscribed.set()
        client.max_inflight_messages = 1000
        client.connect(HOST, port)
        client.subscribe([(f"fogfleet/{name}/#", 1) for name in ("commands", "updates", "rejected", "presence")])
        client.loop_start()
        assert subscribed.wait(60)

    def close(self) -> None:
        self.client.disconnect()
        self.client.loop_stop()

    def send(self, *events: Message | bytes, zone: int = 0, sender: str | None = None) -> None:
        for event in events:
            speaker = sender or (event.get("vehicle", "backend") if isinstance(event, dict) else "backend")
            receipt = self.client.publish(f"fogfleet/events/{zone}/{speaker}", encode(event), qos=1)
        receipt.wait_for_publish(60)

    def read(self, name: str) -> list[Message]:
        return [message for topic, message in self.heard if topic.startswith(f"fogfleet/{name}")]


class KafkaPeer(Peer):
    def __init__(self, port: int) -> None:
        self.server = f"{HOST}:{port}"
        self.url = f"kafka://{self.server}"

    def send(
        self, *events: Message | bytes, zone: int = 0, sender: str | None = None, compression: str | None = None
    ) -> None:
        async def produce() -> None:
            headers = [("sender", sender.encode())] if sender else []
            async with AIOKafkaProducer(bootstrap_servers=self.server, compression_type=compression) as producer:
                sends = [producer.send("fogfleet.events", encode(e), partition=zone, headers=headers) for e in events]
                await asyncio.gather(*[await send for send in sends])

        asyncio.run(produce())

    def read(self, name: str) -> list[Message]:
        async def consume() -> list[Message]:
            partition, found = TopicPartition(f"fogfleet.{name}", 0), []
            options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest", "fetch_max_wait_ms": 20}
            async with AIOKafkaConsumer(bootstrap_servers=self.server, **options) as consumer:
                consumer.assign([partition])
                end = (await consumer.end_offsets([partition]))[partition]
                while await consumer.position(partition) < end:
                    found += (await consumer.getmany(timeout_ms=20)).get(partition, [])
            return [json.loads(record.value) for record in found]

        return asyncio.run(consume())
