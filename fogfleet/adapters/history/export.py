"""Exports of the history, as CSV or Parquet. The rides' columns are those that `fogfleet replay` reads."""

import csv
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from itertools import islice
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import msgspec
import pyarrow as pa
import pyarrow.parquet as parquet
from msgspec.structs import asdict
from sqlalchemy import Column, Connection

from fogfleet.adapters.history.queries import Period, day_totals
from fogfleet.adapters.history.schema import ACTIONS, CHARGES, RIDES
from fogfleet.adapters.history.shadow import shadow_rides
from fogfleet.errors import InputError
from fogfleet.readers.values.formulas import as_text
from fogfleet.readers.values.requirements import as_cell

_BATCH_ROWS = 10_000
_TIME = "time"
_ARROW_TYPES = {str: pa.string(), float: pa.float64(), int: pa.int64(), bool: pa.bool_()}
_Row = Mapping[Any, Any]


class Export(NamedTuple):
    """The type of each column, and a query for the rows."""

    columns: Mapping[str, object]
    rows: Callable[[Connection, Period], Iterable[_Row]]


def _in_order(time: Column[Any], connection: Connection, period: Period) -> Iterable[_Row]:
    query = time.table.select().where(period.holds(time)).order_by(time, *time.table.primary_key)
    return connection.execute(query.execution_options(yield_per=_BATCH_ROWS)).mappings()


def _rides(connection: Connection, period: Period) -> Iterator[_Row]:
    """Only a completed ride has a distance and a fare, and only one whose ends were both seen has a duration.

    An erased ride has no duration either. Its ends are rounded, so it would mislead a fit of travel times.
    """
    for row in _in_order(RIDES.c.time, connection, period):
        is_completed, start, end = row["state"] == "completed", row["picked_up_at"], row["dropped_off_at"]
        is_timed = is_completed and start and end and end > start and not row["detail"] and not row["erased"]
        yield {
            **row,
            "request_time": row["requested_at"] or row["time"],
            "needs": as_cell(msgspec.json.decode(row["needs"] or "[]")),
            "distance_km": row["km"] if is_completed else None,
            "fare": row["fare"] if is_completed else None,
            "duration_s": round(end - start, 1) if is_timed else None,
            "cancelled_by": row["cancelled_by"] if row["state"] == "cancelled" else None,
        }


def _typed(kind: object, names: str) -> dict[str, object]:
    return dict.fromkeys(names.split(), kind)


EXPORTS = {
    "rides": Export(
        _typed(str, "id")
        | _typed(_TIME, "request_time")
        | _typed(float, "pickup_lat pickup_lon dropoff_lat dropoff_lon")
        | _typed(str, "state vehicle")
        | _typed(float, "distance_km duration_s fare")
        | {"passengers": int, "needs": str}
        | _typed(_TIME, "pickup_at picked_up_at dropped_off_at")
        | _typed(str, "reason detail reference pickup_label dropoff_label note booked_by cancelled_by")
        | {"erased": bool, "shared": bool},
        _rides,
    ),
    "charges": Export(
        _typed(str, "vehicle station")
        | _typed(_TIME, "started_at ended_at")
        | _typed(float, "soc_start soc_end kwh cost")
        | _typed(str, "ordered_by"),
        lambda connection, period: _in_order(CHARGES.c.started_at, connection, period),
    ),
    "overrides": Export(
        {"time": _TIME} | _typed(str, "by action vehicle request station") | {"applied": bool, "cause": str, "id": str},
        lambda connection, period: (
            {**row, "by": row["done_by"], "request": row["request"] or None}
            for row in _in_order(ACTIONS.c.time, connection, period)
        ),
    ),
    "totals": Export(
        _typed(str, "day vehicle") | {"rides": int} | _typed(float, "km revenue charged_kwh energy_cost"),
        lambda connection, period: map(asdict, day_totals(connection, period)),
    ),
    "shadow": Export(
        {"id": str, "time": _TIME, "shadow_vehicle": str, "shadow_wait_s": float, "shadow_declined": str}
        | {"actual_vehicle": str, "actual_wait_s": float, "reference": str, "cancelled": bool},
        lambda connection, period: map(asdict, shadow_rides(connection, period)),
    ),
}


def write_export(columns: Mapping[str, object], rows: Iterable[_Row], timezone: ZoneInfo, path: Path) -> int:
    """Write a file that only its owner may read, or none at all, and return the number of rows."""
    write = {".csv": _write_csv, ".parquet": _write_parquet}.get(path.suffix.lower())
    if write is None:
        raise InputError(f"--out {path}: the name must end in .csv or .parquet.")
    try:
        with NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}.", delete=False) as file:
            draft = Path(file.name)
        try:
            count = write(columns, iter(rows), timezone, draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} can't be written: {error.strerror or error}.") from None
    return count


def _write_csv(columns: Mapping[str, object], rows: Iterator[_Row], timezone: ZoneInfo, path: Path) -> int:
    def cell(value: Any, kind: object) -> object:
        if value is not None and kind == _TIME:
            return datetime.fromtimestamp(value, timezone).isoformat(timespec="milliseconds")
        return as_text(value) if isinstance(value, str) else str(value).lower() if isinstance(value, bool) else value

    count = 0
    with path.open("w", encoding="utf-8", newline="") as file:
        (writer := csv.writer(file)).writerow(columns)
        for row in rows:
            writer.writerow([cell(row[name], kind) for name, kind in columns.items()])
            count += 1
    return count


def _write_parquet(columns: Mapping[str, object], rows: Iterator[_Row], timezone: ZoneInfo, path: Path) -> int:
    types: dict[object, Any] = {**_ARROW_TYPES, _TIME: pa.timestamp("ms", timezone.key)}  # type: ignore[dict-item]
    schema, count = pa.schema([(name, types[kind]) for name, kind in columns.items()]), 0
    with parquet.ParquetWriter(path, schema) as writer:
        while batch := list(islice(rows, _BATCH_ROWS)):
            values = {
                name: [
                    round(1000 * row[name]) if kind == _TIME and row[name] is not None else row[name] for row in batch
                ]
                for name, kind in columns.items()
            }
            writer.write_table(pa.table(values, schema=schema))
            count += len(batch)
    return count
