"""Resuming the event stream. An event's id lists, for each zone, the serial number of its latest update so far."""

import asyncio
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import zip_longest

import msgspec

from fogfleet.adapters.history.database import Database, HistoryUnavailableError
from fogfleet.adapters.history.queries import updates_in
from fogfleet.adapters.protocol.updates import serial_of
from fogfleet.controller.messages import Update

MAX_RESENT = 20_000
_HISTORY_TRIES, _HISTORY_PAUSE_S = 6, 0.5
"""The history may be a moment behind the zones, or be catching up after a restart."""
_CATCH_UP_PAUSE_S = 0.25

_read_update = msgspec.json.Decoder(Update).decode


class UpdateLog:
    """The latest updates that this process has published, and the position that they lead to."""

    def __init__(self) -> None:
        self.position: list[int] = []
        self._recent: deque[Update] = deque(maxlen=MAX_RESENT)

    def add(self, updates: Iterable[Update], position: list[int]) -> None:
        self._recent += updates
        self.position = position

    async def missed(self, since: list[int], history: Database | None) -> tuple[list[Update], bool]:
        """The updates after a position and up to the present one, and whether these are all of them."""
        stored: list[Update] = []
        for _ in range(_HISTORY_TRIES):
            if self._is_behind(since):  # The id may come from another process, which has heard from the zones sooner.
                await asyncio.sleep(_CATCH_UP_PAUSE_S)
        for attempt in range(_HISTORY_TRIES if history else 0):
            if self._among(stored, since)[1] or (attempt and sum(map(len, self._ranges(since))) > MAX_RESENT):
                break
            await asyncio.sleep(_HISTORY_PAUSE_S if attempt else 0)
            with suppress(HistoryUnavailableError):
                assert history
                query = partial(updates_in, ranges=self._ranges(since), limit=MAX_RESENT)
                stored = list(map(_read_update, await history.read(query, _HISTORY_TRIES * _HISTORY_PAUSE_S)))
        updates, is_complete = self._among(stored, since)
        return updates, is_complete and not self._is_behind(since)

    def _is_behind(self, since: list[int]) -> bool:
        """Whether a position names updates that no zone has sent, as after a zone's state was replaced."""
        return any(seen > sent for seen, sent in zip_longest(since, self.position, fillvalue=0))

    def _ranges(self, since: list[int]) -> list[range]:
        """For each zone, the serial numbers that a reader has missed. A zone that was added since starts at 1."""
        starts = [*since, *[0] * len(self.position)]
        return [range(start + 1, end + 1) for start, end in zip(starts, self.position, strict=False)]

    def _among(self, stored: Sequence[Update], since: list[int]) -> tuple[list[Update], bool]:
        ranges = self._ranges(since)
        keyed = (((update.zone, serial_of(update)), update) for update in (*stored, *self._recent))
        found = {key: update for key, update in keyed if key[0] < len(ranges) and key[1] in ranges[key[0]]}
        in_order = sorted(found.values(), key=lambda update: (update.time, serial_of(update)))
        return in_order[-MAX_RESENT:], len(found) == sum(map(len, ranges)) and len(found) <= MAX_RESENT


def event_id(position: Sequence[int]) -> bytes:
    return ".".join(map(str, position)).encode()


def read_event_id(text: str) -> list[int] | None:
    """The position in an event's id, or None if it is no such id."""
    parts = text.split(".")
    return (
        list(map(int, parts)) if all(part.isascii() and part.isdecimal() and len(part) < 19 for part in parts) else None
    )
