"""How long the command takes to start."""

from statistics import median

from benchmarks.process import FOGFLEET, measure
from benchmarks.tables import print_table


def report() -> None:
    seconds = median(measure(*FOGFLEET, "--help").wall_s for _ in range(11))
    print_table("Starting", ["Command", "Median of 11 runs, s"], [["`fogfleet --help`", f"{seconds:.2f}"]])
