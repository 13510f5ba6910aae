"""The work of a replay, counted in Python calls. Unlike time, the count is the same on every machine.

If a change is worth its cost, raise the budget in the same commit, and say why.
"""

import cProfile
import pstats
from pathlib import Path

import pytest

import fogfleet
from fogfleet.replay.run import replay
from tests.maps import busy_banks
from tests.town import TWO_ZONES

CALLS_PER_REQUEST, CALLS_PER_ROUTINE_REPORT = 2055, 38.5
RIDES, SOURCE = 300, str(Path(fogfleet.__file__).parent)


def work(folder, report_s):
    """Return the calls of fogfleet's own functions, and the reports that were sent."""
    settings = "replay.world=rough", TWO_ZONES, "fleet.vehicles=60", "fleet.start_soc=[0.6, 0.9]"
    scenario = busy_banks(folder, *settings, f"rough.report_s={report_s}", rides=RIDES, hours=2)
    replay(scenario)  # Loading kernels and filling caches is not counted.
    with cProfile.Profile(builtins=False) as profile:
        replay(scenario)
    own = [(name, row[1]) for (file, _, name), row in pstats.Stats(profile).stats.items() if file.startswith(SOURCE)]
    # Python 3.12 no longer makes a call of a comprehension, so none is counted.
    calls = sum(count for name, count in own if not name.endswith("comp>"))
    return calls, sum(count for name, count in own if name == "_status")


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    """The further reports of a fleet that reports more often are all routine, which separates the two costs."""
    (usual, usual_reports), (more, more_reports) = (work(tmp_path_factory.mktemp("map"), s) for s in (60, 6))
    per_report = (more - usual) / (more_reports - usual_reports)
    return (usual - per_report * usual_reports) / RIDES, per_report


def test_the_calls_for_a_request_and_for_a_routine_report_stay_within_a_tenth_of_their_budgets(calls):
    assert calls == pytest.approx((CALLS_PER_REQUEST, CALLS_PER_ROUTINE_REPORT), rel=0.1)
