"""Changes to stations and vehicles while the fleet runs."""

import signal
import subprocess
import sys
import time

import pytest

from deploy.local.process import wait_for
from tests.adapters.http.client import Client, refusal
from tests.adapters.town import EAST, STATIONS, WEST

AT_WEST = {"lat": 0.01, "lon": 0.01}


def stations(client):
    return {station["id"]: station for station in client.get("/v1/stations").json().get("items", [])}


def check(town):
    return subprocess.run([sys.executable, "-m", "fogfleet", "check", "-c", town], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("station", "body", "status", "cause"),
    [
        ("north", {"type": "grid_limit", "kw": 5}, 404, "There is no station north"),
        ("west", {"type": "evse_status", "working": False, "evse": 2}, 409, "from 0 to 1"),
        ("west", {"type": "price_update", "price_per_kwh": 1, "end": 5000}, 409, "in the future"),
        ("west", {"type": "grid_limit", "kw": -1}, 422, "kw"),
        ("west", {"type": "tick"}, 422, "type"),
    ],
)
def test_an_impossible_station_event_is_refused(guarded, station, body, status, cause):
    code, detail = refusal(Client(guarded, "dispatcher").post(f"/v1/stations/{station}/events", json=body))
    assert (code, cause in detail) == (status, True), detail


def test_a_removed_vehicles_rider_gets_another_and_one_with_a_rider_stays(serve, town):
    client = Client(serve("-c", town, "--state-dir", town.parent / "state"))
    client.report("near"), client.report("far", WEST | {"lat": 0.02})
    ride = client.book().headers["location"]
    client.until(ride, vehicle="near"), client.delete("/v1/vehicles/near").raise_for_status()
    client.until(ride, vehicle="far")
    assert client.get("/v1/vehicles/near").status_code == 404
    client.report("far", state="on_trip", command=client.read("/v1/vehicles/far")["command"]["id"])
    client.until(ride, state="on_trip")
    assert refusal(client.delete("/v1/vehicles/far")) == (409, "Vehicle far has a rider.")
    assert refusal(client.post("/v1/vehicles/far/depot")) == (409, "There is no depot; see depots.file.")


@pytest.mark.parametrize("transport", ["embedded", "mosquitto", "kafka"])
def test_sighup_reloads_stations_and_tariffs_and_keeps_them_if_a_file_is_bad(request, town, transport):
    url = transport != "embedded" and request.getfixturevalue(transport).url
    serve, state = request.getfixturevalue("serve"), ("--state-dir", town.parent / "served")
    zones = request.getfixturevalue("run")(url) if url else serve("-c", town, *state)
    client = Client(serve("--via", url, *state) if url else zones)
    client.report("parked", AT_WEST, soc=0.3, state="offline", station="west", ready_by=time.time() + 30_000)
    client.report("working")
    ride = client.until(client.book().headers["location"], vehicle="working")

    (town.parent / "stations.csv").write_text(STATIONS.replace("west,0.01", "north,0.05"))
    town.write_text(f"energy.tariff = 0.42\n{town.read_text()}")
    assert "stations: 2" in check(town).stdout
    zones.send(signal.SIGHUP)
    prices = {"north": 0.42, "east": 0.42}
    wait_for(lambda: {name: each["price_per_kwh"] for name, each in stations(client).items()} == prices, "the reload")
    assert client.read(f"/v1/rides/{ride['id']}")["vehicle"] == "working"
    assert client.read("/v1/vehicles/parked")["station"] is None

    (town.parent / "stations.csv").write_text(STATIONS.replace("west,0.01", "west,abc"))
    assert ((checked := check(town)).returncode, "stations.csv" in checked.stderr) == (2, True)
    zones.send(signal.SIGHUP)
    wait_for(lambda: zones.logged("reload failed"), "the refusal")
    assert (stations(client).keys(), zones.logged("outage")) == (prices.keys(), [])


def test_a_cancelled_ride_that_was_driven_anyway_has_its_pickup_time(serve, town):
    client = Client(serve("-c", town, "--state-dir", town.parent / "state"))
    client.report("cab", plans=True)
    ride = client.book().headers["location"]
    client.until(ride, vehicle="cab")
    pickup = client.read("/v1/vehicles/cab")["command"]["stops"][0]["id"]
    client.delete(ride).raise_for_status()
    client.put(f"/v1/vehicles/cab/stops/{pickup}", json={"state": "done", "time": (tapped_at := time.time())})
    assert client.until(ride, state="on_trip")["picked_up_at"] == pytest.approx(tapped_at, abs=0.01)


@pytest.mark.parametrize("name", ["own", "cab1", "cab2", "cab3"])
def test_a_removed_vehicle_is_shown_again_once_it_reports(guarded, name):
    fleet, office, path = Client(guarded, "gateway"), Client(guarded, "dispatcher"), f"/v1/vehicles/{name}"
    for zone in 0, 1, 1, 0:
        fleet.report(name, (WEST, EAST)[zone]), fleet.until(path, zone=zone)
        office.delete(path).raise_for_status()
        assert office.get(path).status_code == 404
