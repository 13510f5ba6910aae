"""Finish a transaction that Kafka says is finished, but whose markers it never wrote.

Kafka 4.4 takes a partition without a leader for a deleted one, and skips its commit or abort marker. A killed broker
passes through that state as it starts. The records then hang: readers stop before them, a restore misses them, and
the producer's next transaction takes them for its own, so that a request would be answered twice.

The cure is an empty transaction over the same partitions that ends the same way. Where nothing hangs, it does nothing.
"""

import asyncio
from collections.abc import Iterable
from typing import Any

from aiokafka import errors
from aiokafka.client import CoordinationType
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import CompactArray, CompactString, Int16, Int32, Schema, TaggedFields

from fogfleet.adapters.kafka.workarounds import enlist

_DESCRIBE_TRANSACTIONS = 65
_ID_NOT_FOUND = 105
_TEXT = CompactString("utf-8")


class _DescribeResponse(Response):  # type: ignore[misc]
    """The DescribeTransactions response for one id, decoded only as far as its state."""

    API_KEY, API_VERSION = _DESCRIBE_TRANSACTIONS, 0
    SCHEMA = Schema(("throttle_ms", Int32), ("ids", CompactArray(("error", Int16), ("id", _TEXT), ("state", _TEXT))))


class _DescribeRequest(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = _DESCRIBE_TRANSACTIONS, 0, True, _DescribeResponse
    SCHEMA = Schema(("ids", CompactArray(_TEXT)), ("tags", TaggedFields))


class _DescribeTransaction(Request[_DescribeRequest]):  # type: ignore[misc]
    API_KEY = _DESCRIBE_TRANSACTIONS

    def __init__(self, transactional_id: str) -> None:
        self._id = transactional_id

    def build(self, version: type[_DescribeRequest]) -> _DescribeRequest:
        return version([self._id], {})


async def last_transaction(client: Any, transactional_id: str) -> str | None:
    """Return the last transaction's state, such as Ongoing, or None. Starting a producer erases that state."""
    while True:
        try:
            coordinator = await client.coordinator_lookup(CoordinationType.TRANSACTION, transactional_id)
            [(code, _, state)] = (await client.send(coordinator, _DescribeTransaction(transactional_id))).ids
            if code in (0, _ID_NOT_FOUND):
                return None if code else str(state)
            raise errors.for_code(code)(transactional_id)
        except errors.IncompatibleBrokerVersion:
            return None  # A broker that old writes its markers.
        except errors.KafkaError as error:
            if not error.retriable:
                raise
        await asyncio.sleep(0.1)


async def repeat_markers(producer: Any, transactional_id: str, state: str, partitions: Iterable[Any]) -> None:
    """End whatever hangs in these partitions as the transaction in `state` ended, and wait until that is written."""
    await producer.begin_transaction()
    enlist(producer, partitions)
    await (producer.commit_transaction if state.endswith("Commit") else producer.abort_transaction)()
    while (await last_transaction(producer.client, transactional_id) or "").startswith("Prepare"):
        await asyncio.sleep(0.01)
