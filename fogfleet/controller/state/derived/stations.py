"""An index of the stations: which can charge, which vehicles are at them or on the way, and which are nearest."""

from functools import cache, lru_cache
from math import floor, inf

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import City, Station
from fogfleet.controller.city.travel.model import Positions
from fogfleet.controller.city.travel.soonest import soonest
from fogfleet.controller.geo import Point, xyz_km
from fogfleet.controller.state.derived.conditions import SiteConditions
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.stored.zone import Summary

_REMEMBERED_POINTS = 8192
_CELL_DEGREES = 0.0025
"""About 280 m from south to north."""


class Stations:
    """All the city's stations. This zone's own are exact, and its neighbours' are as their last summary said."""

    def __init__(self, city: City, zone: int, conditions: SiteConditions) -> None:
        self._conditions, self._travel = conditions, city.travel
        self._all = list(city.stations.values())
        self.own = {station.id: station for station in self._all if city.zone_of_station[station.id] == zone}
        self._row_of = {station.id: row for row, station in enumerate(self._all)}
        self._middle = xyz_km(self._all[0].at) if self._all else (0.0, 0.0, 0.0)
        self._xyz = np.array([xyz_km(station.at) for station in self._all]).reshape(-1, 3) - self._middle
        self._own = np.array([station.id in self.own for station in self._all], bool)
        self._usable = np.ones(len(self._all), bool)
        self._free = np.array([station.evses * station.cables for station in self._all], np.int64)
        self._inbound = np.zeros(len(self._all), np.int64)
        self._choices = cache(self._choose)
        self._places = np.array([(s.at.lat, s.at.lon, 0) for s in self._all], float).reshape(-1, 3)
        self._cables = {station.id: station.evses * station.cables for station in self.own.values()}
        self._visitors: dict[str, dict[str, Vehicle]] = {station: {} for station in self.own}
        self._counted: dict[str, tuple[str, bool]] = {}
        self._bookable_from: dict[str, float] = {}
        self._closest = lru_cache(_REMEMBERED_POINTS)(lambda *asked: self._soonest(1, -1.0, *asked))
        fits = {name: tuple(map(model.fits, self._all)) for name, model in city.models.items()}
        self._fits = {name: np.array(where) for name, where in fits.items() if not all(where)}
        self.restricted_models = list({fits[name]: name for name in self._fits}.values())
        """One vehicle model for each distinct set of compatible stations, other than the set of all."""

    def nearest(
        self, point: Point, count: int = 1, *, own_only: bool = False, model: str | None = None
    ) -> list[Station]:
        """Return the stations that are soonest reached, among those with power, a working EVSE and a plug that fits."""
        return self._soonest(count, -1.0, point, own_only, model)

    def closest(
        self, point: Point, own_only: bool = False, inbound_weight: float | None = None, model: str | None = None
    ) -> Station | None:
        """Return the first station of `nearest`, or None.

        With `inbound_weight`, a station must have more free cables than that share of the vehicles on their way to it.
        """
        if inbound_weight is None:
            found = self._closest(point, own_only, model if model in self._fits else None)
        else:
            found = self._soonest(1, inbound_weight, point, own_only, model)
        return found[0] if found else None

    def close_to(self, point: Point, model: str | None) -> Station | None:
        """Return the station that is `closest` to the middle of a point's cell, which is usually cached."""
        lat, lon = (floor(point.lat / _CELL_DEGREES) + 0.5), (floor(point.lon / _CELL_DEGREES) + 0.5)
        return self.closest(Point(lat * _CELL_DEGREES, lon * _CELL_DEGREES), model=model)

    def usable(self, station: str) -> bool:
        return bool(self._usable[self._row_of[station]])

    def working(self) -> NDArray[np.bool_]:
        """Return whether each of the city's stations is `usable`, in the city's order."""
        return self._usable.copy()

    def occupancy(self, station: str) -> tuple[int, int]:
        """Return a station's free cables, which are negative for a queue, and the number of vehicles on the way."""
        row = self._row_of[station]
        return int(self._free[row]), int(self._inbound[row])

    def visitors(self, station: str) -> list[Vehicle]:
        """Return the vehicles at or bound for one of this zone's stations, in order of arrival."""
        return sorted(self._visitors[station].values(), key=lambda v: (v.visit.since if v.visit else inf, v.id))

    def bookable_from(self, station: str) -> float:
        """Return the time from which a neighbour last expected a cable to be free at its station."""
        return self._bookable_from.get(station, 0.0)

    def put(self, vehicle: Vehicle) -> None:
        if vehicle.id in self._counted:
            self.remove(vehicle.id)
        if vehicle.plan and (visit := vehicle.plan[0].visit) and visit.station in self.own:
            station, present = self._counted[vehicle.id] = visit.station, vehicle.state != "to_charger"
            self._visitors[station][vehicle.id] = vehicle
            self._count(station, present, +1)

    def remove(self, vehicle: str) -> None:
        if counted := self._counted.pop(vehicle, None):
            del self._visitors[counted[0]][vehicle]
            self._count(*counted, -1)

    def take_summary(self, summary: Summary) -> None:
        for station, free, inbound, bookable_from in summary.stations:
            if station in self._row_of and station not in self.own:
                row = self._row_of[station]
                self._free[row], self._inbound[row] = free, inbound
                self._bookable_from[station] = bookable_from

    def refresh(self, slot: int) -> None:
        """Update which stations and cables work, at a new slot or after conditions have changed."""
        conditions, usable = self._conditions, self._usable
        were_usable = usable.copy()
        for row, station in enumerate(self._all):
            has_power = conditions.grid_kw(station, slot) or conditions.solar_kw(station, slot)
            usable[row] = bool(has_power and conditions.working_evses(station))
            if station.id in self.own:
                cables = sum(conditions.bookable_cables(station))
                self._free[row] += cables - self._cables[station.id]
                self._cables[station.id] = cables
        if (usable != were_usable).any():
            self._closest.cache_clear()
            self._choices.cache_clear()

    def _soonest(self, count: int, weight: float, point: Point, own_only: bool, model: str | None) -> list[Station]:
        rows, terms = self._choices(own_only, model if model in self._fits else None)
        (x, y, z), (mid_x, mid_y, mid_z) = xyz_km(point), self._middle
        # These are the squared distances, less a term that is the same for all stations.
        squares = terms.dot((x - mid_x, y - mid_y, z - mid_z, 1.0))
        if weight >= 0:
            roomy = self._free[rows] > weight * self._inbound[rows]
            rows, squares = rows[roomy], squares[roomy]
        if self._travel.uniform and count == 1 and len(rows):
            return [self._all[rows.item(squares.argmin())]]
        rows = rows[squares.argsort(kind="stable")]
        if self._travel.uniform:
            return [self._all[row] for row in rows[:count].tolist()]

        def nearest(most: int) -> tuple[list[int], Positions]:
            return rows[:most].tolist(), self._places.take(rows[:most], axis=0)

        # The hour's traffic slows all drives alike, so the order is the same at any time.
        return [self._all[row] for row in soonest(self._travel, point, 0.0, nearest, count, inf, inbound=False)]

    def _choose(self, own_only: bool, model: str | None) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        rows = (self._usable & (self._own | (not own_only)) & self._fits.get(model or "", True)).nonzero()[0]
        return rows, np.column_stack([-2 * self._xyz[rows], (self._xyz[rows] ** 2).sum(axis=1)])

    def _count(self, station: str, present: bool, change: int) -> None:
        if present:
            self._free[self._row_of[station]] -= change
        else:
            self._inbound[self._row_of[station]] += change
