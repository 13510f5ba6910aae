"""The reference vehicle, as its own process, against a real broker and controller."""

import json
import signal
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from deploy.local.process import Process, wait_for
from tests.adapters.town import WEST, encode, event, request

VEHICLE = Path(__file__).parents[2] / "examples/vehicle.py"
STATION = {"lat": 0.01, "lon": 0.01}


@pytest.fixture
def drive(mosquitto, mqtt_peer, tmp_path):
    mqtt_peer.client.subscribe("fogfleet/events/#", 1)
    with ExitStack() as stack:

        def start(name, at, *options):
            command = [sys.executable, VEHICLE, name, "--at", at["lat"], at["lon"], "--port", mosquitto.port, *options]
            vehicle = stack.push(Process(command, tmp_path / f"{name}.log", None).start())
            mqtt_peer.wait_for("events", lambda report: report.get("vehicle") == name)
            return vehicle

        yield start


def states(peer, command):
    reports = [report for report in peer.read("events") if report.get("command") == command["id"]]
    return list(dict.fromkeys(report["state"] for report in reports))


def test_it_takes_a_ride_once_and_signs_off(mqtt_peer, run, drive):
    controller = run(mqtt_peer.url)
    vehicle = drive("v1", WEST | {"lat": 0.011}, "--speed-kmh", 1500)
    mqtt_peer.send(request("r1"))
    serve = mqtt_peer.answer("r1")
    mqtt_peer.wait_for("updates", lambda update: update["state"] == "on_trip")
    mqtt_peer.client.publish("fogfleet/commands/vehicle/v1", encode(serve), qos=1)
    mqtt_peer.wait_for("updates", lambda update: update["state"] == "completed")

    assert [update["state"] for update in mqtt_peer.read("updates")] == [
        "searching",
        "assigned",
        "on_trip",
        "completed",
    ]
    assert states(mqtt_peer, serve) == ["to_pickup", "on_trip", "idle"]
    assert [e for e in mqtt_peer.read("events") if e["type"] == "command_refused"] == mqtt_peer.read("rejected") == []
    vehicle.send(signal.SIGINT)
    wait_for(lambda: controller.metric("vehicles", state="offline") == 1, "the vehicle to sign off")


def test_it_stops_for_a_withdrawal_and_takes_the_next_ride(mqtt_peer, run, drive):
    run(mqtt_peer.url)
    drive("v1", WEST | {"lat": 0.002})
    mqtt_peer.send(request("r1"))
    mqtt_peer.wait_for("events", lambda report: report.get("state") == "to_pickup")
    mqtt_peer.send(event("ride_cancelled", request="r1"))
    wait_for(lambda: mqtt_peer.read("events")[-1].get("command") == "", "a report with no command")
    mqtt_peer.send(request("r2"))
    serve = mqtt_peer.answer("r2")
    wait_for(lambda: states(mqtt_peer, serve) == ["to_pickup"], "the vehicle to set out")
    assert [c["reason"] for c in mqtt_peer.read("commands/vehicle") if c["type"] == "withdraw"] == ["cancelled"]


def test_it_charges_as_booked(mqtt_peer, run, drive):
    controller = run(mqtt_peer.url, "--set", "fleet.taper_above_soc=1")
    vehicle = drive("v1", STATION | {"lat": 0.0101}, "--soc", 0.06, "--battery-kwh", 0.1, "--speed-kmh", 100)
    charge = mqtt_peer.wait_for("commands", lambda command: command["type"] == "charge")
    done = mqtt_peer.wait_for("events", lambda report: (report["command"], report["state"]) == (charge["id"], "idle"))

    assert [state for state in states(mqtt_peer, charge) if state != "queued"] == ["to_charger", "charging", "idle"]
    assert done["soc"] == pytest.approx(charge["target_soc"], abs=0.02)
    assert json.loads(vehicle.output().splitlines()[0]) == charge
    assert controller.metric("ports_set_aside") == 0


def test_it_follows_plans_through_two_rides_in_a_row(mqtt_peer, run, drive):
    run(mqtt_peer.url)
    drive("v1", WEST | {"lat": 0.001}, "--speed-kmh", 1500, "--plans")
    for name in "r1", "r2":
        mqtt_peer.send(request(name))
        mqtt_peer.wait_for("updates", lambda u, name=name: (u["request"], u["state"]) == (name, "completed"))

    assert {command["type"] for command in mqtt_peer.read("commands")} == {"plan"}
    assert len({update["request"] for update in mqtt_peer.read("updates") if "arrived_at" in update}) == 2
    reports = [(e["stop"], e["state"]) for e in mqtt_peer.read("events") if e["type"] == "stop_status"]
    assert (len(set(reports[:8])), mqtt_peer.read("rejected")) == (8, [])


def test_it_fetches_a_second_shared_rider_with_the_first_on_board(mqtt_peer, run, drive):
    run(mqtt_peer.url, "--set", "pooling.enabled=true", "--set", "policy.name=insertion")
    drive("v1", WEST, "--speed-kmh", 1200, "--plans")

    def share(name, start, end):
        ends = {"pickup": WEST | {"lat": WEST["lat"] + start}, "dropoff": WEST | {"lat": WEST["lat"] + end}}
        mqtt_peer.send(request(name) | ends | {"shared": True})

    share("r1", 0, 0.04)
    mqtt_peer.wait_for("updates", lambda update: update["state"] == "on_trip")
    share("r2", 0.015, 0.03)
    mqtt_peer.wait_for("updates", lambda u: (u["request"], u["state"]) == ("r1", "completed"))

    steps = [(u["request"], u["state"]) for u in mqtt_peer.read("updates") if u["state"] in ("on_trip", "completed")]
    assert list(dict.fromkeys(steps)) == [
        ("r1", "on_trip"),
        ("r2", "on_trip"),
        ("r2", "completed"),
        ("r1", "completed"),
    ]
    reports = [e["state"] for e in mqtt_peer.read("events") if e["type"] == "vehicle_status"]
    assert "to_pickup" not in reports[reports.index("on_trip") :]
