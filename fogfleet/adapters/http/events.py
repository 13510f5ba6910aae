"""Server-sent events. Each is encoded once for all readers, and a reader that falls behind is cut off."""

import asyncio
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import count

import msgspec
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from fogfleet.adapters.client.connection import UnavailableError
from fogfleet.adapters.client.read_model import Changes
from fogfleet.adapters.client.zone_client import ZoneClient
from fogfleet.adapters.http import resources
from fogfleet.adapters.http.access import Caller
from fogfleet.adapters.http.server.protocol import ABORT
from fogfleet.adapters.monitoring.metrics import Metrics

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
        metrics.event_readers.set_function(lambda: len(self.readers))

    def stream(self, only_updates: bool) -> Response:
        if len(self.readers) >= MAX_READERS:
            raise UnavailableError(f"{MAX_READERS} readers are already listening.")
        return EventStream(self, only_updates, self._status())

    async def run(self) -> None:
        read_model = self._zone_client.read_model
        try:
            for flush in count():
                await asyncio.sleep(1 / _FLUSHES_PER_SECOND)
                changes, read_model.changes = read_model.changes, Changes()
                if self.readers:
                    self._publish(changes, b"" if flush % _FLUSHES_PER_SECOND else self._status())
        finally:
            for reader in self.readers:
                reader.ended.set()

    def _publish(self, changes: Changes, status: bytes) -> None:
        updates = b"".join(_event(str(update.__struct_config__.tag), update) for update in changes.updates) + status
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
        return _event("status", resources.status(self._zone_client.read_model, self._zone_client.now()))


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
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        if scope["method"] == "HEAD":
            await send({"type": "http.response.body", "body": b""})
            return
        self._broadcast.readers.add(self)
        jobs = [asyncio.create_task(self._write(send)), asyncio.create_task(self._await_hang_up(receive))]
        try:
            await self.ended.wait()
        finally:
            self._broadcast.readers.discard(self)
            for job in jobs:
                job.cancel()
        if (self._is_cut_off or not await _finish(send)) and (abort := scope.get(ABORT)):
            abort()  # An orderly close would wait for the reader to take what is already buffered.
            await self._await_hang_up(receive)

    async def _write(self, send: Send) -> None:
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


def _event(kind: str, data: object) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (kind.encode(), _encode(data))
