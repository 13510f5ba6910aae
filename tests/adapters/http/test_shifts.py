"""Shifts, alerts and parked vehicles over HTTP."""

import time

import pytest

from tests.adapters.http.client import Client, refusal

pytestmark = pytest.mark.xdist_group("http shifts")


def test_a_dispatcher_adds_changes_and_cancels_a_shift(guarded):
    with Client(guarded, "gateway") as fleet, Client(guarded, "dispatcher") as desk:
        fleet.report("cab", {"lat": 0.1, "lon": 0.2}, driver="d1")
        now = time.time()
        later = {"vehicle": "cab", "driver": "d1", "start": now + 3600, "end": now + 9000, "break_min": 20}
        assert refusal(fleet.put("/v1/shifts/late", json=later))[0] == 403
        assert desk.put("/v1/shifts/late", json=later).json()["shift"] == "late"
        assert desk.until("/v1/vehicles/cab", duty="off_duty", driver="d1")["shift"]["break_min"] == 20
        clash = refusal(desk.put("/v1/shifts/other", json=later))
        assert clash == (409, "Vehicle cab has the shift 'late' at that time.")

        desk.put("/v1/shifts/late", json=later | {"start": now}).raise_for_status()
        desk.until("/v1/vehicles/cab", duty="working")
        assert desk.delete("/v1/shifts/late").status_code == 204
        assert desk.until("/v1/vehicles/cab", duty="returning")["command"]["ends_shift"]
        assert refusal(desk.delete("/v1/shifts/unknown")) == (404, "There is no shift 'unknown'.")


def test_a_parked_vehicle_shows_its_schedule_and_one_that_will_not_be_ready_is_listed(guarded):
    with Client(guarded, "gateway") as fleet, Client(guarded, "viewer") as viewer:
        ready_by = round(time.time()) + 600
        fleet.report(
            "parked", {"lat": 0.01, "lon": 0.01}, soc=0.1, state="offline", station="west", evse=1, ready_by=ready_by
        )
        command = viewer.until("/v1/vehicles/parked", ready_by=ready_by, station="west")["command"]
        assert (command["evse"], command["power"][-1]["end"]) == (1, ready_by)
        assert [(alert["kind"], alert["vehicle"]) for alert in viewer.read("/v1/alerts")["items"]] == [
            ("not_ready", "parked")
        ]
