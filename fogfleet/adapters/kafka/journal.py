"""The journal on Kafka. A record that is too large for one message is split, within its transaction."""

from collections.abc import AsyncGenerator, Iterator
from typing import Any

from aiokafka import TopicPartition

from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka.clients import Record
from fogfleet.adapters.kafka.topics import JOURNAL

_PART_BYTES = 400_000
_MORE, _SNAPSHOT = "more", "snapshot"


def as_messages(zone: int, payload: bytes, has_snapshot: bool = False) -> Iterator[Record]:
    """Each message has the zone as its key, and all but the last have the header `more`."""
    for start in range(0, len(payload), _PART_BYTES):
        names = [_MORE] * (start + _PART_BYTES < len(payload)) + [_SNAPSHOT] * has_snapshot
        yield b"%d" % zone, payload[start : start + _PART_BYTES], [(name, b"") for name in names]


class Assembler:
    """Joins messages into journal records. Zones that share a partition may interleave their messages."""

    def __init__(self) -> None:
        self._parts: dict[bytes, list[bytes]] = {}

    def add(self, message: Any) -> bytes | None:
        """Return a whole record, if this message ends one."""
        self._parts.setdefault(message.key, []).append(message.value)
        if any(name == _MORE for name, _ in message.headers):
            return None
        return b"".join(self._parts.pop(message.key))


async def read_calls(consumer: Any, zone: int, partitions: int, since: float | None) -> AsyncGenerator[bytes, None]:
    """One zone's journal as it stands, from the last snapshot at or before `since`, or else from its start."""
    partition, key = TopicPartition(JOURNAL, zone % partitions), b"%d" % zone
    start, in_snapshot = None, False
    if since is not None:
        async for message in clients.read_to_end(consumer, partition, 0):
            if message.timestamp > 1000 * since:
                break
            if message.key == key:
                is_snapshot = any(name == _SNAPSHOT for name, _ in message.headers)
                start, in_snapshot = message.offset if is_snapshot and not in_snapshot else start, is_snapshot
    assembler = Assembler()
    async for message in clients.read_to_end(consumer, partition, start or 0):
        if message.key == key and (record := assembler.add(message)):
            yield record
