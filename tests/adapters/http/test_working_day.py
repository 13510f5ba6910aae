"""A small company's day in a real browser: a booking by phone, a driver's shift, and a complaint."""

import csv
import signal
import time
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from deploy.local.process import wait_for
from tests.adapters.http.browser import faults, find, sign_in
from tests.adapters.http.client import TOKENS, Client
from tests.adapters.town import EAST, WEST
from tests.maps import Map

pytestmark = pytest.mark.xdist_group("console")

CITY = ZoneInfo("America/Denver")
PHONE = {"geolocation": {"latitude": WEST["lat"], "longitude": WEST["lon"]}, "permissions": ["geolocation"]}


@pytest.fixture
def options(town):
    """The town, with tokens, a depot and a clock that is not the browser's."""
    (town.parent / "tokens").write_text(TOKENS)
    (town.parent / "depots.csv").write_text("id,lat,lon,station\nyard,0.01,0.01,west\n")
    town.write_text(f'timezone = "{CITY.key}"\ndepots.file = "depots.csv"\n{town.read_text()}')
    return "-c", town, "--tokens", town.parent / "tokens"


@pytest.fixture
def api(serve, options, tmp_path):
    return serve(*options, "--state-dir", tmp_path / "state")


@pytest.fixture(params=["embedded", "via a broker, with a zone down"])
def company(request, options):
    if request.param == "embedded":
        return request.getfixturevalue("api")
    url, run, serve = request.getfixturevalue("mosquitto").url, *map(request.getfixturevalue, ["run", "serve"])
    _, east = run(url, "--zone", 0), run(url, "--zone", 1, "--state-dir", options[1].parent / "east")
    api = serve(*options, "--via", url, "--state-dir", options[1].parent / "history")
    Client(api, "gateway").report("own")  # A new vehicle can't join while its home zone is down.
    Client(api, "viewer").until("/v1/vehicles/own", zone=0)
    east.stop()
    Client(api, "viewer").until("/v1/status", stale_zones=[1])
    return api


def fill(page, **fields):
    for name, text in fields.items():
        page.locator(f"#booking [name={name}]").fill(text)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def sign_on(open_page, api):
    phone = open_page(api, "/driver", 375, **PHONE)
    for label, text in ("vehicle's token", "secret-vehicle "), ("Your name", "driver 7"), ("in percent", "93"):
        phone.get_by_label(label).fill(text)
    assert faults(phone) == []
    press(phone, "Sign on")
    Client(api, "viewer").until("/v1/vehicles/own", state="idle", driver="driver 7", soc=0.93)
    return phone


def test_a_phone_booking_is_read_back_in_the_citys_time_and_edited(company, open_console):
    Client(company, "gateway").report("own", features=["wheelchair"])
    page, viewer = open_console(company, "dispatcher", timezone_id="Asia/Tokyo"), Client(company, "viewer")
    when = (datetime.now(CITY) + timedelta(days=2)).replace(hour=7, minute=30, second=0, microsecond=0)
    press(page, "Book a ride")
    fill(page, pickup="0.012, 0.004", dropoff="0.012, 0.004")
    expect(page.locator("output")).to_contain_text("the same place")
    fill(page, dropoff="104.9, 0.03")
    expect(page.locator("output")).to_contain_text("seem to be swapped")
    fill(page, dropoff="0.03, 0.01", dropoff_label="Clinic", reference="Rider 41", note="Ring twice")
    fill(page, day=f"{when:%Y-%m-%d}", time="07:30")
    page.get_by_label("wheelchair").check(), press(page, "Save drop-off"), press(page, "Book a ride")
    expect(page.locator("output")).to_contain_text("The ride takes")
    assert faults(page) == []
    page.get_by_role("button", name="Book", exact=True).dblclick()
    expect(page.locator("#details")).to_contain_text("Ring twice")
    assert all(text in page.questions[0] for text in (f"{when:%A}", "07:30", "to Clinic, for Rider 41"))
    [ride] = viewer.read("/v1/rides")["items"]
    assert (ride["pickup_at"], ride["needs"], ride["dropoff_label"]) == (when.timestamp(), ["wheelchair"], "Clinic")

    press(page, "Edit"), fill(page, time="08:15"), press(page, "Save changes")
    viewer.until(f"/v1/rides/{ride['id']}", pickup_at=when.timestamp() + 2700, note="Ring twice", needs=["wheelchair"])
    page.reload(), press(page, "Book a ride"), fill(page, pickup="clinic", dropoff="0.012, 0.004")
    expect(page.locator("output")).to_contain_text("Now, from Clinic to")


def test_a_driver_works_a_shift_through_a_lost_signal_and_the_ride_is_found_later(company, open_page, open_console):
    phone, app, viewer = sign_on(open_page, company), Client(company, "rides"), Client(company, "viewer")
    ride = app.book(reference="Rider 52", pickup_label="12 Öster Lane <b>").headers["location"]
    expect(phone.locator("#job")).to_contain_text("Pick up Rider 5212 Öster Lane <b>")
    assert f"{WEST['lat']},{WEST['lon']}" in phone.get_by_role("link", name="Navigate").get_attribute("href")
    assert faults(phone) == []
    phone.get_by_role("button", name="Arrived").dblclick()
    wait_for(lambda: viewer.read(ride)["arrived_at"], "the arrival")

    phone.route("**/v1/**", lambda route: route.abort())
    press(phone, "On board"), phone.reload()
    expect(phone.get_by_role("alert")).to_contain_text("No signal")
    expect(phone.get_by_role("button", name="Sign off")).to_be_disabled()
    press(phone, "Done")
    assert viewer.read(ride)["state"] == "assigned"
    phone.unroute("**/v1/**")
    viewer.until(ride, state="completed")
    states = [update["state"] for update in viewer.read(f"{ride}/history")["updates"]]
    assert states[-2:] == ["on_trip", "completed"]
    assert states.count("completed") == 1

    called_off = app.book(reference="Rider 50").headers["location"]
    expect(phone.locator("#job")).to_contain_text("Pick up Rider 50")
    app.delete(called_off).raise_for_status()
    expect(phone.locator("#job")).to_contain_text("The pickup for Rider 50 is called off.")
    absent = app.book(reference="Rider 53").headers["location"]
    expect(phone.locator("#job")).to_contain_text("Pick up Rider 53")
    press(phone, "Arrived"), press(phone, "No-show")
    assert viewer.until(absent, state="cancelled")["detail"] == "no_show"
    press(phone, "Sign off")
    viewer.until("/v1/vehicles/own", state="offline")

    wait_for(lambda: len(viewer.read("/v1/history/rides?state=cancelled")["items"]) == 2, "the history")
    page = open_console(company, "viewer")
    find(page, "öSTER la")
    expect(page.locator("#history tbody tr")).to_have_count(1)
    expect(page.locator("#today")).to_contain_text("1 ride,")
    page.locator("#history tbody").get_by_role("button").click()
    expect(page.locator("#details")).to_contain_text("On board, own")
    assert faults(page) == []
    with page.expect_download() as download:
        press(page, "Export these days' rides")
    with download.value.path().open() as file:
        assert [row["reference"] for row in csv.DictReader(file)] == ["Rider 52", "Rider 50", "Rider 53"]


def test_streets_and_crossings_are_found_on_the_map(serve, open_console, tmp_path):
    roads = Map()
    roads.way((0, 1), (1, 1), (2, 1), name="Rue de l'Église"), roads.way((1, 0), (1, 1), (1, 2), name="Oak Avenue")
    page = open_console(serve("--set", roads.save(tmp_path), "--state-dir", tmp_path / "state"))
    press(page, "Book a ride"), fill(page, pickup="eglise and oak")
    expect(page.locator("#places option")).to_have_attribute("value", "Oak Avenue & Rue de l'Église")
    fill(page, pickup="Oak Avenue & Rue de l'Église", dropoff="0.017, 0.009")
    expect(page.locator("output")).to_contain_text("Now, from Oak Avenue & Rue de l'Église to")


@pytest.mark.parametrize("width", [1300, 375])
def test_the_timeline_and_the_depot_show_who_will_be_ready(api, open_console, width):
    fleet, office, now = Client(api, "gateway"), Client(api, "dispatcher"), time.time()
    shift = {"vehicle": "cab1", "driver": "driver 1", "start": now + 6 * 3600, "end": now + 14 * 3600, "break_min": 30}
    office.put("/v1/shifts/early", json=shift).raise_for_status()
    yard = {"lat": 0.01, "lon": 0.01, "state": "offline", "station": "west", "soc": 0.2}
    fleet.report("cab1", yard, evse=0), fleet.report("cab2", yard, evse=1, ready_by=now + 600)
    page = open_console(api, "viewer", width)
    press(page, "Timeline")
    for kind in "Shift driver 1", "Break window", "Charging west":
        expect(page.locator(".lane", has_text="cab1").get_by_role("img", name=kind).first).to_be_attached()
    assert faults(page) == []
    press(page, "Depot")
    expect(page.locator("#depot tbody tr")).to_contain_text(["Not ready: only", "Ready at"])
    assert faults(page) == []


def test_a_dispatcher_runs_stations_and_vehicles_without_a_restart(api, open_console):
    fleet, viewer = Client(api, "gateway"), Client(api, "viewer")
    fleet.report("cab1", WEST | {"lat": 0.05})
    page = open_console(api, "dispatcher")
    details = find(page, "west")
    for title, label, value, action, shown in [
        ("Report a charger", "EVSE", "1", "It is broken", "1 of 2 work"),
        ("Change the price", "Price a kWh", "0.77", "Set the price", "0.77 a kWh"),
        ("Limit the grid power", "Most kW", "33", "Set the limit", "Grid limit33 kW"),
    ]:
        details.get_by_text(title).click(), details.get_by_label(label).fill(value), press(page, action)
        expect(details).to_contain_text(shown)
    assert faults(page) == []
    find(page, "cab1").get_by_label("Reason").fill("flat tyre")
    press(page, "Send to the depot")
    expect(details).to_contain_text("night shift: flat tyre")
    assert viewer.read("/v1/vehicles/cab1")["command"]["at"] == {"lat": 0.01, "lon": 0.01}
    press(page, "Remove")
    expect(details).to_contain_text("It is no longer known")


def test_a_new_sign_in_takes_the_new_role_and_a_revoked_token_hides_the_data(api, options, open_console):
    Client(api, "gateway").report("cab1")
    page = open_console(api, "viewer")
    press(page, "Sign out"), sign_in(page, " secret-dispatcher ")
    expect(page.locator("#caller")).to_have_text("night shift (dispatcher)")
    expect(page.get_by_role("button", name="Book a ride")).to_be_visible()
    expect(page.locator("#figures")).to_contain_text("vehicles")
    expect(find(page, "cab1")).to_contain_text("Last heard")
    options[-1].write_text("viewer secret-viewer\n"), api.send(signal.SIGHUP)
    expect(page.get_by_role("dialog")).to_contain_text("The token is not known")
    assert "cab1" not in page.content()
    assert faults(page) == []


def test_attention_has_the_newest_declines_and_a_vehicle_that_went_offline_with_a_rider(api, open_console):
    fleet, app = Client(api, "gateway"), Client(api, "rides")
    fleet.report("cab1"), app.until(app.book().headers["location"], state="assigned")
    command = fleet.read("/v1/vehicles/cab1")["command"]["id"]
    fleet.report("cab1", state="on_trip", command=command), fleet.report("cab1", state="offline", command=command)
    declined = [app.book(EAST | {"lat": 0.3}).headers["location"] for _ in range(75)]
    newest = max((app.until(ride, state="declined") for ride in declined), key=lambda ride: ride["time"])
    page = open_console(api, "viewer")
    expect(page.locator("#list li").first).to_contain_text("with a rider")
    expect(page.locator("#list")).to_contain_text(newest["id"])


def test_at_phone_width_a_dead_server_is_plain_to_see_and_selected_text_stays(api, open_console):
    Client(api, "gateway").report("cab1")
    page = open_console(api, "viewer", 375)
    details = find(page, "cab1")
    details.get_by_text("4 seats").select_text()
    heard = details.get_by_text("ago, in zone")
    api.kill()
    expect(page.get_by_role("alert")).to_be_in_viewport()
    expect(heard).not_to_have_text(heard.inner_text())
    assert page.evaluate("getSelection().toString()") == "4 seats"
    find(page, "elsewhere")
    expect(page.get_by_role("status").first).to_contain_text("The search failed. The server does not answer.")


def test_two_riders_share_a_vehicle_and_neither_sees_the_others_stop(serve, options, tmp_path, open_page, open_console):
    api = serve(*options, "--set", "pooling.enabled=true", "--state-dir", tmp_path / "state")
    phone, app, viewer = sign_on(open_page, api), Client(api, "rides"), Client(api, "viewer")
    ends = {"pickup": WEST | {"lat": WEST["lat"] + 0.005}, "dropoff": WEST | {"lat": WEST["lat"] + 0.04}}
    quote = app.post("/v1/quotes", json=ends | {"shared": True}).json()
    assert quote["fare"] == quote["shared_fare"] == pytest.approx(0.75 * quote["private_fare"], abs=0.01)
    assert quote["latest_arrival"] == pytest.approx(time.time() + 600 + 1.4 * quote["trip_s"] + 120, abs=30)
    assert app.post("/v1/rides", json=ends | {"quote": quote["quote"]}).status_code == 409
    first = app.post("/v1/rides", json=ends | {"quote": quote["quote"], "shared": True, "reference": "Rider 1"})
    expect(phone.locator("#job")).to_contain_text("Pick up Rider 1", timeout=30_000)

    page = open_console(api, "dispatcher")
    press(page, "Book a ride")
    fill(
        page,
        pickup=f"{WEST['lat'] + 0.01}, {WEST['lon']}",
        dropoff=f"{WEST['lat'] + 0.03}, {WEST['lon']}",
        reference="Rider 2",
    )
    page.get_by_label("accepts sharing").check()
    expect(page.locator("output")).to_contain_text("Shared, it costs")
    assert faults(page) == []
    press(page, "Book")
    expect(phone.locator("#job")).to_contain_text("Then: Pick up Rider 2Then: Drop off Rider 2", timeout=30_000)
    second = f"/v1/rides/{viewer.read('/v1/vehicles/own')['command']['stops'][1]['request']}"
    assert (viewer.read(second)["vehicle_at"], app.read(second)["vehicle_at"]) == (pytest.approx(WEST, abs=0.01), None)
    assert "Rider 1" not in app.get(second).text

    for step in "Arrived", "On board", "Arrived", "On board":
        press(phone, step)
    find(page, "own")
    expect(page.locator("#details")).to_contain_text("2 shared rides, 2 people")
    press(phone, "Done"), press(phone, "Done")
    assert viewer.until(first.headers["location"], state="completed")["fare"] == quote["fare"]
    wait_for(
        lambda: [ride["shared"] for ride in viewer.read("/v1/history/rides")["items"]] == [True, True], "the history"
    )


def test_a_dispatcher_sees_the_live_fares_and_freezes_them(serve, options, tmp_path, open_console):
    settings = (
        *options,
        "--set",
        "fares.dynamic=true",
        "--set",
        "fares.multiplier=1.1",
        "--state-dir",
        tmp_path / "state",
    )
    api = serve(*settings)
    app, dispatcher = Client(api, "rides"), Client(api, "dispatcher")
    trips = [{"pickup": end, "dropoff": end | {"lat": end["lat"] + 0.04}} for end in (WEST, EAST)]
    quotes = [app.post("/v1/quotes", json=trip).json() for trip in trips * 2]
    assert all(sum(quote["fare_parts"].values()) == pytest.approx(quote["fare"]) for quote in quotes)
    assert app.put("/v1/fares", json={"frozen": True}).status_code == 403

    assert dispatcher.put("/v1/fares", json={"frozen": True, "multiplier": 0.5}).json()["frozen_by"]
    assert [app.post("/v1/quotes", json=trip).json()["multiplier"] for trip in trips] == [0.5, 0.5]
    booked = app.post("/v1/rides", json=trips[0] | {"quote": quotes[0]["quote"]}).json()
    assert booked["fare"] == quotes[0]["fare"]
    assert [zone["quotes"] for zone in dispatcher.read("/v1/fares")["zones"]] == [1, 1]

    page = open_console(api, "dispatcher")
    press(page, "Fares")
    expect(page.locator("#fares")).to_contain_text("Frozen by")
    expect(page.locator("#fares tbody").last.locator("tr").first.locator("td")).to_have_count(4)
    assert faults(page) == []
    press(page, "Let fares move again")
    expect(page.locator("#fares")).not_to_contain_text("Frozen by")
    assert app.post("/v1/quotes", json=trips[0]).json()["multiplier"] >= 1.1
