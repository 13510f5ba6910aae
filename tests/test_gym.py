"""The Gymnasium environment."""

import re
import runpy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from fogfleet import run_replay
from fogfleet.gym import FleetEnv
from tests.town import TWO_ZONES, busy_road


def episode(env, action):
    env.reset()
    total, is_over = 0.0, False
    while not is_over:
        observation, reward, is_over, _, info = env.step(action)
        assert observation in env.observation_space
        total += reward
    return total, info["summary"]


def test_it_passes_gymnasiums_checks():
    check_env(FleetEnv(busy_road()), skip_render_check=True)


@pytest.mark.parametrize("settings", [(), ("replay.world=rough", "replay.warmup_min=60", TWO_ZONES)])
def test_the_default_action_gives_the_defaults_result(settings):
    env = FleetEnv(busy_road(*settings), step_min=7)
    total, summary = episode(env, env.default_action())
    assert summary == run_replay(busy_road(*settings))
    assert total == pytest.approx(summary.profit)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.default_action())


def test_the_targets_move_charging_and_repositioning():
    env = FleetEnv(busy_road("fleet.battery_kwh=30", rides=150, hours=8), regions=2)
    less, more, west = (episode(env, np.float32(action))[1] for action in ([0, 0, -1], [0, 0, 1], [1, -1, 0]))
    assert more.energy_charged_kwh > 1.1 * less.energy_charged_kwh
    assert west.km_driven != episode(env, env.default_action())[1].km_driven
    assert less.violations == more.violations == west.violations == 0


def test_the_example_learns(capsys):
    runpy.run_path("examples/learn_charging.py")
    first, learned, _ = map(int, re.findall(r"profit (-?\d+)", capsys.readouterr().out))
    assert learned > first
