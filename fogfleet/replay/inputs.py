"""From the files that the settings name to trips, stations and a city."""

import csv
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from fogfleet.controller.city import City, Station
from fogfleet.controller.geo import Point
from fogfleet.controller.settings import Settings
from fogfleet.errors import InputError
from fogfleet.replay.trips import Trips, crow_km

Notify = Callable[[str], None]

_NUMBERS = ("pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon", "trip_seconds", "trip_km", "fare")


def load_trips(settings: Settings, notify: Notify) -> Trips:
    """The trips of `replay.trips`, ready to replay: in the city, in order and with plausible figures or NaN."""
    types = {"request_time": pa.timestamp("ms")} | dict.fromkeys(_NUMBERS, pa.float64())
    options = arrow_csv.ConvertOptions(column_types=types, include_columns=list(types), include_missing_columns=True)
    tables = []
    for path in settings.replay.trip_files:
        try:
            tables.append(arrow_csv.read_csv(path, convert_options=options))
        except (OSError, pa.ArrowInvalid) as error:
            raise InputError(f"{path}: {error}") from None
    table = pa.concat_tables(tables)
    time = table["request_time"].cast(pa.int64()).to_numpy() / 1000
    hours, hour_of = np.unique(time // 3600 * 3600, return_inverse=True)
    zone = ZoneInfo(settings.timezone)
    time += np.array([datetime.fromtimestamp(h, UTC).replace(tzinfo=zone).timestamp() - h for h in hours])[hour_of]
    step = next((step for step in (900, 60) if not (time % step).any()), 0)
    if settings.replay.spread and step:
        time += np.random.default_rng(settings.seed).integers(0, step, len(time))
        notify(f"Times are rounded to {step // 60} min, and were spread over that interval.")
    trips = Trips(time, *(np.array(table[name].to_numpy()) for name in _NUMBERS))
    centre = float(np.median(trips.pickup_lat)), float(np.median(trips.pickup_lon))
    near = crow_km(trips.pickup_lat, trips.pickup_lon, *centre) < 100
    trips = trips.select(near & (crow_km(trips.dropoff_lat, trips.dropoff_lon, *centre) < 100))
    crow = trips.crow_km()
    trips.km[(trips.km <= 0) | (trips.km < 0.8 * crow - 1) | (trips.km > 3 * crow + 15)] = np.nan
    trips.seconds[(trips.seconds < 10 + crow * 3600 / 150) | (trips.seconds > 3 * 3600)] = np.nan
    trips.fare[(trips.fare <= 0) | (trips.fare > 1000)] = np.nan
    return trips.in_order()


def load_stations(settings: Settings, notify: Notify) -> list[Station]:
    """The stations of `stations.file`, or none."""
    if settings.stations.file is None:
        return []
    with Path(settings.stations.file).open(newline="") as file:
        return [
            Station(
                row["id"],
                Point(float(row["lat"]), float(row["lon"])),
                int(row["evses"]),
                float(row["kw"]),
                int(row.get("cables") or 1),
                float(row["grid_kw"]) if row.get("grid_kw") else None,
                float(row.get("solar_kw") or 0),
            )
            for row in csv.DictReader(file)
        ]


def load_city(
    settings: Settings,
    notify: Notify,
    stations: Sequence[Station] | None = None,
    span: tuple[float, float] | None = None,
) -> City:
    """The city with its stations, prices and sunshine. `span` is the trips' first and last time, and `None` live."""
    return City(settings, load_stations(settings, notify) if stations is None else stations)
