"""Retention deletes the rows that have outlived `history.keep_days`."""

import sqlalchemy as sql
from sqlalchemy import Connection

from fogfleet.adapters.history.schema import ACTIONS, CHARGES, DELIVERIES, OBSERVED_PICKUPS, RIDES, UPDATES, WEBHOOKS
from fogfleet.controller.city.daily import DAY_S

UPDATES_KEPT_S = DAY_S
"""For this long, a reader of the event stream can resume."""
_DELIVERIES_KEPT_S = 7 * DAY_S
"""This outlasts every retry. It removes the queue of a receiver that is no longer in the settings."""
_ROWS_PER_SWEEP = 5000


def sweep(connection: Connection, now: float, keep_s: float) -> bool:
    """Delete some of the expired rows, and return whether there may be more."""
    before = now - keep_s
    undeliverable_before = max(before, now - _DELIVERIES_KEPT_S)
    is_queued = _queued_by_all_receivers(connection, undeliverable_before)
    is_over = RIDES.c.ended_at.is_not(None) | (RIDES.c.time < before)
    expired = {
        RIDES: (RIDES.c.written_at < before) & is_over,
        **{table: table.c.written_at < before for table in (CHARGES, ACTIONS, OBSERVED_PICKUPS)},
        UPDATES: (UPDATES.c.written_at < max(before, now - UPDATES_KEPT_S)) & is_queued,
        DELIVERIES: DELIVERIES.c.written_at < undeliverable_before,
    }
    counts = []
    for table, condition in expired.items():
        some = sql.select(*table.primary_key).where(condition).limit(_ROWS_PER_SWEEP)
        counts.append(connection.execute(table.delete().where(sql.tuple_(*table.primary_key).in_(some))).rowcount)
    return _ROWS_PER_SWEEP in counts


def _queued_by_all_receivers(connection: Connection, abandoned_before: float) -> sql.ColumnElement[bool]:
    """After a long outage, updates are already old when they are written, and must wait for the webhooks' queues.

    A receiver that has not queued an update from before `abandoned_before` has left the settings, and is forgotten.
    """
    unqueued = sql.select(UPDATES.c.written_at).where(UPDATES.c.number > WEBHOOKS.c.last_update)
    oldest = unqueued.order_by(UPDATES.c.number).limit(1).correlate(WEBHOOKS).scalar_subquery()
    connection.execute(WEBHOOKS.delete().where(oldest < abandoned_before))
    slowest = connection.scalar(sql.select(sql.func.min(WEBHOOKS.c.last_update)))
    return sql.true() if slowest is None else (UPDATES.c.number <= slowest) | (UPDATES.c.written_at < abandoned_before)
