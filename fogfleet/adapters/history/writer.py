"""The writer keeps the history up to date with the journal. Its failures delay nothing else."""

import asyncio
import time
from collections.abc import Callable
from contextlib import aclosing
from functools import partial

from fogfleet.adapters.history.database import Database, HistoryUnavailableError
from fogfleet.adapters.history.projection import project, read_cursors
from fogfleet.adapters.history.retention import sweep
from fogfleet.adapters.history.sources import Source
from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.protocol.journal import FeedRecord
from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.city.settings.records import HistorySettings
from fogfleet.controller.state.facts import RideAction
from fogfleet.errors import InputError

_PAUSE_S = 0.5
"""Between two writes, so that each takes many records."""
_BACKLOG_S = 5.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 5.0
_SWEEP_EVERY_S = 60.0


async def keep_history(database: Database, source: Source, settings: HistorySettings, metrics: Metrics) -> None:
    """Run until cancelled. After an outage, go on from the cursors in the database."""
    retry_s, is_down = _FIRST_RETRY_S, False

    def note_success() -> None:
        nonlocal retry_s, is_down
        if is_down:
            log.info("the history is being written again", database=database.name)
        retry_s, is_down = _FIRST_RETRY_S, False
        metrics.history_down.set(0)

    while True:
        try:
            await _follow(database, source, settings.keep_days * DAY_S, metrics, note_success)
        except (HistoryUnavailableError, OutageError, InputError) as error:
            if not is_down:
                log.warning("the history can't be written, and will catch up from the journal", cause=str(error))
        except Exception:
            if not is_down:
                log.exception("the history failed, and will catch up from the journal")
        metrics.history_down.set(1)
        await asyncio.sleep(retry_s)
        retry_s, is_down = min(2 * retry_s, _LONGEST_RETRY_S), True


async def _follow(
    database: Database, source: Source, keep_s: float, metrics: Metrics, note_success: Callable[[], None]
) -> None:
    cursors, sweep_at = await database.write(read_cursors), 0.0
    async with aclosing(source(cursors)) as pages:
        async for page in pages:
            if page:
                stored = await database.write(partial(project, records=page, expected=dict(cursors)))
                cursors.update(stored)
            if (now := time.time()) >= sweep_at and not await database.write(partial(sweep, now=now, keep_s=keep_s)):
                sweep_at = now + min(_SWEEP_EVERY_S, keep_s)
                await database.empty_log()
            elif any(map(_has_erasure, page)):
                await database.empty_log()
            note_success()
            lag_s = max(0.0, now - max(record.written_at for record in page)) if page else 0.0
            metrics.history_lag_s.set(lag_s)
            await asyncio.sleep(0 if lag_s > _BACKLOG_S else _PAUSE_S)


def _has_erasure(record: FeedRecord) -> bool:
    return any(isinstance(fact, RideAction) and fact.action == "erase" for fact in record.facts)
