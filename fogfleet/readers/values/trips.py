"""A log of trips, as columns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.settings.control import FareSettings
from fogfleet.controller.city.settings.inputs import ReplaySettings
from fogfleet.controller.geo import EARTH_RADIUS_KM, Point

Column = NDArray[np.float64]

WISHES = np.dtype([("passengers", "i2"), ("needs", "O"), ("pickup_at", "f8")])
DEFAULT_REQUIREMENTS = (1, (), np.nan)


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
    wishes: NDArray[np.void] | None = None
    """Each rider's requirements (passengers, needs and booked time), if the log has any of those columns."""
    logged_wait_s: Column | None = None
    """How long each rider really waited, or NaN, if the log has pickup times beside its request times."""
    shared: Column | None = None
    """1 for a rider who accepted sharing, 0 for one who did not, or NaN, if the log has such a column."""

    def __len__(self) -> int:
        return len(self.time)

    def select(self, rows: NDArray[np.bool_] | NDArray[np.int64] | slice) -> "Trips":
        return replace(self, **{name: column[rows] for name, column in vars(self).items() if column is not None})

    def columns(self) -> list[Column]:
        """Return the columns that every log has: the time, the ends, the duration, the distance and the fare."""
        ends = self.pickup_lat, self.pickup_lon, self.dropoff_lat, self.dropoff_lon
        return [self.time, *ends, self.seconds, self.km, self.fare]

    def all_wishes(self) -> NDArray[np.void]:
        """Return every rider's requirements, with the defaults if the log has none."""
        return np.repeat(np.array([DEFAULT_REQUIREMENTS], WISHES), len(self)) if self.wishes is None else self.wishes

    @property
    def wanted_at(self) -> Column:
        """When each rider is ready: at the request, or at the booked time."""
        return self.time if self.wishes is None else np.fmax(self.time, self.wishes["pickup_at"])

    def shifted(self, seconds: Column | float) -> "Trips":
        """Return the trips with their requests and their booked times this much later."""
        wishes = None if self.wishes is None else self.wishes.copy()
        if wishes is not None:
            wishes["pickup_at"] += seconds
        return replace(self, time=self.time + seconds, wishes=wishes)

    def in_order(self) -> "Trips":
        return self.select(np.argsort(self.time, kind="stable"))

    def fares(self, meter: FareSettings, km: Column, seconds: Column) -> Column:
        """Return each trip's logged fare, or else the list fare of its km and seconds."""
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
    seats: int | None = None
    features: tuple[str, ...] = ()
    id: str | None = None


def window_s(replay: ReplaySettings, timezone: str) -> tuple[float, float]:
    """Return `replay.from` and `replay.to` in Unix seconds. An end that is left open is infinite."""
    since, until = (
        moment.replace(tzinfo=moment.tzinfo or ZoneInfo(timezone)).timestamp() if moment else otherwise
        for moment, otherwise in zip(replay.window, (-inf, inf), strict=True)
    )
    return since, until


def crow_km(lat: Column, lon: Column, to_lat: Column | float, to_lon: Column | float) -> Column:
    """Great-circle distances between whole columns of points."""
    north, east = np.sin(np.radians(to_lat - lat) / 2), np.sin(np.radians(to_lon - lon) / 2)
    half_chord = np.sqrt(north**2 + np.cos(np.radians(lat)) * np.cos(np.radians(to_lat)) * east**2)
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(half_chord, 1)))
