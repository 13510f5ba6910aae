"""The format of a zone's journal.

Each commit of a zone appends one journal record, with every call of the zone since the last commit. The record has
two parts that are stored apart. Its calls hold what is needed to repeat the decisions, without riders' personal
details. Its feed holds the updates and facts that the history is built from.
"""

import re
import zlib
from typing import Literal, NamedTuple, TypeVar

import msgspec
from msgspec import Raw, Struct
from msgspec.structs import replace

from fogfleet.controller.messages import PERSONAL_FIELDS, RideDetails, Update
from fogfleet.controller.state.facts import Fact, RideEdited, RideRequested
from fogfleet.errors import InputError

JOURNAL_FORMAT = 1

_PERSONAL = re.compile(rb',"(?:%b)":"(?:[^"\\]|\\.)*+"' % "|".join(PERSONAL_FIELDS).encode())
"""A field of compact JSON that is not its object's first. Inside a string every quote is escaped, so none matches."""

_NO_DETAILS = msgspec.json.encode(RideDetails())

Method = Literal["handle", "resume", "decline_unread"]


class Call(Struct, frozen=True, array_like=True, gc=False):
    """One call of a zone's `method`, with its messages and its result as JSON."""

    method: Method
    time: float
    messages: Raw
    result: Raw


class Snapshot(Struct, frozen=True):
    """A zone's records, and hashes of the code and the settings that it ran under."""

    records: dict[str, Raw]
    code: str
    settings: str
    is_restart: bool
    """The zone was built from these records. Otherwise they are those that the earlier calls led to."""
    shadow: bool


class JournalRecord(Struct, frozen=True, omit_defaults=True):
    """The calls of one commit. Records are numbered within an `epoch`, which lasts until a zone's state is replaced."""

    format: int
    zone: int
    epoch: str
    sequence: int
    calls: list[Call]
    snapshot: Snapshot | None = None
    """The state before the first call."""


class FeedRecord(Struct, frozen=True):
    """The updates and facts of one commit. A commit that has none adds no such record."""

    format: int
    zone: int
    epoch: str
    sequence: int
    previous: int
    """The `sequence` of the zone's last feed record, or 0. A reader that has not seen that one has missed some."""
    written_at: float
    """By the wall clock, even for a zone that runs on its events' time."""
    timezone: str
    facts: list[Fact]
    updates: list[Update]


class _FeedHead(Struct):
    epoch: str


_Feed = TypeVar("_Feed", FeedRecord, _FeedHead)


class FeedPosition(Struct, frozen=True, array_like=True):
    """A place in one zone's feed."""

    epoch: str
    sequence: int


class JournalCommit(NamedTuple):
    """What a port has to append to the journal, in the same transaction as the zone's records."""

    sequence: int
    written_at: float
    expires_before: float
    """Whatever was written before this time has outlived `journal.keep_days`."""
    calls: bytes
    """A compressed `JournalRecord`."""
    has_snapshot: bool
    feed: bytes | None
    """A `FeedRecord` as JSON."""
    requested: list[str]
    """The rides whose personal details are in the `feed`."""
    erased: list[str]


def without_personal_details(json: bytes) -> bytes:
    """The JSON that the same messages or records would have if no ride had any personal details."""
    return _PERSONAL.sub(b"", json).replace(_NO_DETAILS, b"null")


def read_journal_record(calls: bytes) -> JournalRecord:
    try:
        record = msgspec.json.decode(zlib.decompress(calls), type=JournalRecord)
    except (zlib.error, ValueError) as error:
        raise InputError(f"A record of the journal is damaged, or was written by a later release: {error}.") from None
    return record


def read_feed_record(feed: bytes | Raw) -> FeedRecord:
    return _read_feed(feed, FeedRecord)


def read_feed_epoch(feed: bytes) -> str:
    """The epoch of a feed record, whose facts and updates are skipped."""
    return _read_feed(feed, _FeedHead).epoch


def _read_feed(feed: bytes | Raw, kind: type[_Feed]) -> _Feed:
    try:
        return msgspec.json.decode(feed, type=kind)
    except ValueError as error:
        raise InputError(f"A record of the journal is damaged, or was written by a later release: {error}.") from None


def erase_from_feed(feed: bytes, request: str) -> bytes:
    """The same feed record, without one ride's personal details."""
    record = read_feed_record(feed)
    facts = [
        replace(fact, request=fact.request.erased())
        if isinstance(fact, RideRequested | RideEdited) and fact.request.request == request
        else fact
        for fact in record.facts
    ]
    return msgspec.json.encode(replace(record, facts=facts))
