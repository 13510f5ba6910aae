"""A step of a replay goes in rounds: first the events, then the mail that they led to, and so on until there is none.

A round ends when each zone in it has answered its cue. So the zones decide just as they would in this process.
"""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import AsyncExitStack, suppress
from itertools import count
from secrets import token_hex
from time import monotonic

import msgspec

from fogfleet.adapters.channel import Channel, ChannelFactory
from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.protocol.address import parse_address
from fogfleet.adapters.protocol.lockstep import Cue
from fogfleet.adapters.protocol.notices import Rejected, Trace, describe_setup
from fogfleet.controller.city import City
from fogfleet.controller.messages import Command, Event, RideRequest
from fogfleet.controller.state.outcome import Outcome
from fogfleet.errors import InputError
from fogfleet.replay.wire.rounds import Rounds

PATIENCE_S = 90.0
"""How long a round may take. It covers a controller's first start, and a take-over."""
_ASK_AGAIN_S = 2.0
_AFRESH = "A replay needs zones without state: a new --state-dir on MQTT, or new topics on Kafka."

_decode = msgspec.json.Decoder(Command | Trace | Rejected).decode


class WireZones:
    def __init__(
        self, url: str, speed: float, city: City, notify: Callable[[str], None], runner: asyncio.Runner
    ) -> None:
        self._address = parse_address(url)
        self._channels = ChannelFactory(self._address)
        self._speed, self._notify, self._runner = speed, notify, runner
        self._zones, self._setup = range(city.zone_count), describe_setup(city)
        self._name = f"tick-{token_hex(6)}"
        self._round_numbers = count()
        self._rounds = Rounds()
        self._connection = AsyncExitStack()
        self._line: Channel | None = None
        self._began: tuple[float, float] | None = None
        self._awaited: dict[int, Cue] = {}
        self._asked: set[str | None] = {None}
        self._trouble = ""

    def exchange(self, events: Mapping[int, Sequence[Event]], now: float) -> list[Outcome]:
        """The simulated drivers don't hear of rides that somebody else asked for, such as at the console."""
        self._asked.update(event.request for pile in events.values() for event in pile if type(event) is RideRequest)
        outcomes = self._runner.run(self._exchange(events, now))
        for outcome in outcomes:
            outcome.commands[:] = [c for c in outcome.commands if getattr(c, "request", None) in self._asked]
        return outcomes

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
        """A zone's events follow a cue of their own, which brings its clock to the step."""
        piles = {zone: [self._cue(now), *pile] for zone, pile in events.items()}
        inboxes: Mapping[int, Sequence[str]] = dict.fromkeys(self._zones, ())
        outcomes: list[Outcome] = []
        while inboxes:
            self._awaited = {zone: self._cue(now, letters) for zone, letters in inboxes.items()}
            await self._play_round({zone: [*piles.pop(zone, ()), cue] for zone, cue in self._awaited.items()})
            decided, inboxes = self._rounds.close(inboxes)
            outcomes += decided
        return outcomes

    def _cue(self, now: float, letters: Sequence[str] = ()) -> Cue:
        number = next(self._round_numbers)
        return Cue(f"{self._name}-{number}", now, number, tuple(letters))

    async def _play_round(self, piles: dict[int, list[Event]]) -> None:
        give_up_at = monotonic() + PATIENCE_S
        while self._awaited or not self._rounds.complete:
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
                piles = {zone: [cue] for zone, cue in self._awaited.items()}
            for payload in payloads:
                self._hear(payload)

    async def _converse(self, piles: dict[int, list[Event]]) -> list[bytes]:
        """Send the piles, empty them once the broker has them, and listen."""
        try:
            self._line = self._line or await self._connection.enter_async_context(self._channels.open())
            await self._line.send(piles)
            piles.clear()
            return await self._line.receive(_ASK_AGAIN_S)
        except Exception:
            self._line = None
            async with self._connection:  # Leaving it explains the failure.
                raise

    def _hear(self, payload: bytes) -> None:
        try:
            message = _decode(payload)
        except ValueError:
            return
        if isinstance(message, Rejected):
            if self._name in message.payload:
                raise InputError(self._explain_rejection(message))
            return
        if isinstance(message, Trace) and (cue := self._awaited.get(message.zone)) and message.tick == cue.id:
            if message.setup != self._setup:
                raise InputError(
                    f"Zone {message.zone} runs with {message.setup}, but this replay with {self._setup}. Give both "
                    "the same settings: `fogfleet replay --out DIR` writes them all to DIR/config.toml."
                )
            if message.time > cue.time:
                raise InputError(f"Zone {message.zone} is already past the first trip. {_AFRESH}")
            del self._awaited[message.zone]
        self._rounds.hear(message)

    def _explain_rejection(self, rejected: Rejected) -> str:
        hint = f" Run it with --clock events. {_AFRESH}" if rejected.fault == "clock" else ""
        return f"Zone {rejected.zone} rejected the replay's events: {rejected.cause.partition(';')[0]}.{hint}"

    def _explain_silence(self) -> str:
        if self._trouble:
            return f"Gave up after {PATIENCE_S:.0f} s: {self._trouble}."
        if not self._awaited:
            return f"A command was lost on {self._address}. Is a queue there full?"
        return (
            f"Zone {min(self._awaited)} did not answer in {PATIENCE_S:.0f} s. "
            f"Start it with `fogfleet run --via {self._address} --clock events` and the same settings."
        )
