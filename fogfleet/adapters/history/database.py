"""The connection to the history's database: SQLite or PostgreSQL, both through SQLAlchemy."""

import asyncio
import sqlite3
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import BoundedSemaphore, Thread
from typing import Any, TypeVar

import sqlalchemy as sql
from sqlalchemy import Connection

from fogfleet.adapters.history.schema import migrate
from fogfleet.errors import InputError

FILE_NAME = "history.sqlite"
_MAX_CALLS = 24
"""Each call has a thread, so this bounds the threads that a frozen database can hold."""
_TIMEOUT_S, _BUSY_S = 30, 15
_READERS_WAIT_MS = 500
"""Emptying SQLite's log holds up the writers for as long as it waits for the readers."""
_WRITER_LOCK = 0x666F67666C656574
_POSTGRES_OPTIONS = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 1000 * _TIMEOUT_S}

_Result = TypeVar("_Result")


class HistoryUnavailableError(Exception):
    """The database is down, busy or full. The message holds no password, and nothing about a rider."""


class Database:
    """The history's database. It is created and migrated at its first use, so it may be down at the start."""

    def __init__(self, url: str | None, state_dir: Path) -> None:
        parsed = _parse(url or f"sqlite:///{state_dir / FILE_NAME}")
        self.name = parsed.set(query={}).render_as_string(hide_password=True)
        self.file = Path(parsed.database or "") if parsed.drivername == "sqlite" else None
        self._engine = _create_engine(parsed)
        self._is_migrated = False
        self._calls = BoundedSemaphore(_MAX_CALLS)

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        self.prepare()
        with self._translate_errors(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that excludes all other writers, in this process or another."""
        self.prepare()
        with self._locked() as connection:
            yield connection

    def prepare(self) -> None:
        """Create the database or migrate it, unless this has been done."""
        if self._is_migrated:
            return
        if self.file:
            with self._translate_errors():
                self.file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                if not self.file.exists():
                    self.file.touch(mode=0o600)
        with self._locked() as connection:
            migrate(connection, self.name)
        self._is_migrated = True

    async def read(self, query: Callable[[Connection], _Result], timeout_s: float = 5.0) -> _Result:
        """Run a query without blocking the event loop."""

        def call() -> _Result:
            with self.reading() as connection:
                return query(connection)

        return await self._in_thread(call, timeout_s)

    async def write(self, change: Callable[[Connection], _Result]) -> _Result:
        """Run a transaction without blocking the event loop. After an error, it may still have been committed."""

        def call() -> _Result:
            with self.writing() as connection:
                return change(connection)

        return await self._in_thread(call, _TIMEOUT_S)

    async def empty_log(self) -> None:
        """Empty SQLite's write-ahead log, which still holds what was deleted. A long read makes this do nothing."""

        def call() -> None:
            with self.reading() as connection:
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {_READERS_WAIT_MS}")
                try:
                    connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").all()
                finally:
                    connection.exec_driver_sql(f"PRAGMA busy_timeout = {1000 * _BUSY_S}")

        if self.file:
            await self._in_thread(call, _TIMEOUT_S)

    async def _in_thread(self, call: Callable[[], _Result], timeout_s: float) -> _Result:
        """The thread is a daemon of its own, so that a frozen database delays neither other work nor the exit."""
        if not self._calls.acquire(blocking=False):
            raise HistoryUnavailableError(f"{self.name} is too busy")
        result: Future[_Result] = Future()
        result.set_running_or_notify_cancel()

        def work() -> None:
            try:
                result.set_result(call())
            except Exception as error:
                result.set_exception(error)
            finally:
                self._calls.release()

        Thread(target=work, daemon=True).start()
        try:
            return await asyncio.wait_for(asyncio.wrap_future(result), timeout_s)
        except TimeoutError:
            raise HistoryUnavailableError(f"{self.name} did not answer within {timeout_s:g} s") from None
        except InputError as error:
            raise HistoryUnavailableError(str(error).rstrip(".")) from None

    @contextmanager
    def _locked(self) -> Iterator[Connection]:
        with self._translate_errors(), self._engine.begin() as connection:
            if self.file:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                # A writer that freezes must not keep the lock from the others.
                connection.exec_driver_sql(f"SET LOCAL idle_in_transaction_session_timeout = '{_TIMEOUT_S}s'")
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})")
            yield connection

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        try:
            yield
        except (sql.exc.SQLAlchemyError, sqlite3.Error, OSError) as error:
            self._is_migrated = False  # The database may come back empty.
            cause = str(getattr(error, "orig", None) or error).partition("\n")[0]  # Later lines may quote a row.
            raise HistoryUnavailableError(f"{self.name}: {cause}") from None


def _parse(url: str) -> sql.URL:
    try:
        parsed = sql.make_url(url)
    except (sql.exc.ArgumentError, ValueError):
        raise InputError("history.url is not a URL such as sqlite:///FILE or postgresql://USER@HOST/NAME.") from None
    if parsed.drivername == "sqlite" and parsed.database in (None, "", ":memory:"):
        raise InputError("history.url must name a file, as in sqlite:///history.sqlite.")
    return parsed if parsed.drivername == "sqlite" else parsed.set(drivername="postgresql")


def _create_engine(url: sql.URL) -> sql.Engine:
    options: dict[str, Any] = {"hide_parameters": True, "max_overflow": _MAX_CALLS}
    if url.drivername == "sqlite":
        engine = sql.create_engine(url, connect_args={"isolation_level": None, "timeout": _BUSY_S}, **options)
        sql.event.listen(engine, "connect", _configure_sqlite)
        return engine
    try:
        return sql.create_engine(
            url.set(drivername="postgresql+psycopg"),
            # A prepared statement would get one plan for rare and for common search terms.
            connect_args={**_POSTGRES_OPTIONS, **url.query, "prepare_threshold": None},
            pool_pre_ping=True,
            **options,
        )
    except ImportError:
        raise InputError(
            "history.url names PostgreSQL, whose driver is an extra: install fogfleet[postgres]."
        ) from None


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    """A crash of the machine may lose the last transactions. The journal still has them, so they are written again."""
    with suppress(sqlite3.OperationalError):  # Another process is making the same change.
        connection.execute("PRAGMA journal_mode = WAL")
    connection.executescript("PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON; PRAGMA journal_size_limit = 0")
