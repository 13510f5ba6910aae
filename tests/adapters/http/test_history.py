"""The history of one `serve` process on SQLite. Each test has a place of its own, too far off to share a vehicle."""

import time
from datetime import UTC, datetime

import pytest

from deploy.local.process import wait_for
from fogfleet.errors import InputError
from tests.adapters.history.fleet import details, drive, events_since, export, files_holding, listed, recorded
from tests.adapters.http.client import Client, refusal, trip
from tests.adapters.town import EAST, WEST

pytestmark = pytest.mark.xdist_group("http history")


@pytest.fixture(scope="module")
def callers(guarded):
    with Client(guarded, "rides") as app, Client(guarded, "gateway") as fleet, Client(guarded, "dispatcher") as desk:
        yield app, fleet, desk
    assert [word for word in ("Quillon", "Zyxwort", "Marrowby") if word in guarded.output()] == []


@pytest.fixture(scope="module")
def state_dir(guarded):
    return guarded.log.parent / "state"


@pytest.fixture(scope="module")
def finished(callers):
    """A completed ride, and its driver's command."""
    app, fleet, dispatcher = callers
    ride, command = drive(app, fleet, "cab", {"lat": 0.1, "lon": 0.0}, **details("Quillon"))
    recorded(dispatcher, ride["id"], state="completed")
    return ride, command


def later():
    return time.time() + 3 * 86_400


def test_a_rides_details_reach_its_driver_and_it_ends_with_fare_km_and_times(finished):
    ride, command = finished
    assert details("Quillon").items() <= command.items()
    assert details("Quillon").items() <= ride.items()
    assert ride["km"] == pytest.approx(1.112 * 1.3, abs=0.01)
    assert ride["fare"] == pytest.approx(2.55 + 1.5 * 1.445 + 0.35 * 1.445 * 3, abs=0.02)
    assert ride["requested_at"] < ride["picked_up_at"] < ride["dropped_off_at"]
    assert ride["booked_by"] == "rides of line 2"


@pytest.mark.parametrize("text", ["quillon-17", "CAFE quill", "3 Quillon Strasse", "17"])
def test_a_search_finds_the_ride_as_the_zones_had_it(callers, finished, text):
    assert finished[0] in listed(callers[2], q=text)


@pytest.mark.parametrize("text", ["Quillonx", "Ring twice", "%", '"', "\0"])
def test_a_search_finds_neither_notes_nor_other_text(callers, finished, text):
    assert listed(callers[2], q=text) == []


def test_a_ride_is_listed_by_period_and_vehicle_and_counts_in_the_totals(callers, finished):
    dispatcher, (ride, _) = callers[2], finished
    at = ride["requested_at"]
    assert listed(dispatcher, vehicle="cab", state="completed", **{"from": at, "to": at + 1}) == [ride]
    assert listed(dispatcher, vehicle="cab", to=at) == listed(dispatcher, vehicle="cab", state="declined") == []
    [total] = [total for total in dispatcher.read("/v1/history/totals")["items"] if total["vehicle"] == "cab"]
    assert (total["day"], total["rides"]) == (datetime.fromtimestamp(at, UTC).date().isoformat(), 1)
    assert (total["km"], total["revenue"]) == (round(ride["km"], 2), ride["fare"])
    assert refusal(dispatcher.get("/v1/history/totals", params={"from": at - 40 * 86_400}))[0] == 409


def test_a_filter_that_a_form_leaves_empty_filters_nothing(callers, finished):
    dispatcher, empty = callers[2], {"from": "", "to": ""}
    assert finished[0] in listed(dispatcher, vehicle="", state="", q="", **empty)
    assert dispatcher.get("/v1/history/totals", params=empty).status_code == 200
    assert refusal(dispatcher.get("/v1/history/rides?unknown="))[0] == 422


def test_the_history_is_listed_in_pages_with_the_newest_first(callers):
    app, _, dispatcher = callers
    start = later() + 86_400
    names = [app.book(pickup_at=start + n, reference="paged").json()["id"] for n in range(5)]
    recorded(dispatcher, names[-1], state="scheduled")
    for query in {"from": start}, {"q": "paged"}:
        pages = [{"items": [], "next": ""}]
        while pages[-1]["next"] is not None:
            pages.append(
                dispatcher.get("/v1/history/rides", params=query | {"limit": 2, "after": pages[-1]["next"]}).json()
            )
        assert [[ride["id"] for ride in page["items"]] for page in pages[1:]] == [
            names[4:2:-1],
            names[2:0:-1],
            names[:1],
        ]
    assert refusal(dispatcher.get("/v1/history/rides?after=x"))[0] == 422


def test_a_vehicle_sees_the_details_of_its_own_ride_only_while_it_has_the_ride(guarded, callers, finished):
    app, fleet, _ = callers
    at, other = {"lat": 0.2, "lon": 0.0}, finished[0]["id"]
    with Client(guarded, "vehicle") as own:
        ride, command = drive(app, own, "own", at, **details("Marrowby"))
        assert command["note"] == ride["note"]
        assert "Marrowby" not in str(own.until("/v1/vehicles/own", command=None))
        closed = "vehicles/cab", f"rides/{other}", f"rides/{other}/history", "history/rides", "history/totals", "events"
        assert {own.get(f"/v1/{path}").status_code for path in closed} == {403}
        assert own.delete(f"/v1/rides/{other}/details").status_code == 403
    assert (app.get("/v1/history/rides").status_code, fleet.get("/v1/history/rides").status_code) == (403, 403)


def test_the_command_exports_rides_overrides_and_charging_with_who_did_each(callers, finished, state_dir, tmp_path):
    app, fleet, dispatcher = callers
    cancelled = app.book(pickup_at=later()).json()["id"]
    dispatcher.delete(f"/v1/rides/{cancelled}").raise_for_status()
    station = {"lat": 0.01, "lon": 0.19}
    fleet.report("thirsty", station, soc=0.8, battery_kwh=50)
    fleet.until("/v1/vehicles/thirsty", zone=1)
    dispatcher.post("/v1/vehicles/thirsty/charge", json={"target_soc": 1}).raise_for_status()
    command = fleet.until("/v1/vehicles/thirsty", station="east")["command"]["id"]
    for soc, state in (0.8, "charging"), (0.85, "charging"), (0.9, "offline"):
        fleet.report("thirsty", station, soc=soc, state=state, command=command, station="east")
    fleet.until("/v1/vehicles/thirsty", state="offline")

    def exported(what, *options):
        return export(what, tmp_path / f"{what}.csv", "--state-dir", state_dir, *options)

    rides = {ride["id"]: ride for ride in exported("rides")}
    assert details("Quillon").items() <= rides[finished[0]["id"]].items()
    assert float(rides[finished[0]["id"]]["fare"]) == finished[0]["fare"]
    assert (rides[cancelled]["cancelled_by"], rides[cancelled]["fare"]) == ("night shift", "")
    assert dispatcher.read(f"/v1/rides/{cancelled}/history")["cancelled_by"] == "night shift"
    actions = [
        (row["action"], row["by"]) for row in exported("overrides") if cancelled in row.values() or row["vehicle"]
    ]
    assert actions == [("cancel", "night shift"), ("charge", "night shift")]
    [session] = exported("charges")
    assert (session["station"], session["kwh"], session["ordered_by"]) == ("east", "5.0", "night shift")
    totals = {total["vehicle"]: total for total in dispatcher.read("/v1/history/totals")["items"]}
    assert totals["thirsty"]["charged_kwh"] == 5
    assert totals["thirsty"]["energy_cost"] == round(float(session["cost"]), 2) > 0
    assert {row["vehicle"]: float(row["revenue"]) for row in exported("totals")}["cab"] == finished[0]["fare"]
    assert exported("rides", "--to", "2020-01-01") == []
    with pytest.raises(InputError, match="--to must be later than --from"):
        exported("rides", "--from", "2020-01-01", "--to", "2020-01-01")
    with pytest.raises(InputError, match="There is no history at"):
        export("rides", tmp_path / "none.csv", "--state-dir", tmp_path / "elsewhere")


def test_a_quote_binds_its_fare_for_its_own_trip_only(callers):
    app = callers[0]
    when = {"pickup_at": later()}
    quoted = app.post("/v1/quotes", json=trip() | when | details("Quillon")).json()
    assert app.book(quote=quoted["quote"], fare=1, **when).json()["fare"] == quoted["fare"]
    assert app.book(fare=1, **when).json()["fare"] == 1
    zone, fare, expires, signature = quoted["quote"].split("~")
    changed = [(zone, "0.01", expires), (zone, fare, f"9{expires}"), ("1", fare, expires), ("7", "nan", "é")]
    refused = [app.book(quote="~".join([*parts, signature]), **when) for parts in changed]
    refused += [app.book(EAST, quote=quoted["quote"], **when), app.book(quote=quoted["quote"], passengers=2, **when)]
    assert set(map(refusal, refused)) == {(409, "The quote is not one for this trip. Ask for another.")}


def test_erased_details_are_gone_from_the_api_and_from_every_file(callers, finished, state_dir):
    app, fleet, dispatcher = callers
    waiting = app.book(pickup_at=later()).json()["id"]
    assert refusal(app.delete(f"/v1/rides/{waiting}/details"))[0] == 409
    assert refusal(app.delete("/v1/rides/unknown/details"))[0] == 404
    at = {"lat": 0.312345, "lon": 0.095}
    ride, _ = drive(app, fleet, "discreet", at, dropoff=at | {"lon": 0.11}, **details("Zyxwort"))
    recorded(dispatcher, ride["id"], state="completed", **details("Zyxwort"))
    assert {name.partition(".")[0] for name in files_holding(state_dir, "Zyxwort")} >= {"history", "zone-0"}

    assert app.delete(f"/v1/rides/{ride['id']}/details").status_code == 202
    blank = dict.fromkeys(details(""))
    kept = recorded(dispatcher, ride["id"], **blank)
    assert (kept["fare"], kept["pickup"]["lat"], listed(dispatcher, q="Zyxwort")) == (ride["fare"], 0.31, [])
    assert blank.items() <= app.read(f"/v1/rides/{ride['id']}").items()
    wait_for(lambda: not files_holding(state_dir, "Zyxwort"), "the files to lose the details", 30)
    assert listed(dispatcher, q="Quillon-17") == [finished[0]]


def test_a_stream_resumes_after_its_last_event_and_reports_a_gap(callers):
    app, _, dispatcher = callers
    [(start, _)] = events_since(dispatcher)
    names = [app.book(at, pickup_at=later()).json()["id"] for at in (WEST, EAST, WEST)]
    missed = [event for event in events_since(dispatcher, start) if event[1].get("request") in names]
    assert [update["request"] for _, update in missed] == names
    rest = [update.get("request") for _, update in events_since(dispatcher, missed[0][0])]
    assert [name for name in rest if name in names] == names[1:]
    assert [data["type"] for _, data in events_since(dispatcher, "nonsense")] == ["gap", "status"]
    assert events_since(dispatcher, "999999.999999")[0][1]["type"] == "gap"


def test_rides_timelines_quotes_and_the_stream_outlast_a_kill(guarded, callers, finished):
    app, _, dispatcher = callers
    when, name = {"pickup_at": later()}, finished[0]["id"]
    timeline = dispatcher.read(f"/v1/rides/{name}/history")
    assert [update["state"] for update in timeline["updates"]][-3:] == ["assigned", "on_trip", "completed"]
    quoted = app.post("/v1/quotes", json=trip() | when).json()
    [(start, _)] = events_since(dispatcher)
    before = app.book(EAST, **when).json()["id"]
    guarded.kill()
    guarded.start().wait_until_ready()
    after = app.book(quote=quoted["quote"], **when).json()
    assert after["fare"] == quoted["fare"]
    assert (dispatcher.read(f"/v1/rides/{name}"), dispatcher.read(f"/v1/rides/{name}/history")) == (
        finished[0],
        timeline,
    )
    missed = [data.get("request", data["type"]) for _, data in events_since(dispatcher, start)]
    assert [each for each in missed if each in (before, after["id"], "gap")] == [before, after["id"]]
