"""A replay through controllers in another process, against the same replay in this one."""

import json
import subprocess
from datetime import datetime, timedelta
from random import Random

import pytest

from deploy.local.service import FOGFLEET
from fogfleet.adapters.protocol.notices import Trace
from fogfleet.controller.messages import Park
from fogfleet.errors import InputError
from fogfleet.pages.files import to_json
from fogfleet.readers.settings import load_settings
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import prepare
from fogfleet.replay.wire import zones as wire_zones
from fogfleet.replay.wire import zones_via
from fogfleet.replay.wire.rounds import Rounds

SETTINGS = """
replay = {trips = "trips.csv", step_s = 30}
fleet = {vehicles = 60, start_soc = [0.1, 0.5]}
"""


@pytest.fixture
def config(tmp_path):
    """Ten minutes of more trips than a fleet that is low on charge can serve. The rest is derived from them."""
    random, start = Random(1), datetime.fromisoformat("2025-06-03 08:00")
    rows = (
        [start + timedelta(seconds=4 * number + random.randrange(4)), *(random.uniform(10, 10.04) for _ in range(4))]
        for number in range(150)
    )
    lines = "".join(",".join(map(str, row)) + "\n" for row in rows)
    (tmp_path / "trips.csv").write_text(f"request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon\n{lines}")
    (tmp_path / "replay.toml").write_text(SETTINGS)
    return tmp_path / "replay.toml"


@pytest.fixture
def serve(launch, config):
    options = ["-c", config, "--clock", "events", "--state-dir", config.parent / "state"]
    return lambda url, *more: launch("run", "--via", url, *options, *more)


def replay_via(url, scenario, observers=(), speed=None):
    with zones_via(url, speed, scenario.city, print) as zones:
        return replay(scenario, zones, observers)


def test_one_zone_gives_the_same_summary_even_if_it_is_killed_halfway(broker, serve, config):
    controller = serve(broker.url, "--zone", 0)
    scenario = prepare(load_settings(config))
    expected, restarts = replay(scenario).summary, []

    def kill_halfway(world):
        if world.riders.asked > 75 and not restarts:
            restarts.append(controller.kill())
            controller.start()

    assert replay_via(broker.url, scenario, [kill_halfway]).summary == expected
    assert restarts == [-9]
    assert 0 < expected.served < expected.requests
    assert expected.energy_charged_kwh > 0

    with pytest.raises(InputError, match="already past the first trip"):
        replay_via(broker.url, scenario)
    with pytest.raises(InputError, match=r"runs with policy default, .* but this replay with policy pod"):
        replay_via(broker.url, prepare(load_settings(config, ["policy.name=pod"])))


def test_four_zones_give_the_same_summary(broker, serve, config):
    serve(broker.url, "--set", "zones.count=4")
    expected = replay(prepare(load_settings(config, ["zones.count=4"]))).summary
    command = [*FOGFLEET, "replay", "-c", config, "--set", "zones.count=4", "--via", broker.url, "--json"]
    summary = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    assert summary == json.loads(to_json(expected))
    assert (summary["requests"], summary["violations"]) == (150, 0)


def test_live_fares_and_riders_who_walk_away_give_the_same_summary(broker, serve, config):
    settings = ["zones.count=2", "fares.dynamic=true", "replay.willingness=1.5"]
    serve(broker.url, *(word for setting in settings for word in ("--set", setting)))
    scenario = prepare(load_settings(config, settings))
    assert (found := replay_via(broker.url, scenario).summary) == replay(scenario).summary
    assert found.priced_out > 0


def test_a_replay_says_when_no_zone_answers(mosquitto, config, monkeypatch):
    monkeypatch.setattr(wire_zones, "PATIENCE_S", 0.5)
    with pytest.raises(InputError, match=r"Zone 0 did not answer.*fogfleet run --via mqtt://.* --clock events"):
        replay_via(mosquitto.url, prepare(load_settings(config)))


def test_a_paced_replay_waits_until_each_step_is_due(config, monkeypatch):
    clock, stepped_at = [100.0], []

    async def sleep(seconds):
        clock[0] += max(0, seconds)

    async def step(self, events, now):
        stepped_at.append(clock[0])
        clock[0] += 0.5
        return []

    monkeypatch.setattr(wire_zones, "monotonic", lambda: clock[0])
    monkeypatch.setattr(wire_zones.asyncio, "sleep", sleep)
    monkeypatch.setattr(wire_zones.WireZones, "_step", step)
    with zones_via("mqtt://127.0.0.1", 60, prepare(load_settings(config)).city, print) as zones:
        for now in (0, 120, 126, 300):
            zones.exchange({}, now)
    assert stepped_at == [100, 100.5, 102.5, 103, 105.5]


@pytest.mark.parametrize(("url", "speed"), [(None, 60), ("mqtt://127.0.0.1", 0), ("mqtt://127.0.0.1", float("nan"))])
def test_a_speed_needs_a_broker_and_a_positive_number(url, speed, config):
    with pytest.raises(InputError, match="expected a number above 0"):
        replay_via(url, prepare(load_settings(config)), speed=speed)


def test_a_round_waits_for_the_commands_that_were_announced_and_ignores_repeats():
    first = Trace("t0", 0, 0, commands=["c0"], tick=None, setup="", letters=[(2, "a"), (1, "b")])
    second = Trace("t1", 0, 1, commands=[], tick=None, setup="", letters=[(2, "c")])
    command, rounds = Park("c0", 0, 0, "v1"), Rounds()
    for message in (second, first, first):
        rounds.hear(message)
    assert not rounds.complete
    rounds.hear(command)
    assert rounds.complete
    outcomes, inboxes = rounds.close([0, 1])
    assert [(outcome.zone, outcome.commands) for outcome in outcomes] == [(0, [command]), (1, [])]
    assert list(inboxes.items()) == [(2, ["a", "c"]), (1, ["b"])]
