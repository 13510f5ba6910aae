"""Whole replays with shared rides, the search for insertions, and the checks and figures that hold them."""

import os
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest

from fogfleet import Insert, Policy, Scenario, load_scenario, load_settings, make_policy
from fogfleet.adapters.memory import LocalZones
from fogfleet.controller.messages import RideRequest, Serve
from fogfleet.readers.values.trips import Start
from fogfleet.replay.checker.sharing import SharingCheck
from fogfleet.replay.checker.violations import Violations
from fogfleet.replay.fleet import facts
from fogfleet.replay.report.recorder import Recorder
from fogfleet.replay.report.replay_page import replay_page
from fogfleet.replay.run import replay
from tests.controller.test_invariants import MistreatedZones
from tests.maps import busy_banks
from tests.replay.test_shifts import company
from tests.town import TWO_ZONES, busy_road, city, km, minute, trips

POOLING = "pooling.enabled=true", "fleet.battery_kwh=25"


def test_two_rides_along_one_road_save_the_km_that_they_have_in_common():
    fares = "fares.base=0", "fares.per_km=1", "fares.per_min=0"
    scenario = Scenario(
        city(*POOLING, *fares, "fleet.vehicles=1"), trips((0, 0, 10), (1, 2, 6)), starts=(Start(0, 0, 1),)
    )
    result = replay(scenario, observers=[recorder := Recorder(scenario)])
    found = result.summary
    assert (found.served, found.shared_share, found.revenue, result.violations) == (2, 1, 10.5, [])
    figures = found.km_saved, found.kwh_saved, found.occupancy, found.detour_mean_s, found.km_driven
    assert figures == pytest.approx((4, 0.8, 1.4, 0, 10), abs=0.01)
    recorder.finish()
    assert all(text in replay_page(result, recorder) for text in ('id="occupancy"', 'id="detours"', "Driving saved"))


@pytest.mark.parametrize("policy", ["default", "insertion"])
def test_pooling_serves_more_riders_with_less_driving_for_each(policy):
    alone, pooled = (
        replay(busy_road(*POOLING, f"pooling.share={share}", f"policy.name={policy}", rides=400, hours=2)).summary
        for share in (0, 1)
    )
    assert (alone.shared_share, pooled.violations) == (0, 0)
    assert pooled.served > 1.3 * alone.served
    assert pooled.km_driven / pooled.served < 0.8 * alone.km_driven / alone.served


def with_groups_and_reservations(scenario, seed):
    random, wishes = np.random.default_rng(seed), scenario.trips.all_wishes().copy()
    wishes["passengers"] = random.choice([1, 1, 2, 3], len(wishes))
    ahead = scenario.trips.time + random.uniform(600, 2400, len(wishes))
    wishes["pickup_at"] = np.where(random.random(len(wishes)) < 0.1, ahead, np.nan)
    return replace(scenario, trips=replace(scenario.trips, wishes=wishes))


@pytest.mark.parametrize("seed", range(int(os.environ.get("REPLAYS", "6"))))
def test_restored_zones_decide_alike_and_keep_every_rule(tmp_path, seed):
    settings = *POOLING, f"seed={seed}", f"replay.world={('rough', 'exact')[seed % 3 == 2]}"
    settings += (TWO_ZONES, "pooling.share=0.7", "replay.plans=0.8") if seed % 2 else ()
    scenario = (
        busy_banks(tmp_path, *settings, rides=150, hours=1)
        if seed > 3
        else busy_road(*settings, seed=seed, rides=200, hours=1)
    )
    scenario = with_groups_and_reservations(scenario, seed)
    result = replay(scenario, MistreatedZones(scenario.city, seed))
    assert (result.violations, result.overruled, result.summary.shared_share > 0.1) == ([], 0, True)


def test_shared_rides_keep_shifts_and_breaks():
    result = replay(company("pooling.enabled=true", rides=500))
    summary = result.summary
    assert (result.violations, summary.shifts_late, summary.breaks_missed) == ([], 0, 0)
    assert summary.shared_share > 0.3


@pytest.mark.parametrize("on_roads", [False, True])
def test_the_kernel_finds_the_insertion_that_evaluating_every_place_finds(tmp_path, on_roads):
    settings = *POOLING, "policy.name=insertion"
    scenario = (
        busy_banks(tmp_path, *settings, rides=80, hours=1) if on_roads else busy_road(*settings, rides=150, hours=1)
    )
    scenario, inner, pairs = with_groups_and_reservations(scenario, 1), make_policy(scenario.city), []

    class Comparing:
        def choose(self, ride, zone):
            found = zone.insertions([ride], 100)
            by_kernel = {insert.vehicle: insert for insert in map(found.confirmed, range(len(found))) if insert}
            for vehicle in (each for each in zone.vehicles() if each.can_share and each.id not in zone.earmarked):
                places = combinations_with_replacement(range(len(vehicle.stops) + 1), 2)
                ends = {(insert := Insert(vehicle.id, *pair)): zone.evaluate(vehicle, ride, insert) for pair in places}
                ends = {insert: each.stops[-1].departure for insert, each in ends.items() if not each.objection}
                if ends:
                    pairs.append((min(ends.values()), ends.get(by_kernel.get(vehicle.id), np.inf)))
            return inner.dispatcher.choose(ride, zone)

    replay(scenario, LocalZones(scenario.city, Policy(Comparing(), inner.between_rides)))
    best, chosen = np.transpose(pairs)
    # On roads, the kernel puts a driving vehicle on the straight line to its stop.
    assert len(pairs) > 50
    assert np.mean(chosen <= best + 1) >= (0.9 if on_roads else 1)


def test_the_checker_finds_an_unwilling_rider_a_missing_seat_a_slipped_pickup_and_a_long_detour():
    check = SharingCheck(city(*POOLING), violations := Violations())
    check.entered(facts.Entered("v0", minute(0), km(0), 10, 25, 0.2))
    for name, passengers, shared in ("r0", 3, True), ("r1", 2, True), ("r2", 1, False):
        check.asked(RideRequest(name, minute(0), name, km(0), km(10), passengers, shared=shared))
        check.served(Serve(name, minute(0), 0, "v0", name, km(0), km(10), minute(0)))
    check.boarded(facts.Boarded("v0", minute(0), "r0"))
    check.boarded(facts.Boarded("v0", minute(4), "r1"))
    check.alighted(facts.Alighted("v0", minute(17), "r0", 600))
    check.boarded(facts.Boarded("v0", minute(18), "r2"))
    check.alighted(facts.Alighted("v0", minute(20), "r1", 600))
    assert [violation.text.partition(" v0 ")[2] for violation in violations.first] == [
        "makes 5 passengers on 4 seats",
        "was picked up 240 s later than promised",
        "rode 60 s longer than the detour limit allows",
        "shares a vehicle with a rider who has not accepted that",
    ]


@pytest.mark.parametrize(
    ("column", "cells"),
    [("shared_request_flag", "Y N Y"), ("Shared Trip Authorized", "true false TRUE"), ("shared", "1 0 yes")],
)
def test_a_log_says_who_accepted_sharing_and_their_fares_are_not_discounted_again(tmp_path, column, cells):
    rows = [f"2025-01-01T08:0{n}:10,40.7,-74,40.72,-74,10,{cell},N" for n, cell in enumerate([*cells.split(), ""])]
    header = f"request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon,fare,{column},shared_match_flag"
    (path := tmp_path / "trips.csv").write_text("\n".join([header, *rows]))
    book = replay(load_scenario(load_settings(None, [*POOLING, f"replay.trips='{path}'"]))).book
    assert (book.sharing.accepts.tolist(), book.fares.tolist()) == ([True, False, True, True], [10, 10, 10, 7.5])
