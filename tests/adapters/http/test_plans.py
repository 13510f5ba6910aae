"""Plans, stop reports and changes to rides over HTTP. Each test has a place of its own."""

import time

import pytest

from tests.adapters.history.fleet import recorded
from tests.adapters.http.client import Client, refusal, trip

pytestmark = pytest.mark.xdist_group("http plans")


@pytest.fixture(scope="module")
def callers(guarded):
    with Client(guarded, "rides") as app, Client(guarded, "gateway") as fleet, Client(guarded, "dispatcher") as desk:
        yield app, fleet, desk


def test_a_vehicle_reads_its_plan_and_reports_its_stops(guarded, callers):
    app, at = callers[0], {"lat": 0.1, "lon": 0.0}
    with Client(guarded, "vehicle") as vehicle:
        vehicle.report("own", at, plans=True)
        path = f"/v1/rides/{app.book(at, note='blue door').json()['id']}"
        ride = app.until(path, state="assigned", vehicle="own")
        plan = vehicle.until("/v1/vehicles/own", state="to_pickup")["command"]
        pickup, dropoff = (f"/v1/vehicles/own/stops/{stop['id']}" for stop in plan["stops"])
        assert (plan["type"], plan["stops"][0]["note"]) == ("plan", "blue door")
        assert ride["arrival_eta"] <= ride["eta"] < ride["dropoff_eta"]

        now = time.time()
        assert vehicle.put(pickup, json={"state": "arrived", "time": now}).status_code == 204
        app.until(path, arrived_at=now)
        vehicle.put(pickup, json={"state": "done"}).raise_for_status()
        assert vehicle.until("/v1/vehicles/own", state="on_trip")["command"]["stops"][0]["kind"] == "dropoff"
        vehicle.put(dropoff, json={"state": "done"}).raise_for_status()
        app.until(path, state="completed")
        assert refusal(vehicle.put(dropoff, json={"state": "left"}))[0] == 422
        assert refusal(vehicle.put("/v1/vehicles/other/stops/x", json={"state": "done"}))[0] == 403


def test_a_reservation_is_at_risk_until_it_is_changed_and_the_history_follows(callers):
    app, fleet, dispatcher = callers
    at, pickup_at = {"lat": 0.2, "lon": 0.0}, time.time() + 86_400
    fleet.report("van", at, seats=8)
    booked = app.book(at, key="party", passengers=14, pickup_at=pickup_at, note="old").json()
    assert (booked["state"], booked["at_risk"], booked["detail"]) == ("scheduled", True, "no_seats")

    path, farther = f"/v1/rides/{booked['id']}", trip(at) | {"dropoff": {"lat": 0.23, "lon": 0.0}}
    quote = app.post("/v1/quotes", json=farther | {"passengers": 7, "pickup_at": pickup_at}).json()
    changed = app.patch(path, json=farther | {"passengers": 7, "note": None, "quote": quote["quote"]}).json()
    wanted = {"at_risk": False, "passengers": 7, "note": None, "fare": quote["fare"], "dropoff": farther["dropoff"]}
    assert wanted.items() <= changed.items()
    assert wanted.items() <= recorded(dispatcher, booked["id"], passengers=7, at_risk=False).items()
    assert app.book(at, key="party", passengers=14, pickup_at=pickup_at, note="old").json()["passengers"] == 7

    dispatcher.post(f"{path}/assign", json={"vehicle": "van"}).raise_for_status()
    app.until(path, state="scheduled", vehicle="van")
    assert refusal(app.patch(path, json={"pickup_at": 9e9})) == (409, "The pickup would be more than 30 days ahead.")
    app.delete(path).raise_for_status()
    assert refusal(app.patch(path, json={"note": "x"})) == (409, "The ride is cancelled.")
    assert refusal(app.patch("/v1/rides/none", json={}))[0] == 404
