"""Detects a file's kind and summarises how it is read, for `fogfleet inspect`."""

from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from msgspec import Struct
from msgspec.structs import replace

from fogfleet.controller.city.settings import Settings
from fogfleet.errors import InputError
from fogfleet.readers.energy.prices import read_prices
from fogfleet.readers.energy.solar import read_solar
from fogfleet.readers.fleet.shifts import read_depots, read_shifts
from fogfleet.readers.fleet.stations import read_stations
from fogfleet.readers.fleet.vehicles import read_vehicles
from fogfleet.readers.layouts.choice import ColumnMapping
from fogfleet.readers.layouts.kinds import found_in, kind_of
from fogfleet.readers.layouts.names import PRICES, STATIONS, TRIPS
from fogfleet.readers.roads.files import form_of
from fogfleet.readers.roads.inspection import describe_map, inspect_map
from fogfleet.readers.roads.streets import MapFacts
from fogfleet.readers.tables.report import Kind, ReadReport, fault
from fogfleet.readers.tables.text import opening
from fogfleet.readers.tables.wording import in_words, listed, printable
from fogfleet.readers.trips.log import TripLog
from fogfleet.readers.trips.zone_map import ZoneMap, geojson_in, is_shapefile, read_places
from fogfleet.readers.values.clock import local_time

_TABLES_ASKED = 12


class Inspection(Struct, frozen=True, omit_defaults=True):
    """What `inspect` reports about a table. `first` and `last` are local times. `mean_per_kwh` covers all `nodes`."""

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
    units: dict[str, str] = {}
    """By meaning: a figure's unit, or the zone in which a time was read."""
    first_cells: dict[str, str] = {}
    """By reason, what the first skipped row holds."""
    timezone: str | None = None
    """The time zone of `first` and `last`."""
    fare_sum: float | None = None
    seconds_sum: float | None = None
    km_sum: float | None = None


def inspect_file(path: Path, settings: Settings, places: ZoneMap | None = None) -> Inspection | MapFacts:
    if path.is_file() and form_of(path):
        return inspect_map(path)
    more: dict[str, Any] = {}
    match kind := _kind_in(path, settings):
        case "trips":
            report, more = _trips(path, settings, places)
        case "prices":
            report, more = _prices(path, settings)
        case "solar":
            series, report = read_solar(path, settings.encoding)
            more = _span(series.times[0], series.times[-1], "UTC") if series.market_zone and report.usable else {}
        case "stations":
            report = read_stations(path, settings).report
        case "shifts":
            report = read_shifts(path, settings)[1]
        case "depots":
            report = read_depots(path, settings.encoding)[1]
        case _:
            report = (read_vehicles if kind == "vehicles" else read_places)(path, settings.encoding)[1]
    if not report.rows:
        report.require_usable()
    skipped, left_out, estimated = (dict(+counts) for counts in (report.skipped, report.left_out, report.estimated))
    account = skipped, report.first_skipped, left_out, estimated, report.columns, report.unused, report.notes
    return Inspection(
        kind, report.rows, report.usable, *account, units=report.units, first_cells=report.first_cells, **more
    )


def _trips(path: Path, settings: Settings, places: ZoneMap | None) -> tuple[ReadReport, dict[str, Any]]:
    log = TripLog(replace(settings, replay=replace(settings.replay, trips=str(path))), places)
    main_period = log.survey()
    if not log.report.usable:
        log.report.note(log.advice())
    sums = dict(zip(("fare_sum", "seconds_sum", "km_sum"), log.sums.round(6).tolist(), strict=True))
    return log.report, sums | (_span(main_period.first, main_period.last, settings.timezone) if main_period else {})


def _prices(path: Path, settings: Settings) -> tuple[ReadReport, dict[str, Any]]:
    prices = read_prices(path, settings)
    if not (series := list(prices.nodes.values())):
        return prices.report, {}
    if prices.by_station:
        prices.report.note("These prices are by station.")
    elif len(series) > 1:
        prices.report.note(
            "A replay needs one node, unless they are stations' ids. Choose it with --set energy.node=NAME."
        )
    first, last = min(one.times[0] for one in series), max(one.times[-1] for one in series)
    facts = {"nodes": sorted(filter(None, prices.nodes)) or None, "mean_per_kwh": round(prices.mean_per_kwh, 9)}
    return prices.report, facts | _span(first, last, series[0].market_zone or settings.timezone)


def _span(first: float, last: float, zone: str) -> dict[str, Any]:
    written = (f"{local_time(time, ZoneInfo(zone)):%Y-%m-%d %H:%M:%S}" for time in (first, last))
    return dict(zip(("first", "last"), written, strict=True)) | {"timezone": zone}


def require_usable(found: Inspection | MapFacts, path: Path) -> None:
    if isinstance(found, Inspection) and not found.usable:
        faults = "; ".join(fault(why, n, found.first_skipped, found.first_cells) for why, n in found.skipped.items())
        raise InputError(" ".join([f"{path} has no usable {found.kind}: {faults}.", *found.notes]))


def describe(found: Inspection | MapFacts) -> str:
    sections = describe_map(found) if isinstance(found, MapFacts) else _describe_table(found)
    return "\n".join(
        f"{'' if number else title:<12}{printable(line)}"
        for title, lines in sections.items()
        for number, line in enumerate(filter(None, lines))
    )


def _describe_table(found: Inspection) -> dict[str, list[str]]:
    width = max(map(len, found.columns), default=0)
    units = {meaning: f" ({unit})" for meaning, unit in found.units.items()}
    sums = f"{found.fare_sum or 0:,.2f} in fares, {found.seconds_sum or 0:,.0f} s, {found.km_sum or 0:,.1f} km"
    return {
        "Kind": [found.kind],
        "Columns": [f"{meaning:<{width}}  {name}{units.get(meaning, '')}" for meaning, name in found.columns.items()],
        "Not used": [listed(found.unused) if found.unused else ""],
        "Rows": [f"{found.rows:,}, of which {found.usable:,} are usable"],
        "Skipped": [fault(why, n, found.first_skipped, found.first_cells) for why, n in found.skipped.items()],
        "Left out": [in_words(found.left_out)],
        "Estimated": [in_words(found.estimated)],
        "Times": [f"{found.first} to {found.last}, {found.timezone}" if found.first else ""],
        "Sums": ["" if found.fare_sum is None else sums],
        "Nodes": [listed(found.nodes) if found.nodes else ""],
        "Mean price": ["" if found.mean_per_kwh is None else f"{found.mean_per_kwh:.5f} a kWh"],
        "Notes": found.notes,
    }


def _kind_in(path: Path, settings: Settings) -> Kind:
    """Detect the kind of most of a file's tables. Columns that the settings map count as evidence too."""
    geojson = None if (shapefile := is_shapefile(path)) else geojson_in(path)
    if shapefile or (
        geojson and path.is_file() and '"Point"' not in (start := opening(geojson)) and '"LineString"' not in start
    ):
        return "places"
    named: dict[Kind, ColumnMapping] = {
        "trips": ColumnMapping("replay.columns", settings.replay.columns, TRIPS),
        "prices": ColumnMapping("energy.columns", settings.energy.columns, PRICES),
        "stations": ColumnMapping("stations.columns", settings.stations.columns, STATIONS),
    }
    every, kinds, widest = ColumnMapping(), Counter[Kind](), None
    every.update({f"{kind} {meaning}": name for kind, names in named.items() for meaning, name in names.items()})
    for table in islice(found_in(path, every, settings.encoding), _TABLES_ASKED):
        if isinstance(table, str):
            continue
        widest = table if widest is None or len(table.header) > len(widest.header) else widest
        mapped = (kind for kind, names in named.items() if names and names.all_in(table.header))
        if kind := next(mapped, None) or kind_of(table):
            kinds[kind] += len(table.header)
    if found := [kind for kind, _ in kinds.most_common()] or [kind for kind, names in named.items() if names]:
        return found[0]
    if widest is None:
        raise InputError(f"{path} holds no table.")
    raise InputError(
        f"{widest.name} is not recognised as trips, prices, solar, stations, vehicles or places. "
        f"{''.join(f'{note} ' for note in widest.notes)}Its columns: {listed(widest.header)}. "
        "For trips, name them: --set replay.columns=request_time=COLUMN,pickup_lat=COLUMN,pickup_lon=COLUMN,"
        "dropoff_lat=COLUMN,dropoff_lon=COLUMN. For prices: --set energy.columns=time=COLUMN,price_per_mwh=COLUMN."
    )
