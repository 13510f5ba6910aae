"""The history's database: a real SQLite file that all processes share, on a server that fails when it is told to."""

import asyncio
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from benchmarks.simulation.clock import now
from fogfleet.adapters.history.database import Database, HistoryUnavailableError
from fogfleet.adapters.history.projection import read_cursors
from fogfleet.adapters.history.rides import RideRow
from fogfleet.adapters.history.schema import RIDES
from fogfleet.adapters.history.service import catch_up_from_stores
from fogfleet.adapters.mqtt.folder import open_journal, zones_in
from fogfleet.adapters.protocol.journal import read_feed_record
from fogfleet.controller.messages import RideUpdate
from fogfleet.controller.state.facts import RideRequested

_ROUND_TRIP_S = 0.002


class DatabaseServer:
    def __init__(self, folder: Path) -> None:
        self.database = Database(None, folder)
        self.down_until = 0.0
        self.commits_fail_until = 0.0
        """Until then, a transaction does all its work and is rolled back."""
        self.answers_lost_until = 0.0
        """Until then, a transaction takes effect and reports an error."""
        self.stalled_until = 0.0
        """Until then, a call times out, and takes effect when the stall ends."""

    def rides(self) -> list[RideRow]:
        with self.database.reading() as connection:
            return list(map(RideRow.from_columns, connection.execute(RIDES.select()).mappings()))

    def catch_up(self, state_dir: Path) -> None:
        catch_up_from_stores(self.database, state_dir)

    def unread_rides(self, state_dir: Path) -> set[str]:
        """The rides that the zones' journals mention beyond the history's cursors."""
        with self.database.reading() as connection:
            cursors = read_cursors(connection)
        unread = []
        for zone in zones_in(state_dir):
            with open_journal(state_dir, zone) as store:
                for record in (read_feed_record(feed) for (feed,) in store.execute("SELECT record FROM feed")):
                    if (cursor := cursors.get((zone, record.epoch))) is None or record.sequence > cursor.sequence:
                        unread += [each.request for each in record.updates if isinstance(each, RideUpdate)]
                        unread += [each.request.request for each in record.facts if isinstance(each, RideRequested)]
        return set(unread)

    def copy(self) -> sqlite3.Connection:
        self.database.prepare()
        with closing(sqlite3.connect(self.database.file)) as file:
            file.backup(copy := sqlite3.connect(":memory:"))
        return copy

    def go_back_to(self, copy: sqlite3.Connection) -> None:
        with closing(copy), closing(sqlite3.connect(self.database.file)) as file:
            copy.backup(file)


class DatabaseClient(Database):
    """One process's connection. Its calls run in the event loop, since a thread would not follow the fake clock."""

    def __init__(self, server: DatabaseServer, is_killed: Callable[[], bool]) -> None:
        super().__init__(None, server.database.file.parent)
        self._engine = server.database._engine  # An engine of its own would compile every statement again.
        self._server, self._is_killed = server, is_killed

    def close(self) -> None:
        """The engine is the server's."""

    async def write(self, change: Callable[[Connection], Any]) -> Any:
        def change_and_commit(connection: Connection) -> Any:
            result = change(connection)
            if now() < self._server.commits_fail_until:
                raise sqlite3.OperationalError("database or disk is full")
            return result

        result = await super().write(change_and_commit)
        if now() < self._server.answers_lost_until:
            raise HistoryUnavailableError("the connection was lost")
        return result

    async def _in_thread(self, call: Callable[[], Any], timeout_s: float) -> Any:
        await asyncio.sleep(_ROUND_TRIP_S)
        if self._is_killed() or now() < self._server.down_until:
            raise HistoryUnavailableError("the database can't be reached")
        if (stall_s := self._server.stalled_until - now()) > timeout_s:
            asyncio.get_running_loop().call_later(stall_s, partial(_unheard, call))
            await asyncio.sleep(timeout_s)
            raise HistoryUnavailableError("the database did not answer")
        await asyncio.sleep(max(0.0, stall_s))
        return call()


def _unheard(call: Callable[[], Any]) -> None:
    with suppress(HistoryUnavailableError):
        call()
