"""`fogfleet state` against real brokers."""

import json
import shutil

import pytest
from typer.testing import CliRunner

from deploy.local.kafka import Kafka
from deploy.local.process import wait_for
from fogfleet.adapters.keeping.backups import read_backup, write_backup
from fogfleet.cli import app
from fogfleet.errors import InputError
from tests.adapters.town import EAST, request, status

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
    monkeypatch.setattr("fogfleet.adapters.keeping.places._QUIET_S", 0)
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
def test_a_backup_that_is_not_whole_is_refused(tmp_path, kept):
    path, records = tmp_path / "backup", {0: {"a": b"1"}, 1: {"b": b'{"c":"\\n"}'}}
    write_backup(records, path)
    assert read_backup(path) == records
    path.write_text("".join(path.read_text().splitlines(keepends=True)[kept]))
    with pytest.raises(InputError, match=r"not a whole backup|has 1 of its 2 records"):
        read_backup(path)
