"""The backends that store the zones' records: a folder of SQLite files, or a Kafka topic."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Generator, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing, contextmanager, suppress
from pathlib import Path
from queue import Empty, Queue
from threading import Event
from typing import Any, Protocol, TypeVar

from aiokafka.admin import NewPartitions

from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.journal import tables
from fogfleet.adapters.kafka import clients, journal
from fogfleet.adapters.kafka.port import OFFSETS_KEY, open_port, read_mail, read_state
from fogfleet.adapters.kafka.topics import BY_ZONE, JOURNAL, STATE, find_topics, partitions_of, prepare_topics
from fogfleet.adapters.mqtt.folder import open_journal, open_stores, read_stores, replace_stores, rewriting, zones_in
from fogfleet.adapters.mqtt.store import ZoneStore
from fogfleet.adapters.protocol.address import Address, parse_address
from fogfleet.adapters.protocol.lockstep import LOCKSTEP_KEY
from fogfleet.adapters.protocol.mailbox import ADAPTERS_PREFIX, unread_mail, unread_records, zones_own
from fogfleet.errors import InputError

Records = dict[int, dict[str, bytes]]
"""The stored records, by zone and then by key."""
Rewrite = Callable[[Records], Records]

_QUIET_S = 7.0
"""A running zone commits more often than this, so a longer silence means that it has stopped."""

_JOURNAL_READ_AHEAD = 1000

_Result = TypeVar("_Result")


class StateBackend(Protocol):
    """Access to the stored records of all zones, from outside the processes that serve them."""

    def read(self) -> Records:
        """Return each zone's last committed records, with its unread mail. Zones may be running."""

    def rewrite(self, zone_count: int, rewrite: Rewrite) -> None:
        """Transform the records of stopped zones. Mail in flight is preserved."""

    def replace(self, records: Records) -> None:
        """Replace the records of stopped zones, even if the existing ones are damaged."""

    def zones(self) -> list[int]:
        """Return the numbers of the zones that have stored anything."""

    def read_journal(self, zone: int, since: float | None) -> Generator[bytes, None, None]:
        """Yield a zone's journal records, from the last snapshot before `since`. The zone may be running."""


def open_backend(via: str | None, state_dir: Path) -> StateBackend:
    """Return the Kafka backend if `via` names Kafka, and otherwise the SQLite backend for `state_dir`."""
    address = parse_address(via) if via else None
    return _KafkaBackend(address) if address and address.kind == "kafka" else _SqliteBackend(state_dir)


class _SqliteBackend:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __str__(self) -> str:
        return f"--state-dir {self._folder}"

    def read(self) -> Records:
        self.zones()
        stores = read_stores(self._folder)
        letters = [letter for store in stores.values() for letter in store.letters]
        return _with_unread({zone: store.records for zone, store in stores.items()}, letters)

    def rewrite(self, zone_count: int, rewrite: Rewrite) -> None:
        with _as_input_error(), open_stores(self._folder, zones_in(self._folder)) as stores:
            old = {zone: zones_own(store.records()) for zone, store in stores.items()}
            new = rewrite(old)
            with open_stores(self._folder, sorted(new.keys() - stores)) as added, rewriting(self._folder):
                for zone, store in [*added.items(), *stores.items()]:
                    _write(store, _changes(old.get(zone, {}), new.get(zone, {})))

    def replace(self, records: Records) -> None:
        with _as_input_error(), replace_stores(self._folder, len(records)) as stores:
            for zone, store in enumerate(stores):
                _write(store, list(records[zone].items()))

    def zones(self) -> list[int]:
        if not (zones := zones_in(self._folder)):
            raise InputError(f"--state-dir {self._folder} holds no zone's state. For zones on Kafka, pass --via.")
        return zones

    def read_journal(self, zone: int, since: float | None) -> Generator[bytes, None, None]:
        with open_journal(self._folder, zone) as database:
            yield from tables.read_calls(database, since) if database else ()


class _KafkaBackend:
    def __init__(self, address: Address) -> None:
        self._address = address

    def __str__(self) -> str:
        return str(self._address)

    def read(self) -> Records:
        return self._run(self._read())

    def rewrite(self, zone_count: int, rewrite: Rewrite) -> None:
        self._run(self._rewrite(zone_count, rewrite, ADAPTERS_PREFIX))

    def replace(self, records: Records) -> None:
        self._run(self._rewrite(len(records), lambda old: records, LOCKSTEP_KEY))

    def zones(self) -> list[int]:
        return list(range(self._run(find_topics(self._address, [STATE]))[STATE]))

    def read_journal(self, zone: int, since: float | None) -> Generator[bytes, None, None]:
        """The consumer runs in a thread, since it would lose its connections while the caller works on a record."""
        records: Queue[bytes] = Queue(_JOURNAL_READ_AHEAD)
        is_closed = Event()

        async def read() -> None:
            partitions = (await find_topics(self._address, [JOURNAL]))[JOURNAL]
            async with (
                clients.consumer(self._address) as consumer,
                aclosing(journal.read_calls(consumer, zone, partitions, since)) as calls,
            ):
                async for record in calls:
                    while records.full() and not is_closed.is_set():
                        await asyncio.sleep(0.01)
                    if is_closed.is_set():
                        return
                    records.put(record)

        with ThreadPoolExecutor(1) as thread:
            reading = thread.submit(self._run, read())
            try:
                while not (reading.done() and records.empty()):
                    with suppress(Empty):
                        yield records.get(timeout=0.05)
            finally:
                is_closed.set()
            reading.result()

    def _run(self, job: Coroutine[Any, Any, _Result]) -> _Result:
        async def explained() -> _Result:
            with clients.explained(self._address):
                return await job

        with _as_input_error():
            return asyncio.run(explained())

    async def _read(self) -> Records:
        """Read the state and then the mail, so that a vehicle or ride that changes zones meanwhile is not missed."""
        count = (await find_topics(self._address, [STATE]))[STATE]
        async with clients.consumer(self._address) as consumer:
            records = {zone: await read_state(consumer, zone) for zone in range(count)}
            letters = [
                letter
                for zone, own in records.items()
                for letter in await read_mail(consumer, zone, own.get(OFFSETS_KEY))
            ]
        return _with_unread(records, letters)

    async def _rewrite(self, zone_count: int, rewrite: Rewrite, kept_prefix: str) -> None:
        """Rewrite the state in one transaction. Input offsets are kept, so that no event is processed again."""
        address = self._address
        async with clients.admin(address) as admin:
            is_new = STATE not in await admin.list_topics()
        partitions = await prepare_topics(
            address, zone_count if is_new else (await find_topics(address, [STATE]))[STATE]
        )
        await self._refuse_if_running(partitions)
        old = {}
        for zone in range(partitions[STATE]):
            async with open_port(address, zone, partitions) as port:
                old[zone] = {
                    key: value for key, value in (await port.records()).items() if not key.startswith(kept_prefix)
                }
        new = rewrite(old)
        if partitions[STATE] < zone_count:
            async with clients.admin(address) as admin:
                await admin.create_partitions({topic: NewPartitions(zone_count) for topic in BY_ZONE})
            async with asyncio.timeout(clients.DEADLINE_S):
                while (await find_topics(address, [STATE]))[STATE] < zone_count:
                    await asyncio.sleep(0.1)
        by_partition: list[tuple[str, int, list[clients.Record]]] = [
            (STATE, zone, [(key.encode(), value, []) for key, value in _changes(old.get(zone, {}), new.get(zone, {}))])
            for zone in old.keys() | new
        ]
        async with clients.producer(address, "fogfleet.state") as producer, asyncio.timeout(2 * clients.DEADLINE_S):
            await producer.partitions_for(STATE)
            async with producer.transaction():
                await clients.send(producer, by_partition)

    async def _refuse_if_running(self, partitions: Mapping[str, int]) -> None:
        state_partitions, ends = partitions_of([STATE], partitions), []
        for pause_s in 1.0, _QUIET_S:
            await asyncio.sleep(pause_s)
            async with clients.consumer(self._address) as consumer:
                ends.append(await consumer.end_offsets(state_partitions))
        if ends[0] != ends[1]:
            raise InputError(f"Zones are running on {self._address}. Stop all controllers first.")


@contextmanager
def _as_input_error() -> Iterator[None]:
    """Report an outage as an `InputError`, because a one-off command does not retry."""
    try:
        yield
    except OutageError as error:
        raise InputError(f"{error}.") from None
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}.") from None


def _with_unread(records: Records, letters: Sequence[bytes]) -> Records:
    mail = unread_mail(records, letters)
    return {zone: zones_own(own) | unread_records(zone, mail) for zone, own in records.items()}


def _write(store: ZoneStore, changes: Sequence[tuple[str, bytes | None]]) -> None:
    store.commit(changes, [], [])
    store.advance_commit_count(time.time_ns() // 1000)


def _changes(old: Mapping[str, bytes], new: Mapping[str, bytes]) -> list[tuple[str, bytes | None]]:
    return [*((key, None) for key in old.keys() - new), *new.items()]
