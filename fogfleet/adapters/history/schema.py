"""The history's tables, and the migrations that bring a database up to date. Times are Unix seconds.

`written_at` is when a zone last wrote of a row, by the wall clock. Retention goes by it.
"""

from collections.abc import Callable, Sequence

import sqlalchemy as sql
from sqlalchemy import BigInteger, Boolean, Column, Connection, Double, Index, Integer, Table, Text

from fogfleet.errors import InputError

_Serial = BigInteger().with_variant(Integer, "sqlite")
_METADATA = sql.MetaData()

FORMAT = Table("history_format", _METADATA, Column("version", Integer, nullable=False))
CURSORS = Table(
    "feed_cursors",
    _METADATA,
    Column("zone", Integer, primary_key=True, autoincrement=False),
    Column("epoch", Text, primary_key=True),
    Column("sequence", BigInteger, nullable=False),
    Column("written_at", Double, nullable=False),
    Column("timezone", Text, nullable=False),
)
RIDES = Table(
    "rides",
    _METADATA,
    Column("number", _Serial, primary_key=True, autoincrement=False),
    Column("id", Text, nullable=False, index=True),
    Column("time", Double, nullable=False),
    Column("opened_at", Double, nullable=False),
    Column("written_at", Double, nullable=False, index=True),
    Column("state", Text, nullable=False),
    *(Column(name, Text) for name in ("vehicle", "reason", "detail")),
    *(Column(name, Double) for name in ("requested_at", "pickup_at", "picked_up_at", "dropped_off_at", "ended_at")),
    *(Column(name, Double) for name in ("pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon", "km", "fare")),
    Column("passengers", Integer, nullable=False),
    *(Column(name, Text) for name in ("needs", "reference", "note", "pickup_label", "dropoff_label")),
    *(Column(name, Text) for name in ("booked_by", "cancelled_by")),
    Column("erased", Boolean, nullable=False),
    *(Column(name, Text) for name in ("updates", "passed_over", "shadow_vehicle", "shadow_reason")),
    Column("shadow_eta", Double),
    Column("search", Text, nullable=False),
    Column("shared", Boolean, nullable=False, server_default=sql.false()),
    Index("rides_by_time", "time", "number"),
    Index("rides_by_vehicle", "vehicle", "time", "number"),
)
CHARGES = Table(
    "charges",
    _METADATA,
    Column("vehicle", Text, primary_key=True),
    Column("started_at", Double, primary_key=True, index=True),
    Column("ended_at", Double, nullable=False),
    Column("station", Text),
    *(Column(name, Double, nullable=False) for name in ("soc_start", "soc_end", "kwh", "cost")),
    Column("ordered_by", Text),
    Column("written_at", Double, nullable=False, index=True),
)
ACTIONS = Table(
    "actions",
    _METADATA,
    Column("id", Text, primary_key=True),
    Column("action", Text, primary_key=True),
    Column("request", Text, primary_key=True, index=True),
    Column("time", Double, primary_key=True, index=True),
    *(Column(name, Text) for name in ("done_by", "vehicle", "station", "cause")),
    Column("applied", Boolean),
    Column("written_at", Double, nullable=False, index=True),
)
OBSERVED_PICKUPS = Table(
    "observed_pickups",
    _METADATA,
    Column("vehicle", Text, primary_key=True),
    Column("time", Double, primary_key=True, index=True),
    *(Column(name, Double, nullable=False) for name in ("lat", "lon")),
    Column("written_at", Double, nullable=False, index=True),
)
UPDATES = Table(
    "recent_updates",
    _METADATA,
    Column("number", _Serial, primary_key=True),
    Column("written_at", Double, nullable=False, index=True),
    Column("zone", Integer, nullable=False),
    Column("serial", BigInteger, nullable=False),
    Column("payload", Text, nullable=False),
    Index("updates_by_serial", "zone", "serial"),
    sqlite_autoincrement=True,
)
WEBHOOKS = Table(
    "webhooks",
    _METADATA,
    Column("receiver", Text, primary_key=True),
    Column("since", Double, nullable=False),
    Column("last_update", BigInteger, nullable=False),
)
DELIVERIES = Table(
    "webhook_deliveries",
    _METADATA,
    Column("receiver", Text, primary_key=True),
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("payload", Text, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("due_at", Double, nullable=False),
    Column("written_at", Double, nullable=False, index=True),
    Index("deliveries_by_due_time", "receiver", "due_at", "number"),
)

_ADD_TO_INDEX = "INSERT INTO ride_search (rowid, search) VALUES (new.number, new.search);"
_DROP_FROM_INDEX = "INSERT INTO ride_search (ride_search, rowid, search) VALUES ('delete', old.number, old.search);"
SEARCH_INDEX = {
    "sqlite": (
        "CREATE VIRTUAL TABLE ride_search USING fts5(search, content=rides, content_rowid=number, detail=none,"
        " columnsize=0, tokenize='trigram case_sensitive 1')",
        f"CREATE TRIGGER ride_added AFTER INSERT ON rides BEGIN {_ADD_TO_INDEX} END",
        f"CREATE TRIGGER ride_deleted AFTER DELETE ON rides BEGIN {_DROP_FROM_INDEX} END",
        "CREATE TRIGGER ride_changed AFTER UPDATE OF search ON rides WHEN old.search != new.search"
        f" BEGIN {_DROP_FROM_INDEX} {_ADD_TO_INDEX} END",
    ),
    "postgresql": (
        "CREATE EXTENSION IF NOT EXISTS pg_trgm",
        "CREATE INDEX ride_search ON rides USING gin (search gin_trgm_ops)",
    ),
}
"""A trigram index finds any part of an id or an address. Each database has its own kind."""


def _create_tables(connection: Connection) -> None:
    """A new database gets the latest tables, so each later step must leave alone what it finds done."""
    _METADATA.create_all(connection)
    for statement in SEARCH_INDEX[connection.dialect.name]:
        connection.exec_driver_sql(statement)


def _add_shared(connection: Connection) -> None:
    if not any(column["name"] == "shared" for column in sql.inspect(connection).get_columns(RIDES.name)):
        connection.exec_driver_sql("ALTER TABLE rides ADD COLUMN shared BOOLEAN NOT NULL DEFAULT FALSE")


MIGRATIONS: Sequence[Callable[[Connection], None]] = (_create_tables, _add_shared)
"""Step n leads from format n to format n + 1. An empty database has format 0."""


def migrate(connection: Connection, name: str) -> None:
    """Bring the database to the latest format, within the caller's transaction."""
    is_new = not sql.inspect(connection).has_table(FORMAT.name)
    version = 0 if is_new else connection.scalar(sql.select(FORMAT.c.version)) or 0
    if version > len(MIGRATIONS):
        raise InputError(f"The history {name} has format {version}, and this release reads up to {len(MIGRATIONS)}.")
    if is_new and (taken := sorted(_METADATA.tables.keys() & sql.inspect(connection).get_table_names())):
        raise InputError(f"{name} already has a table named {taken[0]}. Give the history a database of its own.")
    for step in MIGRATIONS[version:]:
        step(connection)
    if version < len(MIGRATIONS):
        connection.execute(FORMAT.delete())
        connection.execute(FORMAT.insert().values(version=len(MIGRATIONS)))
