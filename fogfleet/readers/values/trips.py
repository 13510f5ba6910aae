"""A log of trips, as columns."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.settings.control import FareSettings
from fogfleet.controller.geo import EARTH_RADIUS_KM, Point

Column = NDArray[np.float64]


@dataclass(frozen=True)
class Trips:
    """Trips in order of `time`, in Unix seconds. `seconds`, `km` and `fare` are NaN where the log gives none."""

    time: Column
    pickup_lat: Column
    pickup_lon: Column
    dropoff_lat: Column
    dropoff_lon: Column
    seconds: Column
    km: Column
    fare: Column

    def __len__(self) -> int:
        return len(self.time)

    def select(self, rows: NDArray[np.bool_] | NDArray[np.int64] | slice) -> "Trips":
        return Trips(*(getattr(self, column.name)[rows] for column in fields(self)))

    def in_order(self) -> "Trips":
        return self.select(np.argsort(self.time, kind="stable"))

    def fares(self, meter: FareSettings, km: Column, seconds: Column) -> Column:
        """As logged, or else by the meter."""
        return np.where(np.isnan(self.fare), meter.of(km, seconds), self.fare)

    def ends(self) -> Iterator[tuple[Point, Point]]:
        pickups = map(Point, self.pickup_lat.tolist(), self.pickup_lon.tolist())
        return zip(pickups, map(Point, self.dropoff_lat.tolist(), self.dropoff_lon.tolist()), strict=True)

    def crow_km(self) -> Column:
        return crow_km(self.pickup_lat, self.pickup_lon, self.dropoff_lat, self.dropoff_lon)


class Start(NamedTuple):
    """Where a vehicle enters a replay, and with what share of its battery."""

    lat: float
    lon: float
    soc: float


def crow_km(lat: Column, lon: Column, to_lat: Column | float, to_lon: Column | float) -> Column:
    """Great-circle distances between whole columns of points."""
    north, east = np.sin(np.radians(to_lat - lat) / 2), np.sin(np.radians(to_lon - lon) / 2)
    half_chord = np.sqrt(north**2 + np.cos(np.radians(lat)) * np.cos(np.radians(to_lat)) * east**2)
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(half_chord, 1)))
