"""Wrappers for aiokafka's clients that fail within a deadline and report the cause."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import create_conn
from aiokafka.protocol.metadata import MetadataRequest

from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.kafka.workarounds import fill, patch_aiokafka, stop_admin, stop_consumer, stop_producer
from fogfleet.adapters.protocol.address import Address
from fogfleet.errors import InputError

DEADLINE_S = 15
"""With the broker down aiokafka retries for ever, so every step gets this long. It outlasts Kafka's own failover."""
_REQUEST_S = 1.5
"""The request timeout, which is the only way to detect a hung broker. Every request is safe to retry."""

_BATCH_BYTES = 512 * 1024
_LOGIN_ERRORS = (errors.SaslAuthenticationFailed, errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError)
_ACCESS_ERRORS = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
)

Record = tuple[bytes | None, bytes | None, list[tuple[str, bytes]]]
"""A Kafka record's key, value and headers."""

patch_aiokafka()


@contextmanager
def explained(address: Address) -> Iterator[None]:
    """Raise `InputError` for failures that the operator must fix, and `OutageError` for those that may pass."""
    try:
        yield
    except ssl.SSLCertVerificationError as error:
        raise address.untrusted(error) from None
    except _LOGIN_ERRORS as error:
        raise address.login_refused(f"{type(error).__name__} with {address.mechanism}") from None
    except _ACCESS_ERRORS as error:
        raise InputError(
            f"{address} denied access ({error}). The login needs the topics, groups and transactional ids "
            "that start with `fogfleet.`."
        ) from None
    except errors.ProducerFenced:
        raise OutageError("fenced: another process took the zone, or a transaction timed out") from None
    except TimeoutError:
        raise OutageError(f"{address} did not answer in time") from None
    except (errors.KafkaError, OSError) as error:
        raise OutageError(f"{address}: {error}") from None
    except asyncio.CancelledError:
        if (task := asyncio.current_task()) and task.cancelling():
            raise
        raise OutageError(f"{address}: the client gave up a request") from None


@asynccontextmanager
async def admin(address: Address) -> AsyncIterator[Any]:
    await _check_reachable(address)
    client = AIOKafkaAdminClient(bootstrap_servers=_servers(address), **_options(address, DEADLINE_S))
    async with _started(client, stop_admin):
        yield client


@asynccontextmanager
async def consumer(address: Address, **options: Any) -> AsyncIterator[Any]:
    """Open a consumer that reads only committed transactions, and never commits offsets automatically."""
    client = AIOKafkaConsumer(
        bootstrap_servers=_servers(address),
        isolation_level="read_committed",
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        session_timeout_ms=6000,  # The least that a broker allows by default. It sets the time to take over.
        heartbeat_interval_ms=500,
        **_options(address, DEADLINE_S if "group_id" in options else _REQUEST_S) | options,  # Joining one takes time.
    )
    async with _started(client, stop_consumer):
        yield client


@asynccontextmanager
async def producer(address: Address, transactional_id: str | None = None) -> AsyncIterator[Any]:
    """Open a producer. This fences any earlier one with the same transactional id, and aborts its transaction."""
    client = AIOKafkaProducer(
        bootstrap_servers=_servers(address),
        enable_idempotence=True,
        transactional_id=transactional_id,
        transaction_timeout_ms=1000 * DEADLINE_S,
        max_batch_size=_BATCH_BYTES,
        retry_backoff_ms=20,
        **_options(address),
    )
    async with _started(client, stop_producer):
        yield client


async def send(client: Any, by_partition: Iterable[tuple[str, int, Iterable[Record]]]) -> None:
    """Write records to topics and partitions, and wait for each: aiokafka would commit past a failed one."""
    receipts = []
    try:
        for topic, partition, records in by_partition:
            unsent = list(records)
            while unsent:
                batch = client.create_batch()
                del unsent[: fill(batch, unsent)]
                receipts.append(await client.send_batch(batch, topic, partition=partition))
        for receipt in receipts:
            await receipt
    finally:
        for receipt in receipts:
            if not receipt.cancel() and not receipt.cancelled():
                receipt.exception()


@asynccontextmanager
async def _started(client: Any, stop: Callable[[Any], Awaitable[None]]) -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(2 * DEADLINE_S):
            await client.start()
        yield
    finally:
        await stop(client)


async def _check_reachable(address: Address) -> None:
    """Open a bare connection to expose the cause of a failure, which the clients report as "unable to bootstrap"."""
    for number, (host, port) in enumerate(address.servers, 1):
        try:
            connection = await create_conn(host, port, **_options(address))
            try:
                await connection.send(MetadataRequest([]))
            finally:
                connection.close()
            return
        except (OSError, errors.KafkaConnectionError) as error:
            if number < len(address.servers):
                continue
            if isinstance(error, ConnectionResetError | errors.KafkaConnectionError):
                raise OutageError(f"{address} hung up. Check whether it expects TLS (kafkas://) or a login") from None
            raise


def _servers(address: Address) -> list[str]:
    return str(address).partition("://")[2].split(",")


def _options(address: Address, request_s: float = _REQUEST_S) -> dict[str, Any]:
    plain, with_login = ("SSL", "SASL_SSL") if address.tls else ("PLAINTEXT", "SASL_PLAINTEXT")
    return {
        "client_id": "fogfleet",
        "request_timeout_ms": int(1000 * request_s),
        "security_protocol": with_login if address.username else plain,
        "ssl_context": address.tls,
        "sasl_mechanism": address.mechanism,
        "sasl_plain_username": address.username,
        "sasl_plain_password": address.password,
    }


async def read_to_end(consumer: Any, partition: Any, start: int | None = None) -> AsyncIterator[Any]:
    """Yield a partition's records. The end is found by position, because the log ends with a transaction marker."""
    consumer.assign([partition])
    if start is not None:
        consumer.seek(partition, start)
    end = (await consumer.end_offsets([partition]))[partition]
    reached, deadline = -1, 0.0
    while True:
        async with asyncio.timeout(DEADLINE_S):
            position = await consumer.position(partition)
        now = asyncio.get_running_loop().time()
        if position >= end:
            return
        if position > reached:
            reached, deadline = position, now + DEADLINE_S
        elif now > deadline:
            raise TimeoutError
        for record in (await consumer.getmany(timeout_ms=20)).get(partition, ()):
            yield record
