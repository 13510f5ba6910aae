"""The static description of a city, which all zones share: settings, stations, zone borders, roads and tariff."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cached_property, lru_cache
from itertools import repeat
from math import dist
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city.daily import ByHour, ByStation, LocalTime, Profile
from fogfleet.controller.city.rate import Rate
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.shifts import Depot, Roster, Shift
from fogfleet.controller.city.sites import Model
from fogfleet.controller.city.sites import Station as Station
from fogfleet.controller.city.travel.model import CrowFlies, CustomTravelAdapter, CustomTravelModel, Travel
from fogfleet.controller.geo import Point, xyz_km, xyz_rows
from fogfleet.controller.randomness import stable_hash
from fogfleet.errors import InputError

DEFAULT_SPEED_KMH = 20.0
DEFAULT_DETOUR = 1.3
_NEIGHBOURS = 6
_REMEMBERED = 8192
_REGION_SHARE_OF_REACH = 0.6

PastDemand = Mapping[int, NDArray[np.float64]]
"""By `LocalTime.half_hour`, a row a place: latitude, longitude, km a ride, seconds a ride, and rides a second."""

_hash_of_vehicle = lru_cache(_REMEMBERED)(stable_hash)


class City:
    """The fixed facts of one deployment. A point belongs to the zone with the nearest centre."""

    def __init__(
        self,
        settings: Settings,
        stations: Sequence[Station] = (),
        *,
        travel: Travel | CustomTravelModel | None = None,
        tariff: Profile | None = None,
        sunshine: Profile | None = None,
        rates: Mapping[str | None, Rate] | None = None,
        models: Sequence[Model] = (),
        depots: Sequence[Depot] = (),
        roster: Roster | None = None,
    ) -> None:
        if not settings.zones.centres and (settings.zones.count or 1) > 1:
            raise InputError(
                "zones.count needs trips to balance the zones on. List zones.centres instead: "
                "`fogfleet replay --out DIR` writes them to DIR/config.toml."
            )
        speed_kmh = ByHour(settings.travel.speed_kmh or DEFAULT_SPEED_KMH, settings.timezone)
        self.settings = settings
        self.stations = {station.id: station for station in sorted(stations, key=lambda station: station.id)}
        travel = travel or CrowFlies(speed_kmh, settings.travel.detour or DEFAULT_DETOUR)
        self.travel = travel if isinstance(travel, Travel) else CustomTravelAdapter(travel, fmean(speed_kmh.values))
        if isinstance(
            travel, CustomTravelAdapter
        ):  # It comes from another city, whose settings gave it their mean speed.
            self.travel = copy(travel)
            self.travel.mean_speed_kmh = fmean(speed_kmh.values)
        self.tariff: Profile = tariff or ByHour(settings.energy.tariff, settings.timezone)
        self.sunshine: Profile = sunshine or ByHour(settings.energy.solar_by_hour, settings.timezone)
        self.rates = rates or {}
        """By `Station.rate`."""
        self.models = {model.id: model for model in models}
        self.depots = {depot.id: depot for depot in depots}
        self.roster = roster or Roster()
        self._own_tariffs = {
            station.id: ByHour(station.price_per_kwh, settings.timezone)
            for station in stations
            if station.price_per_kwh is not None
        }
        self.demand: PastDemand = {}
        self.serves: Callable[[Point], bool] = everywhere
        """Whether a point lies in the service area."""
        self.local_time = LocalTime(settings.timezone)
        self.mean_speed_kmh = self.travel.mean_speed_kmh

        self._centres = [xyz_km(Point(*centre)) for centre in settings.zones.centres]
        self._zone_by_point: dict[Point, int] = {}
        self.zone_count = max(1, len(self._centres))
        self.zone_of_station = {station.id: self.zone_of(station.at) for station in self.stations.values()}

    @cached_property
    def region_km(self) -> float:
        """The side of a region: small enough that a vehicle anywhere in it is a short pickup."""
        wait_h = min(self.settings.dispatch.max_wait_min, 15) / 60
        reach_km = wait_h * self.mean_speed_kmh / self.travel.detour
        return self.settings.scheduler.region_km or max(0.2, _REGION_SHARE_OF_REACH * reach_km)

    def tariff_at(self, station: Station | None) -> Profile:
        if station and station.id in self._own_tariffs:
            return self._own_tariffs[station.id]
        return (
            self.tariff.own.get(station.id, self.tariff) if station and type(self.tariff) is ByStation else self.tariff
        )

    def rate_at(self, station: Station) -> Rate | None:
        """Return the utility's rate. At a station with a price of its own, somebody else pays that."""
        return self.rates.get(station.rate) if station.price_per_kwh is None else None

    def depots_for(self, shift: Shift) -> list[Depot]:
        """Return the depot that a shift names, or else all depots."""
        return [self.depots[shift.depot]] if shift.depot in self.depots else list(self.depots.values())

    def model(self, name: str | None) -> Model | None:
        return self.models.get(name) if name else None

    def usual_kw(self, station: Station) -> float:
        """Return the typical power of one of the station's EVSEs for the fleet's compatible models, at mid charge."""
        powers = [model.kw(station, 0.5) for model in self.models.values() if model.fits(station)]
        return fmean(powers) if powers else 0.0 if self.models else station.kw

    def with_stations(self, stations: Sequence[Station], settings: Settings, travel: Travel | None) -> "City":
        """Return a city with the same prices, sunshine, models, shifts, usual demand and service area."""
        models = list(self.models.values())
        city = City(
            settings,
            stations,
            travel=travel,
            tariff=self.tariff,
            sunshine=self.sunshine,
            rates=self.rates,
            models=models,
            depots=list(self.depots.values()),
            roster=self.roster,
        )
        city.demand, city.serves = self.demand, self.serves
        return city

    def zone_of(self, point: Point) -> int:
        if self.zone_count == 1:
            return 0
        if (zone := self._zone_by_point.get(point)) is None:
            if len(self._zone_by_point) >= _REMEMBERED:
                self._zone_by_point.clear()
            distances = list(map(dist, repeat(xyz_km(point)), self._centres))
            zone = self._zone_by_point[point] = distances.index(min(distances))
        return zone

    def zones_of(self, lat: NDArray[np.float64], lon: NDArray[np.float64]) -> NDArray[np.int64]:
        """Return the zone of each point. On a sphere, the nearest centre is the one with the largest dot product."""
        return np.asarray((xyz_rows(lat, lon) @ np.transpose(self._centres or [(0.0, 0.0, 0.0)])).argmax(axis=1))

    def home_of(self, vehicle: str) -> int:
        """Return the vehicle's home zone: the only zone that may admit it, and which always knows its owner."""
        return _hash_of_vehicle(vehicle) % self.zone_count

    def zones_within(self, point: Point, km: float) -> list[tuple[float, int]]:
        """Zones whose border may lie within `km`, with that distance, nearest first."""
        distances = list(map(dist, repeat(xyz_km(point)), self._centres))
        nearest = min(distances)
        own = distances.index(nearest)
        found = [(0.0, own)]
        for zone, distance in enumerate(distances):
            if zone != own and distance - nearest <= 2 * km:
                to_bisector = (distance**2 - nearest**2) / (2 * dist(self._centres[zone], self._centres[own]))
                if to_bisector <= km:
                    found.append((to_bisector, zone))
        return sorted(found)

    def neighbours_of(self, zone: int) -> list[int]:
        """The zones that exchange summaries with this one. The relation is mutual."""
        closest = self._closest(zone)
        return [other for other in range(self.zone_count) if other in closest or zone in self._closest(other)]

    def _closest(self, zone: int) -> list[int]:
        others = (other for other in range(self.zone_count) if other != zone)
        return sorted(others, key=lambda other: dist(self._centres[zone], self._centres[other]))[:_NEIGHBOURS]


def everywhere(point: Point) -> bool:
    """Accept any point, as a city without a service area does."""
    return True
