"""The checker can fail: each kind of fault is planted in the facts of a clean replay."""

import pytest
from msgspec.structs import replace

from fogfleet.controller.messages import Decline, EvseStatus, GridLimit, RideRequest, Serve, Withdraw
from fogfleet.replay.checker import Checker
from fogfleet.replay.fleet.facts import Boarded, Drawing, Drove, HandedOver, Left, Plugged, Queued, Stranded, Took
from fogfleet.replay.run import replay
from tests.town import MIDNIGHT, TWO_ZONES, busy_road, km


@pytest.fixture(scope="module")
def clean():
    scenario, facts = busy_road(TWO_ZONES), []
    replay(scenario, observers=[lambda world: facts.extend(world.facts)])
    return scenario.city, facts


def violations(city, facts):
    checker = Checker(city)
    checker.see(facts)
    checker.close(MIDNIGHT + 86_400)
    return checker.violations.first


def test_the_clean_replay_passes(clean):
    assert violations(*clean) == []


def empty_drive(fact):
    return isinstance(fact, Drove) and fact.request is None and fact.km > 0.5


def ride(fact):
    return isinstance(fact, Drove) and fact.request is not None


def taking_a_ride(fact):
    return isinstance(fact, Took) and isinstance(fact.command, Serve)


def power_on(fact):
    return isinstance(fact, Drawing) and fact.kw > 0


def both(fact):
    return [replace(fact, station=name) for name in ("s1", "s2")]


FAULTS = {
    # The words expected, their rule, which fact to change, and what to put in its place.
    "neither picked up nor declined": ("one_outcome", RideRequest, lambda f: [f, replace(f, request="lost")]),
    "answered twice": ("one_outcome", Serve, lambda f: [f, Decline("c", f.time, f.zone, f.request, "no_vehicle")]),
    "past the wait limit": ("one_outcome", Serve, lambda f: [replace(f, eta=f.eta + 3600)]),
    "neither refused nor went silent": (
        "one_outcome", Serve, lambda f: [f, Withdraw("c", f.time, f.zone, f.vehicle, f.id, "late", f.request), f],
    ),
    "was not assigned": ("one_outcome", Serve, lambda f: []),
    "owns": ("one_owner", Serve, lambda f: [f, Withdraw("c", f.time, 1 - f.zone, f.vehicle, "x", "late")]),
    "handed over": ("one_owner", HandedOver, lambda f: [f, f]),
    "second ride": ("one_job", Serve, lambda f: [f, replace(f, request="other")]),
    "on board": ("one_job", Boarded, lambda f: [f, f]),
    "second cable": ("one_job", Plugged, lambda f: [f, replace(f, evse=1 - f.evse)]),
    "drove while it held a cable": (
        "one_job", Plugged, lambda f: [f, Drove(f.vehicle, f.time, f.time, km(0), km(0), 0, 1, None)],
    ),
    "faster than the traffic": ("physics", empty_drive, lambda f: [replace(f, time=(f.since + f.time) / 2)]),
    "a short cut": ("physics", empty_drive, lambda f: [replace(f, km=f.km * 0.9999)]),
    "from where it wasn't": ("physics", ride, lambda f: [replace(f, start=km(99))]),
    "without a cable": ("physics", Boarded, lambda f: [f, Drawing(f.vehicle, f.time, 10.0)]),
    "can't reach a charger": (
        "range", taking_a_ride, lambda f: [replace(f, command=replace(f.command, dropoff=km(50)))],
    ),
    "ran flat": ("range", ride, lambda f: [f, Stranded(f.vehicle, f.time)]),
    "no free cable": ("site_limits", Plugged, lambda f: [f, replace(f, vehicle="x")]),
    "gave more than": ("site_limits", power_on, lambda f: [replace(f, kw=61.0)]),
    "past its limit": ("site_limits", power_on, lambda f: [f, *both(GridLimit("e", f.time, "s1", 1.0))]),
    "broken EVSE": ("site_limits", power_on, lambda f: [f, *both(EvseStatus("e", f.time, "s1", False))]),
    "out of turn": ("queue", Queued, lambda f: [replace(f, vehicle="v7" if f.vehicle != "v7" else "v6"), f]),
    "history adds up": ("energy", ride, lambda f: [replace(f, kwh=f.kwh + 0.1)]),
}  # fmt: skip


@pytest.mark.parametrize("words", FAULTS)
def test_a_planted_fault_is_found(clean, words):
    (city, facts), (rule, which, change) = clean, FAULTS[words]
    matches = (lambda fact: isinstance(fact, which)) if isinstance(which, type) else which
    row = next(row for row, fact in enumerate(facts) if matches(fact))
    planted = [*facts[:row], *change(facts[row]), *facts[row + 1 :]]
    assert rule in {violation.rule for violation in violations(city, planted) if words in violation.text}


@pytest.mark.parametrize(("kind", "words"), [(Plugged, "never released its cable"), (Queued, "still listed")])
def test_a_vehicle_that_never_leaves_a_station_is_found(clean, kind, words):
    city, facts = clean
    row, last = [(row, fact) for row, fact in enumerate(facts) if isinstance(fact, kind)][-1]
    rest = [f for f in facts[row + 1 :] if not (isinstance(f, Left | Plugged | Drawing) and f.vehicle == last.vehicle)]
    assert any(words in violation.text for violation in violations(city, facts[: row + 1] + rest))


def test_a_decline_of_a_rider_on_board_is_found_in_the_rough_world_too():
    scenario, facts = busy_road("replay.world=rough"), []
    assert replay(scenario, observers=[lambda world: facts.extend(world.facts)]).violations == []
    row, boarded = next((row, fact) for row, fact in enumerate(facts) if isinstance(fact, Boarded))
    serve = [fact for fact in facts[:row] if isinstance(fact, Serve) and fact.request == boarded.request][-1]
    facts[row + 1 : row + 1] = [
        Withdraw("w", boarded.time, 0, serve.vehicle, serve.id, "silent", serve.request),
        Decline("d", boarded.time, 0, serve.request, "expired"),
    ]
    assert [violation.text for violation in violations(scenario.city, facts)] == [
        f"request {serve.request} was declined while on board"
    ]


@pytest.mark.parametrize(("seconds_late", "has_rider", "found"), [(120, True, 0), (0, True, 1), (120, False, 1)])
def test_a_queued_ride_may_be_taken_only_from_a_vehicle_whose_last_ride_has_overrun(
    clean, seconds_late, has_rider, found
):
    checker, eta = Checker(clean[0]), MIDNIGHT + 300
    for name in ["aboard"] * has_rider + ["queued"]:
        checker._requests.asked(RideRequest(name, MIDNIGHT, name, km(0), km(1)))
        checker._requests.served(Serve(name, MIDNIGHT, 0, "v0", name, km(0), km(1), eta))
        if name == "aboard":
            checker._requests.boarded(Boarded("v0", MIDNIGHT, name))
    checker._requests.withdrawn(Withdraw("w", eta + seconds_late, 0, "v0", "queued", "late", "queued"))
    assert len(checker.violations.first) == found
