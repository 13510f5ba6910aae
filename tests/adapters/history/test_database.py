"""The projection, retention and stored formats, on SQLite and on a real PostgreSQL."""

import asyncio
import sqlite3
from contextlib import closing
from itertools import permutations
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sql

from fogfleet.adapters.history import queries, schema
from fogfleet.adapters.history.database import Database, HistoryUnavailableError
from fogfleet.adapters.history.projection import project
from fogfleet.adapters.history.queries import DayTotal, Period, RideFilter
from fogfleet.adapters.history.retention import sweep
from fogfleet.adapters.history.rides import RideRow
from fogfleet.adapters.http.resume import UpdateLog
from fogfleet.controller.state.facts import RideAction
from fogfleet.errors import InputError
from tests.adapters.history.feed import NOON, one_of_each, record, requested, update
from tests.adapters.history.fleet import details

DAY_S = 86_400
FORMATS = Path(__file__).with_name("formats")
TABLES = schema.RIDES, schema.CHARGES, schema.ACTIONS, schema.UPDATES


def write(database, records, expected=None):
    with database.writing() as connection:
        return project(connection, records, expected or {})


def counts(database):
    with database.reading() as connection:
        return [connection.scalar(sql.select(sql.func.count()).select_from(table)) for table in TABLES]


def search(database, text=""):
    with database.reading() as connection:
        return queries.list_rides(connection, RideFilter(text=text), None, 100)


def run_script(database, script):
    """Run SQL with the database's own driver, and none of our code."""
    if database.file:
        with closing(sqlite3.connect(database.file)) as connection:
            connection.executescript(script)
    else:
        with psycopg.connect(database.name) as connection:
            connection.execute(script)


def test_records_that_two_writers_repeat_are_stored_once(database):
    async def race():
        pages = [one_of_each()[:end] for end in (1, 3, 2, 3)]
        await asyncio.gather(*(database.write(lambda each, page=page: project(each, page, {})) for page in pages))

    asyncio.run(race())
    assert counts(database) == [1, 1, 1, 3]
    with database.reading() as connection:
        assert list(queries.day_totals(connection, Period())) == [DayTotal("2026-06-01", "cab", 1, 2.0, 7.5, 6.0, 1.2)]


def test_a_page_of_many_rides_is_stored_whole_and_can_be_changed_whole(database):
    rides = [one_of_each(f"r{number}", NOON + number, 3 * number + 1) for number in range(75)]
    write(database, [record(1, NOON, [fact for first, *_ in rides for fact in first.facts], zone=1)])
    write(database, [each for records in rides for each in records])
    assert counts(database) == [75, 75, 75, 225]
    found = [(ride.id, ride.state) for ride in search(database, "Quillon")]
    assert found == [(f"r{number}", "completed") for number in reversed(range(75))]


def test_a_rides_updates_may_come_twice_and_in_any_order():
    states = "searching", "assigned", "on_trip", "completed"
    updates = [update(8 + step, "r1", NOON + step // 2, state) for step, state in enumerate(states)]
    for order in permutations([*updates, updates[-1]]):
        ride = RideRow(1, "r1", NOON, NOON)
        for each in order:
            ride.apply(each)
        assert (ride.state, ride.updates) == ("completed", updates)


def test_a_writer_notices_a_database_that_was_restored_from_an_older_backup(database):
    first, second, third = one_of_each()
    cursors = write(database, [first, second])
    run_script(database, "UPDATE feed_cursors SET sequence = 1")
    with pytest.raises(HistoryUnavailableError, match="gone back to an earlier state"):
        write(database, [third], cursors)


def test_a_ride_ends_the_same_in_whichever_order_three_zones_are_read(database):
    for number, order in enumerate(permutations(range(3)), 1):
        name = f"r{number}"
        records = [
            record(
                number, NOON, [requested(name, NOON, **details("Quillon"))], [update(number, name, NOON, "searching")]
            ),
            record(number, NOON + 9, [], [update(number, name, NOON + 9, "completed", zone=1)], zone=1),
            record(number, NOON + 20, [RideAction(NOON + 20, f"x{number}", "erase", name, "app")], zone=2),
        ]
        for zone in order:
            write(database, [records[zone]])
    rides = [(ride.state, ride.fare, ride.note, ride.pickup_lat, len(ride.updates)) for ride in search(database)]
    assert (rides, search(database, "Quillon")) == ([("completed", 7.5, None, 0.01, 2)] * 6, [])


def test_an_id_that_is_used_again_a_day_later_is_another_ride(database):
    write(database, one_of_each() + one_of_each(at=NOON + DAY_S, first=4))
    assert [(ride.requested_at, len(ride.updates)) for ride in search(database)] == [(NOON + DAY_S, 2), (NOON, 2)]


def test_any_text_can_be_stored_and_found(database):
    write(
        database, [record(1, NOON, [requested("r1", NOON, note="a\0b", pickup_label="東京駅\0 100%", needs=("\0",))])]
    )
    write(database, [record(2, NOON, [RideAction(NOON, "e\0", "cancel", "r\0", "app\0")])])
    assert [ride.note for ride in search(database, "東京駅")] == ["a\ufffdb"]
    assert counts(database) == [1, 0, 1, 0]


def test_a_short_part_of_a_label_is_found_in_a_script_that_has_no_spaces(database):
    write(database, [record(1, NOON, [requested("r1", NOON, pickup_label="東京駅", dropoff_label="王府井88号")])])
    found = [text for text in ("東京", "京駅", "王", "88", "井88", "京都", "京東") if search(database, text)]
    assert found == ["東京", "京駅", "王", "88", "井88"]


def test_retention_deletes_what_is_old_but_not_a_reservation_that_is_still_to_come(database):
    now = NOON + 10 * DAY_S
    ahead = record(4, NOON, [requested("ahead", NOON, pickup_at=now + DAY_S)])
    write(database, [*one_of_each("old"), ahead, *one_of_each("new", now - 3600, first=5)])
    with database.writing() as connection:
        assert not sweep(connection, now, 9 * DAY_S)
    assert ([ride.id for ride in search(database)], counts(database)) == (["ahead", "new"], [2, 1, 1, 3])
    assert [ride.id for ride in search(database, "Quillon")] == ["new"]


def test_a_stream_resumes_from_the_history_and_has_a_gap_where_updates_have_expired(database, monkeypatch):
    monkeypatch.setattr("fogfleet.adapters.http.resume._HISTORY_TRIES", 1)
    write(database, one_of_each())
    (restarted := UpdateLog()).add([], [3])

    def missed(since):
        updates, is_complete = asyncio.run(restarted.missed([since], database))
        return [each.id for each in updates], is_complete

    assert missed(0) == (["z0u1", "z0u2", "z0u3"], True)
    with database.writing() as connection:
        sweep(connection, NOON + DAY_S + 1, 90 * DAY_S)
    assert (missed(0), missed(1)) == ((["z0u2", "z0u3"], False), (["z0u2", "z0u3"], True))


@pytest.mark.parametrize("version", range(1, len(schema.MIGRATIONS) + 1))
def test_a_stored_sample_of_each_format_opens_and_can_be_continued(database, version):
    """Each sample is a dump of `one_of_each()`, as the release that introduced the format wrote it."""
    run_script(database, (FORMATS / f"{version}.{'sqlite' if database.file else 'postgresql'}.sql").read_text("utf-8"))
    write(database, one_of_each() + one_of_each("r2", NOON + 3600, first=4))
    new, old = search(database, "cafe quillon")
    assert (old.id, old.state, old.fare, old.note) == ("r1", "completed", 7.5, details("Quillon")["note"])
    assert (new.id, counts(database)) == ("r2", [2, 2, 2, 6])


def test_a_newer_format_is_refused(database, tmp_path):
    database.prepare()
    run_script(database, "UPDATE history_format SET version = 99")
    with (
        closing(Database(None if database.file else database.name, tmp_path)) as again,
        pytest.raises(InputError, match="has format 99, and this release reads up to"),
    ):
        again.prepare()


def test_a_database_with_another_programs_table_is_refused(database):
    run_script(database, "CREATE TABLE rides (horse TEXT)")
    with pytest.raises(InputError, match="already has a table named rides"):
        database.prepare()
