import json
import subprocess
import sys
import tomllib
from itertools import product
from pathlib import Path

import pytest

from fogfleet.errors import InputError
from fogfleet.readers.settings import load_settings
from fogfleet.replay.results.starter import write_starter
from fogfleet.replay.scenarios.scenario import prepare

TRIPS = Path(__file__).parents[2] / "examples" / "trips.csv"
EVENTS = [
    {"type": "vehicle_status", "id": "e1", "time": 1e9, "vehicle": "v7", "lat": 39.74, "lon": -104.99}
    | {"soc": 0.95, "state": "idle"},
    {"type": "ride_request", "id": "e2", "time": 1e9, "request": "r1"}
    | {"pickup": {"lat": 39.741, "lon": -104.99}, "dropoff": {"lat": 39.75, "lon": -104.98}},
]


def fogfleet(*arguments, given=""):
    command = [sys.executable, "-m", "fogfleet", *arguments]
    return subprocess.run(command, input=given, capture_output=True, text=True, check=True).stdout


def starter(folder, *overrides, trips=TRIPS):
    notices = []
    settings = load_settings(None, [f"replay.trips='{trips}'", *overrides])
    return write_starter(settings, folder, notices.append, find_timezone=True), notices


def test_the_folder_runs_live_wherever_it_is_moved(tmp_path):
    fogfleet("init", TRIPS, tmp_path / "new", "--set", "zones.count=3", "--set", "timezone=UTC")
    config = (tmp_path / "new").rename(tmp_path / "moved") / "config.toml"
    settings = tomllib.loads(config.read_text())
    assert (len(settings["zones"]["centres"]), settings["timezone"]) == (3, "UTC")
    said = fogfleet("run", "-c", config, "--via=stdio", "--clock=events", given="\n".join(map(json.dumps, EVENTS)))
    serves = [command for command in map(json.loads, said.splitlines()) if command["type"] == "serve"]
    assert [(serve["vehicle"], serve["request"]) for serve in serves] == [("v7", "r1")]


def test_the_config_holds_what_a_replay_would_derive_and_says_what_it_means(tmp_path):
    config, _ = starter(tmp_path)
    derived = prepare(load_settings(None, [f"replay.trips='{TRIPS}'", "timezone=America/Denver"])).city
    notices = []
    written = prepare(load_settings(config), notices.append).city
    assert (written.stations, written.settings.fleet) == (derived.stations, derived.settings.fleet)
    assert (written.settings.travel, written.settings.timezone) == (derived.settings.travel, "America/Denver")
    assert not [notice for notice in notices if notice.startswith("Chose")]
    assert "# The longest time from request to pickup.\nmax_wait_min = 10\n" in config.read_text()


@pytest.mark.parametrize(
    ("place", "zone", "notice"),
    [("-33.87,151.21", "Australia/Sydney", "Chose timezone"), ("41.15,-8.61", "UTC", "should be Europe/Lisbon")],
)
def test_the_time_zone_is_set_only_where_it_is_beyond_doubt(tmp_path, place, zone, notice):
    (tmp_path / "t.csv").write_text(f"time,o_lat,o_lon,d_lat,d_lon\n2024-03-04 08:00:01,{place},{place}\n")
    config, notices = starter(tmp_path, trips=tmp_path / "t.csv")
    assert load_settings(config).timezone == zone
    assert notice in notices[0]


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "stations.csv").write_text("mine")
    with pytest.raises(InputError, match=r"stations\.csv already exists"):
        starter(tmp_path)
    with pytest.raises(InputError, match="The last argument is the folder"):
        starter(tmp_path / "stations.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_fares_are_fitted_to_those_of_the_log(tmp_path):
    rows = [(600 * n, km, minutes) for n, (km, minutes) in enumerate(product(range(2, 10), range(12, 30, 3)))]
    lines = [
        f"{1_750_000_000 + time},40.7,-74,{40.7 + km / 140},-74,{km},{60 * minutes},{4 + 2 * km + minutes / 2}"
        for time, km, minutes in rows
    ]
    header = "request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon,distance_km,duration_s,fare"
    (tmp_path / "log.csv").write_text("\n".join([header, *lines]))
    starter(tmp_path / "fleet", trips=tmp_path / "log.csv")
    fares = load_settings(tmp_path / "fleet/config.toml").fares
    assert (fares.base, fares.per_km, fares.per_min) == pytest.approx((4, 2, 0.5), abs=0.02)
