"""The report in a real browser."""

import json
import re
import shutil
from base64 import b64decode
from dataclasses import replace

import numpy as np
import pytest
from msgspec.structs import replace as replace_field
from playwright.sync_api import expect, sync_playwright

from fogfleet import load_settings, make_policy
from fogfleet.adapters.memory import LocalZones
from fogfleet.replay.bound import clairvoyant
from fogfleet.replay.checker.violations import Violation
from fogfleet.replay.compare import Comparison
from fogfleet.replay.report import map_data
from fogfleet.replay.report.comparison_page import comparison_page
from fogfleet.replay.report.recorder import Recorder
from fogfleet.replay.report.replay_page import replay_page
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import Scenario, prepare
from tests.maps import busy_banks
from tests.town import busy_road

pytestmark = pytest.mark.xdist_group("report")

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
CHARTS = ["fleet", "power", "requests", "forecast", "waits", "wait-spread", "duals", "classes", "split"]


@pytest.fixture(scope="module")
def open_page(tmp_path_factory):
    """Opens some HTML offline. Any error, dialog or request fails the module."""
    if not CHROMIUM:
        pytest.skip("needs Chromium or Chrome on the PATH")
    trouble = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-background-networking"])

        def open_page(html):
            path = tmp_path_factory.mktemp("page") / "report.html"
            path.write_text(html, encoding="utf-8")
            page = browser.new_page(offline=True, viewport={"width": 1400, "height": 900})
            page.set_default_timeout(90_000)
            page.on("pageerror", lambda error: trouble.append(error))
            page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
            page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
            page.on("request", lambda request: request.url != path.as_uri() and trouble.append(request.url))
            page.goto(path.as_uri())
            assert trouble == []
            return page

        yield open_page
        browser.close()
    assert trouble == []


@pytest.fixture(scope="module")
def page(open_page, recorded):
    return open_page(replay_page(*recorded))


def traces(page, chart):
    return page.eval_on_selector(f"#{chart} .plot", "plot => Object.fromEntries(plot.data.map(t => [t.name, t.y]))")


def data_of(html):
    return json.loads(re.search(r'<script id="data" type="application/json">(.*?)</script>', html)[1])


def read_model(page):
    return page.eval_on_selector("#map canvas", "canvas => canvas.toDataURL()")


def test_the_headline_and_settings_are_those_of_the_run(page, recorded):
    summary = recorded.result.summary
    expect(page.locator("#headline")).to_contain_text(f"{summary.service_level:.1%}{summary.served} of 260 requests")
    expect(page.locator("#settings .changed", has_text="fleet.vehicles")).to_have_text("fleet.vehicles14")
    expect(page.locator("header")).to_contain_text("Mon 03 Jun 2024 06:00 to 09:")


@pytest.mark.parametrize("chart", CHARTS)
def test_every_chart_is_drawn(page, chart):
    assert page.locator(f"#{chart} .plot :is(.js-line, .js-fill, .bars path)").count() > 0


def test_the_charts_add_up_to_the_summary(page, recorded):
    summary = recorded.result.summary
    requests = {name.lower().replace(" ", "_"): sum(counts[:-1]) for name, counts in traces(page, "requests").items()}
    assert summary.declined
    assert requests == {"served": summary.served} | summary.declined
    assert sum(traces(page, "wait-spread")["Riders"]) == summary.served
    states = [counts for name, counts in traces(page, "fleet").items() if name != "Mean charge"]
    assert set(np.sum(states, axis=0)) == {14}


def column(page, table, heading):
    number = page.locator(f"#{table} thead th").all_inner_texts().index(heading)
    return [
        float(row.locator("th, td").nth(number).inner_text().replace(",", ""))
        for row in page.locator(f"#{table} tbody tr").all()
    ]


def test_the_tables_add_up_to_the_summary_and_the_worst_served_area_comes_first(page, recorded):
    summary = recorded.result.summary
    assert sum(column(page, "vehicle-table", "Rides")) == summary.served
    assert sum(column(page, "vehicle-table", "Km")) == pytest.approx(summary.km_driven, abs=7)
    assert sum(column(page, "station-table", "kWh")) == pytest.approx(summary.energy_charged_kwh, abs=1)
    requests, served = column(page, "area-table", "Requests"), column(page, "area-table", "Served %")
    assert (sum(requests), np.dot(requests, served) / 100) == pytest.approx((260, summary.served), abs=0.2)
    assert served == sorted(served)
    assert page.locator("#areas .plot .point").count() == len(served) > 1


def test_the_baseline_and_the_bound_stand_beside_the_run(open_page, recorded):
    summary, bound = recorded.result.summary, clairvoyant(recorded.result)
    page = open_page(replay_page(*recorded, replace_field(summary, policy="pod", profit=12.0), bound))
    assert column(page, "against", "Profit") == [round(summary.profit), 12, round(bound.profit)]
    expect(page.locator("#against p")).to_contain_text(f"At most {bound.profit - summary.profit:,.0f} is left to gain")


def test_a_station_can_be_chosen_and_keeps_to_its_limit(page):
    page.select_option("#power select", label="Station </script><script>alert(2)</script>")
    power = traces(page, "power")
    assert (power["Site limit"][0], power["Solar available"][0]) == (40 + 30 * 0.05, 30 * 0.05)
    assert 35 < max(power["From the grid"]) <= 40.001


def test_the_slider_moves_the_fleet_and_play_moves_the_slider(page):
    slider, clock = page.get_by_label("Time", exact=True), page.locator("#map output")
    slider.fill("0")
    expect(clock).to_have_text("Mon 03 Jun 06:00")
    at_start = read_model(page)
    slider.fill("90")
    expect(clock).to_have_text("Mon 03 Jun 07:30")
    assert read_model(page) != at_start
    page.get_by_role("button", name="Play").click()
    expect(clock).not_to_have_text("Mon 03 Jun 07:30", timeout=60_000)
    page.get_by_role("button", name="Pause").click()
    assert int(slider.input_value()) > 90


def test_the_map_shows_all_unserved_requests_when_asked(page, recorded):
    before, summary = read_model(page), recorded.result.summary
    page.get_by_label("All unserved").check()
    expect(page.locator("#map .key")).to_contain_text(f"Unserved in all: {summary.requests - summary.served}")
    assert read_model(page) != before


def test_names_from_files_stay_text(page, recorded):
    markup = recorded.notices[0]
    expect(page.locator("h1")).to_have_text(f"Replay of {markup}.csv")
    expect(page.locator("#notices li").first).to_have_text(markup)
    tips = page.eval_on_selector(
        "#map canvas",
        """canvas => {
            const { left, top, width, height } = canvas.getBoundingClientRect(), tips = new Set();
            for (let x = 0; x < width; x += 12) for (let y = 0; y < height; y += 12) {
                canvas.dispatchEvent(new PointerEvent("pointermove", { clientX: left + x, clientY: top + y }));
                tips.add(document.querySelector("#map .tip").textContent.split(": ")[0]);
            }
            return [...tips];
        }""",
    )
    assert set(tips) - {""} == set(recorded.result.scenario.city.stations)
    assert page.locator("img").count() == 0


def test_a_phone_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 390, "height": 800})
    expect(page.locator("#fleet svg").first).to_have_attribute("width", re.compile(r"^3\d\d"), timeout=60_000)
    assert page.locator("main").bounding_box()["width"] <= 390


def test_a_comparison_has_a_row_and_a_bar_for_each_policy(open_page, recorded):
    summary, name = recorded.result.summary, "<a href='x'>mine</a>:policy"
    runs = [replace_field(summary, service_level=share) for share in (0.5, 0.7, 0.9, 0.9)]
    rows = [Comparison("pod", tuple(runs[:2])), Comparison(name, tuple(runs[2:]))]
    page = open_page(comparison_page(recorded.result.scenario, rows))
    expect(page.locator("#policies tbody th")).to_have_text(["pod", name])
    expect(page.locator("#policies tbody td").nth(1)).to_have_text("60.0 ± 14.1")
    for labels, from_the_top in {".ytick": ["pod", name], ".bartext": ["60.0%", "90.0%"]}.items():
        drawn = sorted(page.locator(f"#served {labels}").all(), key=lambda label: label.bounding_box()["y"])
        assert [label.text_content().strip() for label in drawn] == from_the_top


def test_one_unserved_request_and_remote_zones_still_make_a_page(open_page, small_town):
    town = small_town[0]
    empty = replace_field(town.city.settings.fleet, vehicles=1, start_soc=(0.0, 0.0))
    scenario = Scenario(town.city, town.trips.select(slice(1)))
    scenario = scenario.with_settings(replace_field(town.city.settings, fleet=empty))
    recorder = Recorder(scenario)
    result = replay(scenario, observers=[recorder])
    fault = Violation(rule="energy", time=scenario.start, text="v0 made energy")
    result = replace(result, violations=[fault], summary=replace_field(result.summary, violations=1))
    page = open_page(replay_page(result, recorder))
    expect(page.locator("#waits")).to_contain_text("No request was served")
    expect(page.locator("#duals")).to_contain_text("behind a broker")
    expect(page.locator("#headline .alarming")).to_contain_text("Failed")
    expect(page.locator("#violations")).to_contain_text("v0 made energy")


def test_unserved_requests_are_pooled_rather_than_dropped_to_keep_the_page_small(recorded, monkeypatch):
    def marks():
        packed = data_of(replay_page(*recorded))["atlas"]["unserved"]
        return np.frombuffer(b64decode(packed), "<u2").reshape(-1, 4)

    fine, summary = marks(), recorded.result.summary
    monkeypatch.setattr(map_data, "_MOST_UNSERVED_MARKS", len(fine) - 1)
    assert len(marks()) < len(fine)
    assert marks()[:, 3].sum() == fine[:, 3].sum() == summary.requests - summary.served


NOTE_CIRCLES = """() => {
  const { arc, stroke } = CanvasRenderingContext2D.prototype;
  Object.assign(window, { vehicles: [], streets: [] });
  CanvasRenderingContext2D.prototype.arc = function (x, y, radius, ...rest) {
    if (radius === 3) vehicles.push(streets.some(([lines, matrix]) => {
      this.save();
      this.setTransform(matrix);
      this.lineWidth = 3 / matrix.a;
      const onStreet = this.isPointInStroke(lines, x, y);
      this.restore();
      return onStreet;
    }));
    arc.call(this, x, y, radius, ...rest);
  };
  CanvasRenderingContext2D.prototype.stroke = function (...lines) {
    if (lines.length && streets.length < 3) streets.push([lines[0], this.getTransform()]);
    stroke.apply(this, lines);
  };
}"""


def test_on_a_map_the_streets_are_drawn_and_credited_and_vehicles_keep_to_them_while_it_plays(open_page, tmp_path):
    scenario = busy_banks(tmp_path, hours=1, rides=40)
    recorder = Recorder(scenario)
    page = open_page(replay_page(replay(scenario, observers=[recorder]), recorder))
    expect(page.locator("#map")).to_contain_text("© OpenStreetMap contributors")
    page.evaluate(NOTE_CIRCLES)
    page.locator("#map [type=range]").fill("0")
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#map .play")).to_have_text("Play", timeout=90_000)
    on_street = page.evaluate("vehicles")
    assert len(on_street) > 100
    assert all(on_street)


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    """The night on which the clocks go back, with a warm-up, a rate, and a price for each station."""
    folder, random = tmp_path_factory.mktemp("priced"), np.random.default_rng(2)
    start, ends = 1_730_606_400, np.array([40.75, -73.98] * 2) + random.uniform(-0.02, 0.02, (300, 4))
    rows = [",".join(map(str, (start + 60 * row, *ends[row]))) for row in range(300)]
    (folder / "trips.csv").write_text("\n".join(["request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon", *rows]))
    (folder / "stations.csv").write_text("id,lat,lon,evses,kw\ncheap,40.74,-73.99,2,50\ndear,40.76,-73.97,2,50\n")
    rows = [f"{start + 3600 * hour},{name},{price}" for hour in range(24) for name, price in PRICES.items()]
    (folder / "prices.csv").write_text("\n".join(["time,station,price_per_kwh", *rows]))
    files = {"replay.trips": "trips", "stations.file": "stations", "energy.prices": "prices"}
    settings = [f"{key}='{folder}/{name}.csv'" for key, name in files.items()] + ["energy.rate=examples/rate.json"]
    settings += ["timezone=America/New_York", "replay.warmup_min=60", "fleet.vehicles=11", "fleet.battery_kwh=12"]
    scenario = prepare(load_settings(None, settings), lambda text: None)
    recorder = Recorder(scenario, zones := LocalZones(scenario.city, make_policy(scenario.city)))
    return replay(scenario, zones, [recorder]), recorder


PRICES = {"cheap": 0.5, "dear": 0.9}


def test_bills_cards_and_map_agree_with_the_headline(open_page, priced):
    summary, page = priced[0].summary, open_page(html := replay_page(*priced))
    assert sum(column(page, "bill-table", "Energy")) == pytest.approx(summary.energy_cost, abs=1)
    cards = re.findall(
        r"(?:Profit|Energy cost|Demand charges|Wear|Stored energy used)\s*(-?[\d,]+)",
        page.locator("#headline").text_content(),
    )
    assert len(cards) == 5
    assert f"{summary.demand_cost:,.0f}" in cards[2]
    marks = np.frombuffer(b64decode(data_of(html)["atlas"]["unserved"]), "<u2").reshape(-1, 4)
    assert marks[:, 3].sum() == summary.requests - summary.served < np.isnan(priced[0].book.pickup_time).sum()


def test_the_map_keeps_the_charts_clock_when_the_clocks_go_back(priced):
    times = data_of(replay_page(*priced))["atlas"]["times"]
    assert times == sorted(set(times))


def test_a_stations_chart_has_its_own_price_and_follows_the_chooser_after_going_back(open_page, priced):
    page = open_page(replay_page(*priced))
    for name, price in PRICES.items():
        page.locator("#power select").select_option(f"Station {name}")
        assert traces(page, "power")["Price"] == pytest.approx([price] * len(traces(page, "power")["Price"]))
    page.goto("about:blank"), page.go_back()
    shown = {"All stations": 0.7, "Station dear": 0.9}[page.locator("#power select").input_value()]
    page.wait_for_function(
        f"document.querySelector('#power .plot').data?.some(t => t.name == 'Price' && t.y[0] == {shown})"
    )


def test_a_chart_is_saved_as_svg_and_a_printed_table_is_whole(open_page, recorded):
    page = open_page(replay_page(*recorded))
    with page.expect_download() as saved:
        page.locator("#fleet .save").click()
    assert saved.value.suggested_filename == "fleet.svg"
    assert "Mean charge" in saved.value.path().read_text()
    is_cut = "box => box.scrollHeight > box.clientHeight"
    assert page.eval_on_selector("#vehicle-table .scrolls", is_cut)
    page.emulate_media(media="print")
    assert not page.eval_on_selector("#vehicle-table .scrolls", is_cut)


def test_the_report_shows_the_multiplier_and_who_was_priced_out(open_page):
    scenario = busy_road("fares.dynamic=true", "replay.willingness=2", rides=200)
    recorder = Recorder(scenario, zones := LocalZones(scenario.city, make_policy(scenario.city)))
    page = open_page(replay_page(result := replay(scenario, zones, [recorder]), recorder))
    expect(page.locator("#headline")).to_contain_text(f"Priced out{result.summary.priced_out}")
    assert max(filter(None, traces(page, "fares")["Highest"])) == pytest.approx(result.book.multiplier.max())
    expect(page.locator("#areas select")).to_contain_text("Fare above the list")
