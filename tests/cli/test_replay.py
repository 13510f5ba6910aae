import csv
import json
import os
import subprocess
import sys
from datetime import timedelta
from random import Random

import pytest

HEADER = "request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon\n"


def fogfleet(*arguments, cwd, **environment):
    command = [sys.executable, "-m", "fogfleet", *arguments]
    return subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, check=False)


@pytest.fixture
def folder(tmp_path):
    random, rows = Random(1), []
    for minute in range(400):
        ends = [f"{centre + random.uniform(-0.03, 0.03):.5f}" for centre in (48.85, 2.35, 48.85, 2.35)]
        rows.append(",".join([f"2024-05-06 {timedelta(minutes=minute + 600)}", *ends]) + "\n")
    (tmp_path / "trips.csv").write_text(HEADER + "".join(rows))
    return tmp_path


def test_the_same_input_gives_the_same_bytes_whatever_the_hash_seed(folder):
    options = "trips.csv", "--json", "--set", "zones.count=3", "--set", "fleet.battery_kwh=15"
    runs = [fogfleet("replay", *options, "--out", seed, cwd=folder, PYTHONHASHSEED=seed) for seed in ("1", "2")]
    assert runs[0].stdout == runs[1].stdout
    for file in (folder / "1").iterdir():
        assert file.read_bytes() == (folder / "2" / file.name).read_bytes()

    summary = json.loads(runs[0].stdout)
    requests = list(csv.DictReader((folder / "1" / "requests.csv").read_text().splitlines()))
    charges = list(csv.DictReader((folder / "1" / "charges.csv").read_text().splitlines()))
    assert summary["served"] == sum(row["outcome"] == "served" for row in requests) > 360
    assert summary["energy_charged_kwh"] == pytest.approx(sum(float(row["kwh"]) for row in charges), abs=0.01)
    assert "Chose fleet.vehicles" in runs[0].stderr

    assert "<th scope=row>closest-available</th>" in (folder / "1" / "report.html").read_text()

    again = fogfleet("replay", "-c", "1/config.toml", "--json", "--bound", cwd=folder)
    bounded = json.loads(again.stdout)
    assert bounded.pop("profit_bound") > summary["profit"] > 0
    assert bounded == summary
    assert "knows every request" in again.stderr


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", (), "empty"),
        ("request_time,pickup_lat,pickup_lon\n2024-05-06 10:00,48.8,2.3\n", (), "drop"),
        (None, ("--set", "fleet.vehicels=3"), "Did you mean fleet.vehicles?"),
        (None, ("--set", "fleet.battery_kwh=-1"), "fleet.battery_kwh can't be -1"),
        (None, ("--set", "replay.warmup_min=9999"), "leaves nothing to score"),
        (None, ("--policy", "pud"), "Did you mean pod?"),
        (None, ("--out", "out", "--baseline", "pud"), "Did you mean pod?"),
    ],
)
def test_bad_input_gives_one_message_and_exit_2(folder, content, options, cause):
    if content is not None:
        (folder / "trips.csv").write_text(content)
    run = fogfleet("replay", "trips.csv", *options, cwd=folder)
    [message] = [line for line in run.stderr.splitlines() if line.startswith("fogfleet: ")]
    assert (run.returncode, run.stdout) == (2, "")
    assert cause in message
    assert "Traceback" not in run.stderr
