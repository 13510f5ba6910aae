"""`fogfleet run --via stdio`, and the options that `run` and `bridge` refuse."""

import json
import subprocess

import pytest

from deploy.local.service import FOGFLEET
from fogfleet.adapters.bridge import run_bridge
from fogfleet.adapters.live import serve
from fogfleet.errors import InputError
from tests.adapters.town import EAST, config, encode, request, status, write_town

THEN = 1_458_633_600.0


def test_stdio_answers_every_request_and_names_each_bad_line(tmp_path):
    lines = [
        b"\xef\xbb\xbf" + encode(status("v1", EAST, time=THEN)) + b"\r",
        b"",
        b"{not json",
        b"x" * 200_000,
        encode(request("r1", EAST, time=THEN + 1)),
        encode(request("r1", EAST, time=THEN + 1)),
        encode(request("r2", time=THEN + 2)),
    ]
    command = [*FOGFLEET, "run", "--via", "stdio", "--clock", "events", "-c", write_town(tmp_path)]
    done = subprocess.run(command, input=b"\n".join(lines), capture_output=True, check=True)
    answers = [command for command in map(json.loads, done.stdout.splitlines()) if "request" in command]
    assert [(a["type"], a["request"], a.get("vehicle")) for a in answers] == [
        ("serve", "r1", "v1"),
        ("decline", "r2", None),
    ]
    assert (answers[0]["time"], answers[0]["zone"]) == (THEN + 1, 1)
    assert b"line 3: JSON is malformed" in done.stderr
    assert b"line 4: the message is longer than 65536 bytes" in done.stderr


@pytest.mark.parametrize(("flags", "states"), [([], []), (["--updates"], ["searching", "assigned"])])
def test_stdio_writes_updates_only_when_asked(flags, states):
    lines = encode(status("v1", time=THEN)) + b"\n" + encode(request("r1", time=THEN))
    command = [*FOGFLEET, "run", "--via", "stdio", "--clock", "events", *flags]
    written = map(json.loads, subprocess.run(command, input=lines, capture_output=True, check=True).stdout.splitlines())
    assert [message["state"] for message in written if message["type"] == "ride_update"] == states


def test_stdio_answers_while_its_input_is_open_and_ends_well_on_sigterm():
    with subprocess.Popen([*FOGFLEET, "run", "--via", "stdio"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as zone:
        zone.stdin.write(encode(status("v1")) + b"\n" + encode(request("r1")) + b"\n")
        zone.stdin.flush()
        assert next(c for c in map(json.loads, zone.stdout) if "request" in c)["vehicle"] == "v1"
        zone.terminate()
        assert zone.wait(60) == 0


@pytest.mark.parametrize(
    ("via", "zones", "message"),
    [
        ("mqtt://127.0.0.1", [2], "--zone 2: the settings have zones 0 to 1"),
        ("stdio", [1], "one process serves them all"),
        ("amqp://127.0.0.1", [], "expected a URL that starts with"),
    ],
)
def test_run_refuses_what_it_cannot_serve(via, zones, message, tmp_path):
    with pytest.raises(InputError, match=message):
        serve(via, config(write_town(tmp_path)), zones, tmp_path, None)


def test_the_bridge_refuses_swapped_urls():
    with pytest.raises(InputError, match="expected mqtt:// or mqtts://"):
        run_bridge("kafka://127.0.0.1", "mqtt://127.0.0.1", None)
