"""The projection writes the journal's feed into the history's tables, exactly once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sql
from sqlalchemy import Connection, Table

from fogfleet.adapters.history.database import HistoryUnavailableError
from fogfleet.adapters.history.rides import RideEvent, RideRow, storable
from fogfleet.adapters.history.schema import ACTIONS, CHARGES, CURSORS, OBSERVED_PICKUPS, RIDES, UPDATES
from fogfleet.adapters.history.shadow import round_observed_pickup
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.protocol.journal import FeedRecord
from fogfleet.adapters.protocol.updates import CLOCK_SKEW_S, serial_of
from fogfleet.controller.messages import Alert, OverrideUpdate
from fogfleet.controller.state.facts import (
    ChargingSession,
    ObservedPickup,
    RideAction,
    RideEdited,
    RideRequested,
    ShiftAnswered,
)

_IDS_PER_QUERY = 500
_SQLITE_ROWS_PER_STATEMENT = (64, 8, 1)
"""SQLite writes out its search index after each statement. Few sizes are used, so that each stays compiled."""
_NOT_OF_A_RIDE = (ChargingSession, ObservedPickup, OverrideUpdate, Alert, ShiftAnswered)
_WITH_OWN_ROW = (ChargingSession, ObservedPickup, OverrideUpdate, RideAction, RideEdited)
_NEW_RIDE_AFTER_S = 3600.0
"""An update that comes this long after a ride has ended is about a new ride with the same id."""


class Cursor(NamedTuple):
    """The last record that the history has of one zone's feed."""

    sequence: int
    written_at: float


Cursors = dict[tuple[int, str], Cursor]
"""By zone and epoch."""


def read_cursors(connection: Connection) -> Cursors:
    return {(row.zone, row.epoch): Cursor(row.sequence, row.written_at) for row in connection.execute(CURSORS.select())}


def project(connection: Connection, records: Sequence[FeedRecord], expected: Cursors) -> Cursors:
    """Write the records that are new, and return the cursors. The caller's transaction must exclude other writers.

    `expected` has the cursors that the records were read after. The database may be ahead of those, but not behind.
    """
    cursors, fresh = read_cursors(connection), []
    if any(key not in cursors or cursors[key].sequence < cursor.sequence for key, cursor in expected.items()):
        raise HistoryUnavailableError("the database has gone back to an earlier state")
    for record in records:
        known = cursors.get(key := (record.zone, record.epoch))
        if known is None or record.sequence > known.sequence:
            if known and record.previous != known.sequence:
                log.error("the journal expired before the history read it", zone=record.zone, since=known.written_at)
            cursors[key] = Cursor(record.sequence, record.written_at)
            fresh.append(record)
    rows = defaultdict[Table, list[dict[str, Any]]](list)
    for record in fresh:
        for table, row in _other_rows(record):
            row["written_at"] = record.written_at
            rows[table].append(row)
    for table, own in rows.items():
        _insert(connection, table, own)
    for name in {row["request"] for row in rows[ACTIONS] if row["action"] == "erase"}:
        round_observed_pickup(connection, name)
    _write_rides(connection, fresh)
    latest = {(record.zone, record.epoch): record for record in fresh}.values()
    _insert(connection, CURSORS, [_fields(record, *CURSORS.c.keys()) for record in latest], overwrite=True)
    return cursors


def _write_rides(connection: Connection, records: Sequence[FeedRecord]) -> None:
    events = [(*event, record.written_at) for record in records for event in _ride_events(record)]
    if not events:
        return
    known, changed = _rides_by_id(connection, sorted({name for name, *_ in events})), {}
    first_new = number = connection.scalar(sql.select(sql.func.max(RIDES.c.number))) or 0
    for name, event, written_at in events:
        if (ride := _ride_for(event, known[name])) is None:
            if isinstance(event, RideAction):
                continue  # The ride may not exist. If it turns up, it gets its actions from their table.
            known[name].append(ride := RideRow(number := number + 1, name, event.time, event.time))
        for each in known[name] if isinstance(event, RideAction) and event.action == "erase" else [ride]:
            each.apply(event)
            each.written_at, changed[each.number] = max(each.written_at, written_at), each
    _apply_early_actions(connection, [ride for ride in changed.values() if ride.number > first_new])
    _insert(connection, RIDES, [ride.to_columns() for ride in changed.values()], overwrite=True)


def _apply_early_actions(connection: Connection, rides: list[RideRow]) -> None:
    """One zone's record of a cancellation or an erasure may be read before another zone's record of the ride."""
    for start in range(0, len(rides), _IDS_PER_QUERY):
        by_id = {ride.id: ride for ride in rides[start : start + _IDS_PER_QUERY]}
        found = ACTIONS.select().where(ACTIONS.c.request.in_(by_id), ACTIONS.c.action.in_(("cancel", "erase")))
        for row in connection.execute(found.order_by(ACTIONS.c.time)):
            if row.time >= (ride := by_id[row.request]).opened_at - CLOCK_SKEW_S:
                ride.apply(RideAction(row.time, row.id, row.action, row.request, row.done_by))


def _ride_events(record: FeedRecord) -> Iterator[tuple[str, RideEvent]]:
    for event in *record.facts, *record.updates:
        if isinstance(event, RideRequested | RideEdited):
            yield storable(event.request.request), event
        elif not isinstance(event, _NOT_OF_A_RIDE):
            yield storable(event.request), event


def _rides_by_id(connection: Connection, names: list[str]) -> defaultdict[str, list[RideRow]]:
    rides = defaultdict[str, list[RideRow]](list)
    for start in range(0, len(names), _IDS_PER_QUERY):
        found = RIDES.select().where(RIDES.c.id.in_(names[start : start + _IDS_PER_QUERY]))
        for columns in connection.execute(found.order_by(RIDES.c.number)).mappings():
            rides[columns["id"]].append(RideRow.from_columns(columns))
    return rides


def _ride_for(event: RideEvent, namesakes: list[RideRow]) -> RideRow | None:
    """Which of the rides with the event's id it is about, or None if it is about a new one."""
    if not namesakes:
        return None
    if isinstance(event, RideRequested):
        is_same = (ride for ride in namesakes if ride.requested_at == event.request.time)
        lacks_request = (
            r for r in namesakes if r.requested_at is None and r.opened_at >= event.time - _NEW_RIDE_AFTER_S
        )
        return next(is_same, None) or next(lacks_request, None)
    ride = namesakes[0]
    if len(namesakes) > 1:
        begun = (each for each in namesakes if each.opened_at <= event.time + CLOCK_SKEW_S)
        ride = max(begun, key=lambda each: (each.opened_at, each.number), default=ride)
    is_over = ride.ended_at and event.time > ride.ended_at + _NEW_RIDE_AFTER_S
    return None if is_over and not isinstance(event, RideAction) else ride


def _other_rows(record: FeedRecord) -> Iterator[tuple[Table, dict[str, Any]]]:
    for update in record.updates:
        payload = msgspec.json.encode(update).decode()
        yield UPDATES, {"zone": update.zone, "serial": serial_of(update), "payload": payload}
    for event in *record.facts, *record.updates:
        if not isinstance(event, _WITH_OWN_ROW):
            continue
        if isinstance(event, ChargingSession):
            times = {"started_at": event.start, "ended_at": event.time, "ordered_by": storable(event.by)}
            yield CHARGES, times | _fields(event, "vehicle", "station", "soc_start", "soc_end", "kwh", "cost")
        elif isinstance(event, ObservedPickup):
            yield OBSERVED_PICKUPS, _fields(event, "vehicle", "time") | _fields(event.at, "lat", "lon")
        elif isinstance(event, RideEdited):
            who = _fields(event.request, "id", "request") | {"done_by": storable(event.request.by)}
            yield ACTIONS, _action_row(who, RideAction(event.time, event.request.id, "edit", event.request.request))
        else:
            name = event.override if isinstance(event, OverrideUpdate) else event.id
            who = {"id": storable(name), "done_by": storable(event.by), "request": storable(event.request or "")}
            yield ACTIONS, _action_row(who, event)


def _action_row(who: dict[str, Any], event: RideAction | OverrideUpdate) -> dict[str, Any]:
    own = _fields(event, "action", "time", "vehicle", "station", "applied", "cause")
    return {name: who[name] for name in ("id", "done_by", "request")} | own


def _fields(source: object, *names: str) -> dict[str, Any]:
    return {name: storable(getattr(source, name, None)) for name in names}


def _insert(connection: Connection, table: Table, rows: list[dict[str, Any]], overwrite: bool = False) -> None:
    """Insert rows that have the same keys, in the same order. A row that exists is kept, unless `overwrite` is set.

    The rows go straight to the driver, because SQLAlchemy takes longer to bind them than SQLite takes to store them.
    """
    if not rows:
        return
    quote, is_sqlite = connection.dialect.identifier_preparer.quote, connection.dialect.name == "sqlite"
    names, key = list(map(quote, rows[0])), [quote(column.name) for column in table.primary_key]
    changes = ", ".join(f"{name} = excluded.{name}" for name in names if name not in key)
    on_conflict = f"({', '.join(key)}) DO UPDATE SET {changes}" if overwrite else "DO NOTHING"
    markers = f"({', '.join(['?' if is_sqlite else '%s'] * len(names))})"
    done = 0
    for size in _SQLITE_ROWS_PER_STATEMENT if is_sqlite else (1,):
        starts = range(done, len(rows) - size + 1, size)
        if groups := [tuple(chain.from_iterable(map(dict.values, rows[start : start + size]))) for start in starts]:
            into = f"{table.name} ({', '.join(names)}) VALUES {', '.join([markers] * size)}"
            connection.exec_driver_sql(f"INSERT INTO {into} ON CONFLICT {on_conflict}", groups)
            done += size * len(groups)
