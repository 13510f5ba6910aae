"""Each earlier release, from this repository's history, hands its zones to the present code."""

import pytest

from deploy.local.process import SetupError, wait_for
from deploy.local.release import FIRST, SECOND, Release
from deploy.local.service import Api
from fogfleet.controller.state.stored.store import FORMAT_VERSION
from tests.adapters.http.client import Client
from tests.adapters.town import EAST, WEST, request, status

pytestmark = pytest.mark.xdist_group("kafka")  # Also on Mosquitto, so that its kernels are compiled once.


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    try:
        return {commit: Release(tmp_path_factory.mktemp("released"), commit) for commit in (FIRST, SECOND)}
    except SetupError as error:
        pytest.skip(str(error))


@pytest.mark.parametrize("commit", [FIRST, SECOND], ids=lambda commit: commit[:7])
def test_rides_under_way_outlast_an_upgrade_and_the_old_release_then_refuses(broker, peer, run, town, releases, commit):
    released = releases[commit]
    options = "--via", peer.url, "-c", town, "--state-dir", town.parent / "state"
    old = released.service("run", *options, log=town.parent / "old.log", env={"NUMBA_OPT": "0"})
    with old:
        peer.send(status("riding"), status("fetching", EAST))
        wait_for(lambda: old.metric("vehicles") == 2, "the vehicles")
        peer.send(request("on-board"), request("waiting", EAST), request("held", EAST))
        on_board, waiting = peer.answer("on-board"), peer.answer("waiting")
        peer.send(status("riding", state="on_trip", command=on_board["id"]))
        wait_for(lambda: old.metric("vehicles", state="on_trip") == old.metric("held_requests") == 1, "the rides")
    assert ("expires" in on_board) == (commit == SECOND)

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


def test_a_ride_under_way_outlasts_an_upgrade_of_serve(town, releases):
    options = "-c", town, "--state-dir", town.parent / "state"
    with releases[SECOND].service("serve", *options, log=town.parent / "old.log", env={"NUMBA_OPT": "0"}) as old:
        client = Client(old)
        client.report("v1")
        ride = f"/v1/rides/{client.book().json()['id']}"
        client.until(ride, state="assigned")
        job = client.read("/v1/vehicles/v1")["command"]["id"]
        client.report("v1", state="on_trip", command=job)
        client.until(ride, state="on_trip")
    with Api(*options, log=town.parent / "new.log") as new:
        client = Client(new)
        client.until(ride, state="on_trip", vehicle="v1")
        client.report("v1", WEST | {"lat": WEST["lat"] + 0.01}, command=job)
        client.until(ride, state="completed")
