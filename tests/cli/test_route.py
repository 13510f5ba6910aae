"""`route`, and what `inspect`, `init` and `run` say of a map."""

import json
import subprocess

import pytest

from deploy.local.service import FOGFLEET
from tests.adapters.town import encode, request, status
from tests.maps import river, write_trips
from tests.town import MIDNIGHT, km


def fogfleet(*arguments, code=0, **more):
    done = subprocess.run([*FOGFLEET, *map(str, arguments)], capture_output=True, text=True, check=False, **more)
    assert done.returncode == code, done.stderr
    return done


@pytest.fixture
def roads(tmp_path):
    banks = river()
    banks.way((1, 0), (1, 0.3), maxspeed="3", highway="service", service="driveway")
    banks.way((0, 0), (0, 0.3))
    return "--set", banks.save(tmp_path)


@pytest.fixture
def trips(tmp_path):
    rows = [
        (MIDNIGHT + 9, km(2), km(5), 200, 3),
        (MIDNIGHT, km(2), km(2, 9), 900, 9),
        (MIDNIGHT, km(1.1), km(1.1, 0.3), "", ""),
    ]
    header, *lines = write_trips(tmp_path / "trips.csv", rows).read_text().splitlines()
    (tmp_path / "trips.csv").write_text("\n".join([header, lines[0], f"{MIDNIGHT:.0f},,,,,,", *lines[1:]]) + "\n")
    return tmp_path / "trips.csv"


@pytest.mark.parametrize(("flags", "last_km"), [([], 2.5), (["--shortest"], 0.5)])
def test_route_keeps_the_files_order_and_has_null_where_there_is_no_route(trips, roads, flags, last_km):
    done = fogfleet("route", trips, *roads, "--json", *flags)
    routes = json.loads(done.stdout)
    assert routes["km"] == pytest.approx([3, None, None, last_km], abs=0.002)
    assert routes["seconds"][:3] == pytest.approx([180, None, None], abs=1.5)
    assert (routes["errors"]["timed_trips"], routes["errors"]["error_s"]) == (1, pytest.approx(20, abs=1.5))
    assert "over 500 m from any street" in done.stderr


def test_route_without_a_map_uses_the_settings_and_none_of_the_files_own_durations(trips):
    done = fogfleet("route", trips, "--set", "travel.speed_kmh=30", "--set", "travel.detour=1")
    assert done.stdout.splitlines()[:3] == ["row,seconds,km", "1,360.0,3.0", "2,,"]
    assert "Routed 3 of 4 rows. Against the file's own figures, times are off by 170 s" in done.stderr
    assert "--shortest needs a map" in fogfleet("route", trips, "--shortest", code=2).stderr


def test_inspect_describes_a_map(roads, tmp_path):
    assert "20.9 km, of which 0.0 are one-way, between 22 junctions" in fogfleet("inspect", tmp_path / "map.osm").stdout
    assert json.loads(fogfleet("inspect", tmp_path / "map.osm", "--json").stdout)["kind"] == "roads"


def test_init_takes_a_map_and_a_history_and_a_live_zone_then_goes_by_them(roads, tmp_path):
    write_trips(
        tmp_path / "past.csv",
        [
            (MIDNIGHT + 61 * n, km(2 + n % 3, 0.3), km(6 + n % 4, 0.3), 180 * (4 + n % 4 - n % 3), "")
            for n in range(300)
        ],
    )
    done = fogfleet("init", "past.csv", "city", "--roads", "map.osm", "--history", "past.csv", cwd=tmp_path)
    assert "Fitted travel times on 270 trips. On 30 that were held back, times are off by" in done.stderr

    def place(east):
        return {"lat": km(0, 0.3).lat, "lon": km(east).lon}

    events = status("v", place(3), time=MIDNIGHT), request("r", place(5), time=MIDNIGHT, dropoff=place(6))
    options = "-c", tmp_path / "city/config.toml", "--set", "replay.trips=[]", "--clock", "events"
    live = fogfleet("run", "--via", "stdio", *options, input="\n".join(encode(event).decode() for event in events))
    assert json.loads(live.stdout.splitlines()[-1])["eta"] - MIDNIGHT == pytest.approx(360, rel=0.1)


def test_a_live_zone_says_when_a_request_or_all_its_stations_are_off_the_map(roads, tmp_path):
    live = fogfleet("run", "--via", "stdio", *roads, input=encode(request("far", {"lat": 1.0, "lon": 1.0})).decode())
    assert "off the map" in live.stderr
    (tmp_path / "s.csv").write_text("id,lat,lon,evses,kw\ns1,40,-70,1,50\n")
    refused = fogfleet("run", "--via", "stdio", *roads, "--set", f"stations.file='{tmp_path}/s.csv'", input="", code=2)
    assert "Is it a map of another city" in refused.stderr
