"""`fogfleet chargers probe`"""

import subprocess
import time
from asyncio import sleep
from contextlib import closing

import pytest

from deploy.local.process import free_port, wait_for
from deploy.local.service import FOGFLEET
from fogfleet.adapters.ocpp.probe import probe
from fogfleet.errors import InputError
from tests.adapters.ocpp.depot import Depot, on_fake_clock
from tests.adapters.ocpp.mock_charger import V16, V201
from tests.adapters.ocpp.yard import Charger, RefusedError, Yard


async def probed(version=V16, has_vehicle=True, **quirks):
    depot = Depot(cables=1)
    depot.tasks.pop().cancel()
    charger = depot.add(version, **quirks)
    if has_vehicle:
        charger.plug_in()
    await sleep(1)
    return charger, await probe(depot.gateway.chargers["c0"], 10, 90, None)


@pytest.mark.parametrize("version", [V16, V201])
@on_fake_clock
async def test_a_charger_that_keeps_the_test_limit_is_described_and_left_as_it_was(version):
    charger, report = await probed(version, highest_level=0)
    [connector] = report.connectors
    assert (report.make, report.units, report.max_stack_level, report.failed) == ("Acme One", ["A", "W"], 3, False)
    assert (connector.stack_level, connector.unit, connector.result) == (0, "A", "kept")
    assert (connector.kw_before, connector.kw_under_limit, charger.profiles) == (22, 4.14, {})


@pytest.mark.parametrize(
    ("situation", "result"),
    [
        ({"ignores_absolute": True}, "exceeded"),
        ({"kinds": ()}, "rejects_limits"),
        ({"smart_charging": False}, "no_smart_charging"),
        ({"has_vehicle": False}, "not_tested"),
    ],
)
@on_fake_clock
async def test_a_limit_that_is_not_kept_or_not_tested_is_not_called_kept(situation, result):
    _, report = await probed(**situation)
    assert (report.connectors[0].result, report.failed) == (result, result != "not_tested")
    assert report.exit_code == (3 if result == "not_tested" else 1)


@on_fake_clock
async def test_a_charger_that_never_connects_is_an_error():
    with pytest.raises(InputError, match="did not connect within 5 s"):
        await probe(Depot().gateway.chargers["c0"], 5, 90, None)


def test_the_command_probes_a_charger_of_an_independent_stack(tmp_path):
    (tmp_path / "stations.csv").write_text("id,lat,lon,evses,kw,ocpp\nd,0.01,0.01,2,50,a b\n")
    options = "--set", f"stations.file='{tmp_path}/stations.csv'", "--listen", str(port := free_port())
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with closing(Yard()) as yard, subprocess.Popen([*FOGFLEET, "chargers", "probe", "a", *options], **pipes) as command:
        next(line for line in command.stderr if '"listening"' in line)
        with pytest.raises(RefusedError):
            Charger(yard, "b", V16).connect(port)
        charger = Charger(yard, "a", V16).connect(port, boot=True)
        charger.start("card"), charger.meter(50)
        wait_for(lambda: charger.profiles, "the test limit")
        time.sleep(0.2)  # So that the answer to the profile is there before the meter value.
        charger.meter(charger.kw())
        report = command.communicate(timeout=120)[0]
    assert (command.returncode, yard.invalid) == (0, [])
    assert ("Make: Acme 50" in report, report.endswith("Test limit of 10 kW: kept\n")) == (True, True), report
