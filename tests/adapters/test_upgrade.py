"""The first release, from this repository's history, hands its zones to the present code."""

import subprocess
import sys
from pathlib import Path

import pytest

from deploy.local.process import wait_for
from deploy.local.service import Service
from fogfleet.controller.state.stored.shelves import FORMAT_VERSION
from tests.adapters.town import EAST, request, status

RELEASE = "678931c9482c42c8953d62afb95bf55ad98d4341"

pytestmark = pytest.mark.xdist_group("kafka")  # Also on Mosquitto, so that its kernels are compiled once.


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    archive = subprocess.run(
        ["git", "archive", RELEASE, "fogfleet"], cwd=Path(__file__).parents[2], capture_output=True
    )
    if archive.returncode:
        pytest.skip("the first release is not in this checkout's history")
    folder = tmp_path_factory.mktemp("released")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def test_rides_under_way_outlast_an_upgrade_and_the_old_release_then_refuses(broker, peer, run, town, released):
    options = "--via", peer.url, "-c", town, "--state-dir", town.parent / "state"
    old = Service("run", *options, log=town.parent / "old.log", env={"PYTHONPATH": str(released), "NUMBA_OPT": "0"})
    old.command[:1] = sys.executable, "-P"
    with old:
        peer.send(status("riding"), status("fetching", EAST))
        wait_for(lambda: old.metric("vehicles") == 2, "the vehicles")
        peer.send(request("on-board"), request("waiting", EAST), request("held", EAST))
        on_board, waiting = peer.answer("on-board"), peer.answer("waiting")
        peer.send(status("riding", state="on_trip", command=on_board["id"]))
        wait_for(lambda: old.metric("vehicles", state="on_trip") == old.metric("held_requests") == 1, "the rides")
    assert "expires" not in on_board

    peer.send(status("fetching", EAST, state="on_trip", command=waiting["id"]))
    new = run(peer.url)
    peer.send(status("riding", lat=0.02, command=on_board["id"]))
    peer.send(status("fetching", EAST | {"lat": 0.02}, command=waiting["id"]))
    assert peer.answer("held")["vehicle"] == "fetching"
    for ride in "on-board", "waiting":
        peer.wait_for("updates", lambda update, ride=ride: (update["request"], update["state"]) == (ride, "completed"))
    assert {command["type"] for command in peer.read("commands")} <= {"serve", "move", "park"}
    assert new.stop() == 0
    assert old.start().child.wait(120) == 2
    assert f"The stored state has format {FORMAT_VERSION}" in old.output()
