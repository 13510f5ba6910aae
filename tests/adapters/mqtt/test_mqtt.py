"""Sessions, the outbox and presence, on a real Mosquitto."""

import asyncio
import json
import time
from contextlib import closing

import pytest

from deploy.local.process import wait_for
from deploy.local.service import fetch
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.mqtt.lease import Lease
from fogfleet.adapters.mqtt.link import connect
from fogfleet.adapters.mqtt.port import open_port
from fogfleet.adapters.mqtt.store import open_store
from fogfleet.adapters.mqtt.topics import read_event_topic
from fogfleet.adapters.protocol.address import parse_address
from fogfleet.adapters.protocol.batch import Output
from fogfleet.adapters.protocol.intake import Clock
from fogfleet.adapters.protocol.notices import Letter
from fogfleet.controller.state.outcome import Outcome
from tests.adapters.peers import MqttPeer
from tests.adapters.town import WEST, encode, event, stale_request


@pytest.fixture
def zone(mosquitto, tmp_path):
    """Opens the port of one of two zones."""
    with open_store(tmp_path, 0) as west, open_store(tmp_path, 1) as east:
        stores, address = [west, east], parse_address(mosquitto.url)
        leases = [Lease(address, number, store) for number, store in enumerate(stores)]

        def open_zone(number):
            return open_port(address, number, 2, stores[number], Metrics(), leases[number], Clock.WALL)

        open_zone.stores = stores
        yield open_zone


async def next_batch(port):
    async with asyncio.timeout(60):
        while not ((batch := await port.receive()).events or batch.letters):
            pass
    return batch


def test_an_event_comes_again_until_its_batch_is_committed(mqtt_peer, zone):
    async def read_one(then_send=None, commit=False):
        async with zone(0) as port:
            if then_send:
                mqtt_peer.send(then_send)
            batch = await next_batch(port)
            if commit:
                await port.commit([], Output(Outcome(0)))
                await port.receive()
            return [delivery.payload for delivery in batch.events]

    assert asyncio.run(read_one(b"first")) == [b"first"]
    assert asyncio.run(read_one(commit=True)) == [b"first"]
    assert asyncio.run(read_one(b"second")) == [b"second"]


def test_a_command_that_was_stored_but_not_published_is_sent_at_the_next_start(mqtt_peer, zone):
    async def restore():
        async with zone(0) as port:
            return await port.records()

    zone.stores[0].commit([("key", b"1")], [("fogfleet/commands/request/r1", b'{"request": "r1"}')], [])
    assert asyncio.run(restore()) == {"key": b"1"}
    assert mqtt_peer.answer("r1") == {"request": "r1"}
    assert zone.stores[0].outbox() == []


def test_a_job_expires_in_the_outbox_and_on_the_broker_but_a_back_end_still_hears_of_it(mosquitto, mqtt_peer, zone):
    async def restore():
        async with zone(0) as port:
            await port.records()

    def stored(name, age_s):
        made = time.time() - age_s
        fields = {"vehicle": name, "request": name, "pickup": WEST, "dropoff": WEST, "eta": made, "expires": made + 90}
        payload = encode(event("serve", zone=0, time=made, **fields))
        return [(f"fogfleet/commands/{kind}/{name}", payload) for kind in ("vehicle", "request")]

    mqtt_peer.close()
    zone.stores[0].commit([], stored("in-outbox", 100) + stored("on-broker", 88.5) + stored("fresh", 0), [])
    asyncio.run(restore())
    time.sleep(3.1)
    with closing(MqttPeer(mosquitto.port)) as back:
        wait_for(lambda: back.read("commands/request/fresh"), "the last command")
        assert [command["request"] for command in back.read("commands/vehicle")] == ["fresh"]
        assert [command["request"] for command in back.read("commands/request")] == ["in-outbox", "on-broker", "fresh"]


def test_mail_waits_for_a_zone_that_has_never_started(zone):
    async def write_then_read():
        async with zone(0) as west:
            await west.commit([], Output(Outcome(0), letters=[Letter(name, 0, 0, 1, []) for name in "ab"]))
            async with zone(1) as east:
                letters = []
                async with asyncio.timeout(60):
                    while len(letters) < 2:
                        letters += (await asyncio.gather(west.receive(), east.receive()))[1].letters
                return [json.loads(letter)["id"] for letter in letters]

    assert asyncio.run(write_then_read()) == ["a", "b"]


def test_a_backlog_stays_on_the_broker_and_loses_nothing(mosquitto, mqtt_peer):
    async def drain():
        async with connect(parse_address(mosquitto.url), "slow") as link:
            await link.subscribe("fogfleet/events/#")
            await asyncio.to_thread(mqtt_peer.send, *(str(number).encode() for number in range(5000)))
            numbers, most_held = [], 0
            async with asyncio.timeout(60):
                while len(numbers) < 5000:
                    await asyncio.sleep(0.05)
                    messages = await link.receive(1000, 1)
                    most_held = max(most_held, len(messages) + len(link.inbox))
                    numbers += [int(message.payload) for message in messages]
                    link.acknowledge(messages)
            return numbers, most_held

    numbers, most_held = asyncio.run(drain())
    assert numbers == list(range(5000))
    assert most_held <= 2000


@pytest.mark.parametrize(
    ("topic", "zone_and_sender"),
    [
        ("fogfleet/events/1/v7", (1, "v7")),
        ("fogfleet/events/2/v7", (0, "v7")),
        ("fogfleet/events/any/v7", (0, "v7")),
        ("fogfleet/events/01/v7", (0, "v7")),
        ("fogfleet/events/1", (1, "")),
        ("fogfleet/events", (0, "")),
    ],
)
def test_zone_0_takes_what_is_addressed_to_no_zone(topic, zone_and_sender):
    assert read_event_topic(topic, 2) == zone_and_sender


def test_a_zone_has_one_server_outlasts_the_broker_and_leaves_a_will(mosquitto, mqtt_peer, launch, run, town):
    first = run(mosquitto.url)
    same_store, other_store = (
        launch("run", "--via", mosquitto.url, "-c", town, "--zone", 1, "--state-dir", town.parent / name)
        for name in ("state", "elsewhere")
    )
    assert (same_store.child.wait(120), other_store.child.wait(120)) == (2, 2)
    assert "zone-1.sqlite is in use: another process already serves zone 1" in same_store.output()
    assert "Another process serves zone 1" in other_store.output()

    mosquitto.stop()
    wait_for(lambda: not first.is_ready(), "the outage")
    assert fetch(first.port, "/healthz") == "ok\n"
    mosquitto.start().wait_until_ready()
    wait_for(mqtt_peer.client.is_connected, "the peer")
    mqtt_peer.send(event("tick"), stale_request("r1"), zone=7)
    assert mqtt_peer.answer("r1")["reason"] == "expired"

    def online():
        return {notice["zone"]: notice["online"] for notice in mqtt_peer.read("presence")}

    wait_for(lambda: first.is_ready() and online() == {0: True, 1: True}, "both zones")
    first.kill()
    wait_for(lambda: online() == {0: False, 1: False}, "the last wills")
