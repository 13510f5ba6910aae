"""How long the command takes to start, and how much longer the first replay after an install."""

import compileall
import os
import shutil
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.process import EXAMPLE, FOGFLEET, ROOT, measure
from benchmarks.tables import medians, print_table


def report() -> None:
    seconds = median(measure(*FOGFLEET, "--help").wall_s for _ in range(11))
    print_table("Starting", ["Command", "Median of 11 runs, s"], [["`fogfleet --help`", f"{seconds:.2f}"]])
    installs = {
        "Example trips, the median of five installs": [_first_and_second(EXAMPLE) for _ in range(5)],
        "Demo city": [_first_and_second()],
    }
    rows = ([name, *medians(runs)] for name, runs in installs.items())
    print_table("After an install", ["Replay with its report", "First, s", "Second, s", "Ratio"], rows)


def _first_and_second(*trips: Path) -> tuple[float, float, float]:
    """In a copy of the package that has its bytecode, as pip leaves it, and no kernel or prepared map."""
    with TemporaryDirectory() as name:
        scratch = Path(name)
        shutil.copytree(ROOT / "fogfleet", scratch / "fogfleet", ignore=shutil.ignore_patterns("__pycache__"))
        compileall.compile_dir(scratch, quiet=1)
        env = os.environ | {"NUMBA_CACHE_DIR": name, "FOGFLEET_CACHE_DIR": name}
        first, second = (
            measure(*FOGFLEET, "replay", *trips, "--out", out, cwd=scratch, env=env).wall_s for out in ("one", "two")
        )
    return first, second, first / second
