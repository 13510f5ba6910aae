"""A zone's records and its outbox, in one SQLite file that one process holds at a time."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from secrets import token_hex
from typing import NamedTuple

from fogfleet.adapters.hosting.service import OutageError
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


class Outgoing(NamedTuple):
    number: int
    topic: str
    payload: bytes


class ZoneStore:
    def __init__(self, path: Path, database: sqlite3.Connection, name: str) -> None:
        self.name = name
        self._path, self._database = path, database
        self._last: int = database.execute("SELECT coalesce(max(number), 0) FROM outbox").fetchone()[0]

    def records(self) -> dict[str, bytes]:
        with self._explained():
            return dict(self._database.execute("SELECT key, value FROM records"))

    def outbox(self) -> list[Outgoing]:
        with self._explained():
            return list(map(Outgoing._make, self._database.execute("SELECT * FROM outbox ORDER BY number")))

    def commit(
        self,
        changes: Sequence[tuple[str, bytes | None]],
        messages: Iterable[tuple[str, bytes]],
        delivered: Iterable[Outgoing],
    ) -> list[Outgoing]:
        """Change the records, add `messages` to the outbox and take `delivered` out of it. It is on disk on return."""
        added = [Outgoing(number, *message) for number, message in enumerate(messages, self._last + 1)]
        self._last += len(added)
        with self._explained(), self._database as database:
            database.executemany("REPLACE INTO records VALUES (?, ?)", (row for row in changes if row[1] is not None))
            database.executemany("DELETE FROM records WHERE key = ?", (row[:1] for row in changes if row[1] is None))
            database.executemany("DELETE FROM outbox WHERE number = ?", (row[:1] for row in delivered))
            database.executemany("INSERT INTO outbox VALUES (?, ?, ?)", added)
        return added

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise OutageError(f"{self._path}: {error}") from None
        except sqlite3.DatabaseError as error:
            raise _unusable(self._path, error) from None


@contextmanager
def open_store(folder: Path, zone: int) -> Iterator[ZoneStore]:
    """The lock is the operating system's, so it ends with the process, however that ends."""
    path = folder / f"zone-{zone}.sqlite"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        database = sqlite3.connect(path, timeout=0)
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"--state-dir {folder}: can't keep the state here: {getattr(error, 'strerror', error)}."
        ) from None
    with closing(database):
        try:
            store = ZoneStore(path, database, _claim(database, path, zone))
        except sqlite3.Error as error:
            if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
                raise InputError(f"{path} is in use: another process already serves zone {zone} from it.") from None
            raise _unusable(path, error) from None
        yield store


def _claim(database: sqlite3.Connection, path: Path, zone: int) -> str:
    database.executescript("PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
    database.executescript("BEGIN EXCLUSIVE; COMMIT")
    [(layout,)] = database.execute("PRAGMA user_version")
    if layout == 0:
        database.executescript(_SCHEMA.format(name=token_hex(8), zone=zone))
    elif layout != _LAYOUT:
        raise InputError(f"{path} has format {layout}, and this release reads {_LAYOUT}.")
    [(name, stored_zone)] = database.execute("SELECT name, zone FROM identity")
    if stored_zone != zone:
        raise InputError(f"{path} holds the state of zone {stored_zone}, not of zone {zone}.")
    return str(name)


def _unusable(path: Path, error: sqlite3.Error) -> InputError:
    return InputError(f"{path} can't be used: {error}. Mend or restore it, or remove it to start the zone afresh.")
