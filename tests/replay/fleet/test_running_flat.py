"""A ride that is far longer than its estimate can run the battery flat in the rough world, but not in the exact one."""

from dataclasses import replace

import numpy as np
import pytest

from fogfleet.readers.values.trips import Start
from fogfleet.replay.fleet.facts import Drove, Stranded
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import Scenario
from tests.town import city, km, trips

FAULTS = ("refuse", "ignore", "stall", "vanish", "no_signal", "no_show", "lost", "dead_port", "slow_port")
RELIABLE = ("rough.consumption_spread=0", *(f"rough.{fault}_share=0" for fault in FAULTS))


def ride(world, logged_km):
    """One vehicle with 15 km of range, of which 5 are its reserve, takes a ride that is estimated at 2 km."""
    fleet = "fleet.vehicles=1", "fleet.battery_kwh=4", "fleet.reserve_soc=0.25", "policy.name=closest"
    log, facts = replace(trips((0, 0, 2)), km=np.array([float(logged_km)])), []
    scenario = Scenario(city(f"replay.world={world}", *fleet, *RELIABLE), log, starts=(Start(0.0, 0.0, 0.75),))
    result = replay(scenario, observers=[lambda simulation: facts.extend(simulation.facts)])
    (drive,) = (fact for fact in facts if isinstance(fact, Drove) and fact.request)
    return result, drive, [fact for fact in facts if isinstance(fact, Stranded)]


@pytest.mark.parametrize(("world", "logged_km", "driven_km"), [("exact", 20, 2 + 0.8 * 5), ("rough", 12, 12)])
def test_only_the_exact_world_caps_the_logged_distance(world, logged_km, driven_km):
    result, drive, _ = ride(world, logged_km)
    assert drive.km == pytest.approx(driven_km)
    assert (result.summary.served, result.summary.stranded, result.violations) == (1, 0, [])


def test_a_vehicle_that_runs_flat_with_a_rider_earns_no_fare_and_breaks_one_rule():
    result, drive, stranded = ride("rough", 20)
    assert (drive.km, drive.kwh, drive.end.lon) == pytest.approx((15, 0, km(2 * 15 / 20).lon))
    assert stranded == [Stranded("v0", drive.time, "r0")]

    summary = result.summary
    assert (summary.stranded, summary.declined) == (1, {"stranded": 1})
    assert (summary.served, summary.abandoned, summary.revenue) == (0, 0, 0)
    assert result.book.loaded_km["v0"] == pytest.approx(15)
    assert [(v.rule, v.text) for v in result.violations] == [("range", "v0 ran flat with r0 on board")]
