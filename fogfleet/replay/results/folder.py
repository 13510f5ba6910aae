"""A replay's results, as files in a folder."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from math import isnan
from pathlib import Path
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from fogfleet.controller.city import City
from fogfleet.controller.city.settings import Settings
from fogfleet.errors import InputError
from fogfleet.pages.files import to_json, writing
from fogfleet.readers.settings import save_settings
from fogfleet.readers.values.clock import local_time
from fogfleet.readers.values.formulas import as_text
from fogfleet.replay.fleet.riders import request_id
from fogfleet.replay.run import Result

_REQUESTS = (
    "request,request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon,outcome,vehicle,pickup_time,dropoff_time"
)
_CHARGES = "vehicle,station,start,end,kwh,cost"
_STATIONS = "id,lat,lon,evses,kw,cables,grid_kw,solar_kw"


def make_folder(folder: Path, settings: Settings) -> None:
    """Create the results folder, or refuse if results would overwrite other files.

    Call this before the replay, so that an unusable folder costs no time.
    """
    summary = folder / "summary.json"
    names = [
        "config.toml",
        "requests.csv",
        "charges.csv",
        "loads.csv",
        *([] if settings.stations.file else ["stations.csv"]),
    ]
    inputs = {Path(file).resolve() for file in settings.replay.trip_files}
    with writing(folder):
        holds_results = summary.is_file() and summary.stat().st_size > 0
        for path in (folder / name for name in names):
            if path.resolve() in inputs or (path.exists() and not holds_results):
                what = "an input" if path.resolve() in inputs else "not from a replay"
                raise InputError(f"{path} is {what}, and the results would overwrite it. Choose another --out.")
        folder.mkdir(parents=True, exist_ok=True)
        summary.touch()


def write_results(result: Result, folder: Path, summary: object = None) -> None:
    write_summary(summary or result.summary, result.scenario.city, folder)
    write_table(folder / "requests.csv", _REQUESTS, _requests(result))
    write_table(folder / "charges.csv", _CHARGES, _charges(result))
    write_table(folder / "loads.csv", "station,start,kw", _loads(result))


def write_summary(summary: object, city: City, folder: Path) -> None:
    """Write `summary.json`, the resolved `config.toml`, and `stations.csv` if the stations were derived."""
    settings = city.settings
    if not settings.stations.file:
        write_stations(city, folder / "stations.csv")
        settings = replace(settings, stations=replace(settings.stations, file=str(folder / "stations.csv")))
    with writing(folder):
        (folder / "summary.json").write_text(to_json(summary), encoding="utf-8", newline="\n")
        save_settings(settings, folder / "config.toml")


def write_stations(city: City, path: Path) -> None:
    stations = city.stations.values()
    has_equipment = any(s.plugs or s.rate or s.ocpp for s in stations)
    has_electrical = any(s.volts or s.phases for s in stations)
    has_public = any(s.price_per_kwh is not None or s.session_fee or s.busy_share for s in stations)
    rows = (
        (as_text(s.id), s.at.lat, s.at.lon, s.evses, s.kw, s.cables, s.grid_kw, s.solar_kw)
        + (" ".join(s.plugs), s.rate, as_text(" ".join(s.ocpp))) * has_equipment
        + (s.volts, s.phases) * has_electrical
        + (s.price_per_kwh, s.session_fee, s.busy_share) * has_public
        for s in stations
    )
    header = _STATIONS + ",plugs,rate,ocpp" * has_equipment + ",volts,phases" * has_electrical
    write_table(path, header + ",price_per_kwh,session_fee,busy_share" * has_public, rows)


def write_report(html: str, folder: Path) -> Path:
    """Write `report.html`, and return its absolute path."""
    with writing(folder):
        (folder / "report.html").write_text(html, encoding="utf-8", errors="replace", newline="\n")
    return (folder / "report.html").absolute()


def _requests(result: Result) -> Iterable[Sequence[object]]:
    trips, book = result.scenario.trips, result.book
    places = trips.pickup_lat, trips.pickup_lon, trips.dropoff_lat, trips.dropoff_lon
    return zip(
        map(request_id, range(len(trips))),
        map(_time, map(float, trips.time)),
        *(map(float, column) for column in places),
        book.outcome,
        map(as_text, book.vehicle),
        map(_time, map(float, book.pickup_time)),
        map(_time, map(float, book.dropoff_time)),
        strict=True,
    )


def _charges(result: Result) -> Iterator[Sequence[object]]:
    for interval in sorted(result.book.charges, key=lambda interval: interval.since):
        times = _time(interval.since), _time(interval.time)
        yield (
            as_text(interval.vehicle),
            as_text(interval.station),
            *times,
            f"{interval.kwh:.6f}",
            f"{interval.cost:.6f}",
        )


def _loads(result: Result) -> Iterator[Sequence[object]]:
    zone = ZoneInfo(result.scenario.city.settings.timezone)
    for station, load in result.book.grid_loads.items():
        yield from ((as_text(station), local_time(start, zone).isoformat(), f"{kw:.3f}") for start, kw in load.items())


def write_table(path: Path, header: str, rows: Iterable[Sequence[object]]) -> None:
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        file.write(header + "\n")
        csv.writer(file, lineterminator="\n").writerows(rows)


def _time(seconds: float) -> str:
    return "" if isnan(seconds) else f"{seconds:.3f}"
