"""A model's estimates for whole logs of trips, and how far they are off."""

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from fogfleet.controller.city.travel.model import Travel
from fogfleet.readers.values.trips import Column, Trips


class Errors(Struct, frozen=True):
    """Mean absolute errors, over the trips that have both an estimate and a true figure. `None` if none has."""

    timed_trips: int
    error_s: float | None
    bias_s: float | None
    """The mean of the estimates less the true times."""
    km_error_share: float | None

    @classmethod
    def of(cls, trips: Trips, km: Column, seconds: Column) -> "Errors":
        off_s, off_km = (off[~np.isnan(off)] for off in (seconds - trips.seconds, km / trips.km - 1))
        error_s, bias_s = (round(float(off.mean()), 1) if len(off) else None for off in (np.abs(off_s), off_s))
        return cls(len(off_s), error_s, bias_s, round(float(np.abs(off_km).mean()), 4) if len(off_km) else None)

    def __str__(self) -> str:
        times = [] if self.error_s is None else [f"times are off by {self.error_s:.0f} s"]
        distances = [] if self.km_error_share is None else [f"distances are off by {self.km_error_share:.1%}"]
        return " and ".join(times + distances) + " on average"


def estimate_rides(travel: Travel, trips: Trips) -> tuple[Column, Column]:
    """Return the estimated km and seconds of every trip."""
    rides = (travel.ride(*ends, time) for ends, time in zip(trips.ends(), trips.time.tolist(), strict=True))
    km, seconds = np.fromiter(rides, np.dtype((float, 2)), len(trips)).T
    return km, seconds


def estimate_km(travel: Travel, trips: Trips) -> Column:
    return trips.crow_km() * travel.detour if travel.uniform else estimate_rides(travel, trips)[0]


def on_map(travel: Travel, trips: Trips) -> NDArray[np.bool_]:
    return np.array([bool(travel.kerb(pickup) and travel.kerb(dropoff)) for pickup, dropoff in trips.ends()], bool)
