"""A scenario in the terms that the models use: rides with a length and a fare, and a fleet that charges."""

from dataclasses import dataclass
from math import inf
from statistics import fmean

import numpy as np

from fogfleet.controller.city import City, Station
from fogfleet.errors import InputError
from fogfleet.planning.arrays import Floats
from fogfleet.replay.scenarios.derive import ride_figures
from fogfleet.replay.scenarios.scenario import Scenario


@dataclass(frozen=True)
class Demand:
    """Each trip's time, distance, duration and fare, from the log or else estimated."""

    time: Floats
    km: Floats
    seconds: Floats
    fare: Floats

    @classmethod
    def of(cls, scenario: Scenario) -> "Demand":
        trips, settings = scenario.trips, scenario.city.settings
        estimated_km, seconds = ride_figures(trips, settings, scenario.city.travel)
        km = np.where(np.isnan(trips.km), estimated_km, trips.km)
        if not km.any():
            raise InputError("Every trip ends where it began and has no logged distance, so there is nothing to plan.")
        seconds = seconds.clip(1)
        return cls(trips.time, km, seconds, trips.fares(settings.fares, km, seconds))

    def since(self, time: float) -> "Demand":
        rows = self.time >= time
        return Demand(self.time[rows], self.km[rows], self.seconds[rows], self.fare[rows])

    def driving_kw(self, kwh_per_km: float) -> float:
        return float(self.km.sum() * kwh_per_km / self.seconds.sum() * 3600)

    @property
    def minutes(self) -> float:
        """The time from the first request to the last, and at least the duration of a mean ride."""
        return max(float(self.time[-1] - self.time[0]), float(self.seconds.mean())) / 60


def battery_kwh(city: City) -> float:
    return fmean(city.settings.fleet.packs_kwh)


def stations_of(city: City) -> tuple[Station, ...]:
    if not any(map(_site_kw, city.stations.values())):
        raise InputError(
            f"{city.settings.stations.file}: no station gives power, and a plan needs somewhere to charge."
        )
    return tuple(city.stations.values())


def port_count(city: City) -> int:
    """Count the ports. A port is an EVSE, which charges one vehicle at full power however many cables it has."""
    return sum(station.evses for station in stations_of(city))


def port_kw(city: City) -> float:
    """The mean power of a port while all are in use."""
    return sum(map(_site_kw, stations_of(city))) / port_count(city)


def _site_kw(station: Station) -> float:
    return min(station.evses * station.kw, inf if station.grid_kw is None else station.grid_kw + station.solar_kw)
