"""Keeping the picture up to date, and getting messages to the zones, through any outage."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import AbstractAsyncContextManager, suppress

import msgspec

from fogfleet.adapters.channel import Channel, Message, Receipts
from fogfleet.adapters.client.read_model import ReadModel
from fogfleet.adapters.hosting.service import Part, together
from fogfleet.adapters.monitoring.endpoints import Monitor
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.protocol.views import Announcement, BookingIntent, Follow, GatewayStatus, View
from fogfleet.controller.zone.snapshot import Estimate

PATIENCE_S = 5.0
MOST_UNSENT = 20_000
_FOLLOW_EVERY_S, _ASK_A_SILENT_ZONE_EVERY_S = 2.0, 5.0
_TIDY_EVERY_S = 60.0
_CATCH_UP_S = 2.0
_NO_ZONE = -1

_read_view = msgspec.json.Decoder(View | Announcement).decode

OpenLine = Callable[[], AbstractAsyncContextManager[Channel]]


class UnavailableError(Exception):
    """The zones can't be reached or don't answer. The text says what that leaves open."""


class _Parcel:
    """What is gathered while the last parcel is on its way."""

    def __init__(self) -> None:
        self.messages: defaultdict[int, list[Message]] = defaultdict(list)
        self.size, self.taken = 0, False
        self.receipts: Receipts = {}
        self.settled = asyncio.Event()


class Connection:
    def __init__(self, open_line: OpenLine, monitor: Monitor) -> None:
        self.read_model = ReadModel()
        self.estimates: dict[str, Estimate | None] = {}
        """The answers to enquiries. Whoever asks puts the id in, and takes it out."""
        self._open_line, self._part = open_line, Part("zones", monitor)
        self._parcel: _Parcel | None = None
        self._opened_at = 0.0
        self._filled = asyncio.Event()
        self._watchers: defaultdict[str, list[asyncio.Event]] = defaultdict(list)
        monitor.metrics.stale_zones.set_function(lambda: sum(source.stale for source in self.read_model.sources))

    async def run(self) -> None:
        await self._part.keep_up(self._attempt)

    async def send(self, messages: Iterable[tuple[int, Message]]) -> None:
        """Returns once the broker has them, or without one, once the zones have stored them."""
        if (parcel := self._parcel) is None or parcel.size >= MOST_UNSENT:
            raise UnavailableError(
                f"{'The zones are overloaded' if parcel else 'The broker is down'}. Nothing was done."
            )
        self._add(parcel, messages := list(messages))
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE_S):
                await parcel.settled.wait()
                for zone in parcel.receipts.keys() & {zone for zone, _ in messages}:
                    await parcel.receipts[zone].wait()
                if parcel.taken:
                    return
        raise UnavailableError("It is not known whether the zones got this. It is safe to repeat.")

    async def announce(self, announcement: Announcement) -> None:
        """Tell every process that follows the zones, this one included."""
        await self.send([(_NO_ZONE, announcement)])

    async def wait_for(self, subject: str, condition: Callable[[], object], seconds: float = PATIENCE_S) -> bool:
        """Until a view about this vehicle, ride, override or enquiry makes the condition true."""
        if condition():
            return True
        self._watchers[subject].append(stirred := asyncio.Event())
        try:
            async with asyncio.timeout(seconds):
                while not condition():
                    stirred.clear()
                    await stirred.wait()
            return True
        except TimeoutError:
            return False
        finally:
            self._watchers[subject].remove(stirred)
            if not self._watchers[subject]:
                del self._watchers[subject]

    async def wait_for_all_zones(self) -> None:
        """For a while only, so that callers get to hear what is wrong."""
        until = time.monotonic() + PATIENCE_S
        while not self.read_model.complete and time.monotonic() < until:
            await asyncio.sleep(0.05)

    async def wait_until_caught_up(self) -> None:
        """Just after the line has opened, give the zones that run a moment to show what was missed."""
        while not all(source.whole for source in self.read_model.sources):
            if time.monotonic() > self._opened_at + _CATCH_UP_S:
                return
            await asyncio.sleep(0.02)

    def _add(self, parcel: _Parcel, messages: Iterable[tuple[int, Message]]) -> None:
        for zone, message in messages:
            parcel.messages[zone].append(message)
            parcel.size += 1
        self._filled.set()

    async def _attempt(self) -> None:
        async with self._open_line() as line:
            self._parcel, self._opened_at = _Parcel(), time.monotonic()
            try:
                await together(self._keep_sending(line), self._keep_listening(line), self._keep_following())
            finally:
                self._parcel.settled.set()
                self._parcel = None
                self.read_model.doubt_all()

    async def _keep_sending(self, line: Channel) -> None:
        while (parcel := self._parcel) and not self._part.stopping:
            await self._filled.wait()
            self._filled.clear()
            self._parcel = _Parcel()
            try:
                parcel.receipts, parcel.taken = await line.send(parcel.messages), True
            finally:
                parcel.settled.set()

    async def _keep_listening(self, line: Channel) -> None:
        while not self._part.stopping:
            for payload in await line.receive(0.5):
                try:
                    self._take(_read_view(payload))
                except (msgspec.DecodeError, UnicodeDecodeError) as error:
                    log.error("skipped a view that no zone of this release wrote", cause=str(error))

    def _take(self, view: View | Announcement) -> None:
        if isinstance(view, GatewayStatus):
            self.read_model.hear_gateway(view)
            return
        if isinstance(view, BookingIntent):
            self.read_model.hear(view)
            self._stir([view.request.request])
            return
        self.read_model.take(view)
        self.estimates.update((name, estimate) for name, estimate in view.estimates.items() if name in self.estimates)
        if self._watchers:
            overrides = (getattr(update, "override", "") for update in view.updates)
            self._stir([*view.estimates, *overrides, *(r.id for r in view.rides), *(v.id for v in view.vehicles)])

    def _stir(self, subjects: Iterable[str]) -> None:
        for subject in subjects:
            for stirred in self._watchers.get(subject, ()):
                stirred.set()

    async def _keep_following(self) -> None:
        """A zone that is down is asked less often, since the questions wait for it on the broker."""
        asked_at: dict[int, float] = {}
        ready, tidy_at, ask_another_at = False, 0.0, time.monotonic() + _FOLLOW_EVERY_S
        while (parcel := self._parcel) and not self._part.stopping:
            now = time.monotonic()
            for zone, source in enumerate(self.read_model.sources):
                answered = zone not in asked_at or source.heard_at > asked_at[zone]
                pause_s = _ASK_A_SILENT_ZONE_EVERY_S if not answered else _FOLLOW_EVERY_S if source.whole else 1.0
                if now >= asked_at.get(zone, -pause_s) + pause_s and parcel.size < MOST_UNSENT:
                    asked_at[zone] = now
                    self._add(parcel, [(zone, Follow(whole=not (source.whole or source.unmentioned)))])
            if not self.read_model.knows_the_zones and now >= ask_another_at:
                ask_another_at = now + _ASK_A_SILENT_ZONE_EVERY_S  # Zone 0 may be down, and any zone knows the others.
                self._add(parcel, [(1, Follow(whole=True))])
            if self.read_model.complete and not ready:
                ready = True
                self._part.ready(zones=len(self.read_model.sources), vehicles=len(self.read_model.vehicles))
            if now >= tidy_at:
                tidy_at = now + _TIDY_EVERY_S
                self.read_model.forget_old_rides()
            await asyncio.sleep(0.1)
        self._filled.set()
