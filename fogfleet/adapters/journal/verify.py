"""Verification runs a zone's journal again from a snapshot, and compares every decision with the recorded one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from math import inf
from typing import Any, NamedTuple

import msgspec

from fogfleet.adapters.journal.recorder import comparable, controller_hash, result_of, settings_hash
from fogfleet.adapters.protocol.journal import (
    Call,
    JournalRecord,
    Snapshot,
    read_journal_record,
    without_personal_details,
)
from fogfleet.controller.city import City
from fogfleet.controller.messages import Event, RideRequest
from fogfleet.controller.policies.contract import Policy
from fogfleet.controller.state.mail import Mail
from fogfleet.controller.state.outcome import Outcome
from fogfleet.controller.zone.machine import Zone

_read_messages = msgspec.json.Decoder(list[Event | Mail]).decode


class Difference(NamedTuple):
    """The first thing that came out differently: a command, an update, a message to another zone or a record."""

    sequence: int
    time: float
    kind: str
    recorded: Any
    repeated: Any


@dataclass
class Verification:
    """What the verification of one zone found."""

    zone: int
    start: float | None = None
    end: float | None = None
    calls: int = 0
    commands: int = 0
    skipped_records: int = 0
    """Records that no snapshot leads to, such as the oldest ones, whose snapshot has expired."""
    changed: set[str] = field(default_factory=set)
    """Which of the `code` and the `settings` are not those that the zone ran under."""
    difference: Difference | None = None


def verify(number: int, journal: Iterable[bytes], city: City, policy: Policy, until: float = inf) -> Verification:
    """Repeat one zone's calls up to a time, and stop at the first difference."""
    result, last = Verification(number), None
    zone: Zone | None = None
    for record in map(read_journal_record, journal):
        if (start := record.calls[0].time) > until:
            break
        if last != (record.epoch, record.sequence - 1):
            zone = None
        last = record.epoch, record.sequence
        if snapshot := record.snapshot:
            result.changed |= set(_what_changed(snapshot, city))
            if zone and not snapshot.is_restart:
                result.difference = next(_record_differences(snapshot, zone, record.sequence, start), None)
            else:
                stored = ((key, bytes(value)) for key, value in snapshot.records.items())
                zone = Zone(city, number, policy, start, stored, keeps_history=True, shadow=snapshot.shadow)
        if zone is None:
            result.skipped_records += 1
        elif result.difference or not _repeat(record, zone, result):
            break
    return result


def _repeat(record: JournalRecord, zone: Zone, result: Verification) -> bool:
    """Make the calls of one record, and return whether all came out as recorded."""
    for call in record.calls:
        outcome = _make(call, zone)
        result.start, result.end = result.start or call.time, call.time
        result.calls += 1
        if (repeated := without_personal_details(bytes(result_of(outcome)))) != bytes(call.result):
            result.difference = next(_result_differences(call, repeated, record.sequence), None)
            if result.difference:
                return False
        result.commands += len(outcome.commands) if outcome else 0
    zone.forget_changes()
    return True


def _make(call: Call, zone: Zone) -> Outcome | None:
    messages = _read_messages(call.messages)
    if call.method == "resume":
        zone.resume(call.time)
        return None
    if call.method == "decline_unread":
        assert isinstance(messages[0], RideRequest)
        return zone.decline_unread(messages[0])
    return zone.handle(messages, call.time)


def _result_differences(call: Call, repeated: bytes, sequence: int) -> Iterator[Difference]:
    both = (msgspec.json.decode(result) or [[], [], []] for result in (call.result, repeated))
    for kind, before, now in zip(("command", "update", "message to another zone"), *both, strict=True):
        for old, new in zip_longest(before, now):
            if old != new:
                yield Difference(sequence, call.time, kind, old, new)


def _record_differences(snapshot: Snapshot, zone: Zone, sequence: int, time: float) -> Iterator[Difference]:
    records = comparable(zone.records())
    for key in sorted(snapshot.records.keys() | records.keys()):
        old, new = (msgspec.json.decode(each.get(key, b"null")) for each in (snapshot.records, records))
        if old != new:
            yield Difference(sequence, time, f"stored record {key}", old, new)


def _what_changed(snapshot: Snapshot, city: City) -> Iterator[str]:
    if snapshot.code != controller_hash():
        yield "code"
    if snapshot.settings != settings_hash(city.settings):
        yield "settings"
