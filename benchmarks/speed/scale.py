"""What ten times the trips and vehicles cost."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.process import compile_kernels, replay
from benchmarks.tables import print_table

_CASES = {"`nyc`": ("nyc", 9000), "`streets`, rough and on roads": ("streets", 1100)}


def report(scenarios: Path) -> None:
    compile_kernels()
    replay("-c", scenarios / "streets.toml", "--sample=0.01", "--set=fleet.vehicles=5", "--policy=closest")
    header = ["Scenario", "A tenth, CPU s", "All, CPU s", "Times the time", "Times the memory"]
    print_table("Ten times the size", header, ([name, *_ratio(scenarios, *case)] for name, case in _CASES.items()))


def _ratio(scenarios: Path, name: str, vehicles: int) -> list[str]:
    config = scenarios / f"{name}.toml"
    with TemporaryDirectory() as scratch:
        source = scenarios / ("nyc-stations.csv" if name == "nyc" else "manhattan-stations.csv")
        header, *stations = source.read_text().splitlines()
        (few := Path(scratch, "stations.csv")).write_text("\n".join([header, *stations[::10]]))
        tenth, _ = replay(
            "-c", config, "--sample=0.1", f"--set=fleet.vehicles={vehicles // 10}", f"--set=stations.file={few}"
        )
    whole, _ = replay("-c", config)
    ratios = whole.cpu_s / tenth.cpu_s, whole.peak_mb / tenth.peak_mb
    return [f"{tenth.cpu_s:.0f}", f"{whole.cpu_s:.0f}", *(f"{ratio:.1f}" for ratio in ratios)]
