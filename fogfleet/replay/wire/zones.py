"""Drives remote zones in lockstep, so that they decide exactly as they would in this process.

Each step runs in rounds: first the events, then the messages between zones that they caused, until none is left. A
round ends when every zone in it has answered its `Cue`.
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
from fogfleet.controller.messages import Command, Event, FareRequest, RideRequest
from fogfleet.controller.state.outcome import Outcome
from fogfleet.errors import InputError
from fogfleet.replay.wire.rounds import Rounds

PATIENCE_S = 90.0
"""The timeout of a round, long enough for a controller's first start or a failover."""
_RESEND_AFTER_S = 2.0
_NEEDS_EMPTY_STATE = "A replay needs zones without state: a new --state-dir on MQTT, or new topics on Kafka."

_decode = msgspec.json.Decoder(Command | Trace | Rejected).decode


class WireZones:
    """The zones of a replay, reached through a Kafka or MQTT broker."""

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
        self._channel: Channel | None = None
        self._began: tuple[float, float] | None = None
        self._awaited: dict[int, Cue] = {}
        self._own_requests: set[str | None] = {None}
        self._outage = ""

    def exchange(self, events: Mapping[int, Sequence[Event]], now: float) -> list[Outcome]:
        """Run one step. Commands for rides that another client requested, such as the console, are dropped."""
        self._own_requests.update(
            event.request
            for batch in events.values()
            for event in batch
            if isinstance(event, RideRequest | FareRequest)
        )
        outcomes = self._runner.run(self._exchange(events, now))
        for outcome in outcomes:
            outcome.commands[:] = [c for c in outcome.commands if getattr(c, "request", None) in self._own_requests]
        return outcomes

    async def disconnect(self) -> None:
        self._channel = None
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
        """Run rounds until no zone has mail. A cue before each zone's events advances its clock to `now`."""
        batches = {zone: [self._cue(now), *batch] for zone, batch in events.items()}
        inboxes: Mapping[int, Sequence[str]] = dict.fromkeys(self._zones, ())
        outcomes: list[Outcome] = []
        while inboxes:
            self._awaited = {zone: self._cue(now, letters) for zone, letters in inboxes.items()}
            await self._run_round({zone: [*batches.pop(zone, ()), cue] for zone, cue in self._awaited.items()})
            decided, inboxes = self._rounds.close(inboxes)
            outcomes += decided
        return outcomes

    def _cue(self, now: float, letters: Sequence[str] = ()) -> Cue:
        number = next(self._round_numbers)
        return Cue(f"{self._name}-{number}", now, number, tuple(letters))

    async def _run_round(self, batches: dict[int, list[Event]]) -> None:
        give_up_at = monotonic() + PATIENCE_S
        while self._awaited or not self._rounds.complete:
            if monotonic() > give_up_at:
                raise InputError(self._explain_silence())
            try:
                payloads = await self._send_and_receive(batches)
            except OutageError as error:
                if self._outage != (outage := str(error)):
                    self._outage = outage
                    self._notify(f"Waiting: {outage}.")
                await asyncio.sleep(0.5)
                continue
            self._outage = ""
            if not payloads:
                batches = {zone: [cue] for zone, cue in self._awaited.items()}
            for payload in payloads:
                self._handle(payload)

    async def _send_and_receive(self, batches: dict[int, list[Event]]) -> list[bytes]:
        """Send the batches, clear them once the broker has them, and return the payloads that arrive."""
        try:
            self._channel = self._channel or await self._connection.enter_async_context(self._channels.open())
            await self._channel.send(batches)
            batches.clear()
            return await self._channel.receive(_RESEND_AFTER_S)
        except Exception:
            self._channel = None
            async with self._connection:  # Closing the channel turns the failure into a readable error.
                raise

    def _handle(self, payload: bytes) -> None:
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
                raise InputError(f"Zone {message.zone} is already past the first trip. {_NEEDS_EMPTY_STATE}")
            del self._awaited[message.zone]
        self._rounds.hear(message)

    def _explain_rejection(self, rejected: Rejected) -> str:
        hint = f" Run it with --clock events. {_NEEDS_EMPTY_STATE}" if rejected.fault == "clock" else ""
        return f"Zone {rejected.zone} rejected the replay's events: {rejected.cause.partition(';')[0]}.{hint}"

    def _explain_silence(self) -> str:
        if self._outage:
            return f"Gave up after {PATIENCE_S:.0f} s: {self._outage}."
        if not self._awaited:
            return f"A command was lost on {self._address}. Is a queue there full?"
        return (
            f"Zone {min(self._awaited)} did not answer in {PATIENCE_S:.0f} s. "
            f"Start it with `fogfleet run --via {self._address} --clock events` and the same settings."
        )
