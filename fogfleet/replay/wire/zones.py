"""Each step of a replay is sent between two ticks, and ends when every zone has announced the second."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import AsyncExitStack, suppress
from itertools import count
from secrets import token_hex
from time import monotonic

import msgspec

from fogfleet.adapters.address import parse_address
from fogfleet.adapters.line import Dialler, Line
from fogfleet.adapters.notices import Rejected, Trace, describe_setup
from fogfleet.adapters.service import OutageError
from fogfleet.controller.city import City
from fogfleet.controller.messages import Command, Event, Tick
from fogfleet.controller.state import Outcome
from fogfleet.errors import InputError
from fogfleet.replay.wire.order import CausalOrder

PATIENCE_S = 90.0
"""How long a step may take. It covers a controller's first start, and a take-over."""
_ASK_AGAIN_S = 2.0
_AFRESH = "A replay needs zones without state: a new --state-dir on MQTT, or new topics on Kafka."

_decode = msgspec.json.Decoder(Command | Trace | Rejected).decode


class WireZones:
    """The first tick brings a zone's clock to the step, so it decides just as it would in this process."""

    def __init__(
        self, url: str, speed: float, city: City, notify: Callable[[str], None], runner: asyncio.Runner
    ) -> None:
        self._address = parse_address(url)
        self._dialler = Dialler(self._address)
        self._speed, self._notify, self._runner = speed, notify, runner
        self._zones, self._setup = range(city.zone_count), describe_setup(city)
        self._name = f"tick-{token_hex(6)}"
        self._tick_ids = map(f"{self._name}-{{}}".format, count())
        self._order = CausalOrder()
        self._connection = AsyncExitStack()
        self._line: Line | None = None
        self._began: tuple[float, float] | None = None
        self._awaited: set[int] = set()
        self._trouble = ""

    def exchange(self, events: Mapping[int, Sequence[Event]], now: float) -> list[Outcome]:
        return self._runner.run(self._exchange(events, now))

    async def hang_up(self) -> None:
        self._line = None
        with suppress(OutageError):
            await self._connection.aclose()

    async def _exchange(self, events: Mapping[int, Sequence[Event]], now: float) -> list[Outcome]:
        outcomes = []
        if self._began is None:
            outcomes = await self._step({}, now)  # On MQTT, whatever is sent before a zone subscribes is lost.
            self._began = monotonic(), now
        began_at, began_with = self._began
        await asyncio.sleep(began_at + (now - began_with) / self._speed - monotonic())
        return outcomes + await self._step(events, now)

    async def _step(self, events: Mapping[int, Sequence[Event]], now: float) -> list[Outcome]:
        first, last = Tick(next(self._tick_ids), now), Tick(next(self._tick_ids), now)
        piles: dict[int, list[Event]] = {zone: [last] for zone in self._zones}
        piles |= {zone: [first, *pile, last] for zone, pile in events.items()}
        self._awaited = set(self._zones)
        outcomes: list[Outcome] = []
        give_up_at = monotonic() + PATIENCE_S
        while self._awaited or not self._order.quiet:
            if monotonic() > give_up_at:
                raise InputError(self._explain_silence())
            try:
                payloads = await self._converse(piles)
            except OutageError as error:
                if self._trouble != (trouble := str(error)):
                    self._trouble = trouble
                    self._notify(f"Waiting: {trouble}.")
                await asyncio.sleep(0.5)
                continue
            self._trouble = ""
            if not payloads:
                piles = {zone: [last] for zone in self._awaited}
            for payload in payloads:
                self._hear(payload, last)
            outcomes += self._order.release()
        return outcomes

    async def _converse(self, piles: dict[int, list[Event]]) -> list[bytes]:
        """Send the piles, empty them once the broker has them, and listen."""
        try:
            self._line = self._line or await self._connection.enter_async_context(self._dialler.open())
            await self._line.send(piles)
            piles.clear()
            return await self._line.receive(_ASK_AGAIN_S)
        except Exception:
            self._line = None
            async with self._connection:  # Leaving it explains the failure.
                raise

    def _hear(self, payload: bytes, last: Tick) -> None:
        try:
            message = _decode(payload)
        except ValueError:
            return
        if isinstance(message, Rejected):
            if self._name in message.payload:
                raise InputError(self._explain_rejection(message))
            return
        if isinstance(message, Trace) and message.tick == last.id:
            if message.setup != self._setup:
                raise InputError(
                    f"Zone {message.zone} runs with {message.setup}, but this replay with {self._setup}. Give both "
                    "the same settings: `fogfleet replay --out DIR` writes them all to DIR/config.toml."
                )
            if message.time > last.time:
                raise InputError(f"Zone {message.zone} is already past the first trip. {_AFRESH}")
            self._awaited.discard(message.zone)
        self._order.hear(message)

    def _explain_rejection(self, rejected: Rejected) -> str:
        hint = f" Run it with --clock events. {_AFRESH}" if rejected.fault == "clock" else ""
        return f"Zone {rejected.zone} rejected the replay's events: {rejected.cause.partition(';')[0]}.{hint}"

    def _explain_silence(self) -> str:
        if self._trouble:
            return f"Gave up after {PATIENCE_S:.0f} s: {self._trouble}."
        if not self._awaited:
            return f"A message between the zones and the replay was lost on {self._address}. Is a queue there full?"
        return (
            f"Zone {min(self._awaited)} did not answer in {PATIENCE_S:.0f} s. "
            f"Start it with `fogfleet run --via {self._address} --clock events` and the same settings."
        )
