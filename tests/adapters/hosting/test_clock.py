"""A host's clock that jumps, while the fleet's clocks are right."""

import time
from pathlib import Path

import pytest

from deploy.local.process import find_program, wait_for
from deploy.local.service import Service
from fogfleet.adapters.protocol.clock import SteadyClock
from tests.adapters.hosting.test_host import ONE_ZONE, answers, batch
from tests.adapters.town import Hosted, config, request, status


class Host:
    def __init__(self):
        self.true, self.wrong_s = 1_800_000_000.0, 0.0


@pytest.fixture
def host(monkeypatch):
    host = Host()
    monkeypatch.setattr(time, "time", lambda: host.true + host.wrong_s)
    monkeypatch.setattr(time, "clock_gettime", lambda _: host.true - 1.7e9)
    return host


def tick(host, clock, seconds, senders=True):
    for _ in range(seconds):
        host.true += 1
        clock.observe(host.true if senders else None, now := clock.now())
    return round(now - host.true)


@pytest.mark.parametrize("wrong_s", [7200, -7200, 45])
def test_a_jump_that_the_fleet_does_not_share_is_never_followed(host, wrong_s):
    clock, host.wrong_s = SteadyClock(), wrong_s
    assert (tick(host, clock, 3600), clock.offset_s, clock.steps) == (0, wrong_s, 1)
    host.wrong_s = 0
    assert (tick(host, clock, 1), clock.offset_s, clock.steps) == (0, 0, 2)


@pytest.mark.parametrize("wrong_s", [7200, -7200])
@pytest.mark.parametrize(("senders", "trial_s"), [(True, 10), (False, 600)])
def test_a_clock_that_is_put_right_is_followed_after_a_trial(host, wrong_s, senders, trial_s):
    host.wrong_s = wrong_s
    clock, host.wrong_s = SteadyClock(), 0
    assert [tick(host, clock, seconds, senders) for seconds in (trial_s, 3)] == [wrong_s, 0]


@pytest.mark.parametrize("restart", [True, False])
def test_a_zone_that_ran_under_a_fast_clock_is_put_back_with_its_vehicles_and_riders(host, town, restart):
    def said(message):
        return message | {"time": host.true}

    host.wrong_s = 7200
    zone = Hosted(config(town, ONE_ZONE), 0)
    assert answers(zone.handle(batch(status("busy"), request("r1"), said(status("v1"))))) == {"r1": "served"}
    host.wrong_s, records = 0, zone.records
    if restart:
        zone = Hosted(config(town, ONE_ZONE), 0)
        zone.restore(records)
    for _ in range(15):
        host.true += 1
        zone.handle(batch(said(status("v1"))))
    assert answers(zone.handle(batch(request("r2")))) == {"r2": "served"}
    updates = zone.handle(batch(status("busy", state="on_trip"))).outcome.updates
    assert [(update.request, update.state, update.time) for update in updates] == [("r1", "on_trip", host.true)]


def test_events_that_are_rejected_for_their_time_still_bear_out_a_clock_that_was_put_right(host, town):
    host.wrong_s = -3 * 86_400
    zone = Hosted(config(town, ONE_ZONE), 0)
    zone.handle(batch())
    host.wrong_s, rejected = 0, []
    for _ in range(15):
        host.true += 1
        rejected.append(len(zone.handle(batch(status("v1"))).rejected))
    assert rejected == [1] * 11 + [0] * 4


def test_a_controller_rides_out_two_hours_either_way(mosquitto, mqtt_peer, town):
    find_program("faketime", "faketime")
    offset = town.parent / "offset"
    offset.write_text("+0")
    faked = {
        "LD_PRELOAD": str(next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))),
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_CACHE_DURATION": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }
    options = "--via", mosquitto.url, "-c", town, "--state-dir", town.parent / "state"
    with Service("run", *options, log=town.parent / "log", env=faked) as controller:
        for step, hours in enumerate(("+2h", "-2h", "+0"), 1):
            offset.write_text(hours)
            wait_for(lambda step=step: controller.metric("clock_steps_total", zone="0") >= step, "the jump to show")
            mqtt_peer.send(status(f"v{step}"))
            wait_for(lambda step=step: controller.metric("vehicles", zone="0") == step, "the vehicle")
            mqtt_peer.send(request(f"r{step}"))
            serve = mqtt_peer.answer(f"r{step}")
            assert (serve["vehicle"], serve["expires"] - serve["time"]) == (f"v{step}", pytest.approx(90))
            assert abs(serve["time"] - time.time()) < 600
        assert controller.logged("the host's clock jumped")[0]["seconds"] == 7200
