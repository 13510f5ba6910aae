"""Retention deletes the rows that have outlived `history.keep_days`."""

import sqlalchemy as sql
from sqlalchemy import Connection

from fogfleet.adapters.history.schema import ACTIONS, CHARGES, DELIVERIES, OBSERVED_PICKUPS, RIDES, UPDATES
from fogfleet.controller.city.daily import DAY_S

UPDATES_KEPT_S = DAY_S
"""For this long, a reader of the event stream can resume, and a webhook's queue can catch up."""
_DELIVERIES_KEPT_S = 7 * DAY_S
"""This outlasts every retry. It removes the queue of a receiver that is no longer in the settings."""
_ROWS_PER_SWEEP = 5000


def sweep(connection: Connection, now: float, keep_s: float) -> bool:
    """Delete some of the expired rows, and return whether there may be more."""
    before = now - keep_s
    is_over = RIDES.c.ended_at.is_not(None) | (RIDES.c.time < before)
    expired = {
        RIDES: (RIDES.c.written_at < before) & is_over,
        **{table: table.c.written_at < before for table in (CHARGES, ACTIONS, OBSERVED_PICKUPS)},
        UPDATES: UPDATES.c.written_at < max(before, now - UPDATES_KEPT_S),
        DELIVERIES: DELIVERIES.c.written_at < max(before, now - _DELIVERIES_KEPT_S),
    }
    counts = []
    for table, condition in expired.items():
        some = sql.select(*table.primary_key).where(condition).limit(_ROWS_PER_SWEEP)
        counts.append(connection.execute(table.delete().where(sql.tuple_(*table.primary_key).in_(some))).rowcount)
    return _ROWS_PER_SWEEP in counts
