"""The first release, from this repository's history, hands its zones to the present code."""

import pytest

from deploy.local.process import SetupError, wait_for
from deploy.local.release import Release
from fogfleet.controller.state.stored.store import FORMAT_VERSION
from tests.adapters.town import EAST, request, status

pytestmark = pytest.mark.xdist_group("kafka")  # Also on Mosquitto, so that its kernels are compiled once.


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    try:
        return Release(tmp_path_factory.mktemp("released"))
    except SetupError as error:
        pytest.skip(str(error))


def test_rides_under_way_outlast_an_upgrade_and_the_old_release_then_refuses(broker, peer, run, town, released):
    options = "--via", peer.url, "-c", town, "--state-dir", town.parent / "state"
    old = released.service("run", *options, log=town.parent / "old.log", env={"NUMBA_OPT": "0"})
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
