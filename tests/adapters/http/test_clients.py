"""`fogfleet serve` with clients that offer an upgrade, send HEAD, or stop reading."""

import json
import subprocess
from pathlib import Path

import pytest

from deploy.local.process import find_program, wait_for
from tests.adapters.http.client import Client, trip
from tests.adapters.sockets import connect, wait_until_closed
from tests.adapters.town import WEST

pytestmark = pytest.mark.xdist_group("http clients")


def test_the_body_of_javas_default_client_is_read(guarded):
    java = Path(find_program("javac", "default-jdk-headless")).resolve().with_name("java")
    with Client(guarded, "gateway") as fleet:
        fleet.report("java", WEST, soc=0.4)
        fleet.until("/v1/vehicles/java", zone=0)
        calls = [
            *("POST", f"{guarded.url}/v1/vehicles/java/charge", json.dumps({"target_soc": 0.5})),
            *("POST", f"{guarded.url}/v1/quotes", json.dumps(trip())),
        ]
        command = [java, Path(__file__).with_name("Call.java"), *calls]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
        assert fleet.read("/v1/vehicles/java")["command"]["target_soc"] == pytest.approx(0.5, abs=0.02)
    assert [line[:3] for line in done.stdout.splitlines()] == ["200", "200"], done.stdout


@pytest.mark.parametrize(
    ("path", "status"),
    [("/", 200), ("/openapi.json", 200), ("/console/backdrop", 200), ("/v1/overrides", 200), ("/v1/rides/none", 404)],
)
def test_head_answers_like_get_without_the_body(guarded, path, status):
    with Client(guarded, "viewer") as viewer:
        head, get = viewer.head(path), viewer.get(path)
    del head.headers["date"], get.headers["date"]
    assert (head.status_code, head.headers, head.content) == (status, get.headers, b"")


def test_head_of_the_events_ends_and_needs_what_get_needs(guarded):
    with Client(guarded, "viewer") as viewer, Client(guarded, "rides") as app, Client(guarded) as nobody:
        head = viewer.head("/v1/events")
        assert (head.status_code, head.headers["content-type"]) == (200, "text/event-stream; charset=utf-8")
        assert viewer.get("/v1/status").status_code == 200  # It has the same connection, so HEAD must have ended.
        assert [caller.head("/v1/events").status_code for caller in (app, nobody)] == [403, 401]
        assert app.head("/v1/quotes").status_code == 405


def test_a_reader_that_is_cut_off_loses_its_socket(guarded):
    report = {"lat": 6, "lon": 0, "soc": 1, "state": "offline", "features": [f"{tag:032}" for tag in range(16)]}
    batch = [report | {"vehicle": f"{n:0128}"} for n in range(1000)]
    with connect(guarded.http_port) as reader, Client(guarded, "gateway") as fleet:
        reader.sendall(b"GET /v1/events HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer secret-viewer\r\n\r\n")

        def is_cut_off():
            assert fleet.post("/v1/reports", json=batch).status_code == 204
            return guarded.metric("event_readers_cut_off_total")

        wait_for(is_cut_off, "it to be cut off", every_s=0.2)
        wait_until_closed(reader)
    assert guarded.logged("ASGI callable returned without completing response.") == []
