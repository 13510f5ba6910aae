"""schemathesis holds the server to its own OpenAPI file."""

import subprocess
import sys
from pathlib import Path

from tests.adapters.http.client import Client


def test_generated_calls_find_no_fault_and_no_departure(serve, town):
    api = serve("-c", town, "--state-dir", town.parent / "state", "--rate", 1e6)
    Client(api).report("0")
    options = ["--exclude-path=/v1/events", "--phases=fuzzing", "--max-examples=12", "--seed=1", "--checks=all"]
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{api.url}/openapi.json", *options]
    done = subprocess.run(command, cwd=town.parent, capture_output=True, text=True)
    assert (done.returncode, "Tested: 18" in done.stdout) == (0, True), done.stdout[-5000:]
