"""The connection keeps the read model up to date and sends messages to the zones, reconnecting after outages."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import AbstractAsyncContextManager, suppress

import msgspec

from fogfleet.adapters.channel import Channel, Message, Receipts
from fogfleet.adapters.client.read_model import FARES, ReadModel
from fogfleet.adapters.hosting.service import Part, together
from fogfleet.adapters.monitoring.endpoints import Monitor
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.protocol.views import Announcement, BookingIntent, FeedPage, Follow, GatewayStatus, View
from fogfleet.controller.zone.snapshot import Estimate

TIMEOUT_S = 5.0
MAX_UNSENT = 20_000
_FOLLOW_EVERY_S, _POLL_SILENT_ZONE_EVERY_S = 2.0, 5.0
_PRUNE_EVERY_S = 60.0
_CATCH_UP_S = 2.0
_NO_ZONE = -1

_read_view = msgspec.json.Decoder(View | FeedPage | Announcement).decode

OpenChannel = Callable[[], AbstractAsyncContextManager[Channel]]


class UnavailableError(Exception):
    """The zones can't be reached or don't answer. The message says whether the call may have taken effect."""


class _SendBuffer:
    """The messages that accumulate while the previous send is in flight."""

    def __init__(self) -> None:
        self.messages: defaultdict[int, list[Message]] = defaultdict(list)
        self.size, self.accepted = 0, False
        self.receipts: Receipts = {}
        self.finished = asyncio.Event()


class Connection:
    """A client's subscription to the views of all zones, and its batched sender of messages to them."""

    def __init__(self, open_channel: OpenChannel, monitor: Monitor) -> None:
        self.read_model = ReadModel()
        self.estimates: dict[str, Estimate | None] = {}
        """The answers to quote requests, by id. The caller adds the id before asking, and removes it afterwards."""
        self.feed_pages: dict[str, FeedPage | None] = {}
        """The answers to `ReadFeed`, in the same way."""
        self._open_channel, self._part = open_channel, Part("zones", monitor)
        self._buffer: _SendBuffer | None = None
        self._opened_at = 0.0
        self._has_unsent = asyncio.Event()
        self._watchers: defaultdict[str, list[asyncio.Event]] = defaultdict(list)
        monitor.metrics.stale_zones.set_function(lambda: sum(stream.stale for stream in self.read_model.streams))

    async def run(self) -> None:
        await self._part.run_with_retries(self._run_session)

    async def send(self, messages: Iterable[tuple[int, Message]]) -> None:
        """Send messages, and return once the broker has them. Without a broker, wait until the zones commit them."""
        if (buffer := self._buffer) is None or buffer.size >= MAX_UNSENT:
            raise UnavailableError(
                f"{'The zones are overloaded' if buffer else 'The broker is down'}. Nothing was done."
            )
        self._add(buffer, messages := list(messages))
        with suppress(TimeoutError):
            async with asyncio.timeout(TIMEOUT_S):
                await buffer.finished.wait()
                for zone in buffer.receipts.keys() & {zone for zone, _ in messages}:
                    await buffer.receipts[zone].wait()
                if buffer.accepted:
                    return
        raise UnavailableError("It is not known whether the zones got this. It is safe to repeat.")

    async def announce(self, announcement: Announcement) -> None:
        """Broadcast to every process that subscribes to the zones' views, including this one."""
        await self.send([(_NO_ZONE, announcement)])

    async def wait_for(self, subject: str, condition: Callable[[], object], seconds: float = TIMEOUT_S) -> bool:
        """Wait until `condition` holds, and return False on a timeout.

        The condition is checked whenever a view mentions `subject`: the id of a vehicle, ride, override or quote.
        """
        if condition():
            return True
        self._watchers[subject].append(changed := asyncio.Event())
        try:
            async with asyncio.timeout(seconds):
                while not condition():
                    changed.clear()
                    await changed.wait()
            return True
        except TimeoutError:
            return False
        finally:
            self._watchers[subject].remove(changed)
            if not self._watchers[subject]:
                del self._watchers[subject]

    async def wait_for_all_zones(self) -> None:
        """Wait for a snapshot of every zone, but at most `TIMEOUT_S`, so that callers can be told what is wrong."""
        until = time.monotonic() + TIMEOUT_S
        while not self.read_model.complete and time.monotonic() < until:
            await asyncio.sleep(0.05)

    async def wait_until_caught_up(self) -> None:
        """Just after the channel has opened, wait briefly for the running zones to send their snapshots."""
        while not all(stream.in_sync for stream in self.read_model.streams):
            if time.monotonic() > self._opened_at + _CATCH_UP_S:
                return
            await asyncio.sleep(0.02)

    def _add(self, buffer: _SendBuffer, messages: Iterable[tuple[int, Message]]) -> None:
        for zone, message in messages:
            buffer.messages[zone].append(message)
            buffer.size += 1
        self._has_unsent.set()

    async def _run_session(self) -> None:
        async with self._open_channel() as channel:
            self._buffer, self._opened_at = _SendBuffer(), time.monotonic()
            try:
                await together(self._send_loop(channel), self._receive_loop(channel), self._subscribe_loop())
            finally:
                self._buffer.finished.set()
                self._buffer = None
                self.read_model.mark_all_stale()

    async def _send_loop(self, channel: Channel) -> None:
        while (buffer := self._buffer) and not self._part.stopping:
            await self._has_unsent.wait()
            self._has_unsent.clear()
            self._buffer = _SendBuffer()
            try:
                buffer.receipts, buffer.accepted = await channel.send(buffer.messages), True
            finally:
                buffer.finished.set()

    async def _receive_loop(self, channel: Channel) -> None:
        while not self._part.stopping:
            for payload in await channel.receive(0.5):
                try:
                    self._apply(_read_view(payload))
                except (msgspec.DecodeError, UnicodeDecodeError) as error:
                    log.error("skipped a view that no zone of this release wrote", cause=str(error))

    def _apply(self, view: View | FeedPage | Announcement) -> None:
        if isinstance(view, FeedPage):
            if view.reader in self.feed_pages:
                self.feed_pages[view.reader] = view
                self._notify_watchers([view.reader])
            return
        if isinstance(view, GatewayStatus):
            self.read_model.apply_gateway_status(view)
            return
        if isinstance(view, BookingIntent):
            self.read_model.apply_booking_intent(view)
            self._notify_watchers([view.request.request])
            return
        self.read_model.take(view)
        self.estimates.update((name, estimate) for name, estimate in view.estimates.items() if name in self.estimates)
        if self._watchers:
            overrides = (getattr(update, "override", "") for update in view.updates)
            self._notify_watchers(
                [
                    *view.estimates,
                    *view.shift_answers,
                    *overrides,
                    *(r.id for r in view.rides),
                    *(v.id for v in view.vehicles),
                    *([FARES] if view.fares else []),
                ]
            )

    def _notify_watchers(self, subjects: Iterable[str]) -> None:
        for subject in subjects:
            for changed in self._watchers.get(subject, ()):
                changed.set()

    async def _subscribe_loop(self) -> None:
        """Renew the subscription to each zone. A silent zone is polled less often, because its queries pile up."""
        asked_at: dict[int, float] = {}
        ready, prune_at, ask_another_at = False, 0.0, time.monotonic() + _FOLLOW_EVERY_S
        while (buffer := self._buffer) and not self._part.stopping:
            now = time.monotonic()
            for zone, stream in enumerate(self.read_model.streams):
                answered = zone not in asked_at or stream.heard_at > asked_at[zone]
                pause_s = _POLL_SILENT_ZONE_EVERY_S if not answered else _FOLLOW_EVERY_S if stream.in_sync else 1.0
                if now >= asked_at.get(zone, -pause_s) + pause_s and buffer.size < MAX_UNSENT:
                    asked_at[zone] = now
                    self._add(buffer, [(zone, Follow(snapshot=not (stream.in_sync or stream.unlisted)))])
            if not self.read_model.knows_zone_count and now >= ask_another_at:
                ask_another_at = now + _POLL_SILENT_ZONE_EVERY_S  # Zone 0 may be down, and any zone knows the others.
                self._add(buffer, [(1, Follow(snapshot=True))])
            if self.read_model.complete and not ready:
                ready = True
                self._part.ready(zones=len(self.read_model.streams), vehicles=len(self.read_model.vehicles))
            if now >= prune_at:
                prune_at = now + _PRUNE_EVERY_S
                self.read_model.forget_old_rides()
            await asyncio.sleep(0.1)
        self._has_unsent.set()
