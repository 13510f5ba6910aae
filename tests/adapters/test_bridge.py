import signal

import pytest

from deploy.local.process import wait_for
from tests.adapters.town import request, stale_request, status

pytestmark = pytest.mark.xdist_group("kafka")


def test_the_bridge_passes_both_ways_and_loses_nothing_when_it_is_killed(mqtt_peer, kafka_peer, launch, run):
    bridge = launch("bridge", "--mqtt", mqtt_peer.url, "--kafka", kafka_peer.url)
    controller = run(kafka_peer.url)
    bridge.wait_until_ready()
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
    assert bridge.stop() == 0
