"""A short run of the fault benchmark, and proof that its audit can fail."""

import pytest
from msgspec.structs import replace

from benchmarks.faults import run_faults
from benchmarks.live.audit import Audit
from deploy.local.kafka import Kafka
from fogfleet.adapters.protocol.notices import Letter
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import Decline, Park, Serve, Withdraw
from fogfleet.controller.state.mail import Handoff
from fogfleet.controller.state.stored.vehicles import Leg, Vehicle

HERE = Point(0, 0)
SERVE = Serve("c1", 0, 0, "v1", "r1", HERE, HERE, 0)
WITHDRAW = Withdraw("c2", 0, 0, "v1", "c1", "silent", "r1")
DECLINE = Decline("c3", 0, 0, "r1", "no_vehicle")


def test_kills_and_a_brokers_restart_do_no_harm(broker, tmp_path):
    on_kafka = isinstance(broker, Kafka)
    found = run_faults(broker, tmp_path, kills=1 if on_kafka else 2, events_per_s=100)
    assert min(found.requests, found.handoffs) > 0
    assert (found.lost, found.answered_in_two_ways, found.misowned, found.rejected) == (0, 0, 0, 0)
    assert not (on_kafka and found.repeated_commands)


def audit_of(*messages):
    audit = Audit()
    for message in messages:
        audit.hear(message)
    return audit


def handoff(number, source, target):
    vehicle = Vehicle("v1", 60, "idle", Leg.standing(HERE, 30, 0), 0, handoffs=number)
    return Letter("letter", 0, source, target, [Handoff(vehicle, None)])


def park(name, zone):
    return Park(name, 0, zone, "v1")


@pytest.mark.parametrize(
    ("commands", "twice", "never"),
    [
        ([SERVE, SERVE], 0, 0),
        ([SERVE, WITHDRAW, DECLINE], 0, 0),
        ([SERVE, DECLINE], 1, 0),
        ([SERVE, replace(SERVE, vehicle="v2")], 1, 0),
        ([SERVE, WITHDRAW], 0, 1),
    ],
)
def test_the_audit_counts_the_answers_that_stand(commands, twice, never):
    audit = audit_of(*commands)
    assert (audit.answered_in_two_ways(), audit.left_without_answer()) == (twice, never)


@pytest.mark.parametrize(
    ("messages", "holders", "fine"),
    [
        ([park("a", 0), handoff(1, 0, 1), handoff(1, 0, 1), park("b", 1)], [1], True),
        ([], [0, 1], False),
        ([], [], False),
        ([handoff(1, 0, 1)], [0], False),
        ([handoff(1, 0, 1), handoff(1, 0, 2)], [2], False),
        ([handoff(1, 0, 1), handoff(2, 0, 2)], [2], False),
        ([handoff(1, 0, 1), park("a", 1), park("b", 0)], [1], False),
    ],
)
def test_the_audit_follows_a_vehicle_from_owner_to_owner(messages, holders, fine):
    assert audit_of(*messages).misowned(["v1"], {zone: ["v1"] for zone in holders}) == ([] if fine else ["v1"])
