"""The mailbox deduplicates letters between zones, and holds the unread letters of a restored backup."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import msgspec

from fogfleet.adapters.protocol.notices import Letter
from fogfleet.controller.state.mail import Mail, must_not_be_lost
from fogfleet.errors import InputError

ADAPTERS_PREFIX = "input/"
"""Records under this prefix are committed with a zone's own, but belong to its host or its transport."""
_UNREAD_PREFIX = "input/unread/"
_READ_PREFIX = "input/read/"
_RUNS_REMEMBERED = 16

_read_letter = msgspec.json.Decoder(Letter).decode


class Mailbox:
    """Tracks the highest sequence number that a zone has read from each sender, in order to drop duplicates.

    A letter's id is its sender's run and a sequence number. A run lasts as long as the process that hosts the zone.
    """

    def __init__(self, records: Mapping[str, bytes]) -> None:
        self._unread = dict(sorted(item for item in records.items() if item[0].startswith(_UNREAD_PREFIX)))
        self._changes: dict[str, dict[str, int] | None] = {}
        try:
            self._read = {
                key: msgspec.json.decode(value, type=dict[str, int])
                for key, value in records.items()
                if key.startswith(_READ_PREFIX)
            }
        except msgspec.DecodeError as error:
            raise InputError(f"A stored record under {_READ_PREFIX} is damaged: {error}") from None

    def take_unread(self) -> list[bytes]:
        """Remove and return the letters restored from a backup, which are read before any other message."""
        unread, self._unread = self._unread, {}
        self._changes.update(dict.fromkeys(unread))
        return list(unread.values())

    def admit(self, letter: Letter) -> bool:
        """Note a letter as read, or return False if it has been read before."""
        run, _, number = letter.id.rpartition("-")
        if not number.isdecimal():
            return True
        key = f"{_READ_PREFIX}{letter.zone}"
        runs = self._read.setdefault(key, {})
        if int(number) <= runs.get(run, -1):
            return False
        runs[run], self._changes[key] = int(number), runs
        if len(runs) > _RUNS_REMEMBERED:
            del runs[next(iter(runs))]
        return True

    def take_changes(self) -> Iterator[tuple[str, bytes | None]]:
        changes, self._changes = self._changes, {}
        return ((key, None if runs is None else msgspec.json.encode(runs)) for key, runs in changes.items())


def zones_own(records: Mapping[str, bytes]) -> dict[str, bytes]:
    """Return the zone's own records, without those of its host or transport."""
    return {key: value for key, value in records.items() if not key.startswith(ADAPTERS_PREFIX)}


def unread_mail(records: Mapping[int, Mapping[str, bytes]], letters: Iterable[bytes] = ()) -> list[tuple[int, Mail]]:
    """Return the unread mail that must not be lost, with each recipient, from the records and letters in flight."""
    mailboxes = {zone: Mailbox(own) for zone, own in records.items()}
    found: list[tuple[int, Mail]] = []
    for payload in [*(letter for mailbox in mailboxes.values() for letter in mailbox.take_unread()), *letters]:
        with suppress(ValueError):  # The API's queries share the zones' mailboxes.
            letter = _read_letter(payload)
            if letter.to not in mailboxes or mailboxes[letter.to].admit(letter):
                found += [(letter.to, mail) for mail in letter.mail if must_not_be_lost(mail)]
    return found


def unread_records(zone: int, mail: Iterable[tuple[int, Mail]]) -> dict[str, bytes]:
    """Encode the mail for one zone as records, which the zone reads in order when it starts."""
    letters = (Letter("unread", 0.0, zone, zone, [each]) for reader, each in mail if reader == zone)
    return {f"{_UNREAD_PREFIX}{number:08}": msgspec.json.encode(letter) for number, letter in enumerate(letters)}
