"""The questions that the API and the `history` command ask of the history."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from math import inf
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import sqlalchemy as sql
from msgspec import Struct
from sqlalchemy import Column, Connection, Select

from fogfleet.adapters.history.rides import RideRow, searchable, storable
from fogfleet.adapters.history.schema import CHARGES, CURSORS, RIDES, UPDATES
from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.messages import RideStatus

_TRIGRAM = 3
_MAX_TRIGRAMS = 12
_NARROW_S = 8 * DAY_S
_RIDE_SEARCH = sql.table("ride_search", sql.column("rowid"), sql.column("ride_search"))


class Period(NamedTuple):
    """From `start` up to, but not including, `end`."""

    start: float = -inf
    end: float = inf

    def holds(self, time: Column[Any]) -> sql.ColumnElement[bool]:
        bounds = [time >= self.start] * (self.start > -inf) + [time < self.end] * (self.end < inf)
        return sql.and_(sql.true(), *bounds)


class RideFilter(NamedTuple):
    period: Period = Period()
    vehicle: str | None = None
    state: RideStatus | None = None
    text: str = ""
    """Any part of a ride's id, reference or labels."""


class DayTotal(Struct):
    """One vehicle's day: its completed rides, and the charging sessions that it began."""

    day: str
    vehicle: str
    rides: int = 0
    km: float = 0.0
    revenue: float = 0.0
    charged_kwh: float = 0.0
    energy_cost: float = 0.0


def find_ride(connection: Connection, name: str) -> RideRow | None:
    """The latest ride with this id."""
    found = RIDES.select().where(RIDES.c.id == storable(name)).order_by(RIDES.c.opened_at.desc()).limit(1)
    return next(map(RideRow.from_columns, connection.execute(found).mappings().all()), None)


def list_rides(
    connection: Connection, wanted: RideFilter, after: tuple[float, int] | None, limit: int
) -> list[RideRow]:
    """The newest rides first, `after` the `time` and `number` of the last one of the previous page."""
    query = RIDES.select().where(wanted.period.holds(RIDES.c.time)).limit(limit)
    if wanted.vehicle:
        query = query.where(RIDES.c.vehicle == storable(wanted.vehicle))
    if wanted.state:
        query = query.where(RIDES.c.state == wanted.state)
    if wanted.text.strip():
        query = _searching(connection, query, wanted, after)
    else:
        query = query.where(sql.tuple_(RIDES.c.time, RIDES.c.number) < after) if after else query
        query = query.order_by(RIDES.c.time.desc(), RIDES.c.number.desc())
    return list(map(RideRow.from_columns, connection.execute(query).mappings()))


def _searching(
    connection: Connection, query: Select[Any], wanted: RideFilter, after: tuple[float, int] | None
) -> Select[Any]:
    """A search goes by the rides' numbers, in which order its index holds them. Shorter text must be a whole word."""
    if not (text := searchable(wanted.text)):
        return query.where(sql.false())
    text = text if len(text) >= _TRIGRAM else f" {text} "
    number: sql.ColumnElement[Any] = RIDES.c.number
    if connection.dialect.name == "sqlite" and not wanted.vehicle:
        trigrams = [text[start : start + _TRIGRAM] for start in range(len(text) - _TRIGRAM + 1)]
        spread = trigrams[:: -(-len(trigrams) // _MAX_TRIGRAMS)]
        number, match = _RIDE_SEARCH.c.rowid, " AND ".join(f'"{trigram}"' for trigram in spread)
        query = query.select_from(_RIDE_SEARCH.join(RIDES, RIDES.c.number == number))
        query = query.where(_RIDE_SEARCH.c.ride_search.op("MATCH")(match))
    if wanted.period.end - wanted.period.start <= _NARROW_S:
        bounds = sql.select(sql.func.min(RIDES.c.number + 0), sql.func.max(RIDES.c.number + 0))
        first, last = connection.execute(bounds.where(wanted.period.holds(RIDES.c.time))).one()
        query = query.where(number.between(first or 0, last or 0))
    query = query.where(number < after[1]) if after else query
    return query.where(RIDES.c.search.like(f"%{text}%")).order_by(number.desc())


def timezone_of(connection: Connection) -> ZoneInfo:
    """The city's time zone, as the zones last recorded it."""
    latest = sql.select(CURSORS.c.timezone).order_by(CURSORS.c.written_at.desc()).limit(1)
    return ZoneInfo(connection.scalar(latest) or "UTC")


def day_totals(connection: Connection, period: Period) -> Iterator[DayTotal]:
    """Each vehicle's totals for each day of the city's clock, in order of day and vehicle."""
    timezone, start = timezone_of(connection), period.start
    while (first := _first_activity(connection, Period(start, period.end))) is not None:
        day = datetime.fromtimestamp(first, timezone).replace(hour=0, minute=0, second=0, microsecond=0)
        start = min((day + timedelta(days=1)).timestamp(), period.end)
        yield from _totals_of(connection, day.date().isoformat(), Period(first, start))


def _first_activity(connection: Connection, period: Period) -> float | None:
    times = RIDES.c.time, CHARGES.c.started_at
    firsts = (connection.scalar(sql.select(sql.func.min(time)).where(period.holds(time))) for time in times)
    return min((first for first in firsts if first is not None), default=None)


def _totals_of(connection: Connection, day: str, period: Period) -> list[DayTotal]:
    totals: dict[str, DayTotal] = {}
    rides = sql.select(RIDES.c.vehicle, sql.func.count(), sql.func.sum(RIDES.c.km), sql.func.sum(RIDES.c.fare))
    rides = rides.where(period.holds(RIDES.c.time), RIDES.c.state == "completed").group_by(RIDES.c.vehicle)
    for vehicle, count, km, revenue in connection.execute(rides):
        totals[vehicle] = DayTotal(day, vehicle, count, round(km or 0.0, 2), round(revenue or 0.0, 2))
    charges = sql.select(CHARGES.c.vehicle, sql.func.sum(CHARGES.c.kwh), sql.func.sum(CHARGES.c.cost))
    for vehicle, kwh, cost in connection.execute(
        charges.where(period.holds(CHARGES.c.started_at)).group_by(CHARGES.c.vehicle)
    ):
        total = totals.setdefault(vehicle, DayTotal(day, vehicle))
        total.charged_kwh, total.energy_cost = round(kwh, 3), round(cost, 2)
    return [total for _, total in sorted(totals.items())]


def updates_in(connection: Connection, ranges: Sequence[range], limit: int) -> Sequence[str]:
    """The JSON of the latest updates whose serial numbers lie in the range of their zone, the oldest first."""
    wanted = [(UPDATES.c.zone == zone) & UPDATES.c.serial.between(r[0], r[-1]) for zone, r in enumerate(ranges) if r]
    found = sql.select(UPDATES.c.payload).where(sql.or_(sql.false(), *wanted)).order_by(UPDATES.c.number.desc())
    return connection.scalars(found.limit(limit)).all()[::-1]
