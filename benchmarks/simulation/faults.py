"""The faults. Each runs until the deployment has been put right again."""

import asyncio
import shutil
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from random import Random

from benchmarks.simulation.audit import ANSWER_S, Audit
from benchmarks.simulation.clock import now
from benchmarks.simulation.deployment import Deployment, Process
from benchmarks.simulation.disk import damage
from fogfleet.adapters.state_admin import operations
from fogfleet.adapters.state_admin.backends import open_backend
from fogfleet.adapters.state_admin.backups import read_backup, write_backup

WEIGHTS = {
    "full_disk": 4, "failed_checkpoints": 3, "failure_after_commit": 4, "kill": 3, "kill_after_commit": 3,
    "restart": 1, "lost_connection": 2, "delayed_mail": 3, "repeated_mail": 3, "zone_down": 0.3,
    "restore_after_a_stop": 0.7, "restore_after_a_crash": 0.5,
    "database_down": 1.5, "database_commits_fail": 1, "database_failure_after_commit": 1.5, "database_stalls": 0.5,
    "database_goes_back": 0.5,
}  # fmt: skip
_ALONE = ("zone_down", "restore_after_a_stop", "restore_after_a_crash")
_MEAN_GAP_S = 4.0


class Faults:
    def __init__(self, deployment: Deployment, audit: Audit, random: Random) -> None:
        self.injected = Counter[str]()
        self._deployment, self._audit, self._random = deployment, audit, random

    async def inject(self, count: int, weights: dict[str, float]) -> None:
        """Short faults overlap. An operator's actions and a long outage come alone."""
        running: list[asyncio.Task[None]] = []
        kinds = [kind for kind in weights if kind != "lost_connection" or self._deployment.on_broker]
        for kind in self._random.choices(kinds, [weights[kind] for kind in kinds], k=count):
            await asyncio.sleep(self._random.expovariate(1 / _MEAN_GAP_S))
            self.injected[kind] += 1
            if kind in _ALONE:
                await asyncio.gather(*running)
                await getattr(self, kind)()
            else:
                running.append(asyncio.create_task(getattr(self, kind)()))
        await asyncio.gather(*running)

    async def full_disk(self) -> None:
        await self._fill_disk(self._random.uniform(0.1, 8))

    async def failed_checkpoints(self) -> None:
        zone, seconds = self._zone(), self._random.uniform(1, 8)
        with self._outage(zone):
            self._deployment.disks[zone].checkpoints_fail_until = now() + seconds
            await asyncio.sleep(seconds)

    async def failure_after_commit(self) -> None:
        """The write reaches the disk, and then reports an error, as a failed fsync can."""
        zone = self._zone()
        with self._outage(zone):
            self._deployment.disks[zone].after_next_commit = lambda: None
            await asyncio.sleep(6)
            self._deployment.disks[zone].after_next_commit = None

    async def kill(self) -> None:
        process = self._random.choice(self._deployment.processes)
        process.kill()
        await self._start_again(process, self._random.uniform(0, 10))

    async def kill_after_commit(self) -> None:
        zone = self._zone()
        process, disk = self._deployment.host_of(zone), self._deployment.disks[zone]
        with self._outage(*process.zones):
            disk.after_next_commit = process.kill
            await asyncio.sleep(6)
            disk.after_next_commit = None
            await self._start_again(process, 0)

    async def restart(self) -> None:
        await self._start_again(self._random.choice(self._deployment.processes), self._random.uniform(0, 5))

    async def lost_connection(self) -> None:
        process, seconds = self._random.choice(self._deployment.processes), self._random.uniform(0, 10)
        with self._outage(*process.zones):
            process.cut_off_until = now() + seconds
            self._deployment.broker.disconnect(process)
            await asyncio.sleep(seconds)

    async def delayed_mail(self) -> None:
        seconds = self._random.choice([0.5, 3, 8, 40])
        with self._outage(None):
            self._deployment.network.delay(seconds)
            await asyncio.sleep(seconds)

    async def repeated_mail(self) -> None:
        self._deployment.network.repeat()

    async def database_down(self) -> None:
        """The history's database is no part of dispatch, so its faults excuse no late answer."""
        await self._fail_database("down_until", self._random.choice([1, 5, 20, 60]))

    async def database_commits_fail(self) -> None:
        await self._fail_database("commits_fail_until", self._random.uniform(1, 10))

    async def database_failure_after_commit(self) -> None:
        await self._fail_database("answers_lost_until", self._random.uniform(1, 10))

    async def database_stalls(self) -> None:
        await self._fail_database("stalled_until", self._random.uniform(20, 50))

    async def database_goes_back(self) -> None:
        """The latest transactions are lost, as when a replica that lags takes over."""
        copy = self._deployment.history.copy()
        await asyncio.sleep(self._random.uniform(1, 15))
        self._deployment.history.go_back_to(copy)

    async def zone_down(self) -> None:
        """It lasts long enough for rides in the other zones to be overdue, if they were to wait for this one."""
        seconds = ANSWER_S + 150
        if not self._deployment.on_broker:
            await self._fill_disk(seconds)
            return
        process = self._random.choice(self._deployment.controllers)
        process.kill()
        await self._start_again(process, seconds)

    async def restore_after_a_stop(self) -> None:
        """Move to a new machine and a new broker, with mail still on its way. Nothing may be lost."""
        deployment = self._deployment
        with self._outage(None):
            deployment.network.delay(8)
            await asyncio.sleep(7)
            await asyncio.gather(*(process.stop() for process in deployment.controllers))
            self._back_up()
            deployment.history.catch_up(deployment.folder)  # The manual asks for this, since the journal stays behind.
            self._audit.check_journals(deployment.verify_journals())
            shutil.rmtree(deployment.folder)
            deployment.broker.lose_mail()
            self._restore()

    async def restore_after_a_crash(self) -> None:
        """Back up while the zones run. Soon afterwards they crash, and a store is damaged."""
        deployment = self._deployment
        with self._outage(None):
            self._back_up()
            snapshot = self._audit.snapshot()
            await asyncio.sleep(self._random.uniform(0, 10))
            for process in deployment.controllers:
                process.kill()
            self._audit.roll_back(snapshot)
            await asyncio.gather(*(process.stop() for process in deployment.controllers))
            self._audit.check_journals(deployment.verify_journals())
            self._audit.lost_with_journal |= deployment.history.unread_rides(deployment.folder)
            damage(deployment.folder / f"zone-{self._zone()}.sqlite")
            self._restore()

    def _back_up(self) -> None:
        write_backup(open_backend(None, self._deployment.folder).read(), self._deployment.folder.with_suffix(".jsonl"))

    def _restore(self) -> None:
        deployment = self._deployment
        backup = read_backup(deployment.folder.with_suffix(".jsonl"))
        operations.restore(backup, open_backend(None, deployment.folder), deployment.config.city)
        for process in deployment.controllers:
            process.start()

    async def _fill_disk(self, seconds: float) -> None:
        zone = self._zone()
        with self._outage(zone):
            self._deployment.disks[zone].full_until = now() + seconds
            await asyncio.sleep(seconds)

    async def _fail_database(self, until: str, seconds: float) -> None:
        server = self._deployment.history
        setattr(server, until, max(getattr(server, until), now() + seconds))
        await asyncio.sleep(seconds)

    async def _start_again(self, process: Process, seconds: float) -> None:
        with self._outage(*process.zones):
            await process.stop()
            await asyncio.sleep(seconds)
            process.start()

    def _zone(self) -> int:
        return self._random.randrange(len(self._deployment.disks))

    @contextmanager
    def _outage(self, *zones: int | None) -> Iterator[None]:
        start = now()
        yield
        for zone in zones:
            self._audit.note_outage(zone, start, now())
