"""The recorder notes each call of a zone, and turns those since the last commit into a journal record."""

import time
import zlib
from collections.abc import Iterable, Mapping, Sequence
from hashlib import blake2b
from pathlib import Path
from secrets import token_hex

import msgspec
from msgspec import Raw, Struct
from msgspec.structs import replace

import fogfleet.controller
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.protocol.journal import (
    JOURNAL_FORMAT,
    Call,
    FeedPosition,
    FeedRecord,
    JournalCommit,
    Method,
    Snapshot,
    without_personal_details,
)
from fogfleet.adapters.protocol.mailbox import zones_own
from fogfleet.code_hash import code_hash
from fogfleet.controller.city import City
from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.settings.records import HistorySettings, JournalSettings
from fogfleet.controller.messages import Event, RideRequest
from fogfleet.controller.state.facts import Fact, RideAction, RideEdited, RideRequested
from fogfleet.controller.state.mail import Forward, Mail
from fogfleet.controller.state.outcome import Outcome
from fogfleet.controller.zone.machine import Zone
from fogfleet.errors import InputError

POSITION_KEY = "input/journal"
_SNAPSHOT_EVERY_S = 3600.0
_FASTEST_COMPRESSION = 1
_NOTHING = Raw(b"[]")
_encode = msgspec.json.Encoder().encode


class _Position(Struct):
    """Where a zone's journal ends. It is committed with the zone's records."""

    epoch: str
    quote_key: str
    """The secret with which the API signs this zone's quotes."""
    sequence: int = 0
    feed_sequence: int = 0
    shadow: bool | None = None
    """Whether the zone last ran in shadow mode."""


class Recorder:
    """Records one zone from a restore until the next. With `journal.keep_days` at 0 it records nothing."""

    def __init__(self, city: City, zone: int, stored: Mapping[str, bytes], shadow: bool) -> None:
        self._settings, self._zone, self._shadow = city.settings, zone, shadow
        self._keep_s = city.settings.journal.keep_days * DAY_S
        self._position, self._stored_position = _read_position(stored), stored.get(POSITION_KEY)
        if self._position.shadow == (not shadow):
            change = "was live, and with --shadow its riders get no vehicle" if shadow else "last ran with --shadow"
            log.warning(f"this zone {change}; a pilot and a live fleet now share one history", zone=zone)
        self._position.shadow = shadow
        self._calls: list[Call] = []
        self._snapshot = self._snapshot_of(zones_own(stored), is_restart=True) if self._keep_s else None
        self._snapshot_at = time.time()

    @property
    def quote_key(self) -> str:
        return self._position.quote_key

    @property
    def feed_position(self) -> FeedPosition:
        return FeedPosition(self._position.epoch, self._position.feed_sequence)

    def encode(self, messages: Sequence[Event | Mail]) -> Raw:
        """Call this before the zone gets the messages, because it changes a vehicle that is handed to it."""
        return Raw(_encode(messages)) if messages and self._keep_s else _NOTHING

    def record(self, method: Method, now: float, messages: Raw, outcome: Outcome | None) -> None:
        if self._keep_s:
            self._calls.append(Call(method, now, messages, result_of(outcome)))

    def take(self, zone: Zone | None, outcome: Outcome) -> JournalCommit | None:
        """The journal record of the calls since the last commit, which together led to `outcome`."""
        if not (self._calls and zone):
            return None
        position, now, snapshot = self._position, time.time(), self._snapshot
        position.sequence += 1
        calls = Raw(without_personal_details(_encode(self._calls)))
        record = _EncodedRecord(JOURNAL_FORMAT, self._zone, position.epoch, position.sequence, calls, snapshot)
        self._calls, self._snapshot = [], None
        if abs(now - self._snapshot_at) >= min(_SNAPSHOT_EVERY_S, self._keep_s / 2):
            self._snapshot, self._snapshot_at = self._snapshot_of(zone.records(), is_restart=False), now
        facts = outcome.facts
        return JournalCommit(
            sequence=position.sequence,
            written_at=now,
            expires_before=now - self._keep_s,
            calls=zlib.compress(_encode(record), _FASTEST_COMPRESSION),
            has_snapshot=snapshot is not None,
            feed=self._feed(outcome, now),
            requested=[request.request for request in _requests(facts) if request.details],
            erased=[fact.request for fact in facts if type(fact) is RideAction and fact.action == "erase"],
        )

    def take_changes(self) -> list[tuple[str, bytes]]:
        """The record of where the journal ends, if that has changed."""
        before, self._stored_position = self._stored_position, _encode(self._position)
        return [] if before == self._stored_position else [(POSITION_KEY, self._stored_position)]

    def _feed(self, outcome: Outcome, now: float) -> bytes | None:
        if not (outcome.facts or outcome.updates):
            return None
        position = self._position
        previous, position.feed_sequence = position.feed_sequence, position.sequence
        head = JOURNAL_FORMAT, self._zone, position.epoch, position.sequence, previous
        return _encode(FeedRecord(*head, now, self._settings.timezone, outcome.facts, outcome.updates))

    def _snapshot_of(self, records: Mapping[str, bytes], is_restart: bool) -> Snapshot:
        scrubbed = {key: Raw(value) for key, value in comparable(records).items()}
        return Snapshot(scrubbed, controller_hash(), settings_hash(self._settings), is_restart, self._shadow)


class _EncodedRecord(Struct, omit_defaults=True):
    """A `JournalRecord` whose calls are already JSON."""

    format: int
    zone: int
    epoch: str
    sequence: int
    calls: Raw
    snapshot: Snapshot | None = None


def result_of(outcome: Outcome | None) -> Raw:
    """What is recorded of a call's outcome: its commands, its updates and its mail, or nothing if it has none."""
    if outcome is None or not (outcome.commands or outcome.updates or outcome.mail):
        return _NOTHING
    # A forwarded event is already in this call's messages, and again in those of the zone that gets it.
    mail = [(zone, each.event.id if type(each) is Forward else each) for zone, each in outcome.mail]
    return Raw(_encode([outcome.commands, outcome.updates, mail]))


def comparable(records: Mapping[str, bytes]) -> dict[str, bytes]:
    """A zone's records as a snapshot holds them: without personal details, and with a policy's values untouched."""
    return {
        key: value if key.startswith("policy/") else without_personal_details(value) for key, value in records.items()
    }


def controller_hash() -> str:
    return code_hash(Path(fogfleet.controller.__file__).parent)


def settings_hash(settings: Settings) -> str:
    """A hash of the settings that decisions depend on."""
    deciding = replace(settings, history=HistorySettings(), journal=JournalSettings(), webhooks=(), chargers=())
    return blake2b(_encode(deciding), digest_size=6).hexdigest()


def _read_position(stored: Mapping[str, bytes]) -> _Position:
    if POSITION_KEY not in stored:
        return _Position(token_hex(8), token_hex(32))
    try:
        return msgspec.json.decode(stored[POSITION_KEY], type=_Position)
    except ValueError as error:
        raise InputError(f"The stored record {POSITION_KEY} is damaged: {error}") from None


def _requests(facts: Iterable[Fact]) -> list[RideRequest]:
    return [fact.request for fact in facts if isinstance(fact, RideRequested | RideEdited)]
