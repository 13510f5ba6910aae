"""A policy that raises, or answers nonsense, leaves no rider unanswered and no vehicle flat."""

import asyncio
import sys
from itertools import repeat
from math import nan

import msgspec
import numpy as np
import pytest

from fogfleet import Assign, GoCharge, GoTo, Point, Policy, Rest, Unserved, run_replay
from fogfleet.controller.messages import Charge, Move
from tests.town import Stay, Town, busy_road, km, of_kind


class Answers:
    """Both parts of a policy. They answer every question with what one function gives."""

    def __init__(self, answer):
        self.answer = answer

    def choose(self, ride, zone):
        return self.answer()

    def decide(self, vehicle, occasion, zone):
        return self.answer()


class OnlyInRounds(Stay):
    def __init__(self, answers):
        self.answers = answers

    def choose(self, ride, zone):
        return Unserved("no_vehicle", hold=True)

    def choose_together(self, rides, zone):
        return self.answers(rides)

    def decide_together(self, zone):
        return self.answers(zone.free_vehicles())


def cancel():
    raise asyncio.CancelledError


def town_with(part):
    return Town(policy=Policy(part, part))


@pytest.mark.parametrize(
    "answer",
    [lambda: 1 / 0, sys.exit, cancel, lambda: None, lambda: "v", lambda: Assign(7), lambda: Unserved(7), Rest],
)
def test_a_request_on_which_the_policy_fails_gets_the_nearest_vehicle(answer):
    town = Town(policy=Policy(Answers(answer), Stay()))
    town.report("far", 3), town.report("near", 1)
    assert town.request().vehicle == "near"
    assert [error.call for error in town.policy_errors] == ["choose"]


def test_a_policys_own_reason_for_a_decline_counts_as_no_vehicle():
    town = Town(policy=Policy(Answers(lambda: Unserved("busy")), Stay()))
    town.report("near", 1)
    assert (town.request().reason, town.policy_errors) == ("no_vehicle", [])


@pytest.mark.parametrize(
    "answer",
    [lambda: 1 / 0, lambda: None, lambda: Rest(nan), lambda: GoTo(Point(nan, 0)), lambda: GoCharge("s1", "full")],
)
def test_a_low_vehicle_is_charged_and_a_full_one_stands_when_the_policy_fails(answer):
    town = town_with(Answers(answer))
    assert town.report("full", 1) + town.wait(6) == []
    [charge] = town.report("low", 1, soc=0.1)
    assert (charge.station, [error.call for error in town.policy_errors]) == ("s1", ["decide"] * 3)


def raising_halfway(items):
    yield from ()
    raise KeyError(items)


@pytest.mark.parametrize("answers", [raising_halfway, lambda items: None, lambda items: [(item, 1) for item in items]])
def test_a_round_that_fails_is_held_by_the_fallback(answers):
    town = town_with(OnlyInRounds(answers))
    town.report("v", 1), town.report("low", 2, soc=0.1), town.request()
    town.wait(1.1)
    assert [serve.vehicle for serve in town.answers("r1")] == ["v"]
    assert [charge.vehicle for charge in of_kind(Charge, town.commands)] == ["low"]
    assert {error.call for error in town.policy_errors} == {"choose_together", "decide_together"}


def test_a_round_that_never_ends_is_cut_off():
    town = Town(policy=Policy(Answers(lambda: Unserved("no_vehicle")), OnlyInRounds(lambda v: repeat((v[0], Rest())))))
    town.report("v"), town.wait(1.1)
    assert [type(error.error) for error in town.policy_errors] == [OverflowError]


def test_a_policy_may_answer_with_numpys_numbers():
    town = town_with(Answers(lambda: GoTo(Point(np.float64(0), np.float32(km(2).lon)))))
    [move] = of_kind(Move, town.report("v"))
    assert (msgspec.json.decode(msgspec.json.encode(move.to))["lat"], town.policy_errors) == (0, [])


def test_a_replay_raises_the_policys_error_rather_than_score_the_fallback():
    with pytest.raises(ZeroDivisionError):
        run_replay(busy_road(rides=5), Policy(Answers(lambda: 1 / 0), Stay()))
