"""The journal of real controllers, on both brokers, run again by `fogfleet journal verify`."""

import csv
import json
import zlib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from deploy.local.kafka import Kafka
from deploy.local.process import wait_for
from fogfleet.adapters.history.database import Database
from fogfleet.adapters.history.projection import project
from fogfleet.adapters.history.queries import find_ride
from fogfleet.adapters.journal.verify import verify
from fogfleet.adapters.protocol.journal import JOURNAL_FORMAT, read_feed_record, read_journal_record
from fogfleet.cli import app
from fogfleet.errors import InputError
from tests.adapters.town import EAST, WEST, config, request, status

FORMATS = Path(__file__).parent / "formats"


def fogfleet(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def test_a_live_period_is_repeated_through_a_kill_and_a_difference_is_named(broker, peer, run, town):
    controller = run(broker.url, "--zone", 0, "--zone", 1)
    peer.send(status("west", WEST | {"lat": 0.013}), status("east", EAST))
    peer.send(request("first", reference="secret"))
    serve = peer.answer("first")
    controller.kill()
    run(broker.url, "--zone", 0, "--zone", 1)
    peer.send(status("west", state="on_trip", command=serve["id"]), status("east", EAST), request("second", EAST))
    assert (serve["reference"], peer.answer("second")["vehicle"]) == ("secret", "east")

    where = ["--via", broker.url] if isinstance(broker, Kafka) else []
    where += ["-c", town, "--state-dir", town.parent / "state"]
    same = fogfleet("journal", "verify", *where)
    assert (same.exit_code, same.output.count("came out the same")) == (0, 2), same.output
    slower = fogfleet("journal", "verify", *where, "--set", "travel.speed_kmh=5")
    assert slower.exit_code == 1
    assert "the first difference is at" in slower.output
    assert "ran under different settings" in slower.output
    assert "secret" not in slower.output
    future = fogfleet("journal", "verify", *where, "--from", "2100-01-01")
    assert future.output.count("nothing to verify") >= 2
    assert future.exit_code != 0

    assert fogfleet("history", "rides", *where, "--out", town.parent / "rides.csv").exit_code == 0
    rows = csv.DictReader((town.parent / "rides.csv").read_text().splitlines())
    assert [(row["id"], row["reference"]) for row in rows] == [("first", "secret"), ("second", "")]


def test_a_pilot_is_reported_beside_what_the_fleet_did(mosquitto, mqtt_peer, run, town):
    run(mosquitto.url, "--shadow")
    mqtt_peer.send(status("near"), status("theirs", seats=1), request("ride", passengers=2))
    options = "-c", town, "--state-dir", town.parent / "state"

    def report():
        output = fogfleet("history", "shadow", *options, "--out", town.parent / "pilot.csv").output
        return output, list(csv.DictReader((town.parent / "pilot.csv").read_text().splitlines()))

    wait_for(lambda: report()[1], "the decision")
    mqtt_peer.send(status("theirs", state="on_trip"))
    wait_for(lambda: report()[1][0]["actual_vehicle"], "the pickup")
    output, [row] = report()
    assert (row["id"], row["shadow_vehicle"], row["actual_vehicle"]) == ("ride", "near", "theirs")
    assert "Mean actual wait" in output
    assert (mqtt_peer.read("commands"), mqtt_peer.read("updates")) == ([], [])
    assert fogfleet("journal", "verify", *options).exit_code == 0


def sample(version, part):
    lines = map(json.loads, (FORMATS / f"{version}.jsonl").read_text().splitlines())
    return [json.dumps(line[part], separators=(",", ":")).encode() for line in lines if part in line]


@pytest.mark.parametrize("version", range(1, JOURNAL_FORMAT + 1))
def test_a_stored_journal_opens_and_builds_the_history(version, town):
    zone = config(town)
    repeated = verify(0, map(zlib.compress, sample(version, "calls")), zone.city, zone.policy)
    assert (repeated.calls > 0, repeated.skipped_records) == (True, 0)
    database = Database(None, town.parent)
    with database.writing() as connection:
        project(connection, list(map(read_feed_record, sample(version, "feed"))), {})
        ride = find_ride(connection, "ride")
    database.close()
    assert (ride.state, ride.vehicle, ride.fare, ride.reference) == ("completed", "west", 7.5, "order 17")


def test_a_damaged_record_is_named():
    with pytest.raises(InputError, match="journal is damaged"):
        read_journal_record(zlib.compress(sample(1, "calls")[0])[:-9])
