"""The folder that `--out` fills."""

import csv
import json
import os
import subprocess
import sys

import pytest

from fogfleet.errors import InputError
from fogfleet.pages.files import to_json
from fogfleet.readers.settings import load_settings
from fogfleet.readers.values.formulas import as_name, as_text
from fogfleet.replay.results import folder as output
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import prepare

pytestmark = pytest.mark.xdist_group("output")

FORMULA = '=HYPERLINK("x","y")'
CONFIG = """\
replay = { trips = "trips.csv", warmup_min = 30 }
stations.file = "sites.csv"
fleet = { vehicles = 3, start_soc = [0.1, 0.15] }
zones.count = 2
"""


def run(folder, command, out, hash_seed, *options):
    return subprocess.run(
        [sys.executable, "-m", "fogfleet", command, "-c", folder / "city.toml", "--out", folder / out, *options],
        env=os.environ | {"PYTHONHASHSEED": hash_seed},
        capture_output=True,
        text=True,
        check=True,
    )


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("city")
    rows = (f"{1_709_539_200 + 217 * n},40.7{n % 3},-73.98,40.7{n % 4},-73.99\n" for n in reversed(range(40)))
    (folder / "trips.csv").write_text("request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon\n" + "".join(rows))
    (folder / "sites.csv").write_text('id,lat,lon,evses,kw\n"=HYPERLINK(""x"",""y"")",40.71,-73.99,1,50\n')
    (folder / "city.toml").write_text(CONFIG)
    (folder / "said").write_text(run(folder, "replay", "a", "1").stderr)
    return folder


def test_a_replay_ends_by_naming_its_report(folder):
    assert (folder / "said").read_text().endswith(f"The report is {folder / 'a' / 'report.html'}\n")


def test_the_same_input_gives_the_same_bytes_in_every_file(folder):
    run(folder, "replay", "b", "2")
    first, second = ({path.name: path.read_bytes() for path in (folder / out).iterdir()} for out in "ab")
    tables = {"requests.csv", "legs.csv", "charges.csv", "loads.csv"}
    assert first.keys() == {"summary.json", "report.html", "config.toml"} | tables
    assert [name for name in first if first[name] != second[name]] == []


def test_requests_are_in_order_with_the_warm_up_and_agree_with_the_summary(folder):
    rows, summary = table(folder / "a/requests.csv"), json.loads((folder / "a/summary.json").read_text())
    assert [float(row["request_time"]) for row in rows] == [1_709_539_200 + 217 * n for n in range(40)]
    assert sum(row["outcome"] == "served" for row in rows[9:]) == summary["served"] > 0
    assert all(bool(row["pickup_time"]) == bool(row["vehicle"]) == (row["outcome"] == "served") for row in rows)


def test_a_name_like_a_formula_stays_text_in_the_table(folder):
    assert {row["station"] for row in table(folder / "a/charges.csv")} == {"'" + FORMULA}


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", "'=a", "'a", "a=b"])
def test_a_name_is_made_safe_and_read_back_unchanged(name):
    assert as_text(name)[0] not in "=+-@"
    assert as_name(as_text(name)) == name


def test_the_resolved_config_repeats_the_run(folder):
    again = replay(prepare(load_settings(folder / "a/config.toml")))
    assert to_json(again.summary) == (folder / "a/summary.json").read_text()


def test_a_comparison_writes_its_report(folder):
    said = run(folder, "compare", "c", "1", "--policy", "pod", "--policy", "closest", "--seeds=1", "--processes=1")
    assert said.stderr.endswith("report.html\n")
    assert "<th scope=row>closest</th>" in (folder / "c/report.html").read_text()


def test_a_comparison_may_be_repeated_or_widened_but_never_overwrites_another(folder):
    def sweep(*options):
        return run(folder, "compare", "d", "1", "--policy=pod", "--seeds=1", "--processes=1", *options)

    def files():
        return {path.name: path.read_bytes() for path in (folder / "d").iterdir()}

    sweep("--vary=fleet.vehicles=2"), sweep("--vary=fleet.vehicles=2,3")
    before = files()
    for other in ["--vary=fleet.vehicles=3,4"], ["--vary=fleet.vehicles=2,3", "--set=fleet.seats=2"]:
        with pytest.raises(subprocess.CalledProcessError) as refusal:
            sweep(*other)
        assert "holds another comparison" in refusal.value.stderr
    assert files() == before
    sweep("--vary=fleet.vehicles=2,3")
    assert [row["fleet.vehicles"] for row in table(folder / "d/runs.csv")] == ["2", "3"]


def test_results_never_overwrite_the_trips(tmp_path):
    with pytest.raises(InputError, match=r"requests\.csv is an input"):
        output.make_folder(tmp_path, load_settings(None, [f"replay.trips={tmp_path / 'requests.csv'}"]))


@pytest.mark.parametrize("name", ["config.toml", "stations.csv", "requests.csv"])
def test_results_replace_earlier_results_and_no_other_files(tmp_path, name):
    output.make_folder(tmp_path, load_settings())  # A replay that never ended leaves an empty summary.
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} is not from a replay"):
        output.make_folder(tmp_path, load_settings())
    (tmp_path / "summary.json").write_text("{}")
    output.make_folder(tmp_path, load_settings())


def test_a_folder_that_cannot_be_made_is_named(folder):
    with pytest.raises(InputError, match=r"trips\.csv.*can't write the results here"):
        output.make_folder(folder / "trips.csv" / "out", load_settings())
