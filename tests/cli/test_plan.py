import csv
import json
import subprocess
import sys
from datetime import timedelta
from pathlib import Path
from random import Random

import pytest

from fogfleet.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples" / "planning"
REFERENCE = Path(__file__).parents[1] / "planning" / "reference"
PAPER_PRICES = "--uniform", 0.8, 3, "--levels", 9


@pytest.fixture
def plan(monkeypatch, capsys, tmp_path):
    """Runs `fogfleet plan` in a folder that holds two hours of trips, and returns what it printed."""
    random, rows = Random(1), ["request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon"]
    for minute in range(600, 720, 4):
        ends = [f"{centre + random.uniform(-0.02, 0.02):.5f}" for centre in (48.85, 2.35, 48.85, 2.35)]
        rows.append(",".join([f"2024-05-06 {timedelta(minutes=minute, seconds=7)}", *ends]))
    (tmp_path / "trips.csv").write_text("\n".join(rows))
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["fogfleet", "plan", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed

    return run


def drawn(page):
    """The traces of each chart on a page."""
    data = Path(page).read_text(encoding="utf-8").split('type="application/json">')[1].split("</script>")[0]
    return [chart["views"][0] for chart in json.loads(data)["charts"].values()]


@pytest.mark.parametrize(
    ("arguments", "key", "value", "words"),
    [
        (("classes", REFERENCE / "classes.toml"), "response_rate", 0.125, "waits 8 min"),
        (("prices", REFERENCE / "prices.toml"), "fares", [20.3048, 22.0320, 20.9144], "303.93 a period"),
        (("design", "-c", REFERENCE / "design.toml"), "bound", 181.105, "181.11 a day; proven optimal"),
        (("thresholds", *PAPER_PRICES, "--site-price", 0.6), "average_price", 1.130393, "Best battery       8 units"),
    ],
)
def test_a_papers_problem_is_answered_in_words_json_and_charts(plan, arguments, key, value, words):
    assert json.loads(plan(*arguments, "--json").out)[key] == pytest.approx(value, abs=1e-3)
    assert words in plan(*arguments, "--out", "out").out
    assert json.loads(Path("out/plan.json").read_text())[key] == pytest.approx(value, abs=1e-3)
    assert len(drawn("out/plan.html")[0][0]["y"]) >= 3


def test_size_from_trips(plan):
    options = "--policy", "pod", "--ports", 5, "--seeds", 2, "--processes", 1, "--out", "size.html"
    answer = json.loads(plan("size", "trips.csv", "--service", 0.8, *options, "--json").out)
    assert (answer["policy"], answer["ports"], answer["service"]) == ("pod", 5, 0.8)
    assert answer["lower_bound"]["vehicles"] <= min(answer["fluid"]["vehicles"], answer["replay"]["vehicles"])
    assert drawn("size.html")[0][0]["y"] == [100 * trial["service"] for trial in answer["replay"]["trials"]]
    assert (answer["recommended"]["ports"], answer["recommended"]["world"]) == (5, "rough")
    assert answer["recommended"]["service_level"] >= 0.8


def test_settings_go_over_those_of_the_square(plan):
    text = plan("size", "--square", 0.1, "--ports", 16, "--seeds", 1, "--set", "fleet.battery_kwh=60").out
    assert "90% of requests under pod-synthetic" in text
    assert "vehicles of 60 kWh, and 16 ports" in text


@pytest.mark.parametrize(("command", "key"), [("classes", "response_rate"), ("prices", "fares")])
def test_a_model_measured_in_trips_is_saved_and_gives_the_same_answer(plan, command, key):
    options = ("--regions", 3, "--levels", 4) if command == "prices" else ()
    first = json.loads(plan(command, "trips.csv", *options, "--json", "--out", "out").out)
    assert json.loads(plan(command, "out/model.toml", "--json").out)[key] == first[key]


def test_a_design_lists_its_rides(plan):
    answer = json.loads(plan("design", "trips.csv", "--requests", 6, "--subsets", 2, "--json", "--out", "out").out)
    rows = list(csv.DictReader(Path("out/assignments.csv").read_text().splitlines()))
    log = list(csv.DictReader(Path("trips.csv").read_text().splitlines()))
    assert [int(row["request"]) for row in rows] == [row for each in answer["vehicles"] for row in each["requests"]]
    assert len(rows) == answer["served"] > 0
    assert all(float(row["pickup_lat"]) == float(log[int(row["request"])]["pickup_lat"]) for row in rows)


def test_thresholds_from_a_price_file_with_costs_from_trips(plan):
    prices = [0.05, 0.3, -0.02, 0.92, 0.1, 0.05, 0.12, 0.08]
    Path("prices.csv").write_text("time,price\n" + "".join(f"2024-05-06 0{h}:00,{p}\n" for h, p in enumerate(prices)))
    answer = json.loads(plan("thresholds", "--prices", "prices.csv", "--levels", 4, "--json").out)
    assert answer["thresholds"] == pytest.approx([0.2, 0.0975, 0.06875, 0.05296875])
    measured = json.loads(plan("thresholds", "trips.csv", "--prices", "prices.csv", "--json").out)
    assert len(measured["thresholds"]) == int(57 / measured["costs"]["unit_kwh"]) > 50


def test_an_unstable_zone_is_an_answer_and_no_error(plan):
    text = plan("classes", EXAMPLES / "zone.toml", "--set", "vehicle_rate=2").out
    assert "unstable under every split" in text
    assert "Requests come at 2.9 a minute, and vehicles at only 2." in text


def test_names_stay_text_on_the_page(plan):
    plan("prices", EXAMPLES / "towns.toml", "--set", 'names=["<b>A</b>", "</script>", "B & C", "4"]', "--out", "out")
    assert drawn("out/plan.html")[1][0]["x"] == ["&lt;b&gt;A&lt;/b&gt;", "&lt;/script&gt;", "B &amp; C"]
    assert "<b>A</b>" not in Path("out/plan.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("classes", "none.toml"), "none.toml: No such file"),
        (("classes", EXAMPLES / "zone.toml", "--set", "soc_shares=[0.5, 0.3, 0.1, 0]"), "soc_shares sums to 0.9"),
        (("classes", EXAMPLES / "zone.toml", "--set", "charge_rate=-1"), "--set charge_rate=-1: charge_rate is -1"),
        (("classes", EXAMPLES / "zone.toml", "--set", "charge_rat=1"), "Did you mean charge_rate?"),
        (("classes", EXAMPLES / "zone.toml", "--set", "vehicle_rate=fast"), "Expected a number, got text"),
        (("classes", EXAMPLES / "zone.toml", "trips.csv"), "goes alone"),
        (("classes", REFERENCE / "design.toml"), "holds settings. Pass it with -c"),
        (("prices", EXAMPLES / "zone.toml"), "zone.toml: this model has no parameter vehicle_rate"),
        (("prices", "trips.csv", "--regions", 0), "the number of regions is 0"),
        (("design", REFERENCE / "design.toml"), "Pass settings with -c"),
        (("design", "trips.csv", "--out", "trips.csv/out"), "can't write the results here"),
        (("thresholds", "--levels", 3), "There are no prices"),
        (("thresholds", "--uniform", 1, 2), "--levels N"),
        (("thresholds", *PAPER_PRICES, "--prices", "trips.csv"), "not both"),
        (("thresholds", *PAPER_PRICES, "--unit-kwh", 0), "unit_kwh is 0"),
        (("size", "trips.csv", "--service", 90), "such as 0.9"),
        (("size", "--square", 5), "needs --ports"),
        (("size", "--square", -5, "--ports", 8), "expected from 0.1"),
        (("size", "trips.csv", "--square", 5, "--ports", 8), "makes its own trips"),
    ],
)
def test_bad_input_gets_one_message(plan, arguments, message):
    printed = plan(*arguments, status=2)
    assert printed.out == ""
    assert printed.err.count("fogfleet: ") == 1
    assert message in printed.err


def test_no_solver_is_imported_before_it_is_used():
    code = "import sys, fogfleet.cli, fogfleet.planning; print({'numpy', 'highspy', 'clarabel'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"
