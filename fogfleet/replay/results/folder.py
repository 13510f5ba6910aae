"""A replay's results, as files in a folder."""

import csv
from collections.abc import Collection, Iterable, Mapping, Sequence
from io import StringIO
from itertools import starmap
from math import isnan
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from fogfleet.controller.city import City, Station
from fogfleet.controller.city.settings import Settings
from fogfleet.errors import InputError
from fogfleet.pages.files import to_json, writing
from fogfleet.readers.settings import save_settings, settings_toml
from fogfleet.readers.values.clock import local_time
from fogfleet.readers.values.formulas import as_text
from fogfleet.replay.legs import Leg
from fogfleet.replay.results.tables import tables_of
from fogfleet.replay.run import Result

_TABLES = ("requests.csv", "legs.csv", "charges.csv", "loads.csv")
RUNS, RUN_LOG = "runs.csv", "runs.jsonl"
_DECIMALS = dict.fromkeys(("request_time", "pickup_time", "dropoff_time", "start", "end", "km", "kw"), 3) | {"fare": 2}
_DECIMALS |= dict.fromkeys(("kwh", "cost", "start_lat", "start_lon", "end_lat", "end_lon", "soc_start", "soc_end"), 6)
_STATIONS = "id,lat,lon,evses,kw,cables,grid_kw,solar_kw"


class _ComparedCase(msgspec.Struct):
    """What a comparison's `summary.json` says was run for one of its rows."""

    policy: str
    seeds: int
    settings: dict[str, Any] = {}


def make_folder(folder: Path, settings: Settings) -> None:
    """Create the results folder, or refuse if results would overwrite other files.

    Call this before the replay, so that an unusable folder costs no time.
    """
    summary = folder / "summary.json"
    names = ["config.toml", *_TABLES, RUNS, *([] if settings.stations.file else ["stations.csv"])]
    inputs = {Path(file).resolve() for file in settings.replay.trip_files}
    with writing(folder):
        holds_results = summary.is_file() and summary.stat().st_size > 0
        for path in (folder / name for name in names):
            if path.resolve() in inputs or (path.exists() and not holds_results):
                what = "an input" if path.resolve() in inputs else "not from a replay"
                raise InputError(f"{path} is {what}, and the results would overwrite it. Choose another --out.")
        folder.mkdir(parents=True, exist_ok=True)
        summary.touch()


def keep_other_comparison(
    folder: Path, settings: Settings, policies: Collection[str], vary: Mapping[str, Sequence[Any]], seeds: int
) -> None:
    """Refuse a folder that holds a finished comparison, unless this one has all of its runs too."""
    try:
        earlier = msgspec.json.decode((folder / "summary.json").read_bytes(), type=list[_ComparedCase])
    except (OSError, msgspec.DecodeError):  # The folder is new, or holds a replay or an unfinished comparison.
        return
    values = msgspec.json.decode(msgspec.json.encode(vary))
    has_every_run = all(
        case.policy in policies
        and case.seeds <= seeds
        and case.settings.keys() == values.keys()
        and all(value in values[key] for key, value in case.settings.items())
        for case in earlier
    )
    if not (has_every_run and _has_settings(folder, settings)):
        raise InputError(
            f"{folder} holds another comparison, and the results would overwrite it. "
            "Choose another --out, or remove that folder."
        )


def _has_settings(folder: Path, settings: Settings) -> bool:
    path, text = folder / "config.toml", settings_toml(_with_stations(settings, folder), folder)
    return path.is_file() and path.read_text(encoding="utf-8", errors="replace") == text


def _with_stations(settings: Settings, folder: Path) -> Settings:
    """Return the settings with the folder's `stations.csv` in place of derived stations."""
    file = settings.stations.file or str(folder / "stations.csv")
    return replace(settings, stations=replace(settings.stations, file=file))


def write_results(result: Result, folder: Path, summary: object = None, legs: Sequence[Leg] = ()) -> None:
    """Write a replay's files, and remove those of a comparison that the folder held."""
    write_summary(summary or result.summary, result.scenario.city, folder)
    tables, zone = tables_of(result, legs), ZoneInfo(result.scenario.city.settings.timezone)
    starts = [local_time(start, zone).isoformat() for start in tables.loads["start"].tolist()]
    tables.loads["start"] = np.array(starts, object)
    for name, table in zip(_TABLES, (tables.requests, tables.legs, tables.charges, tables.loads), strict=True):
        write_table(folder / name, ",".join(table), zip(*starmap(_cells, table.items()), strict=True))
    _remove(folder, RUNS, RUN_LOG)


def write_comparison(summaries: object, runs: Sequence[Mapping[str, Any]], city: City, folder: Path) -> None:
    """Write a comparison's files, and remove the tables of a replay that the folder held."""
    write_summary(summaries, city, folder)
    names = list(dict.fromkeys(name for run in runs for name in run))
    cells = ([as_text(cell) if isinstance(cell, str) else cell for cell in map(run.get, names)] for run in runs)
    write_table(folder / RUNS, ",".join(names), cells)
    _remove(folder, *_TABLES)


def _remove(folder: Path, *names: str) -> None:
    with writing(folder):
        for name in names:
            (folder / name).unlink(missing_ok=True)


def _cells(name: str, column: NDArray[Any]) -> Iterable[object]:
    if column.dtype == object:
        return map(as_text, column)
    if (decimals := _DECIMALS.get(name)) is None:
        return list(column.tolist())
    return ("" if isnan(value) else f"{value:.{decimals}f}" for value in column.tolist())


def write_summary(summary: object, city: City, folder: Path) -> None:
    """Write `summary.json`, the resolved `config.toml`, and `stations.csv` if the stations were derived."""
    settings = city.settings
    if not settings.stations.file:
        write_stations(city, folder / "stations.csv")
    with writing(folder):
        (folder / "summary.json").write_text(to_json(summary), encoding="utf-8", newline="\n")
        save_settings(_with_stations(settings, folder), folder / "config.toml")


def write_stations(city: City, path: Path) -> None:
    with writing(path):
        path.write_text(stations_csv(city.stations.values()), encoding="utf-8", newline="\n")


def stations_csv(stations: Collection[Station]) -> str:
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
    csv.writer(text := StringIO(), lineterminator="\n").writerows(rows)
    return f"{header}{',price_per_kwh,session_fee,busy_share' * has_public}\n{text.getvalue()}"


def write_report(html: str, folder: Path) -> Path:
    """Write `report.html`, and return its absolute path."""
    with writing(folder):
        (folder / "report.html").write_text(html, encoding="utf-8", errors="replace", newline="\n")
    return (folder / "report.html").absolute()


def write_table(path: Path, header: str, rows: Iterable[Sequence[object]]) -> None:
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        file.write(header + "\n")
        csv.writer(file, lineterminator="\n").writerows(rows)
