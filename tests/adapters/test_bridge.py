import asyncio
import signal
import time

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic

from deploy.local.process import wait_for
from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka.topics import COMMANDS, EVENTS, prepare_topics
from fogfleet.adapters.protocol.address import parse_address
from tests.adapters.town import encode, event, request, stale_request, status

pytestmark = pytest.mark.xdist_group("kafka")


async def write_commands(address, ages_s):
    """Into a topic that keeps the writer's time."""
    async with clients.admin(address) as admin:
        await admin.create_topics([NewTopic(COMMANDS, 1, 1)])
    async with clients.producer(address) as producer:
        for name, age_s in ages_s.items():
            decline = encode(event("decline", zone=0, request=name, reason="expired"))
            await producer.send_and_wait(COMMANDS, decline, timestamp_ms=int(1000 * (time.time() - age_s)))


def test_the_bridge_passes_no_job_that_has_expired(mqtt_peer, kafka_peer, launch):
    async def write_jobs(address):
        await write_commands(address, {})
        await prepare_topics(address, 1)
        async with clients.producer(address) as producer:
            for name, age_s in ("stale", 100), ("released", 100), ("fresh", 10):
                expires = {} if name == "released" else {"expires": 1090}
                park = encode(event("park", zone=0, vehicle=name, time=1000, **expires))
                await producer.send_and_wait(COMMANDS, park, timestamp_ms=int(1000 * (time.time() - age_s)))

    asyncio.run(write_jobs(parse_address(kafka_peer.url)))
    bridge = launch("bridge", "--mqtt", mqtt_peer.url, "--kafka", kafka_peer.url)
    assert mqtt_peer.wait_for("commands", bool)["vehicle"] == "fresh"
    assert bridge.metric("expired_commands_total") == 2


def test_the_bridge_passes_both_ways_and_loses_nothing_when_it_is_killed(mqtt_peer, kafka_peer, launch, run):
    asyncio.run(write_commands(parse_address(kafka_peer.url), {"yesterday": 86_400, "just-now": 0}))
    bridge = launch("bridge", "--mqtt", mqtt_peer.url, "--kafka", kafka_peer.url)
    controller = run(kafka_peer.url)
    bridge.wait_until_ready()
    mqtt_peer.answer("just-now")
    assert [command["request"] for command in mqtt_peer.read("commands")] == ["just-now"]

    mqtt_peer.send(status("v1"))
    mqtt_peer.send(status("v1"), sender="v2", zone=1)
    mqtt_peer.send(b"x" * 2_000_000)
    wait_for(lambda: controller.metric("vehicles", zone="0") == 1, "the vehicle")
    assert mqtt_peer.wait_for("rejected", lambda notice: notice["fault"] == "sender")["sender"] == "v2"
    assert mqtt_peer.wait_for("rejected", lambda notice: notice["fault"] == "size")["sender"] == "backend"

    bridge.send(signal.SIGSTOP)
    mqtt_peer.send(stale_request("inward"))
    kafka_peer.send(request("outward"))
    serve = kafka_peer.answer("outward")
    bridge.kill()
    bridge.start().wait_until_ready()

    assert mqtt_peer.answer("inward")["reason"] == "expired"
    topics = {topic for topic, message in mqtt_peer.heard if message == serve}
    assert topics == {"fogfleet/commands/vehicle/v1", "fogfleet/commands/request/outward"}
    assigned = mqtt_peer.wait_for("updates/ride/outward", lambda update: update["state"] == "assigned")
    assert assigned in kafka_peer.read("updates")
    assert bridge.stop() == 0


def test_the_bridge_sends_a_vehicles_events_to_the_zone_that_its_latest_command_named(mqtt_peer, kafka_peer, launch):
    address = parse_address(kafka_peer.url)

    async def command():
        await write_commands(address, {})
        await prepare_topics(address, 2)
        async with clients.producer(address) as producer:
            await producer.send_and_wait(COMMANDS, encode(event("park", zone=0, vehicle="v1", report_to=1)))

    async def senders(zone):
        async with clients.consumer(address) as consumer:
            return [r.headers[0][1] async for r in clients.read_to_end(consumer, TopicPartition(EVENTS, zone))]

    asyncio.run(command())
    bridge = launch("bridge", "--mqtt", mqtt_peer.url, "--kafka", kafka_peer.url)
    mqtt_peer.wait_for("commands", bool)
    mqtt_peer.send(status("v1"), status("v2"), status("v1") | {"state": "to_pickup"})
    wait_for(lambda: bridge.metric("bridged_total", to="kafka") == 3, "the reports")
    assert [asyncio.run(senders(zone)) for zone in (0, 1)] == [[b"v2", b"v1"], [b"v1"]]
