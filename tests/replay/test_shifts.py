"""Whole replays of a fleet with shifts, and the checks and figures that hold them."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from fogfleet.controller.city import City
from fogfleet.controller.city.shifts import Depot, Roster
from fogfleet.controller.messages import Park, Serve
from fogfleet.controller.policies import POLICIES
from fogfleet.replay.checker.shifts import ShiftCheck
from fogfleet.replay.checker.violations import Violations
from fogfleet.replay.fleet import facts
from fogfleet.replay.run import replay
from fogfleet.replay.shift_book import ShiftBook
from tests.controller.test_invariants import MistreatedZones
from tests.town import TWO_ZONES, busy_road, city, km, minute, shift, station

TARIFF = f"energy.tariff={[0.3] * 3 + [0.1] * 2 + [0.2] * 19}"


def company(*overrides, seed=0, rides=200):
    """Four vehicles work early and again late, and four in between."""
    stations = [
        station("s1", 2, evses=8, kw=11, grid_kw=30),
        station("s2", 8, evses=2, price_per_kwh=0.5, session_fee=1, busy_share=0.3),
    ]
    scenario = busy_road(TARIFF, "fleet.battery_kwh=20", *overrides, rides=rides, hours=7, seed=seed, stations=stations)
    shifts = [shift(f"v{n}", *times) for n in range(4) for times in ((0, 120), (300, 400))]
    shifts += [shift(f"v{n}", 100, 320, rest=(20, 160, 260)) for n in range(4, 8)]
    depots = [Depot("yard", km(2), 8, "s1")]
    return replace(scenario, city=City(scenario.city.settings, stations, depots=depots, roster=Roster(shifts)))


@pytest.mark.parametrize("policy", sorted(POLICIES))
def test_every_policy_keeps_shifts_and_breaks(policy):
    result = replay(company(f"policy.name={policy}"))
    summary = result.summary
    assert (result.violations, summary.shifts, summary.shifts_late, summary.breaks_missed) == ([], 12, 0, 0)
    assert summary.served > 50


def test_parked_vehicles_are_ready_and_planning_makes_that_cheaper():
    planned, at_once = (
        replay(company(f"depots.charging={how}")).book.shifts.stays for how in ("planned", "on_arrival")
    )
    prices = []
    for stays in planned, at_once:
        between = [stay for stay in stays if stay.end == minute(300)]
        assert [stay.end_kwh for stay in between] == [pytest.approx(18, abs=0.4)] * 4
        prices.append(sum(stay.cost for stay in between) / sum(stay.kwh for stay in between))
    assert prices[0] < 0.11 < 0.15 < prices[1]


@pytest.mark.parametrize("seed", range(int(os.environ.get("REPLAYS", "6"))))
def test_restored_zones_decide_alike_while_drivers_fail(seed):
    lapses = "rough.late_sign_on_share=0.3", "rough.absent_share=0.1", "rough.leave_early_share=0.2"
    zones, plans = (TWO_ZONES, "zones.count=1")[seed % 3 == 2], (0, 0.5, 1)[seed // 2 % 3]
    scenario = company(
        "replay.world=rough", f"seed={seed}", zones, f"replay.plans={plans}", *lapses, seed=seed, rides=100
    )
    result = replay(scenario, MistreatedZones(scenario.city, seed))
    assert (result.violations, result.summary.shifts > 6) == ([], True)


def test_the_checker_finds_a_pickup_off_duty_a_break_cut_short_and_a_full_depot():
    shifts = [shift(name, 0, 100) for name in ("v0", "v1")]
    check = ShiftCheck(city(depots=[Depot("yard", km(0), 1)], shifts=shifts), violations := Violations())
    serve = Serve("c2", minute(20), 0, "v0", "r1", km(0), km(1), minute(21))
    check.boarded(facts.Boarded("v0", minute(0), "r0"))
    for each in shifts:
        check.signed_on(facts.SignedOn(each.vehicle, minute(0), each, 10))
    check.took(facts.Took("v0", minute(10), Park("c1", minute(10), 0, "v0", break_until=minute(40)), km(0), 10))
    check.took(facts.Took("v0", minute(20), serve, km(0), 10))
    check.served(Serve("c3", minute(99), 0, "v0", "r2", km(0), km(1), minute(101)))
    for name in "v0", "v1":
        check.took(facts.Took(name, minute(95), Park("c4", minute(95), 0, name, km(0), ends_shift=True), km(1), 10))
        check.signed_off(facts.SignedOff(name, minute(99), "yard", 10))
    assert [violation.text for violation in violations.first] == [
        "v0 picked up r0 off duty",
        "v0 was sent on c2 during its break",
        "v0 was given r2 outside its shifts",
        "v1 was sent to yard, which has no space",
    ]


@pytest.mark.parametrize(("drives_at", "back_at", "expected"), [(71, 105, (False, False)), (60, 111, (True, True))])
def test_a_short_break_and_a_late_return_are_counted(drives_at, back_at, expected):
    book = ShiftBook(city(depots=[Depot("yard", km(0))]), minute(0))
    for fact in (
        facts.Entered("v1", minute(0), km(0), 10, 50, 0.2),
        facts.SignedOn("v1", minute(0), shift(end=100, rest=(30, 30, 80)), 10),
        facts.Took("v1", minute(40), Park("c1", minute(40), 0, "v1", break_until=minute(71)), km(0), 10),
        facts.Drove("v1", minute(drives_at + 1), minute(drives_at), km(0), km(1), 1, 9.8, None),
        facts.SignedOff("v1", minute(back_at), "yard", 9),
    ):
        book.see(fact)
    assert [(worked.missed_break, worked.is_late) for worked in book.worked] == [expected]


def test_a_public_charger_bills_its_own_price_and_fee_and_has_other_customers():
    def at(busy_share):
        public = [station("s1", 5, evses=2, price_per_kwh=0.5, session_fee=2, busy_share=busy_share)]
        return replay(busy_road("policy.name=pod", stations=public))

    free, busy = at(0.0), at(0.8)
    fees = free.summary.energy_cost - 0.5 * free.summary.energy_charged_kwh
    assert (fees > 2, fees / 2) == (True, pytest.approx(round(fees / 2), abs=0.01))
    assert (busy.violations, busy.summary.served < free.summary.served) == ([], True)


def test_the_example_is_reported_and_init_drafts_a_roster_that_replays(tmp_path):
    examples = Path(__file__).parents[2] / "examples"

    def run(*arguments):
        return subprocess.run(
            [sys.executable, "-m", "fogfleet", *arguments], check=True, capture_output=True, text=True
        ).stdout

    run("replay", "-c", examples / "depot/config.toml", "--out", tmp_path / "out", "--baseline", "none")
    page = (tmp_path / "out/report.html").read_text()
    assert ("Overtime min" in page, "Charging off duty" in page, "cab7" in page) == (True, True, True)
    run("init", examples / "trips.csv", tmp_path / "city", "--shifts", "--set", "fleet.vehicles=20")
    summary = json.loads(run("replay", "-c", tmp_path / "city/config.toml", "--json"))
    assert (summary["shifts"] >= 20, summary["violations"]) == (True, 0)
