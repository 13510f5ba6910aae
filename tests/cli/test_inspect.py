import json
import sys
from pathlib import Path

import pytest

from fogfleet.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
NODES = "Time Stamp,Name,LBMP ($/MWHr)\n03/04/2024 08:00,N.Y.C.,40\n03/04/2024 08:00,WEST,20\n"


@pytest.fixture
def fogfleet(monkeypatch, capsys, tmp_path):
    """Runs a command on a file of this content, and returns its exit status and what it printed."""

    def run(command, content, *options):
        (tmp_path / "file.csv").write_text(content)
        monkeypatch.setattr(sys, "argv", ["fogfleet", command, str(tmp_path / "file.csv"), *options])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("o_lat,o_lon,d_lat,d_lon,departure_time\n40.7,-74,40.8,-74,60\n", "trips"),
        ("time,usd_per_mwh\n2024-03-04,40\n", "prices"),
        ("Month,Day,Hour,AC System Output (W)\n1,1,12,900\n", "solar"),
        ("id,lat,lon,evses,kw\ns,40.7,-74,1,50\n", "stations"),
        ("vehicle_id,lat,lon,initial_soc\nv,40.7,-74,1\n", "vehicles"),
        ("id,lat,lon\n1,40.7,-74\n", "places"),
    ],
)
def test_the_kind_is_told_from_the_columns(fogfleet, content, kind):
    status, printed, _ = fogfleet("inspect", content, "--json")
    assert status == 0
    assert json.loads(printed).items() >= {"kind": kind, "rows": 1, "usable": 1, "skipped": {}}.items()


def test_a_person_is_told_the_columns_and_where_rows_were_skipped(fogfleet):
    _, printed, _ = fogfleet("inspect", (EXAMPLES / "trips.csv").read_text().replace("fare", "tip"))
    words = " ".join(printed.split())
    assert "trip_km trip_km (km) Not used tip Rows 900, of which 898 are usable Skipped zero position (2)" in words
    assert "file.csv, line 132 (pickup_lat '" in words
    assert "Estimated distance (1) Times 2025-06-03 00:" in words


def test_nodes_are_listed_until_one_is_chosen(fogfleet):
    assert json.loads(fogfleet("inspect", NODES, "--json")[1])["nodes"] == ["N.Y.C.", "WEST"]
    chosen = json.loads(fogfleet("inspect", NODES, "--json", "--set", "energy.node=WEST")[1])
    assert (chosen["mean_per_kwh"], chosen["skipped"]) == (0.02, {"other_node": 1})


def test_a_file_with_no_usable_row_is_still_accounted_for(fogfleet):
    status, printed, _ = fogfleet("inspect", "time,o_lat,o_lon,d_lat,d_lon\n2024-03-04,0,0,0,0\n", "--json")
    assert (status, json.loads(printed)["skipped"]) == (2, {"zero_position": 1})


def test_a_files_text_cannot_steer_the_terminal(fogfleet):
    assert "?[2Jnote" in fogfleet("inspect", "id,lat,lon,\x1b[2Jnote\n1,40.7,-74,\n")[1]


@pytest.mark.parametrize("command", ["inspect", "replay"])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon\n", "a header but no rows"),
        ("request_time,pickup_lat,pickup_lon,dropoff_lat\n2024-03-04,40.7,-74,40.8\n", "no column for dropoff_lon"),
        ("a,b,c\n1,2,3\n", "--set replay.columns=request_time=COLUMN"),
        ("pickup_datetime,PULocationID,DOLocationID\n2024-03-04,1,2\n", "--places taxi_zones.zip"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(fogfleet, command, content, cause):
    status, printed, said = fogfleet(command, content, "--json")
    assert (status, printed, said.count("\n")) == (2, "", 1)
    assert "file.csv" in said
    assert cause in said
