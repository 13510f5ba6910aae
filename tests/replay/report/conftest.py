"""One small, stretched fleet for all tests of the report: it declines rides, queues, and charges from sun and grid."""

from typing import NamedTuple

import numpy as np
import pytest

from fogfleet.adapters.memory import LocalZones
from fogfleet.controller.policies import make_policy
from fogfleet.readers.settings import load_settings
from fogfleet.replay.report.recorder import Recorder
from fogfleet.replay.run import Result, replay
from fogfleet.replay.scenarios.scenario import prepare

MARKUP = "<img src=x onerror=alert(1)>&amp;"
STATIONS = f"""\
id,lat,lon,evses,kw,grid_kw,solar_kw
</script><script>alert(2)</script>,40.74,-73.99,2,50,40,30
{MARKUP},40.76,-73.97,1,50,,
"""


class Recorded(NamedTuple):
    result: Result
    recorder: Recorder
    notices: list[str]


@pytest.fixture(scope="session")
def small_town(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("town"), np.random.default_rng(1)
    times = 1_717_408_800 + random.integers(0, 4 * 3600, 260)  # 06:00 to 10:00 in New York.
    ends = np.array([40.75, -73.98] * 2) + random.uniform(-0.02, 0.02, (260, 4))
    rows = "".join(f"{time},{a:.5f},{b:.5f},{c:.5f},{d:.5f}\n" for time, (a, b, c, d) in zip(times, ends, strict=True))
    (folder / f"{MARKUP}.csv").write_text("request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon\n" + rows)
    (folder / "stations.csv").write_text(STATIONS)
    files = [f"replay.trips='{folder}/{MARKUP}.csv'", f"stations.file='{folder}/stations.csv'"]
    fleet = ["fleet.vehicles=14", "fleet.battery_kwh=[15, 25]", "fleet.start_soc=[0.2, 0.6]"]
    others = ["timezone=America/New_York", "zones.count=2", f"energy.tariff={[0.1] * 8 + [-0.02] + [0.3] * 15}"]
    notices = [MARKUP]
    return prepare(load_settings(None, files + fleet + others), notices.append), notices


@pytest.fixture(scope="session")
def recorded(small_town):
    scenario, notices = small_town
    zones = LocalZones(scenario.city, make_policy(scenario.city))
    recorder = Recorder(scenario, zones)
    return Recorded(replay(scenario, zones, [recorder]), recorder, notices)
