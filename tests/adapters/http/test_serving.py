"""`fogfleet serve` as a process: alone and killed, beside zones on a broker, with TLS, and as the manual starts it."""

import os
import re
import ssl
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import httpx
import pytest

from deploy.local.process import HOST, find_program, free_port, wait_for
from deploy.local.secrets import make_secrets
from fogfleet.adapters.http.access import Access
from fogfleet.adapters.http.server.listener import Listener
from fogfleet.errors import InputError
from tests.adapters.http.client import Client, refusal, trip
from tests.adapters.town import EAST, WEST, event, request, status


def test_every_acknowledged_ride_and_each_command_outlasts_a_kill(serve, town):
    api = serve("-c", town, "--state-dir", town.parent / "state")
    client, acknowledged = Client(api), []
    client.report("v1", EAST)
    client.until("/v1/vehicles/v1", zone=1)
    served = client.until(client.book(EAST, key="first").headers["location"], state="assigned")
    command = client.read("/v1/vehicles/v1")["command"]

    def keep_booking(at):
        with Client(api) as app, suppress(httpx.TransportError):
            while True:
                acknowledged.append(app.book(at, pickup_at=time.time() + 86_400).raise_for_status().json()["id"])

    with ThreadPoolExecutor(4) as pool:
        apps = [pool.submit(keep_booking, at) for at in (WEST, EAST) * 2]
        wait_for(lambda: len(acknowledged) > 100, "bookings")
        api.kill()
    assert [app.result() for app in apps] == [None] * 4
    api.start().wait_until_ready()
    assert {client.read(f"/v1/rides/{name}")["state"] for name in acknowledged} == {"scheduled"}
    assert (client.book(EAST, key="first").json(), client.read("/v1/vehicles/v1")["command"]) == (served, command)


def test_clients_of_a_broker_agree_also_one_that_starts_late_and_outlast_the_zones(broker, peer, run, serve):
    zones = run(peer.url)
    first = Client(serve("--via", peer.url))
    first.report("by-http", EAST)
    first.until("/v1/vehicles/by-http", zone=1)
    peer.send(status("by-broker"))
    first.until("/v1/vehicles/by-broker", zone=0)
    ride = first.until(first.book(EAST).headers["location"], vehicle="by-http")
    peer.send(request("r1"))
    assert (peer.answer(ride["id"])["vehicle"], peer.answer("r1")["vehicle"]) == ("by-http", "by-broker")

    late = Client(serve("--via", peer.url))
    assert late.read(f"/v1/rides/{ride['id']}") == ride
    assert late.read("/v1/vehicles/by-broker")["command"] | {"report_to": 0} == peer.answer("r1")
    assert late.post("/v1/vehicles/by-http/hold").json()["by"] == "local"
    assert peer.wait_for("updates", lambda update: update["type"] == "override_update")["vehicle"] == "by-http"
    peer.send(event("override", by="me", action="release", vehicle="by-http"), sender="by-http")
    assert "may override" in peer.wait_for("rejected", bool)["cause"]

    zones.stop()
    meanwhile = first.book(pickup_at=time.time() + 86_400)
    first.until("/v1/status", stale_zones=[0, 1])
    assert refusal(first.post("/v1/vehicles/by-http/release")) == (503, "Zone 1 does not answer. Nothing was done.")
    zones.start()
    late.until(meanwhile.headers["location"], state="scheduled")
    first.until("/v1/status", stale_zones=[])
    assert first.read("/v1/vehicles/by-http")["held_by"] == "local"


def test_two_clients_of_a_broker_agree_on_a_key_and_either_cancels_while_the_zones_are_down(broker, peer, run, serve):
    zones = run(peer.url)
    apps = [Client(serve("--via", peer.url)) for _ in range(2)]
    apps[0].report("west"), apps[0].report("east", EAST)
    with ThreadPoolExecutor(2) as pool:
        for key in "abc":
            booking = partial(Client.book, key=key, pickup_at=time.time() + 86_400)
            assert sorted(answer.status_code for answer in pool.map(booking, apps, (WEST, EAST))) == [201, 409]
    assert len(apps[1].read("/v1/rides")["items"]) == 3

    zones.stop()
    ride = apps[0].book(EAST).headers["location"]
    assert apps[1].read(ride)["state"] == "searching"
    assert "It will get the cancellation" in refusal(apps[1].delete(ride))[1]
    assert refusal(apps[1].get("/v1/rides/unknown"))[0] == 503
    apps[1].until("/v1/status", stale_zones=[0, 1])
    assert "which admits it, does not answer" in refusal(apps[1].get("/v1/vehicles/new"))[1]
    zones.start()
    apps[0].until(ride, state="cancelled")
    assert peer.answer(ride.rpartition("/")[2])["type"] == "decline"


def test_a_fleet_that_is_full_and_a_pickup_in_1970_are_refused(serve, tmp_path):
    client = Client(serve("--state-dir", tmp_path, "--set", "fleet.max_vehicles=1"))
    client.report("v1"), client.report("v1")
    second = client.put("/v1/vehicles/v2/status", json=WEST | {"soc": 1, "state": "idle"})
    assert refusal(second) == (409, "Vehicle v2 is new, and zone 0 has reached fleet.max_vehicles.")
    batch = [WEST | {"vehicle": name, "soc": 0.5, "state": "idle"} for name in ("v2", "v1")]
    assert client.post("/v1/reports", json=batch).status_code == 204
    client.until("/v1/vehicles/v1", soc=0.5)
    for pickup_at in 0, 600:
        assert refusal(client.book(pickup_at=pickup_at))[1].startswith("pickup_at is 1970-01-01")


def test_the_manual_takes_a_developer_to_a_finished_ride_and_no_other_site_can(serve, tmp_path):
    find_program("curl", "curl")
    page = (Path(__file__).parents[3] / "docs/guides/http.md").read_text()
    start, *steps = re.findall(r"```sh\n(.*?)```", page.partition("## Routes")[0], re.DOTALL)
    assert start.split()[:2] == ["fogfleet", "serve"]
    api = serve("--state-dir", tmp_path)
    script = "\n".join(steps).replace("127.0.0.1:8080", f"{HOST}:{api.http_port}")
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "no_proxy": "*"}
    done = subprocess.run(["sh", "-ec", script], env=os.environ | path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, re.findall(r'"state":"(\w+)"', done.stdout)[-1]) == (0, "completed"), done

    client = Client(api)
    for headers in (
        {"Origin": "http://other.test"},
        {"Sec-Fetch-Site": "same-site"},
        {"Origin": "null"},
        {"Host": "other.test"},
    ):
        assert refusal(client.post("/v1/rides", json=trip(), headers=headers))[0] == 403
    assert client.post("/v1/quotes", json=trip(), headers={"Origin": api.url}).status_code == 200
    assert len(client.read("/v1/rides")["items"]) == 1


def test_it_speaks_tls_and_says_so_while_no_zone_answers(mosquitto, launch, tmp_path):
    secrets, port = make_secrets(tmp_path / "secrets"), free_port()
    tls = "--tls-cert", secrets / "broker.crt", "--tls-key", secrets / "broker.key"
    api = launch("serve", "--via", mosquitto.url, "--http", port, *tls)
    wait_for(lambda: api.logged("listening"), "it to listen")
    with httpx.Client(verify=ssl.create_default_context(cafile=secrets / "ca.crt"), trust_env=False) as client:
        assert refusal(client.get(f"https://{HOST}:{port}/v1/rides/r1"))[0] == 503
    assert not api.is_ready()


def test_without_tokens_it_listens_on_loopback_only():
    with pytest.raises(InputError, match="Pass --tokens"):
        Listener("0.0.0.0:8080", False, None, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("secret rides", "line 1: expected ROLE TOKEN"),
        ("\nvehicle secret", "line 2: after the token comes a vehicle's id"),
        ("rides secret\nviewer secret", "line 2: an earlier line has the same token"),
        ("# secret", "has no tokens"),
    ],
)
def test_a_bad_tokens_file_is_refused_without_showing_a_token(tmp_path, text, cause):
    (tmp_path / "tokens").write_text(text)
    with pytest.raises(InputError, match=cause) as error:
        Access(tmp_path / "tokens", 1)
    assert "secret" not in str(error.value).replace(str(tmp_path), "")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_tokens_file_may_come_from_windows(tmp_path, encoding):
    (tmp_path / "tokens").write_bytes("vehicle\tabc  Taxi Nº 7 \r\n".encode(encoding))
    assert Access(tmp_path / "tokens", 1).identify({"authorization": "bearer abc"}).name == "Taxi Nº 7"
