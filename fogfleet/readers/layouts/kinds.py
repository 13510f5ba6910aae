"""What kind a table is, and which tables of a folder, archive or workbook are of the kind that is wanted."""

from collections.abc import Iterator
from pathlib import Path

from fogfleet.errors import InputError
from fogfleet.readers.layouts import names
from fogfleet.readers.layouts.choice import ColumnMapping
from fogfleet.readers.layouts.publishers import is_a_publishers_name, publisher_of
from fogfleet.readers.layouts.units import price_columns
from fogfleet.readers.tables import open_tables
from fogfleet.readers.tables.report import Kind, ReadReport
from fogfleet.readers.tables.source import sources
from fogfleet.readers.tables.table import Table
from fogfleet.readers.tables.wording import listed

_TABLE_ENDINGS = (
    ".csv",
    ".tsv",
    ".parquet",
    ".jsonl",
    ".geojson",
    ".xls",
    ".xlsx",
    ".ods",
    ".gz",
    ".bz2",
    ".xz",
    ".zip",
)


def kind_of(table: Table) -> Kind | None:
    """Detect a table's kind from its header. A near match counts, so that its reader can say what is missing."""
    trips, prices, solar, stations, vehicles, places = (
        names.recognise(table.header, words).keys()
        for words in (names.TRIPS, names.PRICES, names.SOLAR, names.STATIONS, names.VEHICLES, names.PLACES)
    )
    dated = prices & {"time", "time_ending", "date"}
    signs: list[tuple[Kind, object]] = [
        (
            "trips",
            "track" in trips or any(m.endswith(("_lat", "_lon", "_point", "up_zone", "off_zone")) for m in trips),
        ),
        ("shifts", names.recognise(table.header, names.SHIFTS).keys() >= {"vehicle", "driver", "start", "end"}),
        ("solar", "watts" in solar or publisher_of(table.header, "solar").name),
        ("prices", publisher_of(table.header, "prices").name),
        ("stations", publisher_of(table.header, "stations").name),
        ("stations", stations & {"evses", "kw", "fast_ports", "charger", "connections"} and not dated - {"date"}),
        ("vehicles", "soc" in vehicles),
        ("depots", "spaces" in names.recognise(table.header, names.DEPOTS)),
        ("prices", dated and (price_columns(table.header) or len(table.header) <= 2)),
        ("trips", trips & {"request_time", "pickup_time"}),
        ("places", len(places & {"id", "lat", "lon"}) > 1 or "locationid" in map(names.plain, table.header)),
    ]
    return next((kind for kind, sign in signs if sign), None)


def found_in(path: Path, named: ColumnMapping, encoding: str | None) -> Iterator[Table | str]:
    """Yield each table at a path, or the name of a file that holds none.

    An unreadable file is an error if it is the only file, or if its extension is that of a table.
    """
    files = sources(path, encoding)
    for source in files:
        try:
            yield from open_tables(
                source, lambda name: named.includes(name) or names.is_known(name) or is_a_publishers_name(name)
            )
        except InputError:
            if len(files) == 1 or (source.member or source.path.name).lower().endswith(_TABLE_ENDINGS):
                raise
            yield source.name


def tables_for(report: ReadReport, path: Path, named: ColumnMapping, encoding: str | None) -> Iterator[Table]:
    """Yield the tables of the report's kind, or else the widest other, so that its reader can say what is missing."""
    passed, widest, any_fit = [], None, False
    for found in found_in(path, named, encoding):
        if isinstance(found, str):
            passed.append(found)
        elif _is_of(found, report.kind) or any(map(named.includes, found.header)):
            any_fit = True
            yield found
        else:
            passed.append(found.name)
            widest = found if widest is None or len(found.header) > len(widest.header) else widest
    if not any_fit:
        if widest is None:
            raise InputError(f"{path} holds no table: {_within(path, passed)}.")
        passed.remove(widest.name)
        yield widest
    if passed:
        report.note(f"{path}: passed over, as not {report.kind}: {_within(path, passed)}.")


def _is_of(table: Table, kind: Kind) -> bool:
    """A load looks much like prices, and so counts as one only where one is asked for."""
    if kind != "loads":
        return kind_of(table) == kind
    found = names.recognise(table.header, names.LOADS).keys()
    return bool(found & {"kw", "kwh"} and found & {"time", "time_ending", "date"})


def _within(path: Path, found: list[str]) -> str:
    inner = [name.removeprefix(str(path)).lstrip("/\\") for name in found]
    return listed([name[2:-1] if name.startswith(" (") else name for name in inner])
