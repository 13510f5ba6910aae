"""Fill the history with rides, on SQLite and on PostgreSQL, and time the searches and lists that the API offers."""

import time
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory

import sqlalchemy as sql
from sqlalchemy import Connection

from benchmarks.tables import print_timings
from deploy.local.postgres import Postgres
from deploy.local.process import free_port
from fogfleet.adapters.history.database import Database
from fogfleet.adapters.history.queries import Period, RideFilter, list_rides
from fogfleet.adapters.history.rides import RideRow
from fogfleet.adapters.history.schema import RIDES, SEARCH_INDEX
from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.messages import RideUpdate

DAYS = 200
_START, _VEHICLES, _PAGE, _REPEATS = 1_735_689_600.0, 1000, 101, 5
_FIRST_REFERENCE = 10_000_000
_RARE_PLACE, _COMMON_PLACE = "Zeppelin Museum", "Airport Terminal"
_SYLLABLES = [first + last for first in "bcdfghklmnprstvw" for last in ("a", "en", "il", "or", "ay", "ing", "ers")]
_WAYS = ("Street", "Avenue", "Road", "Lane", "Place", "Boulevard")
_RANDOM_ID = {"sqlite": "lower(hex(randomblob(8)))", "postgresql": "left(md5(random()::text), 16)"}
_DROP_SEARCH_INDEX = {
    "sqlite": ("DROP TRIGGER ride_added", "DROP TRIGGER ride_deleted", "DROP TRIGGER ride_changed"),
    "postgresql": ("DROP INDEX ride_search",),
}
_BUILD_SEARCH_INDEX = {
    "sqlite": ("INSERT INTO ride_search (ride_search) VALUES ('rebuild')", *SEARCH_INDEX["sqlite"][1:]),
    "postgresql": (SEARCH_INDEX["postgresql"][1], "ANALYZE rides"),
}
_LOADING_MEMORY = {"sqlite": "PRAGMA cache_size = -1000000", "postgresql": "SET maintenance_work_mem = '1GB'"}


def _one_day(count: int) -> Iterator[RideRow]:
    """Rides between 3,000 streets, of which a few are busy. One end in twenty is at the airport."""
    random = Random(1)
    streets = [f"{''.join(random.choices(_SYLLABLES, k=3)).title()} {random.choice(_WAYS)}" for _ in range(3000)]

    def label() -> str:
        if random.random() < 0.05:
            return f"{_COMMON_PLACE} {random.randint(1, 4)}"
        return f"{random.randint(1, 400)} {streets[int(len(streets) * random.random() ** 3)]}"

    for number in range(count):
        at, vehicle = _START + DAY_S * number / count, f"v{random.randrange(_VEHICLES)}"
        ride = RideRow(number + 1, "", at, at, at, requested_at=at, booked_by="app", km=5.2, fare=14.5)
        ride.pickup_label, ride.dropoff_label = label(), label()
        ride.pickup_lat, ride.dropoff_lat = random.gauss(40.7, 0.03), random.gauss(40.7, 0.03)
        ride.pickup_lon, ride.dropoff_lon = random.gauss(-74, 0.04), random.gauss(-74, 0.04)
        states = ("searching", "assigned", "on_trip", "cancelled" if number % 20 == 19 else "completed")
        for step, state in enumerate(states):
            ride.apply(RideUpdate(f"z0u{4 * number + step}", at + 300 * step, 0, f"{number:016}", state, vehicle))
        yield ride


def fill(database: Database, rides: int) -> None:
    """Repeat one day's rides with new ids and references. The indexes are built after the rows are in."""
    per_day = rides // DAYS
    with database.writing() as connection:
        kind, run = connection.dialect.name, connection.exec_driver_sql
        for statement in _LOADING_MEMORY[kind], *_DROP_SEARCH_INDEX[kind]:
            run(statement)
        for index in RIDES.indexes:
            index.drop(connection)
        connection.execute(RIDES.insert(), [ride.to_columns() for ride in _one_day(per_day)])
        run("CREATE TEMPORARY TABLE one_day AS SELECT * FROM rides")
        run("DELETE FROM rides")
    for day in range(DAYS):
        with database.writing() as connection:
            _copy_day(connection, day, per_day)
    with database.writing() as connection:
        rare = RIDES.update().where(RIDES.c.number.in_([rides // 7, rides // 3, rides // 2]))
        connection.execute(rare.values(dropoff_label=_RARE_PLACE, search=RIDES.c.search + f"| {_RARE_PLACE.lower()} "))
        for index in RIDES.indexes:
            index.create(connection)
        for statement in _BUILD_SEARCH_INDEX[kind]:
            connection.exec_driver_sql(statement)
    database.close()  # The queries get new connections, with the usual memory.


def _copy_day(connection: Connection, day: int, per_day: int) -> None:
    reference = f"CAST(number + {_FIRST_REFERENCE + day * per_day} AS TEXT)"
    times = ("time", "opened_at", "written_at", "requested_at", "ended_at")
    columns = {column.name: column.name for column in RIDES.c} | {name: f"{name} + {day * DAY_S}" for name in times}
    columns |= {
        "number": f"number + {day * per_day}",
        "id": "new_id",
        "reference": f"'BK-' || {reference}",
        "search": f"' ' || new_id || ' | bk ' || {reference} || search_of_labels",
    }
    connection.exec_driver_sql(
        f"WITH day AS MATERIALIZED (SELECT *, {_RANDOM_ID[connection.dialect.name]} AS new_id,"
        " ' |' || search AS search_of_labels FROM one_day)"
        f" INSERT INTO rides ({', '.join(columns)}) SELECT {', '.join(columns.values())} FROM day"
    )


def questions(database: Database) -> dict[str, RideFilter]:
    with database.reading() as connection:
        count = connection.scalar(sql.select(sql.func.max(RIDES.c.number)))
        old = RideRow.from_columns(
            connection.execute(RIDES.select().where(RIDES.c.number == count // 4 + 1)).mappings().one()
        )
    day = Period(_START + 50 * DAY_S, _START + 51 * DAY_S)
    return {
        "Search for a reference": RideFilter(text=old.reference),
        "Search for an id": RideFilter(text=old.id),
        "Search for a rare place": RideFilter(text=_RARE_PLACE),
        "Search for an address": RideFilter(text=old.pickup_label),
        "Search for a street": RideFilter(text=old.dropoff_label.partition(" ")[2]),
        "Search for a common place": RideFilter(text=_COMMON_PLACE),
        "Search for a common place on one day": RideFilter(day, text=_COMMON_PLACE),
        "Search for common words that no ride has together": RideFilter(text="Terminal Street"),
        "A day's list": RideFilter(day),
        "A day's list of one vehicle": RideFilter(day, vehicle=old.vehicle),
        "A day's list of cancelled rides": RideFilter(day, state="cancelled"),
    }


def measure(database: Database) -> Iterator[dict[str, object]]:
    """Each question asks for a page of 100 rides, and one more, as the API does."""
    for name, wanted in questions(database).items():
        times_ms = []
        for _ in range(_REPEATS):
            began = time.perf_counter()
            with database.reading() as connection:
                found = list_rides(connection, wanted, None, _PAGE)
            times_ms.append(1000 * (time.perf_counter() - began))
        yield {
            "Question": name,
            "Rides": len(found),
            "First ms": round(times_ms[0]),
            "Median ms": round(median(times_ms)),
        }


@contextmanager
def empty_database(kind: str) -> Iterator[Database]:
    with TemporaryDirectory(prefix="fogfleet-history-") as folder:
        if kind == "sqlite":
            with closing(Database(None, Path(folder))) as database:
                yield database
        else:
            with (
                Postgres(free_port(), Path(folder) / "postgres.log") as server,
                closing(Database(server.create_database("history"), Path(folder))) as database,
            ):
                yield database


def size_mb(database: Database) -> float:
    if database.file:
        return database.file.stat().st_size / 1e6
    with database.reading() as connection:
        return connection.exec_driver_sql("SELECT pg_total_relation_size('rides')").scalar_one() / 1e6


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--rides", type=int, default=5_000_000, help="each million needs about 2 GB of disk")
    parser.add_argument("--database", choices=list(SEARCH_INDEX), help="by default, one after the other")
    parser.add_argument("--keep", action="store_true", help="keep each database until Enter is pressed")
    options = parser.parse_args()
    for kind in [options.database] if options.database else SEARCH_INDEX:
        with empty_database(kind) as database:
            fill(database, options.rides)
            print_timings(f"{options.rides:,} rides on {kind}, in {size_mb(database):,.0f} MB", list(measure(database)))
            if options.keep:
                input(f"{database.name} is kept until you press Enter.\n")


if __name__ == "__main__":
    main()
