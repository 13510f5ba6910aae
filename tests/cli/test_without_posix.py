"""The commands in a Python that lacks what Python on Windows lacks. This is no test of Windows itself."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
HIDE_POSIX = """
# These modules of the standard library choose their code by platform, so they must see the real one.
import asyncio, multiprocessing.popen_spawn_posix, multiprocessing.resource_tracker, shutil, subprocess, tempfile
import os, select, signal, sys, time

for name in "fcntl", "grp", "pty", "resource", "syslog", "termios", "tty":
    sys.modules[name] = None
for module, prefixes in (
    (time, ("CLOCK_", "clock_", "tzset")),
    (signal, ("SIGHUP", "SIGALRM", "SIGKILL", "SIGPIPE", "SIGQUIT", "SIGUSR", "alarm", "setitimer")),
    (os, ("fork", "sched_", "killpg", "setsid", "getloadavg", "fdatasync", "O_DIRECTORY")),
    (select, ("poll", "epoll")),
):
    for name in [name for name in vars(module) if name.startswith(prefixes)]:
        delattr(module, name)
"""


@pytest.fixture
def python(tmp_path):
    """Run Python with these arguments. As `sitecustomize`, the hiding also applies to its worker processes."""
    (tmp_path / "sitecustomize.py").write_text(HIDE_POSIX)
    env = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"}
    return lambda *arguments: subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=tmp_path, env=env, capture_output=True, text=True, timeout=600
    )


@pytest.mark.parametrize(
    "command",
    ["serve", "serve --demo", "run --via stdio", "chargers --via x", "bridge --mqtt x --kafka y", "state show"],
)
def test_a_command_for_live_use_says_in_one_line_where_it_runs(python, command):
    done = python("-m", "fogfleet", *command.split())
    message = f"fogfleet: `{command.split()[0]}` does not run on Windows. Use WSL or the container image.\n"
    assert (done.returncode, done.stderr) == (2, message)


def test_everything_outside_the_adapters_imports_and_the_clock_runs(python):
    script = """
import importlib, pkgutil, time, fogfleet
from fogfleet import *
from fogfleet.adapters.protocol.clock import SteadyClock

assert not hasattr(time, "clock_gettime") and SteadyClock().now() > 1.7e9
for part in "cli", "controller", "pages", "planning", "readers", "replay":
    package = importlib.import_module(f"fogfleet.{part}")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if module.name != "fogfleet.replay.live":  # It is the fleet of `serve --demo`.
            importlib.import_module(module.name)
"""
    done = python("-c", script)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "command",
    [
        "replay trips.csv --out out --baseline none",
        "compare trips.csv --policy immediate --policy closest-available --seeds 1",
        "plan thresholds --uniform 0.8 3 --levels 9 --site-price 0.6",
        "init trips.csv city",
    ],
)
def test_an_offline_command_runs(python, tmp_path, command):
    (tmp_path / "trips.csv").write_text("".join((ROOT / "examples/trips.csv").read_text().splitlines(True)[:30]))
    done = python("-m", "fogfleet", *command.split())
    assert done.returncode == 0, done.stderr
