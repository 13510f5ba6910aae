"""Whole days beside the second release. Both run at once, so that a busy machine slows them alike."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.process import ROOT, replay
from benchmarks.tables import print_table
from deploy.local.release import SECOND, Release

_HEADER = ["Scenario", "Release, CPU s", "Today, CPU s", "Times as fast", "Change in profit", "Peak MB", "Violations"]


def report(scenarios: Path) -> None:
    streets = "-c", scenarios / "streets.toml"
    cases = {
        "The demo": (),
        "`streets`": streets,
        "`streets` in four zones": (*streets, "--set=zones.count=4"),
        "`nyc`": ("-c", scenarios / "nyc.toml"),
    }
    with TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        folders = Release(Path(scratch), SECOND).folder, ROOT

        def both(*arguments: object) -> list:
            return list(pool.map(lambda folder: replay(*arguments, cwd=folder), folders))

        both("--sample=0.02"), both(*streets, "--sample=0.01")  # These compile the kernels and prepare the maps.
        rows = [[name, *_compared(*both(*arguments))] for name, arguments in cases.items()]
    print_table(f"Whole processes, checker on, beside release {SECOND[:7]}", _HEADER, rows)


def _compared(release: tuple, today: tuple) -> list[object]:
    (old, was), (new, now) = release, today
    times = f"{old.cpu_s:.0f}", f"{new.cpu_s:.0f}", f"{old.cpu_s / new.cpu_s:.2f}"
    return [*times, f"{now['profit'] / was['profit'] - 1:+.2%}", f"{new.peak_mb:.0f}", now["violations"]]
