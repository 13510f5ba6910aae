"""The least that any service could do: send each event back as a command, in batches, with no state or transaction."""

import asyncio
import sys

from aiokafka import TopicPartition

from fogfleet.adapters.hosting.worker import MAX_BATCH, TICK_S
from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka import topics as kafka_topics
from fogfleet.adapters.mqtt import topics as mqtt_topics
from fogfleet.adapters.mqtt.link import connect
from fogfleet.adapters.protocol.address import Address, parse_address


async def _echo_mqtt(address: Address) -> None:
    async with connect(address, "echo") as link:
        await link.subscribe(f"{mqtt_topics.EVENTS}/#")
        print("ready", flush=True)
        while True:
            messages = await link.receive(MAX_BATCH, TICK_S)
            await link.publish(mqtt_topics.Publication(f"{mqtt_topics.COMMANDS}/echo", m.payload) for m in messages)
            link.acknowledge(messages)


async def _echo_kafka(address: Address) -> None:
    await kafka_topics.prepare_topics(address, 1)
    async with clients.consumer(address) as consumer, clients.producer(address) as producer:
        consumer.assign([TopicPartition(kafka_topics.EVENTS, 0)])
        print("ready", flush=True)
        while True:
            for records in (await consumer.getmany(timeout_ms=1000 * TICK_S, max_records=MAX_BATCH)).values():
                await clients.send(producer, [(kafka_topics.COMMANDS, 0, [(None, r.value, []) for r in records])])


if __name__ == "__main__":
    broker = parse_address(sys.argv[1])
    asyncio.run(_echo_mqtt(broker) if broker.kind == "mqtt" else _echo_kafka(broker))
