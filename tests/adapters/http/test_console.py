"""The console in a real browser."""

import signal

import pytest
from playwright.sync_api import expect

from deploy.local.process import free_port
from tests.adapters.http.browser import PATIENCE_MS, find
from tests.adapters.http.client import Client
from tests.adapters.town import EAST, WEST

pytestmark = pytest.mark.xdist_group("console")

MARKUP = "<img src=x onerror=alert(1)>&amp;"


def test_a_dispatcher_books_follows_and_reassigns_a_ride_by_keyboard(guarded, open_console):
    fleet = Client(guarded, "gateway")
    fleet.report("near")
    fleet.report(MARKUP, WEST | {"lat": 0.02})
    page = open_console(guarded, "dispatcher")
    page.get_by_role("button", name="Book a ride").press("Enter")
    page.keyboard.type(f"{WEST['lat']}, {WEST['lon']}")
    page.keyboard.press("Tab")
    page.keyboard.type("0.03, 0.01")
    expect(page.locator("output")).to_contain_text("The ride takes 8 min")
    page.keyboard.press("Enter")
    details = page.locator("#details")
    expect(details).to_contain_text("Vehicle on its way, near")

    details.get_by_role("listitem").filter(has_text=MARKUP).get_by_role("button", name="Assign").press("Enter")
    expect(details).to_contain_text(f"Vehicle on its way, {MARKUP}")
    command = fleet.read("/v1/vehicles/" + MARKUP)["command"]
    fleet.report(MARKUP, state="on_trip", command=command["id"])
    expect(details.locator("dl")).to_contain_text("On board")
    details.locator("dl").get_by_role("button", name=MARKUP).press("Enter")
    expect(details).to_contain_text("Ordered by night shift")
    page.get_by_role("button", name="Overrides").press("Enter")
    expect(page.locator("#list")).to_contain_text(f"night shift gave {command['request']} to {MARKUP}")
    assert page.locator("aside img").count() == 0


def test_at_phone_width_a_decline_is_explained_and_a_vehicle_is_held_and_charged(guarded, open_console):
    fleet, app = Client(guarded, "gateway"), Client(guarded, "rides")
    fleet.report("lone", EAST, soc=0.85)
    fleet.until("/v1/vehicles/lone", zone=1)
    page = open_console(guarded, "dispatcher", width=375)
    details = find(page, "lone")
    details.get_by_role("button", name="Hold").click()
    expect(page.locator("#list")).to_contain_text("Held by night shift")
    declined = app.book(EAST | {"lat": 0.3}).json()["id"]
    page.locator("#list").get_by_role("button", name=declined).click()
    expect(details.get_by_role("listitem").filter(has_text="lone")).to_contain_text("is held by night shift")
    find(page, "lone").get_by_role("button", name="Send to charge").click()
    expect(details).to_contain_text("Charge to 90% at east")
    later = app.book(pickup_at=fleet.read("/v1/vehicles/lone")["reported_at"] + 9000).json()["id"]
    find(page, later).get_by_role("button", name="Cancel the ride").click()
    expect(details.locator("dl")).to_contain_text("Cancelled")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_viewer_can_only_look_and_is_told_when_the_data_is_stale(guarded, open_console):
    Client(guarded, "gateway").report("seen", WEST | {"lat": 0.05})
    page = open_console(guarded, "viewer")
    expect(find(page, "seen")).to_contain_text("Last heard")
    assert [page.get_by_role("button", name=name).count() for name in ("Hold", "Book a ride")] == [0, 0]
    expect(page.locator("#shadow")).to_be_hidden()
    guarded.send(signal.SIGSTOP)
    try:
        expect(page.get_by_role("alert")).to_contain_text("Stale: The server does not answer. What you see is")
    finally:
        guarded.send(signal.SIGCONT)
    expect(page.locator("#stale")).to_be_hidden()


def test_the_demos_fleet_serves_a_ride_that_is_booked_on_the_map_and_no_other_page_can_act(serve, open_console):
    api = serve("--demo", "--speed", 40, "--set", "replay.world=exact")
    page = open_console(api)
    page.get_by_role("button", name="Book a ride").click()
    for x in 440, 460:
        page.mouse.click(x, 480)
    page.locator("#booking").get_by_role("button", name="Book").click()
    expect(page.locator("#details dl")).to_contain_text("Completed", timeout=2 * PATIENCE_MS)

    other = page.context.browser.new_page()
    other.goto(f"http://localhost:{api.port}/healthz")
    other.evaluate("url => fetch(url, {method: 'POST', mode: 'no-cors'})", f"{api.url}/v1/vehicles/v1/hold")
    other.close()
    assert api.metric("http_requests_total", route="POST /v1/vehicles/{id}/hold", status="403") == 1
    assert Client(api).read("/v1/vehicles/v1")["held_by"] is None


def test_zones_in_shadow_mode_are_labelled(serve, open_console, town):
    api = serve("-c", town, "--state-dir", town.parent / "state", "--shadow")
    expect(open_console(api).locator("#shadow")).to_contain_text("Shadow mode: fogfleet records its decisions")
    assert Client(api).read("/v1/status")["shadow_zones"] == [0, 1]


def test_a_charger_that_is_not_under_control_is_listed_with_its_cause(serve, open_console, tmp_path):
    (tmp_path / "stations.csv").write_text("id,lat,lon,evses,kw,ocpp\ndepot,0.01,0.01,1,50,CP1:2\n")
    options = "--set", f"stations.file='{tmp_path}/stations.csv'", "--state-dir", tmp_path, "--ocpp", free_port()
    page = open_console(serve(*options))
    page.get_by_text("Charger CP1 is not under control: it is not connected").click()
    expect(page.locator("#details")).to_contain_text("CP1:2it is not connected")
