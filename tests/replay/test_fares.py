"""Riders who may walk away, and the default policy's live fares."""

from itertools import pairwise

import numpy as np
import pytest

from fogfleet import make_policy
from fogfleet.adapters.memory import LocalZones
from fogfleet.controller.messages import RideRequest
from fogfleet.replay.fleet.shoppers import willingness
from fogfleet.replay.run import replay
from tests.town import TWO_ZONES, busy_road, city, km

WILLING = "replay.willingness=2"


@pytest.mark.parametrize(("shape", "share"), [("uniform", 0.7), ("exponential", np.exp(-0.6))])
def test_the_share_of_riders_who_accept_a_multiplier(shape, share):
    most = willingness(city(WILLING, f"replay.willingness_shape={shape}").settings, 50_000)
    assert ((most >= 1.3).mean(), most.mean(), most.min()) == pytest.approx((share, 1.5, 1), abs=0.01)


def test_at_the_list_fare_nobody_walks_away():
    assert replay(busy_road(WILLING)).summary == replay(busy_road()).summary


def test_without_a_limit_riders_pay_any_multiple():
    usual, dear = (replay(busy_road("policy.name=pod", f"fares.multiplier={n}")).summary for n in (1, 3))
    assert (dear.priced_out, dear.served, dear.revenue) == (0, usual.served, pytest.approx(3 * usual.revenue, abs=0.02))


@pytest.mark.parametrize("world", ["exact", "rough"])
def test_those_who_walk_away_are_counted_apart_from_declines(world):
    result = replay(scenario := busy_road(WILLING, "fares.multiplier=1.4", f"replay.world={world}"))
    summary, is_out = result.summary, willingness(scenario.city.settings, 120) < 1.4
    assert [outcome == "priced_out" for outcome in result.book.outcome] == is_out.tolist()
    assert summary.served + sum(summary.declined.values()) + summary.priced_out == summary.requests == 120
    assert (summary.priced_out, summary.violations) == (is_out.sum(), 0)


def test_live_fares_rise_with_scarcity_and_turn_declines_into_riders_who_do_not_book():
    calm, flat, live = (
        replay(
            busy_road(WILLING, "fleet.battery_kwh=60", "fleet.vehicles=16", f"fares.dynamic={dynamic}", rides=rides)
        ).summary
        for dynamic, rides in (("true", 40), ("false", 1000), ("true", 1000))
    )
    assert calm.multiplier_mean < 1.15 < 1.25 < live.multiplier_mean
    assert sum(live.declined.values()) < sum(flat.declined.values()) / 2
    assert (live.wait_mean_s < flat.wait_mean_s, live.violations) == (True, 0)


def test_fares_move_little_in_a_minute_and_across_a_border():
    scenario = busy_road(
        WILLING, "fares.dynamic=true", TWO_ZONES, "fleet.vehicles=30", "fleet.battery_kwh=60", rides=1700
    )
    zones, seen = LocalZones(scenario.city, make_policy(scenario.city)), {}

    def ask_both_zones(world):
        asked = RideRequest("q", world.now, "q", km(5), km(1))
        seen[world.now // 60] = [zone.snapshots.estimate(asked).multiplier for zone in zones.zones]

    replay(scenario, zones, [ask_both_zones])
    multipliers = np.array(list(seen.values())[5:])
    assert np.ptp(multipliers) > 0.15
    assert max(np.abs(later - earlier).max() for earlier, later in pairwise(multipliers)) <= 0.05
    assert np.abs(multipliers[:, 0] - multipliers[:, 1]).max() <= 0.06
