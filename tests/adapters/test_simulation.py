"""Seeded faults around the real host, hub, MQTT port, store and API, on a fake clock."""

import pytest

from benchmarks.simulation.episode import run_episode
from fogfleet.adapters import hub
from fogfleet.adapters.client.read_model import KnownRide, ReadModel
from fogfleet.adapters.state_admin import backends
from fogfleet.controller.zone.decisions import dispatch


@pytest.mark.parametrize("seed", range(12))
def test_every_acknowledged_ride_gets_exactly_one_outcome(seed):
    result = run_episode(seed)
    assert result.violations == []
    assert result.outcomes["completed"] > 5


def test_a_seed_always_gives_the_same_run():
    assert run_episode(3, faults=10) == run_episode(3, faults=10)


def outbox_is_not_read_after_an_outage(patch):
    forward = hub._Port._forward

    def only_when_committing(port, outgoing):
        if port._uncommitted or not port._forwarded_up_to:
            forward(port, outgoing)

    patch.setattr(hub._Port, "_forward", only_when_committing)


def offers_have_no_deadline(patch):
    patch.setattr(dispatch, "BIDDING_S", 3600)


def announcements_are_not_compared(patch):
    def overwrite(read_model, intent):
        name = intent.request.request
        read_model.rides[name], read_model.unconfirmed[name] = KnownRide(name), 0

    patch.setattr(ReadModel, "apply_booking_intent", overwrite)


def backups_leave_out_mail(patch):
    patch.setattr(backends, "unread_mail", lambda *_: [])


@pytest.mark.parametrize(
    ("defect", "fault", "count", "finding"),
    [
        (outbox_is_not_read_after_an_outage, "failure_after_commit", 80, "no outcome"),
        (offers_have_no_deadline, "zone_down", 1, "had no answer"),
        (announcements_are_not_compared, "repeated_mail", 60, "two different pickups"),
        (backups_leave_out_mail, "restore_after_a_stop", 15, "no outcome"),
    ],
)
def test_the_simulation_finds_a_defect_that_is_put_in(monkeypatch, defect, fault, count, finding):
    defect(monkeypatch)
    assert any(finding in text for seed in range(2, 10) for text in run_episode(seed, {fault: 1}, count).violations)
