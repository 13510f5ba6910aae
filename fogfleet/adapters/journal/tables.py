"""The journal's tables in a zone's SQLite store."""

import sqlite3
from collections.abc import Iterator

from fogfleet.adapters.protocol.journal import JournalCommit, erase_from_feed, read_feed_epoch

SCHEMA = """
CREATE TABLE IF NOT EXISTS journal (
    sequence INTEGER PRIMARY KEY, written_at REAL NOT NULL, has_snapshot INTEGER NOT NULL, calls BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS journal_snapshots ON journal (written_at) WHERE has_snapshot;
CREATE TABLE IF NOT EXISTS feed (sequence INTEGER PRIMARY KEY, written_at REAL NOT NULL, record BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS feed_details (sequence INTEGER, request TEXT, PRIMARY KEY (sequence, request)) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS feed_details_by_request ON feed_details (request);
"""
_EXPIRED_PER_COMMIT = 200
"""Each commit deletes at most this many rows of a table, so that a shorter retention never stalls a zone."""
_PAGE_RECORDS, _PAGE_BYTES = 1000, 200_000


def append(database: sqlite3.Connection, commit: JournalCommit) -> None:
    """Within the caller's transaction: add a record, erase what was asked for, and delete what has expired."""
    row = commit.sequence, commit.written_at
    database.execute("REPLACE INTO journal VALUES (?, ?, ?, ?)", (*row, commit.has_snapshot, commit.calls))
    if commit.feed:
        database.execute("REPLACE INTO feed VALUES (?, ?, ?)", (*row, commit.feed))
        database.executemany("REPLACE INTO feed_details VALUES (?, ?)", ((row[0], name) for name in commit.requested))
    for request in commit.erased:
        holding = "SELECT sequence, record FROM feed JOIN feed_details USING (sequence) WHERE request = ?"
        for sequence, record in database.execute(holding, (request,)).fetchall():
            erased = erase_from_feed(record, request)
            database.execute("UPDATE feed SET record = ? WHERE sequence = ?", (erased, sequence))
    expire(database, commit.expires_before)


def expire(database: sqlite3.Connection, before: float) -> None:
    """Delete some of the oldest rows, if they were written before that time."""
    for table in "journal", "feed":
        oldest = database.execute(f"SELECT sequence, written_at FROM {table} ORDER BY sequence LIMIT 1").fetchall()
        if oldest and oldest[0][1] < before:
            first = f"SELECT sequence FROM {table} ORDER BY sequence LIMIT {_EXPIRED_PER_COMMIT}"
            database.execute(f"DELETE FROM {table} WHERE sequence IN ({first}) AND written_at < ?", (before,))
            if table == "feed":
                kept = "SELECT coalesce(min(sequence), 1e18) FROM feed"
                database.execute(f"DELETE FROM feed_details WHERE sequence < ({kept})")


def clear(database: sqlite3.Connection) -> bool:
    """Within the caller's transaction: delete the whole journal, and return whether there was any."""
    return sum(database.execute(f"DELETE FROM {table}").rowcount for table in ("journal", "feed", "feed_details")) > 0


def feed_epoch(database: sqlite3.Connection) -> str | None:
    """The epoch of the feed, or None if it is empty. A store has one epoch in its life."""
    latest = database.execute("SELECT record FROM feed ORDER BY sequence DESC LIMIT 1").fetchall()
    return read_feed_epoch(latest[0][0]) if latest else None


def read_feed(database: sqlite3.Connection, after: int) -> list[bytes]:
    """The next page of feed records after a sequence number."""
    page, size = [], 0
    rows = database.execute(
        "SELECT record FROM feed WHERE sequence > ? ORDER BY sequence LIMIT ?", (after, _PAGE_RECORDS)
    )
    for (record,) in rows:
        page.append(record)
        if (size := size + len(record)) > _PAGE_BYTES:
            break
    rows.close()
    return page


def read_calls(database: sqlite3.Connection, since: float | None) -> Iterator[bytes]:
    """The journal as it stands, from the last snapshot at or before `since`, or else from its start.

    It is read in pages, since one long read would keep the zone from checkpointing its store.
    """
    latest_snapshot = "SELECT coalesce(max(sequence), 0) FROM journal WHERE has_snapshot AND written_at <= ?"
    [(first,)] = database.execute(latest_snapshot, (since or 0.0,)).fetchall()
    [(last,)] = database.execute("SELECT coalesce(max(sequence), 0) FROM journal").fetchall()
    page = "SELECT sequence, calls FROM journal WHERE sequence BETWEEN ? AND ? ORDER BY sequence LIMIT 200"
    while rows := database.execute(page, (first, last)).fetchall():
        yield from (calls for _, calls in rows)
        first = rows[-1][0] + 1
