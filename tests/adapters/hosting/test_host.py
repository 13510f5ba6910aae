"""From raw messages to what is committed, without a broker."""

import time

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.protocol.batch import Batch, Delivery
from fogfleet.adapters.protocol.intake import MAX_MESSAGE_BYTES, BadEventError, Clock, read_event
from fogfleet.controller.messages import Decline, Serve
from tests.adapters.town import EAST, Hosted, break_on, config, encode, event, request, stale_request, status

DAY_S = 86_400
ONE_ZONE = "zones.count=1"


def batch(*events, sender=None):
    return Batch(events=[Delivery(encode(message), sender) for message in events])


def answers(output):
    return {c.request: getattr(c, "reason", "served") for c in output.outcome.commands if type(c) in (Serve, Decline)}


@pytest.mark.parametrize("name", ["a/b", "+", "#", "a\x00", "a\nb", "\x85", "\ufffe", "\U0001ffff"])
def test_an_id_that_would_alter_a_topic_or_offend_a_broker_is_rejected(name):
    for message in (status(name), request(name)):
        with pytest.raises(BadEventError, match="would alter a topic"):
            read_event(encode(message), Clock.WALL, time.time())


@pytest.mark.parametrize("name", ["$SYS", "bil 7", "出租车🚕", "'; DROP TABLE records; --", "%u"])
def test_any_other_id_stays_text(name):
    assert read_event(encode(status(name)), Clock.WALL, time.time()).vehicle == name


def test_the_size_limit_is_exact():
    longest = encode(event("tick")).ljust(MAX_MESSAGE_BYTES)
    assert read_event(longest, Clock.WALL, None).id
    with pytest.raises(BadEventError, match="longer than"):
        read_event(longest + b" ", Clock.WALL, None)


def test_deep_nesting_is_rejected():
    with pytest.raises(BadEventError):
        read_event(b'{"extra": ' + b"[" * 60_000, Clock.WALL, None)


def test_a_backlog_of_days_is_answered_but_a_clock_far_off_is_rejected(town):
    now = time.time()
    asked = [request(str(days), time=now + days * DAY_S) for days in (-3, -40, 2)]
    output = Hosted(config(town, ONE_ZONE), 0).handle(batch(status("v1"), *asked))
    assert answers(output) == {"-3": "expired"}
    assert [notice.fault for notice in output.rejected] == ["clock", "clock"]


def test_a_vehicle_with_a_fast_clock_does_not_move_the_zones(town):
    host = Hosted(config(town, ONE_ZONE), 0)
    output = host.handle(batch(status("v1"), status("fast", EAST, time=time.time() + 80_000), request("r1")))
    assert answers(output) == {"r1": "served"}
    assert host.zone.view.now <= time.time()


def test_a_request_that_comes_again_after_a_long_outage_is_not_answered_again(town, monkeypatch):
    host, asked = Hosted(config(town, ONE_ZONE), 0), request("r1")
    assert answers(host.handle(batch(status("v1"), asked))) == {"r1": "served"}
    records, later = host.records, time.time() + DAY_S
    monkeypatch.setattr(time, "time", lambda: later)
    host = Hosted(config(town, ONE_ZONE), 0)
    host.restore(records)
    assert answers(host.handle(batch(asked))) == {}


def test_a_request_that_breaks_the_controller_is_rejected_and_declined_when_it_comes_again(town, monkeypatch):
    break_on("poison", monkeypatch)
    host = Hosted(config(town, ONE_ZONE), 0)
    events = batch(status("v1"), request("poison"), request("r1"))
    with pytest.raises(OutageError, match="ZeroDivisionError"):
        host.handle(events)
    host.restore({})
    output = host.handle(events)
    assert answers(output) == {"poison": "no_vehicle", "r1": "served"}
    assert [(notice.fault, "poison" in notice.payload) for notice in output.rejected] == [("internal", True)]


def test_a_failure_at_a_deadline_is_an_outage_of_the_zone_and_not_the_end_of_the_process(town, monkeypatch):
    host = Hosted(config(town, ONE_ZONE), 0)
    host.handle(batch(status("v1")))
    monkeypatch.setattr("fogfleet.controller.zone.machine.meet_next_deadline", lambda state: 1 / 0)
    with pytest.raises(OutageError, match="ZeroDivisionError at a deadline"):
        host.handle(batch())


def test_a_letter_is_read_once_however_much_later_it_comes_again(town, monkeypatch):
    west, east = Hosted(config(town), 0), Hosted(config(town), 1)
    [letter] = west.handle(batch(stale_request("r1", EAST))).letters
    delivery = Batch(letters=[msgspec.json.encode(letter)])
    assert answers(east.handle(delivery)) == {"r1": "expired"}
    east.restore({key: value for key, value in east.records.items() if key != "requests/r1"})
    again = east.handle(delivery)
    assert (answers(again), again.receipts) == ({}, [letter])


def test_mail_is_written_in_order_in_letters_of_bounded_size(town):
    output = Hosted(config(town), 0).handle(batch(*(request(f"r{number}", EAST) for number in range(450))))
    assert [(letter.to, len(letter.mail)) for letter in output.letters] == [(1, 200), (1, 200), (1, 50)]
    assert [mail.event.request for letter in output.letters for mail in letter.mail] == [f"r{n}" for n in range(450)]


def test_no_value_in_any_field_stops_a_zone(town):
    host = Hosted(config(town), 0)
    samples = [
        status("v1", command="", station="west", battery_kwh=60),
        request("r1"),
        event("price_update", price_per_kwh=0.1, station="west", start=1, end=2e9),
        event("grid_limit", station="west", kw=10),
        event("evse_status", station="west", evse=0, working=False),
        event("command_refused", vehicle="v1", command="c"),
    ]
    numbers = st.floats() | st.integers() | st.sampled_from([0, 1, -90, 90, 180, 1e-300, 1e6])
    values = numbers | st.none() | st.booleans() | st.text() | st.fixed_dictionaries({"lat": numbers, "lon": numbers})

    @settings(max_examples=300, derandomize=True, deadline=None, database=None)
    @given(st.sampled_from([(sample, field) for sample in samples for field in sample]), values)
    def check(place, value):
        sample, field = place
        output = host.handle(batch(sample | event(sample["type"]) | {field: value}))
        assert output.accepted or output.rejected

    check()


def test_in_lockstep_mail_waits_for_its_cue_even_through_a_restore(town):
    replaying = config(town, clock=Clock.EVENTS)
    west, east = Hosted(replaying, 0), Hosted(replaying, 1)
    east.handle(batch(event("tick", time=DAY_S, number=0)))
    first, second, third = (west.handle(batch(request(name, EAST, time=1))).letters[0] for name in "abc")
    cue = event("tick", time=DAY_S, number=1, letters=[second.id, first.id])

    assert east.handle(Batch(letters=[msgspec.json.encode(first)])).empty
    assert east.handle(batch(cue)).progress.tick is None
    east.restore(east.records)
    output = east.handle(Batch(letters=[msgspec.json.encode(second)]))
    assert (list(answers(output)), output.progress.tick) == (["b", "a"], cue["id"])
    assert east.handle(batch(cue)).progress.tick == cue["id"]

    east.handle(Batch(letters=[msgspec.json.encode(third)]))
    assert list(answers(east.handle(batch(event("tick", time=DAY_S))))) == ["c"]
