"""What a whole process cost."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, NamedTuple

FOGFLEET = (sys.executable, "-m", "fogfleet")
ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "examples" / "trips.csv"


class Cost(NamedTuple):
    cpu_s: float
    wall_s: float
    peak_mb: float
    output: str


def measure(*command: str | Path, cwd: Path | None = None, env: dict[str, str] | None = None) -> Cost:
    """The command's standard error is shown only if it fails."""
    began = time.perf_counter()
    with (
        TemporaryFile("w+") as said,
        subprocess.Popen(command, cwd=cwd, env=env, stdout=subprocess.PIPE, stderr=said, text=True) as process,
    ):
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            said.seek(0)
            sys.exit(f"{' '.join(map(str, command))} failed:\n{said.read()}")
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, peak_mb, output)


def replay(*arguments: str | Path, cwd: Path | None = None) -> tuple[Cost, dict[str, Any]]:
    """A package that lies in `cwd` is run in place of the installed one."""
    cost = measure(*FOGFLEET, "replay", "--json", *arguments, cwd=cwd)
    return cost, json.loads(cost.output)


def compile_kernels() -> None:
    """The first run after an install compiles them, and later runs load the result."""
    measure(*FOGFLEET, "warm-up")
