"""The history as a job of `serve` or `run`, and as the `history` command brings it up to date."""

import asyncio
from contextlib import aclosing, closing
from dataclasses import dataclass
from pathlib import Path

from fogfleet.adapters.history.database import FILE_NAME, Database, HistoryUnavailableError
from fogfleet.adapters.history.projection import project, read_cursors
from fogfleet.adapters.history.sources import Source, from_kafka
from fogfleet.adapters.history.webhooks import Receiver, read_receivers, send_webhooks
from fogfleet.adapters.history.writer import keep_history
from fogfleet.adapters.hosting.service import OutageError, together
from fogfleet.adapters.journal import tables
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.mqtt.folder import open_journal, zones_in
from fogfleet.adapters.protocol.address import Address
from fogfleet.adapters.protocol.journal import read_feed_record
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.settings.records import HistorySettings
from fogfleet.errors import InputError


@dataclass(frozen=True)
class History:
    """A process's history, and the receivers that it sends webhooks to."""

    database: Database
    settings: HistorySettings
    receivers: list[Receiver]

    async def run(self, source: Source, metrics: Metrics) -> None:
        with closing(self.database):
            webhooks = (send_webhooks(self.database, receiver, metrics) for receiver in self.receivers)
            await together(keep_history(self.database, source, self.settings, metrics), *webhooks)


def open_history(settings: Settings, state_dir: Path, with_webhooks: bool) -> History | None:
    """Return None if the process keeps no history. PostgreSQL is not contacted yet, since it may be down."""
    receivers = read_receivers(settings.webhooks) if with_webhooks else []
    if not settings.journal.keep_days:
        if settings.history.url or receivers:
            raise InputError("The history and webhooks are built from the journal, and journal.keep_days is 0.")
        if (file := state_dir / FILE_NAME).exists():
            log.warning("journal.keep_days is 0, so neither retention nor erasure reaches the history", file=str(file))
        return None
    database = Database(settings.history.url, state_dir)
    try:
        if database.file:
            database.prepare()
    except HistoryUnavailableError as error:
        if not (settings.history.url or receivers or (database.file and database.file.exists())):
            log.warning(
                "no history is kept: set history.url, or pass a --state-dir that can be written", cause=str(error)
            )
            return None
    return History(database, settings.history, receivers)


def catch_up_from_stores(database: Database, state_dir: Path) -> None:
    """Write what the zones' stores have journalled and the history lacks. The zones may be running."""
    with database.reading() as connection:
        cursors = read_cursors(connection)
    for zone in zones_in(state_dir):
        with open_journal(state_dir, zone) as store:
            key = zone, (store and tables.feed_epoch(store)) or ""
            while store and (page := tables.read_feed(store, cursors[key].sequence if key in cursors else 0)):
                with database.writing() as connection:
                    cursors = project(connection, list(map(read_feed_record, page)), cursors)


def catch_up_from_kafka(database: Database, address: Address) -> None:
    """Write what the zones have journalled on Kafka and the history lacks."""

    async def follow() -> None:
        with database.reading() as connection:
            cursors = read_cursors(connection)
        async with aclosing(from_kafka(address, to_the_end=True)(cursors)) as pages:
            async for page in pages:
                with database.writing() as connection:
                    cursors = project(connection, page, cursors)

    try:
        asyncio.run(follow())
    except OutageError as error:
        raise InputError(f"{error}.") from None
