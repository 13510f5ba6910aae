"""MQTT has no fencing, so the process that serves a zone keeps publishing a lease with its store's commit count."""

import asyncio
from contextlib import suppress
from secrets import token_hex
from time import monotonic
from typing import TypeVar

import msgspec

from fogfleet.adapters.mqtt import topics
from fogfleet.adapters.mqtt.link import Link, connect
from fogfleet.adapters.mqtt.store import ZoneStore
from fogfleet.adapters.protocol.address import Address
from fogfleet.adapters.protocol.notices import Presence
from fogfleet.errors import InputError

_RENEW_EVERY_S = 2.0
_LISTEN_S = 8.0

_Notice = TypeVar("_Notice")


class _Claim(msgspec.Struct, frozen=True):
    store: str
    commits: int
    holder: str


class Lease:
    """A retained claim on a zone, which detects a second process or a store that has been rolled back."""

    def __init__(self, address: Address, zone: int, store: ZoneStore) -> None:
        self._address, self._zone, self._store = address, zone, store
        self._topic, self._holder = f"{topics.LEASE}/{zone}", token_hex(8)
        self._commits_at_start = store.commits
        self._renew_at: float | None = None

    async def renew(self, link: Link, at_once: bool = False) -> None:
        if at_once or monotonic() >= (self._renew_at or 0.0):
            self._renew_at = monotonic() + _RENEW_EVERY_S
            claim = _Claim(self._store.name, self._store.commits, self._holder)
            await link.publish([topics.Publication(self._topic, msgspec.json.encode(claim))], retain=True)

    async def check(self) -> None:
        """Refuse to serve beside another process, or from a store that is behind the one that last served."""
        zone, store, presence_topic = self._zone, self._store, f"{topics.PRESENCE}/{self._zone}"
        async with connect(self._address, f"fogfleet-probe-{token_hex(6)}", needs_retained=True) as link:
            await link.subscribe(presence_topic, self._topic, retained=True)
            await link.subscribe(self._topic)  # By the time that this is answered, the retained messages have arrived.
            presence, claim = _last(link, presence_topic, Presence), _last(link, self._topic, _Claim)
            if presence and presence.online and presence.store != store.name:
                raise InputError(
                    f"Another process serves zone {zone} on {self._address}, from another --state-dir. Stop it first. "
                    f"If it is gone, clear the retained message on {presence_topic}."
                )
            if claim is None or claim.holder == self._holder:
                return
            was_ousted = self._renew_at is not None
            if (was_ousted or (presence and presence.online)) and await self._is_renewed(link):
                raise InputError(
                    f"Another process serves zone {zone} on {self._address}, from a copy of {store.path}. Both would "
                    "command the same vehicles, so this one stops."
                )
            if claim.store == store.name and claim.commits > self._commits_at_start:
                raise InputError(
                    f"{store.path} has gone back in time: zone {zone} has since been served from a later state of it. "
                    f"Use that one. If it is lost, clear the retained message on {self._topic} to go on from this one."
                )

    async def _is_renewed(self, link: Link) -> bool:
        """Return whether the lease's holder is alive. Presence may be stale, as a killed broker sends no last will."""
        link.inbox.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(_LISTEN_S):
                while not any(message.topic == self._topic for message in await link.receive(100, _LISTEN_S)):
                    pass
                return True
        return False


def _last(link: Link, topic: str, kind: type[_Notice]) -> _Notice | None:
    for message in reversed(link.inbox):
        if message.topic == topic:
            with suppress(msgspec.DecodeError):
                return msgspec.json.decode(message.payload, type=kind)
    return None
