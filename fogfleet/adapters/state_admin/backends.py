"""Where the zones' records are kept: in a folder of SQLite files, or in Kafka."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, TypeVar

from aiokafka.admin import NewPartitions

from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka.port import OFFSETS_KEY, open_port, read_mail, read_state
from fogfleet.adapters.kafka.topics import BY_ZONE, STATE, find_topics, partitions_of, prepare_topics
from fogfleet.adapters.mqtt.folder import open_stores, read_stores, replace_stores, rewriting, zones_in
from fogfleet.adapters.mqtt.store import ZoneStore
from fogfleet.adapters.protocol.address import Address, parse_address
from fogfleet.adapters.protocol.lockstep import LOCKSTEP_KEY
from fogfleet.adapters.protocol.mailbox import ADAPTERS_PREFIX, unread_mail, unread_records, zones_own
from fogfleet.errors import InputError

Records = dict[int, dict[str, bytes]]
"""By zone, and then by key."""
Rewrite = Callable[[Records], Records]

_QUIET_S = 7.0
"""A zone that runs commits more often than this."""

_Result = TypeVar("_Result")


class StateBackend(Protocol):
    def read(self) -> Records:
        """Each zone as of its last commit, with the mail that it has yet to read. Zones may be running."""

    def rewrite(self, zone_count: int, rewrite: Rewrite) -> None:
        """Change the records of stopped zones. Mail that is on its way stays so."""

    def replace(self, records: Records) -> None:
        """Put these in place of the records of stopped zones, which may be damaged."""


def place_of(via: str | None, state_dir: Path) -> StateBackend:
    address = parse_address(via) if via else None
    return _Topic(address) if address and address.kind == "kafka" else _Folder(state_dir)


class _Folder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def read(self) -> Records:
        if not (stores := read_stores(self._folder)):
            raise InputError(f"--state-dir {self._folder} holds no zone's state. For zones on Kafka, pass --via.")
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


class _Topic:
    def __init__(self, address: Address) -> None:
        self._address = address

    def read(self) -> Records:
        return self._run(self._read())

    def rewrite(self, zone_count: int, rewrite: Rewrite) -> None:
        self._run(self._rewrite(zone_count, rewrite, ADAPTERS_PREFIX))

    def replace(self, records: Records) -> None:
        self._run(self._rewrite(len(records), lambda old: records, LOCKSTEP_KEY))

    def _run(self, job: Coroutine[Any, Any, _Result]) -> _Result:
        async def explained() -> _Result:
            with clients.explained(self._address):
                return await job

        with _as_input_error():
            return asyncio.run(explained())

    async def _read(self) -> Records:
        """The mail is read last, so a vehicle or a ride that moves meanwhile is in it, if it is in no zone."""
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
        """In one transaction. Each zone keeps its place in its events, so that none is answered again."""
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
        parcels: list[tuple[str, int, list[clients.Record]]] = [
            (STATE, zone, [(key.encode(), value, []) for key, value in _changes(old.get(zone, {}), new.get(zone, {}))])
            for zone in old.keys() | new
        ]
        async with clients.producer(address, "fogfleet.state") as producer, asyncio.timeout(2 * clients.DEADLINE_S):
            await producer.partitions_for(STATE)
            async with producer.transaction():
                await clients.send(producer, parcels)

    async def _refuse_if_running(self, partitions: Mapping[str, int]) -> None:
        places, ends = partitions_of([STATE], partitions), []
        for pause_s in 1.0, _QUIET_S:
            await asyncio.sleep(pause_s)
            async with clients.consumer(self._address) as consumer:
                ends.append(await consumer.end_offsets(places))
        if ends[0] != ends[1]:
            raise InputError(f"Zones are running on {self._address}. Stop all controllers first.")


@contextmanager
def _as_input_error() -> Iterator[None]:
    """A command does not wait for an outage to pass."""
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
    store.leap_ahead(time.time_ns() // 1000)


def _changes(old: Mapping[str, bytes], new: Mapping[str, bytes]) -> list[tuple[str, bytes | None]]:
    return [*((key, None) for key in old.keys() - new), *new.items()]
