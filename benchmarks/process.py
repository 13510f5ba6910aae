"""What a whole process cost."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

FOGFLEET = (sys.executable, "-m", "fogfleet")


class Cost(NamedTuple):
    cpu_s: float
    wall_s: float
    peak_mb: float
    output: str


def measure(*command: str | Path, cwd: Path | None = None) -> Cost:
    began = time.perf_counter()
    with subprocess.Popen(command, cwd=cwd, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command, output)
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, peak_mb, output)


def replay(*arguments: str | Path) -> tuple[Cost, dict[str, Any]]:
    cost = measure(*FOGFLEET, "replay", "--json", *arguments)
    return cost, json.loads(cost.output)


def compile_kernels() -> None:
    """The first run after an install compiles them, and later runs load the result."""
    replay(Path(__file__).parents[1] / "examples" / "trips.csv")
