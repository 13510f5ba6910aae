"""A whole New York day, beside the first release. Both run at once, so that a busy machine slows them alike."""

import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from benchmarks.process import EXAMPLE, ROOT, compile_kernels, replay
from benchmarks.tables import print_table
from deploy.local.release import FIRST, Release
from fogfleet.controller.city.settings.control import FleetSettings


def report(scenarios: Path) -> None:
    config = scenarios / "nyc.toml"
    with TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        folders = {f"Release {FIRST[:7]}": Release(Path(scratch)).folder, "Today": ROOT}
        compile_kernels()
        replay(EXAMPLE, cwd=Path(scratch))
        runs = list(pool.map(lambda folder: replay("-c", config, cwd=folder), folders.values()))
    rows = (
        [
            name, f"{cost.cpu_s:.0f}", f"{summary['requests'] / cost.cpu_s:,.0f}", f"{cost.peak_mb:.0f}",
            f"{_profit(summary, config):,.0f}", f"{100 * summary['service_level']:.1f}", summary["violations"],
        ]
        for name, (cost, summary) in zip(folders, runs, strict=True)
    )  # fmt: skip
    header = ["`default` of", "CPU s", "Requests a CPU-second", "Peak MB", "Profit", "Served %", "Violations"]
    print_table("A New York day, checker on", header, rows)


def _profit(summary: dict, config: Path) -> float:
    """The first release reports no profit and no km, so for both they come from the balance of energy."""
    settings = tomllib.loads(config.read_text())
    fleet = settings["fleet"]
    run_down_kwh = (summary["soc_start"] - summary["soc_end"]) * fleet["vehicles"] * fleet["battery_kwh"]
    wear = (summary["energy_charged_kwh"] + run_down_kwh) / fleet["kwh_per_km"] * FleetSettings().cost_per_km
    return summary["revenue"] - summary["energy_cost"] - wear - run_down_kwh * fmean(settings["energy"]["tariff"])
