"""The rough world injects each configured fault, identically under every policy, and hides it from the zones."""

from collections import Counter
from pathlib import Path
from statistics import fmean

import pytest

import fogfleet.controller
from benchmarks.promises.conduct import measure
from fogfleet.controller.messages import CommandRefused, RideCancelled, Serve
from fogfleet.readers.settings import load_settings
from fogfleet.replay.fleet.facts import Boarded, CommandFailed, Drove, Entered, LostContact
from fogfleet.replay.noise import make_noise_model
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios import demo
from tests.town import MIDNIGHT, TWO_ZONES, busy_road, city, km, station

ROUGH = "replay.world=rough"


def facts_of(*overrides, **more):
    facts = []
    result = replay(busy_road(ROUGH, *overrides, **more), observers=[lambda world: facts.extend(world.facts)])
    assert result.violations == []
    return facts


def test_the_same_seed_gives_the_same_day_and_another_seed_another():
    first, again, other = (replay(busy_road(ROUGH, TWO_ZONES, f"seed={seed}")).summary for seed in (1, 1, 2))
    assert first == again != other


def test_the_same_trips_get_the_same_random_draws_under_every_policy():
    def noise(policy):
        faults = "rough.ignore_share=0.2", "rough.careless_share=0", "fleet.vehicles=30", "fleet.battery_kwh=60"
        facts = facts_of(f"policy.name={policy}", *faults)
        first = {fact.request: fact for fact in reversed(facts) if isinstance(fact, Serve)}
        ignored = {fact.command for fact in facts if isinstance(fact, CommandFailed) and fact.how == "ignored"}
        unheard = {fact.command for fact in facts if isinstance(fact, CommandFailed) and fact.how == "unheard"}
        rides_s = {f.request: round(f.time - f.since) for f in facts if isinstance(f, Drove) and f.request}
        outcomes = {
            name: (serve.vehicle, serve.id in ignored) for name, serve in first.items() if serve.id not in unheard
        }
        return outcomes, rides_s, [fact.kwh_per_km for fact in facts if isinstance(fact, Entered)]

    (ours, our_s, our_consumption), (theirs, their_s, their_consumption) = noise("default"), noise("closest")
    both = sorted(ours.keys() & theirs.keys())
    assert sum(ours[name][0] != theirs[name][0] for name in both) > 50
    assert [ours[name][1] for name in both] == [theirs[name][1] for name in both]
    assert sum(ours[name][1] for name in both) > 10
    assert our_consumption == their_consumption
    assert fmean(abs(our_s[name] / their_s[name] - 1) for name in our_s.keys() & their_s.keys()) < 0.02


def test_every_kind_of_fault_happens_and_the_checker_finds_no_fault():
    shares = (f"rough.{name}_share=0.04" for name in ("refuse", "ignore", "stall", "vanish", "no_signal", "no_show"))
    facts = facts_of(TWO_ZONES, *shares, "fleet.vehicles=20", rides=300)
    kinds = Counter(fact.how if isinstance(fact, CommandFailed) else type(fact) for fact in facts)
    faults = "ignored", "stalled", "vanished", CommandRefused, LostContact, RideCancelled
    assert [fault for fault in faults if kinds[fault] < 3] == []
    assert kinds[Boarded] > 150


def test_traffic_is_as_slow_as_the_setting_says_and_differs_by_place_and_hour():
    noise = make_noise_model(city(ROUGH, "rough.leg_spread=0"))
    paces = [[noise.pace(km(at), km(at + 1), MIDNIGHT + 3600 * h, "") for at in range(0, 60, 3)] for h in range(200)]
    assert fmean(map(fmean, paces)) == pytest.approx(1.3, rel=0.02)
    assert max(paces[0]) > 1.2 * min(paces[0])
    assert max(map(fmean, paces)) > 1.2 * min(map(fmean, paces))


def test_a_tenth_of_the_ports_are_dead_in_one_way_or_another_and_a_tenth_slow():
    noise = make_noise_model(city(ROUGH, stations=[station(evses=60)]))
    assert Counter(noise.port_faults("s1").values()) == {"no_power": 2, "never_starts": 2, "rejects": 2, "slow": 6}


def test_no_part_of_the_controller_reads_the_worlds_settings():
    folder = Path(fogfleet.controller.__file__).parent
    sources = {file: file.read_text() for file in folder.rglob("*.py") if file.parent.name != "settings"}
    assert [file for file, text in sources.items() if ".rough" in text or ".world" in text] == []


def test_promises_hold_in_the_demo_city():
    """Its riders would cancel before they could be abandoned, so here they wait for good."""
    figures = measure(None, ["rough.patience_min=1000", "replay.sample=0.25", "fleet.vehicles=130", "travel.roads="])
    assert figures["ignored_or_stalled"] >= 0.02
    assert figures["unanswered"] == figures["violations"] == 0
    assert figures["abandoned"] < 0.003
    assert figures["wronged"] < 0.01
    assert abs(figures["eta_bias"]) < 0.1
    assert figures["commands_a_plug_in"] <= 1.3
    assert figures["short_plug_ins"] < 0.1


def test_the_demo_city_can_be_sampled():
    assert 2800 < len(demo.trips(load_settings(None, ["replay.sample=0.25"]))) < 3200
