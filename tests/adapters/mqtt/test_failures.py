"""What operators, disks and forgotten clients do to zones on a real Mosquitto."""

import asyncio
import shutil
import subprocess
import time

import pytest

from deploy.local.mosquitto import Mosquitto
from deploy.local.process import find_program, free_port, wait_for
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.mqtt.lease import Lease
from fogfleet.adapters.mqtt.link import connect
from fogfleet.adapters.mqtt.port import open_port
from fogfleet.adapters.mqtt.store import open_store
from fogfleet.adapters.mqtt.topics import Publication
from fogfleet.adapters.protocol.address import parse_address
from fogfleet.adapters.protocol.intake import Clock
from fogfleet.errors import InputError
from tests.adapters.town import request, status


def serve(broker, folder):
    async def keep_open():
        with open_store(folder, 0) as store:
            address = parse_address(broker.url)
            async with open_port(address, 0, 1, store, Metrics(), Lease(address, 0, store), Clock.WALL) as port:
                await port.records()
                store.commit([("key", b"1")], [], [])

    asyncio.run(keep_open())


def test_a_copy_of_a_running_store_is_refused_and_the_first_goes_on(mosquitto, mqtt_peer, run, town):
    first = run(mosquitto.url)
    shutil.copytree(town.parent / "state", town.parent / "copy")
    with pytest.raises(InputError, match=r"Another process serves zone 0 .* from a copy of"):
        serve(mosquitto, town.parent / "copy")
    mqtt_peer.send(status("v1"))
    wait_for(lambda: first.metric("vehicles", zone="0") == 1, "the vehicle")
    mqtt_peer.send(request("r1"))
    assert (mqtt_peer.answer("r1")["vehicle"], first.logged("outage")) == ("v1", [])


def test_a_process_that_lost_its_zone_to_a_copy_does_not_take_it_back(mosquitto, tmp_path):
    async def open_once(store, lease):
        async with open_port(address, 0, 1, store, Metrics(), lease, Clock.WALL):
            pass

    address = parse_address(mosquitto.url)
    with open_store(tmp_path / "state", 0) as store:
        asyncio.run(open_once(store, lease := Lease(address, 0, store)))
        shutil.copytree(tmp_path / "state", tmp_path / "copy")
        serve(mosquitto, tmp_path / "copy")
        with pytest.raises(InputError, match="gone back in time"):
            asyncio.run(open_once(store, lease))


def test_an_old_copy_is_refused_until_the_operator_says_to_go_on_from_it(mosquitto, mqtt_peer, tmp_path):
    serve(mosquitto, tmp_path / "state")
    shutil.copytree(tmp_path / "state", tmp_path / "old")
    serve(mosquitto, tmp_path / "state")
    with pytest.raises(InputError, match=r"gone back in time.*clear the retained message on fogfleet/lease/0"):
        serve(mosquitto, tmp_path / "old")
    mqtt_peer.client.publish("fogfleet/lease/0", b"", qos=1, retain=True).wait_for_publish(60)
    serve(mosquitto, tmp_path / "old")


def test_a_broker_without_retained_messages_is_named_as_such(tmp_path):
    broker = Mosquitto(tmp_path / "broker", free_port(), tmp_path / "log", more="retain_available false\n")
    with broker, pytest.raises(InputError, match="keeps no retained messages"):
        serve(broker, tmp_path)


def test_a_forgotten_clients_queue_is_bounded_and_its_overflow_is_logged_once(tmp_path):
    async def last_drop_at(total):
        metrics = Metrics()
        async with connect(parse_address(broker.url), "watcher", metrics=metrics) as link, asyncio.timeout(60):
            await link.watch_drops()
            while metrics.registry.get_sample_value("fogfleet_broker_dropped_messages") != total:
                await asyncio.sleep(0.05)
            await asyncio.sleep(0.5)
        return metrics.registry.get_sample_value("fogfleet_broker_last_drop_timestamp_seconds")

    with Mosquitto(tmp_path / "broker", free_port(), tmp_path / "log", more="sys_interval 1\n") as broker:
        sub, pub = (find_program(f"mosquitto_{name}", "mosquitto-clients") for name in ("sub", "pub"))
        options = ["-p", str(broker.port), "-q", "1", "-t", "unread"]
        subprocess.run([sub, *options, "-c", "-i", "forgotten", "-E"], check=True)
        assert asyncio.run(last_drop_at(0)) == 0
        for _ in range(3):
            subprocess.run([pub, *options, "-m", "x", "--repeat", "33334"], check=True)
        assert asyncio.run(last_drop_at(2)) > 0
        assert asyncio.run(last_drop_at(2)) == 0


def test_a_session_with_a_backlog_is_resumed_beside_a_busy_zone(mosquitto):
    """At one message in each turn of 20 ms, the subscription would be answered after 30 s, and time out after 10."""

    async def busy_zone():
        while True:
            time.sleep(0.02)
            await asyncio.sleep(0)

    async def resume():
        address = parse_address(mosquitto.url)
        async with connect(address, "away", keep_session_s=600) as link:
            await link.subscribe("backlog")
        async with connect(address, "sender") as link:
            await link.publish(Publication("backlog", b"%d" % number) for number in range(1500))
        neighbour = asyncio.create_task(busy_zone())
        async with connect(address, "away") as link:
            await link.subscribe("backlog")
            neighbour.cancel()
            received = []
            while len(received) < 1500 and (batch := await link.receive(1500, 10)):
                received += batch
            return [int(message.payload) for message in received]

    assert asyncio.run(resume()) == list(range(1500))
