"""Webhooks send each ride update to the operator's receivers, signed and retried as Standard Webhooks specifies.

Each receiver has its own queue in the history's database and its own task, so one that is down delays no other.
"""

import asyncio
import binascii
import hmac
import os
import ssl
import time
from base64 import b64decode, b64encode
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import partial
from hashlib import sha256
from random import uniform
from typing import Any, NamedTuple

import httpx
import msgspec
import sqlalchemy as sql
from sqlalchemy import Connection

from fogfleet.adapters.history.database import Database, HistoryUnavailableError
from fogfleet.adapters.history.schema import DELIVERIES, UPDATES, WEBHOOKS
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.controller.city.settings.records import WebhookSettings
from fogfleet.controller.messages import RideUpdate, Update
from fogfleet.errors import InputError

RETRY_AFTER_S = (5, 300, 1800, 7200, 18_000, 36_000, 50_400, 72_000, 86_400)
"""The pause after each failed attempt. It is the specification's example schedule, of about three days."""
_TIMEOUT_S = 15.0
_LEASE_S = 120.0
"""Another process may take a delivery over after this long."""
_RIDES_AT_ONCE, _UPDATES_PER_ROUND = 8, 200
_ROUND_S = _LEASE_S - 2 * _TIMEOUT_S
_MAX_QUEUED = 1_000_000
_PAUSE_S = 0.5
_SECRET_BYTES = range(24, 65)
_GONE = 410

_read_update = msgspec.json.Decoder(Update).decode


class Receiver(NamedTuple):
    """`name` is the receiver's place in the settings. Logs and metrics use it, because a URL may hold a secret."""

    name: str
    url: str
    secret: bytes

    @property
    def key(self) -> str:
        return sha256(self.url.encode()).hexdigest()[:16]


class _Delivery(NamedTuple):
    number: int
    attempts: int
    update: RideUpdate


def read_receivers(settings: Sequence[WebhookSettings]) -> list[Receiver]:
    """The receivers of the settings, with their secrets from the environment."""
    receivers = [
        Receiver(str(n), _checked_url(each.url, n), _secret(each.secret_env)) for n, each in enumerate(settings, 1)
    ]
    if len({receiver.url for receiver in receivers}) < len(receivers):
        raise InputError("Two [[webhooks]] tables have the same url.")
    return receivers


async def send_webhooks(database: Database, receiver: Receiver, metrics: Metrics) -> None:
    """Deliver to one receiver until cancelled, or until it answers 410."""
    started_at = time.time()
    async with httpx.AsyncClient(verify=ssl.create_default_context(), trust_env=False, timeout=_TIMEOUT_S) as client:
        sender = _Sender(client, receiver, metrics)
        while not sender.is_gone:
            try:
                due = await database.write(partial(_claim, receiver=receiver.key, started_at=started_at))
                if due:
                    await database.write(partial(_settle, receiver=receiver.key, retries=await sender.send(due)))
            except HistoryUnavailableError:
                due = []
            await asyncio.sleep(0 if len(due) == _UPDATES_PER_ROUND else _PAUSE_S)
    log.error("a webhook's receiver answered 410, and gets nothing more until a restart", receiver=receiver.name)


class _Sender:
    def __init__(self, client: httpx.AsyncClient, receiver: Receiver, metrics: Metrics) -> None:
        self.is_gone = False
        self._client, self._receiver, self._warn_at = client, receiver, 0.0
        self._counts = {
            name: metrics.webhooks.labels(receiver.name, name) for name in ("delivered", "failed", "dropped")
        }

    async def send(self, deliveries: list[_Delivery]) -> dict[int, tuple[int, float] | None]:
        """For each delivery, its attempts so far and the time of its next, or None if it is finished."""
        by_ride, deadline = defaultdict[str, list[_Delivery]](list), time.time() + _ROUND_S
        for delivery in deliveries:
            by_ride[delivery.update.request].append(delivery)
        retries: dict[int, tuple[int, float] | None] = {d.number: (d.attempts, time.time()) for d in deliveries}
        rides = iter(by_ride.values())

        async def work() -> None:
            for delivery in (delivery for ride in rides for delivery in ride):
                if not self.is_gone and time.time() < deadline:
                    retries[delivery.number] = await self._attempt(delivery)

        await asyncio.gather(*(work() for _ in range(_RIDES_AT_ONCE)))
        return retries

    async def _attempt(self, delivery: _Delivery) -> tuple[int, float] | None:
        status, asked_s = await self._post(delivery.update)
        if isinstance(status, int) and 200 <= status < 300:
            self._counts["delivered"].inc()
            return None
        self.is_gone |= status == _GONE
        is_last = delivery.attempts >= len(RETRY_AFTER_S)
        self._counts["dropped" if is_last else "failed"].inc()
        if time.time() >= self._warn_at:
            self._warn_at = time.time() + 60
            log.warning("a webhook failed", receiver=self._receiver.name, cause=status)
        if is_last:
            return None
        pause_s = max(RETRY_AFTER_S[delivery.attempts] * uniform(0.9, 1.1), min(asked_s, RETRY_AFTER_S[-1]))
        return delivery.attempts + 1, time.time() + pause_s

    async def _post(self, update: RideUpdate) -> tuple[int | str, float]:
        """The answer's status or the kind of failure, and the seconds of its `Retry-After`. Its body is not read."""
        timestamp = datetime.fromtimestamp(update.time, UTC).isoformat().replace("+00:00", "Z")
        body = msgspec.json.encode({"type": f"ride.{update.state}", "timestamp": timestamp, "data": update})
        sent_at = str(int(time.time()))
        signature = hmac.digest(self._receiver.secret, f"{update.id}.{sent_at}.".encode() + body, "sha256")
        headers = {
            "content-type": "application/json",
            "webhook-id": update.id,
            "webhook-timestamp": sent_at,
            "webhook-signature": f"v1,{b64encode(signature).decode()}",
        }
        try:
            async with (
                asyncio.timeout(_TIMEOUT_S),
                self._client.stream("POST", self._receiver.url, content=body, headers=headers) as answer,
            ):
                retry_after = answer.headers.get("retry-after", "")
                if answer.headers.get("content-length") == "0" or answer.status_code == httpx.codes.NO_CONTENT:
                    await answer.aread()  # Only then is the connection used again.
                return answer.status_code, retry_after_s(retry_after, time.time())
        except (httpx.HTTPError, OSError) as error:
            return type(error).__name__, 0.0


def retry_after_s(header: str, now: float) -> float:
    """The pause that a `Retry-After` header asks for, in seconds or by a date (RFC 9110, section 10.2.3)."""
    if header.isdecimal():
        return float(header)
    try:
        date = parsedate_to_datetime(header)
        return max(0.0, date.replace(tzinfo=date.tzinfo or UTC).timestamp() - now)
    except (ValueError, OverflowError):
        return 0.0


def _claim(connection: Connection, receiver: str, started_at: float) -> list[_Delivery]:
    """Queue the new updates, and lease those that are due. A new receiver gets those since this process started."""
    now, own = time.time(), DELIVERIES.c.receiver == receiver
    _enqueue(connection, receiver, started_at, now)
    due = DELIVERIES.select().where(own, DELIVERIES.c.due_at <= now).order_by(DELIVERIES.c.due_at, DELIVERIES.c.number)
    rows = connection.execute(due.limit(_UPDATES_PER_ROUND)).all()
    if rows:
        leased = DELIVERIES.update().where(own, DELIVERIES.c.number.in_([row.number for row in rows]))
        connection.execute(leased.values(due_at=now + _LEASE_S))
    return [_Delivery(row.number, row.attempts, msgspec.json.decode(row.payload, type=RideUpdate)) for row in rows]


def _enqueue(connection: Connection, receiver: str, started_at: float, now: float) -> None:
    own = WEBHOOKS.c.receiver == receiver
    if (cursor := connection.execute(WEBHOOKS.select().where(own)).first()) is None:
        connection.execute(WEBHOOKS.insert().values(receiver=receiver, since=started_at, last_update=0))
        return
    fresh = UPDATES.select().where(UPDATES.c.number > cursor.last_update).order_by(UPDATES.c.number)
    rows = connection.execute(fresh.limit(10 * _UPDATES_PER_ROUND)).all()
    oldest = connection.scalar(sql.select(sql.func.min(DELIVERIES.c.number)).where(DELIVERIES.c.receiver == receiver))
    if not rows or (oldest and rows[-1].number - oldest > _MAX_QUEUED and _queued(connection, receiver) >= _MAX_QUEUED):
        return
    queued: list[dict[str, Any]] = [
        {"number": row.number, "payload": row.payload, "written_at": row.written_at}
        for row in rows
        if row.written_at >= cursor.since and isinstance(_read_update(row.payload), RideUpdate)
    ]
    if queued:
        connection.execute(DELIVERIES.insert().values(receiver=receiver, attempts=0, due_at=now), queued)
    connection.execute(WEBHOOKS.update().where(own).values(last_update=rows[-1].number))


def _queued(connection: Connection, receiver: str) -> int:
    return connection.scalar(sql.select(sql.func.count()).where(DELIVERIES.c.receiver == receiver)) or 0


def _settle(connection: Connection, receiver: str, retries: dict[int, tuple[int, float] | None]) -> None:
    own = DELIVERIES.c.receiver == receiver
    finished = [number for number, retry in retries.items() if retry is None]
    connection.execute(DELIVERIES.delete().where(own, DELIVERIES.c.number.in_(finished)))
    if again := [
        {"which": number, "attempts": retry[0], "due_at": retry[1]} for number, retry in retries.items() if retry
    ]:
        connection.execute(DELIVERIES.update().where(own, DELIVERIES.c.number == sql.bindparam("which")), again)


def _checked_url(url: str, number: int) -> str:
    try:
        parsed = httpx.URL(url)
    except (httpx.InvalidURL, UnicodeError):
        parsed = None
    if not (parsed and parsed.host and (parsed.port or 0) < 2**16):
        raise InputError(f"The url of [[webhooks]] table {number} is not an http or https address.")
    return url


def _secret(variable: str) -> bytes:
    try:
        secret = b64decode(os.environ.get(variable, "").strip().removeprefix("whsec_"), validate=True)
    except (binascii.Error, ValueError):
        secret = b""
    if len(secret) not in _SECRET_BYTES:
        raise InputError(
            f"A webhook needs its secret in the environment variable {variable}: whsec_ and then 24 to 64 bytes in "
            "base64, as `echo whsec_$(openssl rand -base64 32)` makes."
        )
    return secret
