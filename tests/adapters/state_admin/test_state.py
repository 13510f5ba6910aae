"""`fogfleet state` against real brokers."""

import json
import shutil
import subprocess
import time

import pytest
from typer.testing import CliRunner

from deploy.local.kafka import Kafka
from deploy.local.process import free_port, wait_for
from fogfleet.adapters.mqtt.folder import open_stores, zones_in
from fogfleet.adapters.mqtt.store import ZoneStore
from fogfleet.adapters.state_admin.backups import read_backup, write_backup
from fogfleet.cli import app
from fogfleet.errors import InputError
from tests.adapters.town import EAST, request, stale_request, status
from tests.town import Town

THREE_ZONES = "zones.centres=[[0.0, 0.0], [0.0, 0.1], [0.0, 0.2]]"


def test_state_is_backed_up_while_zones_run_and_then_restored_and_shared_among_more_zones(
    broker, peer, run, town, monkeypatch
):
    def state(*words):
        where = "--via", peer.url, "--state-dir", town.parent / "state"
        return CliRunner().invoke(app, ["state", *map(str, words + where)], catch_exceptions=False).stdout

    def vehicles(*file):
        return [zone["vehicles"] for zone in json.loads(state("show", "--json", *file))]

    first, backup = run(peer.url), town.parent / "backup.jsonl"
    peer.send(status("west"), status("east", EAST))
    wait_for(lambda: first.metric("vehicles") == 2, "the vehicles")
    peer.send(request("r1", EAST))
    serve = peer.answer("r1")
    peer.send(status("east", EAST, state="on_trip", command=serve["id"]))
    wait_for(lambda: vehicles() == [{"idle": 1}, {"on_trip": 1}], "the ride to show")
    state("backup", backup)
    assert (vehicles(backup), backup.stat().st_mode & 0o077) == ([{"idle": 1}, {"on_trip": 1}], 0)
    with pytest.raises(InputError, match=r"in use|Stop all controllers first"):
        state("restore", backup, "-c", town)

    assert first.stop() == 0
    monkeypatch.setattr("fogfleet.adapters.state_admin.backends._QUIET_S", 0)
    broker.clear() if isinstance(broker, Kafka) else shutil.rmtree(town.parent / "state")
    with pytest.raises(InputError, match="other centres"):
        state("restore", backup)
    state("restore", backup, "-c", town)
    state("rezone", "-c", town, "--set", THREE_ZONES)
    assert vehicles() == [{"idle": 1}, {}, {"on_trip": 1}]

    run(peer.url, "--set", THREE_ZONES)
    peer.send(status("east", EAST | {"lat": 0.02}, command=serve["id"]), request("r2"))
    assert peer.wait_for("updates", lambda update: update["state"] == "completed")["zone"] == 2
    assert peer.answer("r2")["vehicle"] == "west"


@pytest.mark.parametrize("kept", [slice(0), slice(1), slice(2), slice(1, None)])
def test_a_backup_that_is_incomplete_is_refused(tmp_path, kept):
    path, records = tmp_path / "backup", {0: {"a": b"1"}, 1: {"b": b'{"c":"\\n"}'}}
    write_backup(records, path)
    assert read_backup(path) == records
    path.write_text("".join(path.read_text().splitlines(keepends=True)[kept]))
    with pytest.raises(InputError, match=r"not a complete backup|has 1 of its 2 records"):
        read_backup(path)


def state_command(*words):
    return CliRunner().invoke(app, ["state", *map(str, words)], catch_exceptions=False).stdout


def test_a_backup_holds_the_mail_for_a_zone_that_is_down(broker, peer, run, town, monkeypatch):
    where, backup = ("--via", peer.url, "--state-dir", town.parent / "state"), town.parent / "backup.jsonl"
    run(peer.url).stop()
    west = run(peer.url, "--zone", 0)
    peer.send(request("r1", EAST, pickup_at=time.time() + 86_400), stale_request("marker"))
    peer.answer("marker")
    assert west.stop() == 0
    state_command("backup", backup, *where)

    monkeypatch.setattr("fogfleet.adapters.state_admin.backends._QUIET_S", 0)
    if isinstance(broker, Kafka):
        broker.clear()
    else:  # A clean session drops what the broker has kept for the zone.
        subprocess.run(["mosquitto_sub", "-p", str(broker.port), "-i", "fogfleet-zone-1", "-t", "x", "-E"], check=True)
        shutil.rmtree(town.parent / "state")
    state_command("restore", backup, "-c", town, *where)
    run(peer.url)
    assert peer.wait_for("updates", lambda update: update["request"] == "r1")["state"] == "scheduled"


@pytest.fixture
def backed_up(town):
    """A folder with a vehicle in each of two zones, and its backup."""
    folder, backup, driven = town.parent / "state", town.parent / "backup.jsonl", Town("zones.centres=[[0,0],[0,0.2]]")
    driven.report("west", 1), driven.report("east", 20)
    with open_stores(folder, [0, 1]) as stores:
        for zone, store in stores.items():
            store.commit(list(driven.records[zone].items()), [], [])
    state_command("backup", backup, "--state-dir", folder)
    return folder, backup


def restored_vehicles(town, folder, backup):
    state_command("restore", backup, "--state-dir", folder, "-c", town)
    return [zone["vehicles"] for zone in json.loads(state_command("show", "--json", "--state-dir", folder))]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: b"junk" * 999, lambda data: data[:5000]])
def test_a_backup_is_restored_over_a_damaged_store(town, backed_up, damage):
    path = backed_up[0] / "zone-1.sqlite"
    path.write_bytes(damage(path.read_bytes()))
    assert restored_vehicles(town, *backed_up) == [{"idle": 1}, {"idle": 1}]


def test_after_an_interrupted_rezone_no_zone_starts_until_the_backup_is_restored(town, backed_up, monkeypatch):
    folder = backed_up[0]
    with monkeypatch.context() as patch:
        patch.setattr(ZoneStore, "advance_commit_count", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            state_command("rezone", "--state-dir", folder, "-c", town, "--set", THREE_ZONES)
    with pytest.raises(InputError, match="was interrupted"), open_stores(folder, [0]):
        pass
    assert restored_vehicles(town, *backed_up) == [{"idle": 1}, {"idle": 1}]


def test_a_backup_does_not_overwrite_a_store(backed_up):
    with pytest.raises(InputError, match="a zone's own store"):
        state_command("backup", backed_up[0] / "zone-0.sqlite", "--state-dir", backed_up[0])


def test_a_start_with_more_zones_than_the_state_has_adds_no_store(mqtt_peer, run, launch, town):
    folder = town.parent / "state"
    assert run(mqtt_peer.url).stop() == 0
    for command in ("run", "--via", mqtt_peer.url, "--zone", 2), ("serve", "--http", free_port()):
        refused = launch(*command, "-c", town, "--state-dir", folder, "--set", THREE_ZONES)
        wait_for(lambda refused=refused: "put zones.centres back" in refused.output(), "the refusal")
    assert zones_in(folder) == [0, 1]
    state_command("rezone", "-c", town, "--state-dir", folder, "--set", THREE_ZONES)
    assert zones_in(folder) == [0, 1, 2]


def test_a_backup_that_lacks_a_zone_says_that_it_cannot_be_restored(mqtt_peer, run, town):
    assert run(mqtt_peer.url, "--zone", 0).stop() == 0
    words = "state", "backup", town.parent / "backup", "--state-dir", town.parent / "state"
    assert "can't be restored. The backup lacks zone 1" in CliRunner().invoke(app, list(map(str, words))).stderr


def test_a_backup_replaces_only_a_backup_or_an_empty_file(tmp_path):
    (path := tmp_path / "file").touch()
    for value in b"1", b"2":
        write_backup({0: {"a": value}}, path)
    assert read_backup(path) == {0: {"a": b"2"}}
    path.write_text("seed = 1\n")
    with pytest.raises(InputError, match="is not a backup"):
        write_backup({0: {"a": b"1"}}, path)
    assert path.read_text() == "seed = 1\n"
