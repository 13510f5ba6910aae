"""A zone's records, its outbox and its journal, in one SQLite file that one process writes at a time."""

import fcntl
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from secrets import token_hex
from typing import Literal, NamedTuple

from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.journal import tables
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.protocol.journal import JournalCommit
from fogfleet.errors import InputError

_LAYOUT = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE records (key TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
CREATE TABLE outbox (number INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload BLOB NOT NULL);
CREATE TABLE identity (name TEXT NOT NULL, zone INTEGER NOT NULL);
INSERT INTO identity VALUES ('{{name}}', {{zone}});
PRAGMA user_version = {_LAYOUT};
COMMIT;
"""
_PROGRESS = """
CREATE TABLE IF NOT EXISTS progress (commits INTEGER NOT NULL, has_log INTEGER NOT NULL);
INSERT INTO progress SELECT 0, 0 WHERE NOT EXISTS (SELECT * FROM progress);
"""
_SETTINGS = "PRAGMA synchronous = FULL; PRAGMA secure_delete = ON; PRAGMA page_size = 8192; PRAGMA cache_size = -8192"
"""A busy vehicle's record is too long for a page of the usual 4 KiB to hold, and would take another to itself. A store
keeps the page size that it was created with. The cache, of 8 MiB, holds all the pages of a large commit."""
_CHECKPOINT = "UPDATE progress SET has_log = 1; PRAGMA wal_checkpoint({mode}); UPDATE progress SET has_log = 0"
"""The main file is left saying that it needs its log, and the log saying otherwise. So a main file that turns up alone
is noticed, and one into which the log was folded is not."""
_CHECKPOINT_AFTER_ROWS = 5000
_BUSY_S = 1.0


class Outgoing(NamedTuple):
    """A message in the outbox, with its sequence number."""

    number: int
    topic: str
    payload: bytes


class ZoneStore:
    """The SQLite database of one zone's records and outbox."""

    def __init__(self, path: Path, database: sqlite3.Connection, name: str) -> None:
        self.name = name
        self.path, self._database = path, database
        self.commits: int = database.execute("SELECT commits FROM progress").fetchone()[0]
        self._checkpoint_at = _CHECKPOINT_AFTER_ROWS
        self._last: int = database.execute("SELECT coalesce(max(number), 0) FROM outbox").fetchone()[0]

    def records(self) -> dict[str, bytes]:
        with self._translate_errors():
            return dict(self._database.execute("SELECT key, value FROM records"))

    def outbox(self) -> list[Outgoing]:
        with self._translate_errors():
            return list(map(Outgoing._make, self._database.execute("SELECT * FROM outbox ORDER BY number")))

    def read_feed(self, after: int) -> list[bytes]:
        """The next page of the journal's feed records after a sequence number."""
        with self._translate_errors():
            return tables.read_feed(self._database, after)

    def feed_epoch(self) -> str | None:
        with self._translate_errors():
            return tables.feed_epoch(self._database)

    def clear_journal(self) -> None:
        with self._translate_errors(), self._database as database:
            had_any = tables.clear(database)
        if had_any:
            self._checkpoint("TRUNCATE")

    def commit(
        self,
        changes: Sequence[tuple[str, bytes | None]],
        messages: Iterable[tuple[str, bytes]],
        delivered: Iterable[Outgoing],
        journal: JournalCommit | None = None,
    ) -> list[Outgoing]:
        """Change the records, add `messages` to the outbox and take `delivered` out of it. It is on disk on return.

        After an `OutageError` it may be on disk too, so the caller has to read the outbox again.
        """
        added = [Outgoing(number, *message) for number, message in enumerate(messages, self._last + 1)]
        self._last += len(added)
        with self._translate_errors(), self._database as database:
            database.executemany("REPLACE INTO records VALUES (?, ?)", (row for row in changes if row[1] is not None))
            database.executemany("DELETE FROM records WHERE key = ?", (row[:1] for row in changes if row[1] is None))
            database.executemany("DELETE FROM outbox WHERE number = ?", (row[:1] for row in delivered))
            database.executemany("INSERT INTO outbox VALUES (?, ?, ?)", added)
            if journal:
                tables.append(database, journal)
            database.execute("UPDATE progress SET commits = commits + 1, has_log = 0")
        self.commits += 1
        if journal and (journal.erased or journal.has_snapshot):
            # A log that is only restarted keeps its old pages, with what has since been erased or has expired.
            self._checkpoint("TRUNCATE")
        elif self._database.total_changes >= self._checkpoint_at:
            self._checkpoint("RESTART")
        return added

    def _checkpoint(self, mode: Literal["RESTART", "TRUNCATE"]) -> None:
        """Checkpoint the write-ahead log. A failure is only logged, because the preceding commit is durable."""
        try:
            self._database.executescript(_CHECKPOINT.format(mode=mode))
        except sqlite3.OperationalError as error:
            log.warning("a checkpoint failed, and will be tried again", store=str(self.path), cause=str(error))
        self._checkpoint_at = self._database.total_changes + _CHECKPOINT_AFTER_ROWS

    def advance_commit_count(self, commits: int) -> None:
        """Raise the commit count, so that the lease treats this store as newer than its earlier states."""
        with self._translate_errors(), self._database as database:
            database.execute("UPDATE progress SET commits = max(commits, ?)", (commits,))

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise OutageError(f"{self.path}: {error}") from None
        except sqlite3.DatabaseError as error:
            raise unusable(self.path, error) from None


def store_path(folder: Path, zone: int) -> Path:
    return folder / f"zone-{zone}.sqlite"


@contextmanager
def open_store(folder: Path, zone: int) -> Iterator[ZoneStore]:
    with lock_store(folder, zone), open_locked(folder, zone) as store:
        yield store


@contextmanager
def lock_store(folder: Path, zone: int) -> Iterator[None]:
    """Take the writer's lock on a store. The operating system releases it if the process dies."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = store_path(folder, zone).with_suffix(".lock").open("a")
    except OSError as error:
        raise _bad_folder_error(folder, error.strerror) from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise store_in_use_error(store_path(folder, zone), zone) from None
        yield


@contextmanager
def open_locked(folder: Path, zone: int, name: str | None = None) -> Iterator[ZoneStore]:
    """Open a store whose lock the caller holds. If it has to be created, it gets `name`, or else a random one."""
    path = store_path(folder, zone)
    has_log = Path(f"{path}-wal").exists()
    try:
        database = sqlite3.connect(path, timeout=_BUSY_S)
    except sqlite3.Error as error:
        raise _bad_folder_error(folder, error) from None
    with closing(database):
        try:
            store = ZoneStore(path, database, _claim(database, path, zone, has_log, name))
        except sqlite3.Error as error:
            raise store_in_use_error(path, zone) if is_busy(error) else unusable(path, error) from None
        try:
            yield store
        finally:
            close_store(database, path)


def close_store(database: sqlite3.Connection, path: Path) -> None:
    """Close a store, so that a checkpoint that failed halfway is not later mistaken for a missing log file."""
    try:
        if database.execute("SELECT has_log FROM progress").fetchall()[0][0]:
            database.executescript("UPDATE progress SET has_log = 0")
        database.close()
    except sqlite3.Error:
        database.close()
        with suppress(OSError):
            Path(f"{path}-wal").touch()


def _bad_folder_error(folder: Path, cause: object) -> InputError:
    return InputError(f"--state-dir {folder}: can't keep the state here: {cause}.")


def is_busy(error: sqlite3.Error) -> bool:
    return error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY


def store_in_use_error(path: Path, zone: int) -> InputError:
    return InputError(f"{path} is in use: another process already serves zone {zone} from it.")


def _claim(database: sqlite3.Connection, path: Path, zone: int, has_log: bool, name: str | None) -> str:
    database.executescript(_SETTINGS)
    [(layout,)], [(journal,)] = (
        database.execute(f"PRAGMA {name}").fetchall() for name in ("user_version", "journal_mode")
    )
    if layout == 0 and journal == "wal" and not has_log:
        raise missing_wal_error(path)
    if layout == 0:
        database.executescript(_SCHEMA.format(name=name if name and name.isalnum() else token_hex(8), zone=zone))
    elif layout != _LAYOUT:
        raise InputError(f"{path} has format {layout}, and this release reads {_LAYOUT}.")
    [(name, stored_zone)] = database.execute("SELECT name, zone FROM identity")
    if stored_zone != zone:
        raise InputError(f"{path} holds the state of zone {stored_zone}, not of zone {zone}.")
    database.executescript(_PROGRESS + tables.SCHEMA)
    if database.execute("SELECT has_log FROM progress").fetchall()[0][0] and not has_log:
        raise missing_wal_error(path)
    database.executescript("PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 0")
    database.executescript(_CHECKPOINT.format(mode="RESTART"))
    return str(name)


def missing_wal_error(path: Path) -> InputError:
    return InputError(
        f"{path} was moved or copied while in use, or after a crash, without {path.name}-wal, which holds its latest "
        "state. Put that file beside it, or remove the store to start the zone afresh."
    )


def unusable(path: Path, error: sqlite3.Error) -> InputError:
    if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_FULL, sqlite3.SQLITE_READONLY):
        return InputError(f"{path} can't be used: {error}. Check that its disk has room, and can be written to.")
    return InputError(f"{path} can't be used: {error}. Repair or restore it, or remove it to start the zone afresh.")
