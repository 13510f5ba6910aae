"""Workarounds for aiokafka 0.14. This is the only file that uses its private names."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Iterable, Sequence
from typing import Any, NamedTuple

from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.producer import sender
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

_CLOSE_S = 2


def patch_aiokafka() -> None:
    # A transaction that closely follows another is told to wait a millisecond or two, and would sleep for 20.
    sender.BACKOFF_OVERRIDE = 0.002
    PartitionRecords._contains_abort_marker = _contains_abort_marker
    PartitionRecords.__iter__ = _iterate


class RecordReader(NamedTuple):
    """As a consumer's `key_deserializer`, this makes `getmany` return what `read` makes of a partition's record.

    aiokafka would copy each record into an object of its own, which takes longer than decoding it.
    """

    read: Callable[[Any, Any], object]


def _iterate(records: Any) -> Any:
    if type(records._key_deserializer) is not RecordReader:
        return records
    records._consumer_record = records._key_deserializer.read
    return records._records_iterator


def _contains_abort_marker(_: Any, batch: Any) -> bool:
    """Compaction can leave a transaction's marker as an empty batch. aiokafka would fail on it at every restore."""
    marker = next(batch, None)
    return marker is not None and bool(ControlRecord.parse(marker.key) == ABORT_MARKER)


def fill(batch: Any, records: Iterable[tuple[Any, Any, Any]]) -> int:
    """Append keys, values and headers to an empty batch, without two Python calls for each. Return how many fitted."""
    append, count, now_ms = batch._builder.append, 0, int(1000 * time.time())
    for key, value, headers in records:
        if append(count, now_ms, key, value, headers) is None:
            break
        count += 1
    batch._relative_offset = count
    return count


def enlist(producer: Any, partitions: Iterable[Any]) -> None:
    """Make partitions part of the open transaction, so that they get its marker even if they get no record."""
    for partition in partitions:
        producer._txn_manager.maybe_add_partition_to_txn(partition)


def connection_of(consumer: Any) -> Any:
    return consumer._client


async def stop_producer(producer: Any) -> None:
    """`stop` alone would first wait to deliver what was given up, and leave the sender retrying for ever."""
    await _cancel_all(_tasks_of(producer._sender))
    await _close_with_timeout(producer.stop())


async def stop_consumer(consumer: Any) -> None:
    """With the broker down, `stop` hangs or raises a cancellation of its own, and leaves the heartbeat running."""
    await _close_with_timeout(consumer.stop())
    fetches = consumer._fetcher._pending_tasks if consumer._fetcher else ()
    await _cancel_all([*_tasks_of(consumer._coordinator), *_tasks_of(consumer._fetcher), *fetches])
    await _close_with_timeout(consumer._client.close())


async def stop_admin(admin: Any) -> None:
    await _close_with_timeout(admin.close())


def _tasks_of(part: object) -> list[asyncio.Task[Any]]:
    return [value for value in getattr(part, "__dict__", {}).values() if isinstance(value, asyncio.Task)]


async def _close_with_timeout(closing: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(closing)
    try:
        await asyncio.wait([task], timeout=_CLOSE_S)
    finally:
        await _cancel_all([task])


async def _cancel_all(tasks: Sequence[asyncio.Task[Any]]) -> None:
    """Cancel tasks repeatedly until they end, because some of aiokafka's swallow the first cancellation."""
    while running := [task for task in tasks if task.cancel()]:
        await asyncio.wait(running, timeout=0.05)
    await asyncio.gather(*tasks, return_exceptions=True)
