"""The OpenAPI file, to which schemathesis holds the server."""

import json
import subprocess
import sys
from pathlib import Path

from fogfleet.adapters.http.openapi import describe
from fogfleet.adapters.http.routes import ROUTES
from tests.adapters.http.client import Client


def test_every_number_has_a_format_that_holds_its_values():
    objects = []
    text = json.dumps(document := describe(ROUTES, True))
    json.loads(text, object_hook=lambda found: objects.append(found) or found)
    formats = {(found["type"], found.get("format")) for found in objects if found.get("type") in ("number", "integer")}
    assert formats == {("number", "double"), ("integer", "int32"), ("integer", "int64")}
    schemas = document["components"]["schemas"]
    assert schemas["Trip"]["properties"]["passengers"]["format"] == "int32"  # It is from 1 to 100.
    assert schemas["Status"]["properties"]["zones"]["format"] == "int64"  # It has no stated bound.


def test_generated_calls_find_no_fault_and_no_departure(serve, town):
    api = serve("-c", town, "--state-dir", town.parent / "state", "--rate", 1e6)
    Client(api).report("0")
    options = ["--exclude-path=/v1/events", "--phases=fuzzing", "--max-examples=12", "--seed=1", "--checks=all"]
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{api.url}/openapi.json", *options]
    done = subprocess.run(command, cwd=town.parent, capture_output=True, text=True)
    assert (done.returncode, "Tested: 31" in done.stdout) == (0, True), done.stdout[-5000:]
