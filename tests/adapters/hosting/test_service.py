"""What `fogfleet run` does on either broker."""

import asyncio
import json
import subprocess
import time

import pytest

from deploy.local.process import find_program, wait_for
from deploy.local.service import fetch
from fogfleet.adapters.kafka.group import serve_kafka
from fogfleet.adapters.monitoring.endpoints import Monitor
from fogfleet.adapters.mqtt.folder import open_stores
from fogfleet.adapters.mqtt.zones import serve_mqtt
from fogfleet.adapters.protocol.address import parse_address
from fogfleet.errors import InputError
from tests.adapters.town import EAST, WEST, config, encode, event, request, stale_request, status

YEAR_S = 365 * 86_400


def test_bad_events_are_rejected_with_their_causes_and_the_zone_goes_on(peer, run):
    controller = run(peer.url, "--backend", "backend")
    bad = [
        (b"{not json", "backend", "format", "JSON is malformed"),
        (b"\xff\xfe", "backend", "format", "JSON is malformed"),
        (status("v1", soc="full"), "v1", "format", "Expected `float`, got `str` - at `$.soc`"),
        (status("v1", soc=float("nan")), "v1", "format", "JSON is malformed"),
        (status("v1", lat=91), "v1", "format", "<= 90.0 - at `$.lat`"),
        (status("v1", padding="x" * 300_000), "v1", "size", "longer than 65536 bytes"),
        (request("a/#"), "backend", "id", "would alter a topic"),
        (status("v1"), "v2", "sender", "'v2' may not report for vehicle 'v1'"),
        (request("free-ride"), "v2", "sender", "'v2' is not named by --backend"),
        (status("v1", time=time.time() + 5 * YEAR_S), "v1", "clock", "but the zone's is"),
        (event("evse_status", station="nowhere", working=False), "backend", "content", "'nowhere' is not in"),
    ]
    for message, sender, *_ in bad:
        peer.send(message, sender=sender)
    peer.send(status("v1"), status("v2", EAST))
    wait_for(lambda: controller.metric("vehicles", zone="0") == controller.metric("vehicles", zone="1") == 1, "both")
    peer.send(stale_request("old"), request("west"), request("east", EAST))

    assert (peer.answer("west")["vehicle"], peer.answer("west")["zone"]) == ("v1", 0)
    assert (peer.answer("east")["vehicle"], peer.answer("east")["zone"]) == ("v2", 1)
    assert peer.answer("old")["reason"] == "expired"
    for rejected, (message, _, fault, cause) in zip(peer.read("rejected"), bad, strict=True):
        assert (rejected["fault"], cause in rejected["cause"]) == (fault, True), rejected
        assert fault == "content" or rejected["payload"] == encode(message)[:1024].decode(errors="replace")

    wait_for(lambda: controller.metric("commands_total", type="serve") == 2, "the count of commands")
    assert controller.metric("rejected_total") == len(bad)
    assert controller.metric("rejected_total", fault="sender") == 2
    assert controller.metric("events_total", type="ride_request") == 3
    assert controller.metric("declines_total", reason="expired") == 1
    assert fetch(controller.port, "/healthz") == "ok\n"
    promtool = [find_program("promtool", "prometheus"), "check", "metrics"]
    subprocess.run(promtool, input=fetch(controller.port, "/metrics"), text=True, check=True)

    assert controller.stop() == 0
    assert [json.loads(line)["event"] for line in controller.output().splitlines()][-1] == "stopped"
    assert controller.logged("events rejected")
    assert not any(str(degrees) in controller.output() for degrees in (*WEST.values(), *EAST.values()))


def test_a_restart_with_other_stations_and_tariff_keeps_the_vehicles_but_other_zones_are_refused(peer, run, town):
    first = run(peer.url)
    peer.send(status("v1"))
    wait_for(lambda: first.metric("vehicles", zone="0") == 1, "the vehicle")
    assert first.stop() == 0

    with pytest.raises(InputError, match=r"other centres.*put zones.centres back"):
        _serve_here(peer.url, town, "zones.centres=[[0.0, 0.0], [0.0, 0.3]]")

    peer.send(request("while-down"))
    (town.parent / "stations.csv").write_text("id,lat,lon,evses,kw\nnew,0.02,0.02,4,150\n")
    run(peer.url, "--set", "energy.tariff=0.4")
    assert peer.answer("while-down")["vehicle"] == "v1"


def _serve_here(url, town, *overrides):
    address, changed = parse_address(url), config(town, *overrides)
    if address.kind == "kafka":
        asyncio.run(asyncio.wait_for(serve_kafka(address, changed, (), Monitor()), 120))
    else:
        with open_stores(town.parent / "state", [0, 1]) as stores:
            asyncio.run(asyncio.wait_for(serve_mqtt(address, changed, stores, Monitor()), 120))


def test_a_rider_is_updated_on_a_topic_of_its_own_and_what_fails_shows_in_the_metrics(peer, run):
    controller = run(peer.url, "--set", "dispatch.grace_min=0")
    at_west = {"lat": 0.01, "lon": 0.01}
    peer.send(status("low", at_west, soc=0.06))
    charge = peer.wait_for("commands", lambda command: command["type"] == "charge")
    peer.send(
        status("low", at_west, soc=0.06, state="queued"), event("command_refused", vehicle="low", command=charge["id"])
    )
    wait_for(lambda: controller.metric("ports_set_aside", station="west") == 1, "the dead port to show")
    assert controller.logged("port set aside")[0]["evse"] == charge["evse"]

    peer.send(status("low", at_west, state="offline"), status("v1"))
    wait_for(lambda: controller.metric("vehicles", state="idle") == 1, "the second vehicle")
    peer.send(request("r1", time=time.time() - 575))
    serve = peer.answer("r1")
    peer.send(status("v1", state="offline"))
    peer.wait_for("updates", lambda update: update["state"] == "declined")
    assert [(u["state"], u.get("vehicle"), u.get("eta"), u.get("detail")) for u in peer.read("updates")] == [
        ("searching", None, None, None),
        ("assigned", "v1", serve["eta"], None),
        ("searching", None, None, None),
        ("declined", None, None, "no_replacement"),
    ]
    assert "ride_update" not in {command["type"] for command in peer.read("commands")}
    wait_for(lambda: controller.metric("abandoned_total") == 1, "the abandoned rider to be counted")
    assert controller.metric("withdrawals_total", reason="offline") == 1
    assert controller.metric("ride_updates_total", state="searching") == 2
