"""Real SQLite files, on a disk that fails when it is told to."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.simulation.clock import now

_CHECKPOINT_AFTER_ROWS = 40
"""A short run would otherwise never reach a checkpoint."""


class Disk:
    """The faults of one zone's store."""

    def __init__(self) -> None:
        self.full_until = 0.0
        self.checkpoints_fail_until = 0.0
        """A nearly full disk still has room in the log, but the main file can't grow."""
        self.after_next_commit: Callable[[], None] | None = None
        """What goes wrong between the next commit and its caller hearing of it."""
        self.on_commit: Callable[[], None] = lambda: None
        self.connection: _Connection | None = None


class _Connection(sqlite3.Connection):
    disk: Disk | None = None
    killed = False

    def executemany(self, statement: str, rows: Any) -> sqlite3.Cursor:
        self._check(writes=True)
        return super().executemany(statement, rows)

    def executescript(self, script: str) -> sqlite3.Cursor:
        self._check(writes="UPDATE" in script)
        if self.disk and "wal_checkpoint" in script and now() < self.disk.checkpoints_fail_until:
            super().executescript(script.partition("PRAGMA wal_checkpoint")[0])
            raise sqlite3.OperationalError("database or disk is full")
        return super().executescript(script)

    def __exit__(self, *failure: Any) -> bool:
        super().__exit__(*failure)
        if self.disk and failure[0] is None:
            self.disk.on_commit()
            fault, self.disk.after_next_commit = self.disk.after_next_commit, None
            if fault:
                fault()
                raise sqlite3.OperationalError("disk I/O error")
        return False

    def _check(self, writes: bool) -> None:
        if self.killed or (writes and self.disk and now() < self.disk.full_until):
            raise sqlite3.OperationalError("database or disk is full")


@contextmanager
def failing_disks(zone_count: int) -> Iterator[list[Disk]]:
    """Only the connections that `attach` names can fail, so that backups and start-ups run on a sound disk."""
    with (
        patch.object(sqlite3, "connect", partial(sqlite3.connect, factory=_Connection)),
        patch("fogfleet.adapters.mqtt.store._CHECKPOINT_AFTER_ROWS", _CHECKPOINT_AFTER_ROWS),
    ):
        yield [Disk() for _ in range(zone_count)]


def attach(disk: Disk, store: Any) -> None:
    """Put an open store on a disk. Nothing is synced, since no run outlives its process."""
    disk.connection = store._database
    disk.connection.executescript("PRAGMA synchronous = OFF")
    disk.connection.disk = disk


def damage(path: Path) -> None:
    """Overwrite the start of a store, as a failing disk might."""
    with path.open("r+b") as file:
        file.write(b"\xff" * 4096)
