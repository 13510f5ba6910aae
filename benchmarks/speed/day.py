"""A whole New York day, and a tenth of it."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.process import compile_kernels, replay
from benchmarks.tables import print_table


def report(scenarios: Path | None) -> None:
    if scenarios is None:
        print("\nThe New York day was left out: name the folder with nyc.toml.")
        return
    compile_kernels()
    header = ["Whole process", "Requests", "CPU s", "Requests a CPU-second", "Peak MB", "Served %", "Violations"]
    print_table("A New York day, checker on", header, _rows(scenarios))


def _rows(scenarios: Path) -> Iterator[list[object]]:
    with TemporaryDirectory() as scratch:
        header, *stations = (scenarios / "nyc-stations.csv").read_text().splitlines()
        (few := Path(scratch, "stations.csv")).write_text("\n".join([header, *stations[::10]]))
        runs = {
            "`pod`": ["--policy=pod"],
            "`default`": [],
            "`default`, a tenth of the trips, vehicles and stations": [
                "--sample=0.1", "--set=fleet.vehicles=900", f"--set=stations.file={few}",
            ],
        }  # fmt: skip
        for name, options in runs.items():
            cost, summary = replay("-c", scenarios / "nyc.toml", *options)
            speed = f"{cost.cpu_s:.1f}", f"{summary['requests'] / cost.cpu_s:,.0f}", f"{cost.peak_mb:.0f}"
            yield [
                name,
                f"{summary['requests']:,}",
                *speed,
                f"{100 * summary['service_level']:.1f}",
                summary["violations"],
            ]
