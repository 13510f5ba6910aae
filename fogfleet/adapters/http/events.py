"""Server-sent events. Each is encoded once for all readers, and a reader that falls behind is cut off."""

import asyncio
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import count

import msgspec
from starlette.responses import Response
from starlette.types import Message, Receive, Scope, Send

from fogfleet.adapters.client.connection import UnavailableError
from fogfleet.adapters.client.read_model import Changes
from fogfleet.adapters.client.zone_client import ZoneClient
from fogfleet.adapters.history.database import Database
from fogfleet.adapters.http import resources
from fogfleet.adapters.http.access import Caller
from fogfleet.adapters.http.resume import UpdateLog, event_id, read_event_id
from fogfleet.adapters.http.server.protocol import ABORT
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.protocol.updates import serial_of
from fogfleet.controller.messages import Update

MAX_READERS = 100
MAX_BEHIND_BYTES = 16 * 2**20
MAX_BEHIND_S = 10.0
_FLUSHES_PER_SECOND = 4

_encode = msgspec.json.Encoder().encode


class Broadcast:
    """Sends the read model's changes to all open event streams, four times a second."""

    def __init__(self, zone_client: ZoneClient, metrics: Metrics) -> None:
        self.readers: set[EventStream] = set()
        self._zone_client, self.on_cut_off = zone_client, metrics.readers_cut_off.inc
        self._log = UpdateLog()
        metrics.event_readers.set_function(lambda: len(self.readers))

    async def stream(self, only_updates: bool, last_event_id: str | None, history: Database | None) -> Response:
        """A reader's stream. It begins with the updates that the reader has missed since `last_event_id`."""
        if len(self.readers) >= MAX_READERS:
            raise UnavailableError(f"{MAX_READERS} readers are already listening.")
        self._flush(with_status=False)
        missed = b""
        if last_event_id:
            since = read_event_id(last_event_id)
            updates, is_complete = await self._log.missed(since, history) if since else ([], False)
            missed = (b"" if is_complete else _event("gap", {"type": "gap"})) + _updates(updates, since or [])
        return EventStream(self, only_updates, missed + self._status())

    async def run(self) -> None:
        try:
            for flush in count():
                await asyncio.sleep(1 / _FLUSHES_PER_SECOND)
                self._flush(with_status=not flush % _FLUSHES_PER_SECOND)
        finally:
            for reader in self.readers:
                reader.ended.set()

    def _flush(self, with_status: bool) -> None:
        read_model, before = self._zone_client.read_model, self._log.position
        changes, read_model.changes = read_model.changes, Changes()
        self._log.add(changes.updates, [stream.updates_sent for stream in read_model.streams])
        if self.readers:
            self._publish(changes, _updates(changes.updates, before) + (self._status() if with_status else b""))

    def _publish(self, changes: Changes, updates: bytes) -> None:
        everything = b"".join(self._lists(changes)) + updates if any(not r.only_updates for r in self.readers) else b""
        for reader in self.readers:
            reader.add(updates if reader.only_updates else everything)

    def _lists(self, changes: Changes) -> Iterator[bytes]:
        read_model = self._zone_client.read_model
        yield _list("vehicles", changes.vehicles, read_model.vehicles, lambda name: resources.vehicle(read_model, name))
        yield _list(
            "rides", changes.rides, read_model.rides, lambda name: resources.ride(read_model, read_model.rides[name])
        )
        yield _list("stations", changes.stations, read_model.stations, read_model.stations.__getitem__)

    def _status(self) -> bytes:
        status = resources.status(self._zone_client.read_model, self._zone_client.now())
        return _event("status", status, self._log.position)


class EventStream(Response):
    """The response to one reader. It ends when the reader hangs up, falls behind, or has its token revoked."""

    def __init__(self, broadcast: Broadcast, only_updates: bool, first: bytes) -> None:
        self.status_code, self.media_type = 200, "text/event-stream"
        self.init_headers({"X-Accel-Buffering": "no"})
        self.only_updates, self.ended = only_updates, asyncio.Event()
        self.caller: Caller | None = None
        self._broadcast, self._is_cut_off = broadcast, False
        self._chunks, self._behind = asyncio.Queue[bytes](), 0
        self.add(first)

    def add(self, chunk: bytes) -> None:
        if self.caller and self.caller.is_revoked:
            self.ended.set()
        elif self._behind > MAX_BEHIND_BYTES:
            self._cut_off()
        elif chunk:
            self._behind += len(chunk)
            self._chunks.put_nowait(chunk)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start = {"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers}
        if scope["method"] == "HEAD":
            await send(start)
            await send({"type": "http.response.body", "body": b""})
            return
        self._broadcast.readers.add(self)  # Before any wait, so that it misses no flush.
        jobs = [asyncio.create_task(self._write(send, start)), asyncio.create_task(self._await_hang_up(receive))]
        try:
            await self.ended.wait()
        finally:
            self._broadcast.readers.discard(self)
            for job in jobs:
                job.cancel()
        if (self._is_cut_off or not await _finish(send)) and (abort := scope.get(ABORT)):
            abort()  # An orderly close would wait for the reader to take what is already buffered.
            await self._await_hang_up(receive)

    async def _write(self, send: Send, start: Message) -> None:
        await send(start)
        try:
            while True:
                chunk = await self._chunks.get()
                async with asyncio.timeout(MAX_BEHIND_S):
                    await send({"type": "http.response.body", "body": chunk, "more_body": True})
                self._behind -= len(chunk)
        except TimeoutError:
            self._cut_off()

    async def _await_hang_up(self, receive: Receive) -> None:
        while (await receive())["type"] != "http.disconnect":
            pass
        self.ended.set()

    def _cut_off(self) -> None:
        if not self.ended.is_set():
            self._is_cut_off = True
            self._broadcast.on_cut_off()
            self.ended.set()


async def _finish(send: Send) -> bool:
    """End a response in good order, and return whether the reader had room for that."""
    try:
        async with asyncio.timeout(0.1):
            await send({"type": "http.response.body", "body": b""})
    except TimeoutError:
        return False
    return True


def _list(kind: str, changed: Collection[str], known: Mapping[str, object], item: Callable[[str], object]) -> bytes:
    items, gone = [item(name) for name in changed if name in known], [name for name in changed if name not in known]
    return _event(kind, {"type": kind, "items": items, "gone": gone}) if changed else b""


def _updates(updates: Sequence[Update], before: Sequence[int]) -> bytes:
    """The events of these updates, each with the position after it as its id."""
    position, events = list(before), []
    for update in updates:
        position += [0] * (update.zone + 1 - len(position))
        position[update.zone] = max(position[update.zone], serial_of(update))
        events.append(_event(str(update.__struct_config__.tag), update, position))
    return b"".join(events)


def _event(kind: str, data: object, position: Sequence[int] = ()) -> bytes:
    id_line = b"id: %b\n" % event_id(position) if position else b""
    return b"event: %b\n%bdata: %b\n\n" % (kind.encode(), id_line, _encode(data))
