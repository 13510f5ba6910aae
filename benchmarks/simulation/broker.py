"""An MQTT broker in memory, with lasting sessions, retained messages and last wills. It can delay and repeat mail."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from itertools import count
from typing import Any
from unittest.mock import patch

from paho.mqtt.client import topic_matches_sub

from benchmarks.simulation.network import MailNetwork
from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.mqtt.link import Received
from fogfleet.adapters.mqtt.topics import MAIL, Publication

OWNER: ContextVar[Any] = ContextVar("owner")
"""The simulated process in which the present task runs."""

_ROUND_TRIP_S = 0.002

_matches = cache(topic_matches_sub)


class _Session:
    def __init__(self) -> None:
        self.filters: set[str] = set()
        self.unacknowledged: dict[int, Received] = {}
        self.link: _Link | None = None


class _Link:
    """It stands in for `fogfleet.adapters.mqtt.link.Link`."""

    def __init__(self, broker: "Broker", session: _Session, resumed: bool, will: Publication | None) -> None:
        self.inbox = deque(session.unacknowledged.values())
        self.resumed, self.owner, self.arrived = resumed, OWNER.get(), asyncio.Event()
        self._broker, self._session, self._will = broker, session, will

    async def subscribe(self, *topics: str, retained: bool = False) -> None:
        await self._round_trip()
        self._session.filters.update(topics)
        for topic, payload in self._broker.retained.items() if retained else ():
            if any(_matches(wanted, topic) for wanted in topics):
                self._broker.deliver(self._session, topic, payload)

    async def watch_drops(self) -> None:
        """This broker has no limit on its queues."""

    async def receive(self, limit: int, wait_s: float) -> list[Received]:
        if not self.inbox and self._session.link is self:
            self.arrived.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(wait_s):
                    await self.arrived.wait()
        self._check()
        return [self.inbox.popleft() for _ in range(min(limit, len(self.inbox)))]

    def acknowledge(self, messages: Iterable[Received]) -> None:
        for message in messages if self._session.link is self else ():
            self._session.unacknowledged.pop(message.mid, None)

    async def publish(self, messages: Iterable[Publication], retain: bool = False) -> None:
        self._check()
        if messages := list(messages):
            for message in messages:
                self._broker.publish(message, retain)
            await self._round_trip()

    def cut(self, cleanly: bool = False) -> None:
        if self._session.link is self:
            self._session.link = None
            self.arrived.set()
            if self._will and not cleanly:
                self._broker.publish(self._will, True)

    async def _round_trip(self) -> None:
        await asyncio.sleep(_ROUND_TRIP_S)
        self._check()

    def _check(self) -> None:
        if self._session.link is not self:
            raise OutageError("the connection to the broker was lost")


class Broker:
    def __init__(self, network: MailNetwork) -> None:
        self.retained: dict[str, bytes] = {}
        self._network, self._ids = network, count(1)
        self._sessions: dict[str, _Session] = {}

    @contextmanager
    def installed(self) -> Iterator[None]:
        with ExitStack() as stack:
            for module in ("mqtt.port", "mqtt.lease", "channel"):
                stack.enter_context(patch(f"fogfleet.adapters.{module}.connect", self._connect))
            yield

    def publish(self, message: Publication, retain: bool) -> None:
        if retain:
            self.retained[message.topic] = message.payload
        if message.topic.startswith(MAIL):
            self._network.send(message.topic, message.payload, lambda: self._fan_out(message))
        else:
            self._fan_out(message)

    def deliver(self, session: _Session, topic: str, payload: bytes) -> None:
        received = Received(topic, payload, next(self._ids), 1)
        session.unacknowledged[received.mid] = received
        if session.link:
            session.link.inbox.append(received)
            session.link.arrived.set()

    def disconnect(self, owner: Any) -> None:
        for session in list(self._sessions.values()):
            if session.link and session.link.owner is owner:
                session.link.cut()

    def lose_mail(self) -> None:
        """Drop the letters that wait, as a move to another broker does."""
        self._network.discard()
        for session in self._sessions.values():
            session.unacknowledged = {
                mid: message for mid, message in session.unacknowledged.items() if not message.topic.startswith(MAIL)
            }

    def _fan_out(self, message: Publication) -> None:
        for session in self._sessions.values():
            if any(_matches(wanted, message.topic) for wanted in session.filters):
                self.deliver(session, message.topic, message.payload)

    @asynccontextmanager
    async def _connect(
        self, address: Any, name: str, *, keep_session_s: int = 0, will: Publication | None = None, **_: Any
    ) -> AsyncIterator[_Link]:
        await asyncio.sleep(_ROUND_TRIP_S)
        if not OWNER.get().reaches_broker:
            raise OutageError("the broker can't be reached")
        resumed, session = name in self._sessions, self._sessions.setdefault(name, _Session())
        link = session.link = _Link(self, session, resumed, will)
        try:
            yield link
        finally:
            link.cut(cleanly=True)
            if not keep_session_s and self._sessions.get(name) is session:
                del self._sessions[name]
