"""Booking, following and stepping in. Each test has a place of its own, too far from the others to share a vehicle."""

import json
import socket
import time

import httpx
import pytest

from deploy.local.process import HOST, wait_for
from tests.adapters.http.client import Client, refusal, trip
from tests.adapters.town import EAST, WEST

pytestmark = pytest.mark.xdist_group("http")


@pytest.fixture
def callers(guarded):
    with (
        Client(guarded, "rides") as app,
        Client(guarded, "gateway") as fleet,
        Client(guarded, "dispatcher") as zone_client,
    ):
        yield app, fleet, zone_client


def test_a_ride_is_quoted_booked_followed_and_finished_across_a_border(callers):
    app, fleet, zone_client = callers
    start, end = {"lat": 0.1, "lon": 0.099}, {"lat": 0.1, "lon": 0.12}
    assert app.post("/v1/quotes", json=trip(start)).json()["pickup_s"] is None
    fleet.report("border", start | {"lon": 0.108})
    fleet.until("/v1/vehicles/border", zone=1)
    quote = app.post("/v1/quotes", json=trip(start)).json()
    assert quote["pickup_s"] == pytest.approx(1.0 * 1.3 / 20 * 3600, abs=2)
    assert quote["fare"] == pytest.approx(2.55 + 1.5 * 1.445 + 0.35 * 1.445 * 3, abs=0.02)

    with zone_client.stream("GET", "/v1/events?only_updates=true") as stream:
        booked = app.book(start, dropoff=end)
        ride = app.until(booked.headers["location"], state="assigned")
        command = fleet.until("/v1/vehicles/border", request=ride["id"])["command"]
        assert (booked.status_code, command["request"], command["dropoff"]) == (201, ride["id"], end)
        fleet.report("border", start, state="on_trip", command=command["id"])
        app.until(f"/v1/rides/{ride['id']}", state="on_trip", vehicle_at=start)
        assert refusal(app.delete(f"/v1/rides/{ride['id']}")) == (409, "The ride is on trip.")
        fleet.report("border", end, command=command["id"])
        heard = []
        for line in stream.iter_lines():
            if line.startswith("data: ") and (data := json.loads(line[6:])).get("request") == ride["id"]:
                heard.append(data["state"])
            if heard[-1:] == ["completed"]:
                break
    assert heard == ["searching", "assigned", "on_trip", "completed"]
    assert fleet.read("/v1/vehicles/border")["command"] is None


def test_a_key_gives_one_ride_and_a_booking_can_be_cancelled_twice(callers):
    app, _, zone_client = callers
    later = {"pickup_at": time.time() + 86_400, "needs": ["wheelchair"], "passengers": 2}
    first, second = (app.book(key="k1", **later).json() for _ in range(2))
    assert (first == second, first["state"], first["needs"]) == (True, "scheduled", ["wheelchair"])
    assert refusal(app.book(key="k1")) == (409, "This Idempotency-Key was used for another ride.")
    assert zone_client.book(key="k1", **later).json()["id"] != first["id"]
    assert [app.delete(f"/v1/rides/{first['id']}").json()["state"] for _ in range(2)] == ["cancelled"] * 2


def test_a_dispatcher_reassigns_holds_and_charges_and_is_told_why_not(callers):
    app, fleet, zone_client = callers
    fleet.report("near", EAST)
    fleet.report("next", EAST | {"lat": 0.02}, soc=0.85)
    for name in "near", "next":
        fleet.until(f"/v1/vehicles/{name}", zone=1)
    ride = app.until(app.book(EAST).headers["location"], vehicle="near")["id"]
    assert zone_client.post("/v1/vehicles/next/hold").json()["by"] == "night shift"
    assign = f"/v1/rides/{ride}/assign"
    assert refusal(zone_client.post(assign, json={"vehicle": "next"})) == (409, "Vehicle next is held by night shift.")
    assert (
        zone_client.post("/v1/vehicles/next/release").status_code
        == zone_client.post(assign, json={"vehicle": "next"}).status_code
    )
    assert (app.read(f"/v1/rides/{ride}")["vehicle"], zone_client.read("/v1/vehicles/near")["command"]) == (
        "next",
        None,
    )
    assert zone_client.read("/v1/vehicles/next")["why"].startswith("Ordered by night shift")
    fleet.report("near", EAST, command="")
    assert zone_client.post("/v1/vehicles/near/charge", json={"target_soc": 1}).json()["station"] == "east"
    assert zone_client.read("/v1/vehicles/near")["command"]["type"] == "charge"
    made = sorted(zone_client.read("/v1/overrides")["items"], key=lambda made: made["time"])
    assert [(m["action"], m["applied"]) for m in made] == [
        ("hold", True), ("assign", False), ("release", True), ("assign", True), ("charge", True)
    ]  # fmt: skip
    wait_for(lambda: zone_client.read("/v1/stations")["items"][0]["inbound"] == 1, "the station to expect it")


def test_a_batch_is_taken_whole_or_not_at_all_and_is_listed_in_pages(callers):
    _, fleet, zone_client = callers
    batch = [{"vehicle": f"bus {n:03}", "lat": 5, "lon": 0, "soc": 1, "state": "offline"} for n in range(250)]
    status, cause = refusal(fleet.post("/v1/reports", json=[*batch, batch[0] | {"time": 1}]))
    assert (status, "1970-01-01" in cause, zone_client.get("/v1/vehicles/bus 000").status_code) == (409, True, 404)
    assert fleet.post("/v1/reports", json=batch).status_code == 204
    wait_for(lambda: len(zone_client.read("/v1/vehicles?state=offline&limit=1000")["items"]) == 250, "the batch")
    pages = [zone_client.read("/v1/vehicles?state=offline")]
    while pages[-1]["next"]:
        pages.append(zone_client.read(f"/v1/vehicles?state=offline&after={pages[-1]['next']}"))
    assert [item["id"] for page in pages for item in page["items"]] == [report["vehicle"] for report in batch]
    assert len(pages) == 3


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "cause"),
    [
        ("POST", "/v1/rides", trip() | {"wheelchair": True}, 422, "unknown field `wheelchair`"),
        ("POST", "/v1/rides", trip(WEST | {"alt": 3}), 422, "unknown field `alt` - at `$.pickup`"),
        ("POST", "/v1/rides", trip() | {"passengers": 2.5}, 422, "Expected `int`, got `float`"),
        ("POST", "/v1/rides", trip() | {"passengers": 2.0, "pets": 1}, 422, "unknown field `pets`"),
        ("POST", "/v1/rides", trip() | {"passengers": 0}, 422, ">= 1 - at `$.passengers`"),
        ("POST", "/v1/rides", b"{", 400, "not JSON"),
        ("POST", "/v1/rides", b'{"pickup": "\xff"}', 422, "$.pickup"),
        ("POST", "/v1/rides", b" " * 20_000, 413, "16,384 bytes"),
        ("POST", "/v1/vehicles/v1/hold", {"for": 60}, 422, "unknown field `for`"),
        ("POST", "/v1/vehicles/nobody/hold", None, 404, "never reported"),
        ("GET", "/v1/vehicles/a%2Bb", None, 422, "no /, +, #"),
        ("GET", "/v1/vehicles/a%0A", None, 422, "control character"),
        ("GET", "/v1/rides?limit=0", None, 422, "$.limit"),
        ("GET", "/v1/rides?token=secret-viewer", None, 422, "unknown field `token`"),
        ("PATCH", "/v1/rides", None, 405, "POST, GET"),
        ("GET", "/v2/rides", None, 404, "/openapi.json"),
    ],
)
def test_bad_input_is_refused_with_its_cause(callers, method, path, body, status, cause):
    response = callers[2].request(method, path, **{"content" if isinstance(body, bytes) else "json": body})
    assert (refusal(response)[0], cause in refusal(response)[1]) == (status, True), response.text


def test_a_body_without_a_length_is_cut_off_too(callers):
    assert refusal(callers[0].post("/v1/rides", content=iter([b" " * 10_000] * 2)))[0] == 413


@pytest.mark.parametrize(
    ("method", "path", "allowed"),
    [
        ("POST", "/v1/rides", "rides dispatcher"),
        ("GET", "/v1/rides/none", "rides viewer dispatcher"),
        ("DELETE", "/v1/rides/none", "rides dispatcher"),
        ("PUT", "/v1/vehicles/own/status", "vehicle gateway"),
        ("PUT", "/v1/vehicles/other/status", "gateway"),
        ("POST", "/v1/vehicles/other/refusal", "gateway"),
        ("GET", "/v1/vehicles/own", "vehicle gateway viewer dispatcher"),
        ("GET", "/v1/vehicles/other", "gateway viewer dispatcher"),
        ("POST", "/v1/reports", "gateway"),
        ("GET", "/v1/events?x=1", "viewer dispatcher"),
        ("GET", "/v1/vehicles", "viewer dispatcher"),
        ("GET", "/console/backdrop", "viewer dispatcher"),
        ("POST", "/v1/vehicles/own/hold", "dispatcher"),
        ("POST", "/v1/rides/none/assign", "dispatcher"),
    ],
)
def test_each_role_may_do_only_its_part(guarded, method, path, allowed):
    statuses = {}
    for role in None, "unknown", "rides", "vehicle", "gateway", "viewer", "dispatcher":
        with Client(guarded, role) as caller:
            statuses[role] = caller.request(method, path).status_code
    assert (statuses.pop(None), statuses.pop("unknown")) == (401, 401)
    assert [role for role, status in statuses.items() if status != 403] == allowed.split()


def test_a_vehicle_that_floods_is_slowed_and_others_are_not(guarded, callers):
    with Client(guarded, "vehicle") as flooding:
        refused = next(r for r in (flooding.get("/v1/vehicles/own") for _ in range(5000)) if r.status_code == 429)
    assert (refusal(refused)[1], refused.headers["retry-after"]) == ("The limit is 20 requests a second.", "1")
    assert callers[2].get("/v1/status").status_code == 200
    assert guarded.metric("http_requests_total", route="GET /v1/vehicles/{id}", status="429") == 1


def test_a_reader_that_stops_reading_is_cut_off_while_the_rest_go_on(guarded, callers):
    _, fleet, zone_client = callers
    batch = [{"vehicle": f"{n:0128}", "lat": 6, "lon": 0, "soc": 1, "state": "offline"} for n in range(1000)]
    batch = [report | {"features": [f"{tag:032}" for tag in range(16)]} for report in batch]
    with socket.socket() as reader:
        reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        reader.connect((HOST, guarded.http_port))
        reader.sendall(b"GET /v1/events HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer secret-viewer\r\n\r\n")
        wait_for(lambda: guarded.metric("event_readers") == 1, "the reader")

        def is_cut_off():
            assert fleet.post("/v1/reports", json=batch).status_code == 204
            return guarded.metric("event_readers_cut_off_total")

        wait_for(is_cut_off, "it to be cut off", every_s=0.2)
        wait_for(lambda: guarded.metric("event_readers") == 0, "it to be dropped")
    assert isinstance(zone_client.get("/v1/status").raise_for_status(), httpx.Response)
