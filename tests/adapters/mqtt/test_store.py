import shutil
import sqlite3
from contextlib import closing

import pytest

from fogfleet.adapters.mqtt import store as stores
from fogfleet.adapters.mqtt.store import open_store
from fogfleet.errors import InputError


def refusal(folder, zone=0):
    with pytest.raises(InputError) as error, open_store(folder, zone):
        pass
    return str(error.value)


def test_records_and_the_outbox_outlast_the_process(tmp_path):
    with open_store(tmp_path, 0) as store:
        first, _ = store.commit([("a", b"1"), ("b", b"2")], [("t", b"x"), ("t", b"y")], [])
        store.commit([("a", None), ("b", b"3")], [("u", b"z")], [first])
        name = store.name
    with open_store(tmp_path, 0) as store:
        assert store.records() == {"b": b"3"}
        assert [(topic, payload) for _, topic, payload in store.outbox()] == [("t", b"y"), ("u", b"z")]
        assert store.name == name


def test_a_commit_that_fails_halfway_changes_nothing(tmp_path):
    with open_store(tmp_path, 0) as store:
        with pytest.raises(InputError, match="NOT NULL"):
            store.commit([("a", b"1")], [("t", None)], [])
        assert store.records() == {}


def test_a_store_is_held_by_one_at_a_time(tmp_path):
    with open_store(tmp_path, 0):
        assert "another process already serves zone 0" in refusal(tmp_path)


def test_another_zones_file_is_refused(tmp_path):
    with open_store(tmp_path, 3):
        pass
    (tmp_path / "zone-3.sqlite").rename(tmp_path / "zone-0.sqlite")
    assert "holds the state of zone 3, not of zone 0" in refusal(tmp_path)


def test_a_later_format_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "zone-0.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    assert "has format 2, and this release reads 1" in refusal(tmp_path)


def test_a_damaged_file_is_refused_and_left_alone(tmp_path):
    (tmp_path / "zone-0.sqlite").write_text("not a database" * 100)
    assert "zone-0.sqlite can't be used" in refusal(tmp_path)
    assert (tmp_path / "zone-0.sqlite").read_text() == "not a database" * 100


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "state").touch()
    assert "can't keep the state here" in refusal(tmp_path / "state")


@pytest.mark.parametrize("commits", [1, 60])
def test_a_store_that_was_moved_without_its_log_is_refused_until_the_log_follows(tmp_path, commits):
    (moved := tmp_path / "moved").mkdir()
    with open_store(tmp_path, 0) as store:
        for commit in range(commits):
            store.commit([(f"{commit}/{row}", b"1") for row in range(100)], [], [])
        shutil.copy(tmp_path / "zone-0.sqlite", moved)
        assert "without zone-0.sqlite-wal" in refusal(moved) == refusal(moved)
        shutil.copy(tmp_path / "zone-0.sqlite-wal", moved)
    with closing(sqlite3.connect(moved / "zone-0.sqlite")) as database:  # A look inside folds the log in.
        database.execute("SELECT * FROM identity")
    with open_store(moved, 0) as store:
        assert len(store.records()) == 100 * commits


def test_a_store_of_the_first_release_that_lost_its_log_is_not_taken_for_a_new_one(tmp_path):
    (moved := tmp_path / "moved").mkdir()
    with closing(sqlite3.connect(tmp_path / "zone-0.sqlite")) as database:
        database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE records (key); PRAGMA user_version = 1")
        shutil.copy(tmp_path / "zone-0.sqlite", moved)
    assert "without zone-0.sqlite-wal" in refusal(moved)


def test_a_checkpoint_that_fails_halfway_fails_no_commit_and_leaves_the_store_intact(tmp_path, monkeypatch):
    with open_store(tmp_path, 0) as store:
        monkeypatch.setattr(stores, "_CHECKPOINT", stores._CHECKPOINT.replace("PRAGMA", "FAIL"))
        assert len(store.commit([(str(row), b"1") for row in range(5000)], [("t", b"x")], [])) == 1
        monkeypatch.undo()
    with open_store(tmp_path, 0) as store:
        assert len(store.records()) == 5000
