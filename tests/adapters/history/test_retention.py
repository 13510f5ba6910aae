"""Retention in a running `serve` process."""

import sqlite3
from contextlib import closing

from deploy.local.process import wait_for
from tests.adapters.history.fleet import details, files_holding, listed
from tests.adapters.http.client import Client


def test_an_expired_ride_leaves_the_historys_files_and_the_journal(serve, town):
    state, seconds = town.parent / "state", 3
    settings = [f"--set={name}.keep_days={seconds / 86_400}" for name in ("history", "journal")]
    with Client(serve("-c", town, "--state-dir", state, *settings)) as client:
        name = client.book(**details("Quillon")).json()["id"]
        client.delete(f"/v1/rides/{name}")
        wait_for(lambda: listed(client, q="Quillon"), "the history to have the ride", 60)
        assert journalled(state)
        wait_for(lambda: not listed(client), "the ride to expire", 60)
        wait_for(lambda: not any("history" in file for file in files_holding(state, "Quillon")), "the files", 60)
        wait_for(lambda: not journalled(state), "the journal to expire", 60)


def journalled(state):
    with closing(sqlite3.connect(state / "zone-0.sqlite")) as store:
        return any(b"Quillon" in record for (record,) in store.execute("SELECT record FROM feed"))


def test_turning_the_journal_off_deletes_it_and_says_that_the_history_stays(serve, town):
    state = town.parent / "state"
    with Client(first := serve("-c", town, "--state-dir", state)) as client:
        client.book(**details("Quillon")).raise_for_status()
        wait_for(lambda: journalled(state), "the journal to have the ride", 60)
    first.kill()
    second = serve("-c", town, "--state-dir", state, "--set=journal.keep_days=0")
    assert not journalled(state)
    assert "neither retention nor erasure" in second.output()
