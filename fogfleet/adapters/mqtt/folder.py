"""Operations on all zones' stores in a state folder: opening, consistent reading and replacement."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from fogfleet.adapters.mqtt.store import (
    ZoneStore,
    close_store,
    is_busy,
    lock_store,
    missing_wal_error,
    open_locked,
    open_store,
    store_in_use_error,
    store_path,
    unusable,
)
from fogfleet.adapters.mqtt.topics import MAIL
from fogfleet.controller.city import City
from fogfleet.controller.state.layout import require_same_centres
from fogfleet.controller.state.stored.zone import Layout
from fogfleet.errors import InputError

_UNFINISHED = "unfinished"


class Contents(NamedTuple):
    """The records and the undelivered letters of one store."""

    records: dict[str, bytes]
    letters: list[bytes]
    """The letters in the store's outbox, in order."""


def zones_in(folder: Path) -> list[int]:
    names = (path.stem.removeprefix("zone-") for path in folder.glob("zone-*.sqlite"))
    return sorted(int(name) for name in names if name.isdecimal())


@contextmanager
def open_stores(folder: Path, zones: Sequence[int], keeps_journal: bool = True) -> Iterator[dict[int, ZoneStore]]:
    """Without `keeps_journal`, any earlier journal is deleted, since neither retention nor erasure would reach it."""
    _refuse_if_unfinished(folder)
    with ExitStack() as stack:
        stores = {zone: stack.enter_context(open_store(folder, zone)) for zone in zones}
        for store in () if keeps_journal else stores.values():
            store.clear_journal()
        yield stores


@contextmanager
def stores_to_serve(folder: Path, zones: Sequence[int], city: City) -> Iterator[dict[int, ZoneStore]]:
    """Open the stores of zones that are about to run.

    No store is added beside those of other zone centres, because the folder could then be neither rezoned nor restored.
    """
    existing = zones_in(folder)
    for zone in () if set(zones) <= set(existing) else existing:
        if layout := _layout_in(store_path(folder, zone)):
            require_same_centres(layout, city)
    with open_stores(folder, zones, bool(city.settings.journal.keep_days)) as stores:
        yield stores


@contextmanager
def replace_stores(folder: Path, zone_count: int) -> Iterator[list[ZoneStore]]:
    """Replace all stores, even damaged ones, with empty ones. None of them may be in use."""
    with ExitStack() as stack:
        zones = sorted({*zones_in(folder), *range(zone_count)})
        for zone in zones:
            stack.enter_context(lock_store(folder, zone))
        names = {zone: _name_of(store_path(folder, zone), zone) for zone in zones}
        stack.enter_context(rewriting(folder))
        for zone in zones:
            for suffix in ("-wal", "-shm", "-journal", ""):
                Path(f"{store_path(folder, zone)}{suffix}").unlink(missing_ok=True)
        yield [stack.enter_context(open_locked(folder, zone, names[zone])) for zone in range(zone_count)]


@contextmanager
def rewriting(folder: Path) -> Iterator[None]:
    """Mark the folder while its stores are rewritten, so that zones refuse to start after an interruption."""
    (folder / _UNFINISHED).write_text("`fogfleet state restore` or `rezone` has not finished with this folder.\n")
    yield
    (folder / _UNFINISHED).unlink()


def read_stores(folder: Path) -> dict[int, Contents]:
    """Read a consistent snapshot of all stores, even while they are in use. Writers wait a few milliseconds."""
    _refuse_if_unfinished(folder)
    paths = {zone: store_path(folder, zone) for zone in zones_in(folder)}
    with ExitStack() as stack:
        readers = {zone: stack.enter_context(_reader(path)) for zone, path in paths.items()}
        with ExitStack() as writers:
            for zone, path in paths.items():
                with _translate_errors(path):
                    writers.enter_context(closing(_connect(path))).execute("BEGIN IMMEDIATE")
                    readers[zone].execute("BEGIN")
                    readers[zone].execute("SELECT * FROM identity").fetchall()
        return {zone: _contents(readers[zone], path) for zone, path in paths.items()}


@contextmanager
def open_journal(folder: Path, zone: int) -> Iterator[sqlite3.Connection | None]:
    """A connection for reading a zone's journal while the zone may be running, or None if its store has none."""
    _refuse_if_unfinished(folder)
    with _reader(path := store_path(folder, zone)) as database, _translate_errors(path):
        has_journal = database.execute("SELECT 1 FROM sqlite_schema WHERE name = 'journal'").fetchall()
        yield database if has_journal else None


def _refuse_if_unfinished(folder: Path) -> None:
    if (folder / _UNFINISHED).exists():
        raise InputError(
            f"--state-dir {folder}: a restore or a rezone was interrupted, so its stores don't fit together. Run "
            "`fogfleet state restore` with your backup, and the settings that it was made under."
        )


@contextmanager
def _reader(path: Path) -> Iterator[sqlite3.Connection]:
    has_log = Path(f"{path}-wal").exists()
    with ExitStack() as stack:
        with _translate_errors(path):
            database = stack.enter_context(closing(_connect(path)))
            tables = {name for (name,) in database.execute("SELECT name FROM sqlite_schema")}
            marked = "progress" in tables and database.execute("SELECT has_log FROM progress").fetchall()[0][0]
        if not has_log and (marked or not tables):
            raise missing_wal_error(path)
        try:
            yield database
        finally:
            if marked:
                database.rollback()
                close_store(database, path)


def _contents(database: sqlite3.Connection, path: Path) -> Contents:
    with _translate_errors(path):
        letters = database.execute("SELECT payload FROM outbox WHERE topic LIKE ? ORDER BY number", [f"{MAIL}/%"])
        return Contents(dict(database.execute("SELECT key, value FROM records")), [row[0] for row in letters])


def _layout_in(path: Path) -> Layout | None:
    """Read a store's layout, if possible. A store that can't be read is reported by the zone that opens it."""
    with suppress(InputError, sqlite3.Error, msgspec.DecodeError), _reader(path) as database:
        for (value,) in database.execute("SELECT value FROM records WHERE key = 'layouts/zone'").fetchall():
            return msgspec.json.decode(value, type=Layout)
    return None


def _name_of(path: Path, zone: int) -> str | None:
    """Read a store's name, if possible. Its replacement keeps the name, because the broker's lease refers to it."""
    try:
        with closing(_connect(path)) as database:
            return next((str(name) for (name,) in database.execute("SELECT name FROM identity")), None)
    except sqlite3.Error as error:
        if is_busy(error):
            raise store_in_use_error(path, zone) from None
        return None


def _connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True)


@contextmanager
def _translate_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        if is_busy(error):
            raise InputError(f"{path} is held by a release that lets nobody read it. Stop that first.") from None
        raise unusable(path, error) from None
