"""A process serves either the zones that it is pinned to, or those that the consumer group assigns to it.

The group only assigns zones. Fencing relies on each zone's transactional id, so a zone that stays with this process
keeps running through a rebalance.
"""

import asyncio
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any

from aiokafka import ConsumerRebalanceListener, TopicPartition, errors

from fogfleet.adapters.hosting.host import HostConfig
from fogfleet.adapters.hosting.pacing import ZoneScheduler
from fogfleet.adapters.hosting.service import OutageError, Part
from fogfleet.adapters.hosting.worker import Worker
from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka.port import KafkaPort, open_port
from fogfleet.adapters.kafka.prefetch import Prefetcher, open_prefetcher
from fogfleet.adapters.kafka.topics import EVENTS, check_replicas, prepare_topics, set_journal_retention
from fogfleet.adapters.monitoring.endpoints import Monitor
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.protocol.address import Address

GROUP = "fogfleet.zones"
_CHECK_EVERY_S = 1.0
_COMMIT_S = 0.015
"""The time budgeted for a routine commit, which is a few times the CPU time of a transaction."""


async def serve_kafka(
    address: Address, config: HostConfig, zones: Collection[int], monitor: Monitor, replicas: int | None = None
) -> None:
    await _GroupMember(address, config, zones, monitor, replicas).serve()


class _Assignment(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, consumer: Any) -> None:
        self.zones: set[int] | None = None
        """None during a rebalance."""
        self.changed = asyncio.Event()
        self._consumer = consumer

    def on_partitions_revoked(self, revoked: Collection[Any]) -> None:
        self.zones = None

    def on_partitions_assigned(self, assigned: Collection[Any]) -> None:
        self._consumer.pause(*assigned)
        self.zones = {partition.partition for partition in assigned}
        self.changed.set()


class _GroupMember:
    """Starts and stops a worker for each zone as this process's assignment changes."""

    def __init__(
        self, address: Address, config: HostConfig, pinned: Collection[int], monitor: Monitor, replicas: int | None
    ) -> None:
        self._address, self._config, self._pinned, self._monitor = address, config, set(pinned), monitor
        self._replicas = replicas
        self._part = Part("kafka", monitor)
        self._scheduler = ZoneScheduler(_COMMIT_S)
        self._prefetcher: Prefetcher
        self._partitions: dict[str, int] = {}
        self._workers: dict[int, asyncio.Task[None]] = {}
        self._ports: dict[int, KafkaPort] = {}
        self._confirmed = asyncio.Event()

    async def serve(self) -> None:
        await self._part.run_with_retries(self._attempt)

    async def _attempt(self) -> None:
        with clients.explained(self._address):
            self._partitions = await prepare_topics(self._address, self._config.city.zone_count, self._replicas)
            await set_journal_retention(self._address, self._config.city.settings.journal.keep_days)
            self._monitor.metrics.replicas.set(await check_replicas(self._address, self._replicas))
            async with (
                clients.consumer(self._address, group_id=GROUP) as consumer,
                open_prefetcher(self._address, self._partitions[EVENTS]) as self._prefetcher,
            ):
                try:
                    await self._follow(consumer)
                finally:
                    await self._release(set(self._workers))

    async def _follow(self, consumer: Any) -> None:
        assignment = _Assignment(consumer)
        if self._pinned:
            assignment.zones = self._pinned
            assignment.changed.set()
        else:
            consumer.subscribe([EVENTS], listener=assignment)
        while not self._part.stopping:
            if assignment.changed.is_set() and (zones := assignment.zones) is not None:
                assignment.changed.clear()
                await self._release(self._workers.keys() - zones)
                self._start_workers(zones - self._workers.keys())
                self._part.ready(zones=sorted(zones))
            if self._pinned or await self._confirm_membership(consumer, assignment):
                self._confirmed.set()
            if self._prefetcher.failure:
                raise self._prefetcher.failure
            for worker in self._workers.values():
                if worker.done():
                    worker.result()
            with suppress(TimeoutError):
                async with asyncio.timeout(_CHECK_EVERY_S):
                    await assignment.changed.wait()

    async def _confirm_membership(self, consumer: Any, assignment: _Assignment) -> bool:
        """Commit offsets to the group, for lag monitors. Success proves that this process is still a member."""
        with suppress(TimeoutError, errors.CommitFailedError, errors.IllegalStateError):
            async with asyncio.timeout(clients.DEADLINE_S):
                await consumer.getmany()
                offsets = {}
                for number in assignment.zones or ():
                    port, partition = self._ports.get(number), TopicPartition(EVENTS, number)
                    known = port and port.committed.get(EVENTS)
                    offsets[partition] = known or await consumer.committed(partition) or 0
                if offsets:
                    await consumer.commit(offsets)
                    return assignment.zones is not None and not assignment.changed.is_set()
        return False

    def _start_workers(self, zones: Collection[int]) -> None:
        for number in sorted(zones):
            worker = Worker(self._config, number, self._monitor, self._scheduler)
            self._workers[number] = asyncio.create_task(worker.run(partial(self._open, number)))

    async def _release(self, zones: Collection[int]) -> None:
        workers = [self._workers.pop(number) for number in zones]
        for worker in workers:
            worker.cancel()
        for failure in await asyncio.gather(*workers, return_exceptions=True):
            if isinstance(failure, Exception):
                raise failure
        if zones:
            log.info("released", zones=sorted(zones))

    @asynccontextmanager
    async def _open(self, number: int) -> AsyncIterator[KafkaPort]:
        """Open a zone's port once membership is confirmed, so that opening can't fence a new, rightful owner."""
        await self._confirmed.wait()
        try:
            async with open_port(self._address, number, self._partitions, self._prefetcher) as port:
                self._ports[number] = port
                yield port
        except OutageError:
            self._confirmed.clear()
            raise
        finally:
            self._ports.pop(number, None)
