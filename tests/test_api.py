import subprocess
import sys

import pytest

import fogfleet
from examples.top_up import policy
from tests.town import busy_road


def test_a_users_policy_runs_by_name_or_as_an_object():
    by_name = fogfleet.run_replay(busy_road("policy.name=examples.top_up:policy"))
    scenario = busy_road()
    as_object = fogfleet.run_replay(scenario, policy(scenario.city))
    assert (by_name.violations, by_name.wait_mean_s) == (0, as_object.wait_mean_s)
    assert by_name.wait_mean_s != fogfleet.run_replay(scenario).wait_mean_s


def test_only_the_listed_names_are_offered():
    assert all(hasattr(fogfleet, name) for name in fogfleet.__all__)
    with pytest.raises(AttributeError, match="LocalZones"):
        _ = fogfleet.LocalZones


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, fogfleet.cli; print(sorted({'numba', 'numpy', 'pyarrow', 'scipy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
