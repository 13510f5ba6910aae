"""NREL's HIVE and fogfleet on the Manhattan scenario in HIVE's package. Both drive on roads.

HIVE's graph lacks one direction of its two-way streets, so fogfleet gets OpenStreetMap's, at HIVE's mean speed.
"""

import json
import os
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.process import compile_kernels, measure, replay
from benchmarks.tables import print_table

_ENVIRONMENT = Path("out/hive").absolute()
_LOGS = "run", "states", "events", "instructions", "station_capacities", "time_step_stats", "fleet_time_step_stats"
_SETTINGS = (
    "fleet.battery_kwh=50", "fleet.kwh_per_km=0.141", "travel.speed_kmh=41",
    "dispatch.max_wait_min=10", "stations.level2_kw=0",
)  # fmt: skip


def report(scenarios: Path) -> None:
    python = os.environ.get("HIVE_PYTHON") or shutil.which("python3.10")
    if not python:
        print("\nHIVE was left out: it needs Python 3.10. Name one with HIVE_PYTHON.")
        return
    folder = _install(python)
    with TemporaryDirectory() as scratch:
        Path(scratch, ".hive.yaml").write_text("".join(f"log_{name}: False\n" for name in _LOGS) + "verbose: False\n")
        theirs = measure(_ENVIRONMENT / "bin" / "hive", folder / "manhattan.yaml", cwd=Path(scratch))
        [stats] = Path(scratch).glob("*/summary_stats.json")
        their_service = json.loads(stats.read_text())["requests_served_percent"]
    files = (
        f"stations.file={folder}/stations/nyc_stations.csv",
        f"replay.vehicles={folder}/vehicles/nyc_200.csv",
        f"travel.roads={scenarios.parent}/data/roads/manhattan-2019.osm.pbf",
    )
    command = folder / "requests" / "nyc_20k.csv", *(f"--set={item}" for item in (*_SETTINGS, *files))
    compile_kernels()
    replay(*command, "--sample=0.01")  # It prepares the map.
    ours, summary = sorted((replay(*command) for _ in range(3)), key=lambda run: run[0].cpu_s)[1]
    print_table(
        f"HIVE's Manhattan scenario: {summary['requests']:,} requests, 200 vehicles",
        ["Whole process", "CPU s", "Times as fast", "Served %", "Peak MB"],
        [
            [name, f"{cost.cpu_s:.1f}", f"{theirs.cpu_s / cost.cpu_s:.1f}", f"{100 * share:.1f}", f"{cost.peak_mb:.0f}"]
            for name, cost, share in (
                ("HIVE 1.3.1", theirs, their_service),
                ("fogfleet, the median of three runs", ours, summary["service_level"]),
            )
        ],
    )


def _install(python: str) -> Path:
    if not (_ENVIRONMENT / "bin" / "hive").exists():
        subprocess.run([python, "-m", "venv", _ENVIRONMENT], check=True)
        pip = _ENVIRONMENT / "bin" / "pip"
        subprocess.run([pip, "install", "--quiet", "nrel.hive==1.3.1", "setuptools<80"], check=True)
    return next(_ENVIRONMENT.glob("lib/*/site-packages/nrel/hive/resources/scenarios/manhattan"))
