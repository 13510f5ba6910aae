"""A replay's results, as files in a folder."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from math import isnan
from pathlib import Path

import msgspec
from msgspec.structs import replace

from fogfleet.adapters.config import save_settings
from fogfleet.controller.city import City
from fogfleet.errors import InputError
from fogfleet.replay.fleet.riders import request_id
from fogfleet.replay.run import Result

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or folder}: can't write the results here: {error.strerror}.") from None


def make_folder(folder: Path) -> None:
    """Call this before the replay, so that a folder that can't be written costs no time."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "summary.json").touch()


def to_json(result: object) -> str:
    return msgspec.json.format(msgspec.json.encode(result), indent=2).decode() + "\n"


def write_results(result: Result, folder: Path) -> None:
    (folder / "summary.json").write_text(to_json(result.summary), encoding="utf-8")
    write_city(result.scenario.city, folder)
    trips, book = result.scenario.trips, result.book
    places = trips.pickup_lat, trips.pickup_lon, trips.dropoff_lat, trips.dropoff_lon
    _write_table(
        folder / "requests.csv",
        "request,request_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon,outcome,vehicle,pickup_time,dropoff_time",
        zip(
            map(request_id, range(len(trips))),
            map(_time, trips.time),
            *(map(float, column) for column in places),
            book.outcome,
            book.vehicle,
            map(_time, book.pickup_time),
            map(_time, book.dropoff_time),
            strict=True,
        ),
    )
    _write_table(
        folder / "charges.csv",
        "vehicle,station,start,end,kwh,cost",
        (
            (spell.vehicle, _as_text(spell.station), _time(spell.since), _time(spell.time), *amounts)
            for spell in sorted(book.charges, key=lambda spell: spell.since)
            for amounts in [(f"{spell.kwh:.6f}", f"{spell.cost:.6f}")]
        ),
    )


def write_city(city: City, folder: Path) -> None:
    """The resolved `config.toml`, and beside it the stations, if they were derived."""
    settings = city.settings
    if not settings.stations.file:
        write_stations(city, folder / "stations.csv")
        settings = replace(settings, stations=replace(settings.stations, file=str(folder / "stations.csv")))
    save_settings(settings, folder / "config.toml")


def write_stations(city: City, path: Path) -> None:
    _write_table(
        path,
        "id,lat,lon,evses,kw,cables,grid_kw,solar_kw",
        (
            (_as_text(s.id), s.at.lat, s.at.lon, s.evses, s.kw, s.cables, s.grid_kw, s.solar_kw)
            for s in city.stations.values()
        ),
    )


def _write_table(path: Path, header: str, rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(header + "\n")
        csv.writer(file, lineterminator="\n").writerows(rows)


def _time(seconds: float) -> str:
    return "" if isnan(seconds) else f"{seconds:.3f}"


def _as_text(name: str) -> str:
    """A spreadsheet would run a name that begins like a formula."""
    return "'" + name if name.startswith(_FORMULA_STARTS) else name
