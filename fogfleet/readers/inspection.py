"""What kind of file this is, and what its reader makes of it."""

from pathlib import Path
from zoneinfo import ZoneInfo

from msgspec import Struct
from msgspec.structs import replace

from fogfleet.controller.city.settings import Settings
from fogfleet.errors import InputError
from fogfleet.readers.energy.prices import read_prices
from fogfleet.readers.energy.solar import read_solar
from fogfleet.readers.roads.files import form_of
from fogfleet.readers.roads.inspection import describe_map, inspect_map
from fogfleet.readers.roads.streets import MapFacts
from fogfleet.readers.stations import read_stations
from fogfleet.readers.tables import columns, open_tables
from fogfleet.readers.tables.reading import Kind
from fogfleet.readers.tables.wording import in_words, listed, printable
from fogfleet.readers.trips.log import TripLog
from fogfleet.readers.trips.places import Places, has_shapes, read_places
from fogfleet.readers.values.clock import local_time
from fogfleet.readers.vehicles import read_vehicles


class Inspection(Struct, frozen=True, omit_defaults=True):
    """`first` and `last` are local times. With several `nodes`, `mean_per_kwh` is that of them all."""

    kind: Kind
    rows: int
    usable: int
    skipped: dict[str, int]
    first_skipped: dict[str, str]
    left_out: dict[str, int]
    estimated: dict[str, int]
    columns: dict[str, str]
    unused: list[str]
    notes: list[str]
    first: str | None = None
    last: str | None = None
    nodes: list[str] | None = None
    mean_per_kwh: float | None = None


def inspect_file(path: Path, settings: Settings, places: Places | None = None) -> Inspection | MapFacts:
    if path.is_file() and form_of(path):
        return inspect_map(path)
    kind = "trips" if settings.replay.columns else kind_of(path)
    span, zone, nodes, mean = None, settings.timezone, None, None
    if kind == "trips":
        log = TripLog(replace(settings, replay=replace(settings.replay, trips=str(path))), places)
        bulk = log.survey()
        reading, span = log.reading, bulk and (bulk.first, bulk.last)
    elif kind == "prices":
        prices = read_prices(path, settings)
        reading, zone = prices.reading, prices.market_zone or zone
        if series := prices.nodes.values():
            span = min(times[0] for times, _ in series), max(times[-1] for times, _ in series)
            nodes, mean = sorted(filter(None, prices.nodes)) or None, round(prices.mean_per_kwh, 9)
        if len(series) > 1:
            reading.note("A replay needs one node. Choose it with --set energy.node=NAME.")
    elif kind == "solar":
        reading = read_solar(path)[1]
    elif kind == "stations":
        reading = read_stations(path, settings.stations).reading
    else:
        reading = (read_vehicles if kind == "vehicles" else read_places)(path)[1]
    if not reading.rows:
        reading.require_usable()

    first, last = (local_time(t, ZoneInfo(zone)).strftime("%Y-%m-%d %H:%M:%S") for t in span) if span else (None, None)
    skipped, left_out, estimated = (dict(+counts) for counts in (reading.skipped, reading.left_out, reading.estimated))
    account = skipped, reading.first_skipped, left_out, estimated, reading.columns, reading.unused, reading.notes
    return Inspection(kind, reading.rows, reading.usable, *account, first, last, nodes, mean)


def describe(found: Inspection | MapFacts) -> str:
    sections = describe_map(found) if isinstance(found, MapFacts) else _describe_table(found)
    return "\n".join(
        f"{'' if number else title:<12}{printable(line)}"
        for title, lines in sections.items()
        for number, line in enumerate(filter(None, lines))
    )


def _describe_table(found: Inspection) -> dict[str, list[str]]:
    width = max(map(len, found.columns), default=0)
    return {
        "Kind": [found.kind],
        "Columns": [f"{meaning:<{width}}  {name}" for meaning, name in found.columns.items()],
        "Not used": [listed(found.unused) if found.unused else ""],
        "Rows": [f"{found.rows:,}, of which {found.usable:,} are usable"],
        "Skipped": [f"{in_words({why: n})}, first at {found.first_skipped[why]}" for why, n in found.skipped.items()],
        "Left out": [in_words(found.left_out)],
        "Estimated": [in_words(found.estimated)],
        "Times": [f"{found.first} to {found.last}" if found.first else ""],
        "Nodes": [listed(found.nodes) if found.nodes else ""],
        "Mean price": ["" if found.mean_per_kwh is None else f"{found.mean_per_kwh:.5f} a kWh"],
        "Notes": found.notes,
    }


def kind_of(path: Path) -> Kind:
    """Told from the columns. A table that nearly fits a kind is given to its reader, which says what it lacks."""
    if has_shapes(path):
        return "places"
    table = next(open_tables(path, columns.is_known))
    trips, prices, solar, stations, vehicles, places = (
        columns.recognise(table.header, words).keys()
        for words in (columns.TRIPS, columns.PRICES, columns.SOLAR, columns.STATIONS, columns.VEHICLES, columns.PLACES)
    )
    signs: dict[Kind, object] = {
        "trips": "track" in trips or any(m.endswith(("_lat", "_lon", "_point", "_zone")) for m in trips),
        "solar": "watts" in solar,
        "stations": stations & {"evses", "kw", "fast_ports", "charger"},
        "vehicles": "soc" in vehicles,
        "prices": "time" in prices and (prices & {"price", "component"} or len(table.header) <= 2),
    }
    if kind := next((kind for kind, sign in signs.items() if sign), None):
        return kind
    if trips & {"request_time", "pickup_time"}:
        return "trips"
    if len(places & {"id", "lat", "lon"}) > 1 or "locationid" in map(columns.plain, table.header):
        return "places"
    raise InputError(
        f"{table.name} is not recognised as trips, prices, solar, stations, vehicles or places. Its columns: "
        f"{listed(table.header)}. For trips, name them: --set replay.columns=request_time=COLUMN,"
        "pickup_lat=COLUMN,pickup_lon=COLUMN,dropoff_lat=COLUMN,dropoff_lon=COLUMN."
    )
