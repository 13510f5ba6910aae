"""Expected supply and demand: by region for the next minutes, and in total for the next day.

Each zone makes its outlook before its round, and shares it with its neighbours afterwards.
"""

from math import exp
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace
from numpy.typing import NDArray

from fogfleet.controller.city.daily import HALF_HOUR_S, HALF_HOURS
from fogfleet.controller.geo import Point, xyz_rows
from fogfleet.controller.methods.assignment import chance_wanted
from fogfleet.controller.methods.nearest import Targets
from fogfleet.controller.policies.contract import (
    IDLE,
    MOVING,
    PLUGGED,
    SUPPLY_WINDOW_S,
    Component,
    Demand,
    FleetColumns,
    ZoneView,
    expected_supply,
    mean_ride,
    sum_by_nearest,
)
from fogfleet.controller.policies.default.forecast import Forecast

FULL_ENOUGH_SOC = 0.75
"""A vehicle with more charge is not worth the drive to a charger."""

_STORE_KEY = "outlook/{}"
_STALE_S = 300.0
_LEAD_S = 900.0
"""Regions are forecast for the time at which a vehicle that set out now would be waiting there."""
_DAY_REFRESH_S = 300
_COMFORTABLE_SPARE_SHARE = 0.15
_PRESSURE_MEMORY_S, _SHORTAGE_MEMORY_S = 300.0, 600.0
_VEHICLES_PER_WAITING_RIDER = 0.3
"""A waiting rider counts against the spare vehicles by this much. Many wait for one that is about to drop off."""
_UNKNOWN_BUSY_SHARE = 0.5
"""Hours that the zone has never seen are planned for as if at least this share of the fleet carried riders."""
_SHARED_REGIONS = 64
_LEAST_RIDERS = 0.01

_Column = NDArray[np.float64]


class RegionRow(NamedTuple):
    """The outlook for one region."""

    lat: float
    lon: float
    km: float
    """The mean length of the rides that begin here."""
    riders: float
    vehicles: float
    shortage: float
    """The probability that one more vehicle would get a rider here, smoothed over the last minutes."""


class Outlook(Struct, frozen=True):
    """What one zone expects and what it has, as of its last round."""

    zone: int
    time: float
    regions: list[RegionRow] = field(name="places")
    day: list[tuple[float, float, float]]
    """Requests, their km and their seconds, as rates a second in each half-hour from that of `time`."""
    vehicles: int
    kwh: float
    pack_kwh: float
    plugged: int
    """The vehicles that are at a charger or on the way to one."""
    charge_deficit: float = field(name="hunger")
    """The sum, over the vehicles that could be sent to charge, of the square of what each lacks to be full enough."""
    pressure: float
    """How scarce vehicles are: 0 while plenty are spare, rising to 1 when none has been for some minutes."""


class RegionColumns(NamedTuple):
    """The `RegionRow`s of a zone and its neighbours, as arrays. The first `own` rows are the zone's."""

    own: int
    xyz: _Column
    lat: _Column
    lon: _Column
    km: _Column
    riders: _Column
    vehicles: _Column
    shortage: _Column

    def point(self, row: int) -> Point:
        return Point(self.lat.item(row), self.lon.item(row))


class Outlooks(Component):
    """Keeps the outlooks of a zone and of its neighbours."""

    message_type = Outlook

    def __init__(self, zone: ZoneView) -> None:
        super().__init__(zone)
        self._forecast = zone.use(Forecast)
        self._by_zone: dict[int, Outlook] = {}
        self._tables: dict[int, _Column] = {}
        self._columns: RegionColumns | None = None
        for number in zone.number, *zone.neighbours:
            outlook = zone.store.load(_STORE_KEY.format(number), Outlook)
            if outlook and number == zone.number and outlook.time > zone.now:  # The clock was put back.
                del zone.store[_STORE_KEY.format(number)]
            elif outlook:
                self._cache(outlook)

    @property
    def own(self) -> Outlook | None:
        """This zone's outlook, or None before its first round."""
        return self._by_zone.get(self.zone.number)

    def pool(self) -> list[Outlook]:
        """This zone's outlook, and then those of the neighbours that still send theirs."""
        if (own := self.own) is None:
            return []
        others = (outlook for number, outlook in sorted(self._by_zone.items()) if number != own.zone)
        return [own, *(outlook for outlook in others if outlook.time > own.time - _STALE_S)]

    def regions(self) -> RegionColumns:
        """The regions of the pool. This is the same object until an outlook changes."""
        if self._columns is None:
            tables = [self._tables[outlook.zone] for outlook in self.pool()] or [_table([])]
            lat, lon, *columns = np.concatenate(tables).T
            self._columns = RegionColumns(len(tables[0]), xyz_rows(lat, lon), lat, lon, *columns)
        return self._columns

    def before_round(self) -> None:
        zone, before = self.zone, self.own
        fleet, energy = zone.fleet(SUPPLY_WINDOW_S), zone.fleet_energy()
        vehicles, elapsed_s = len(energy.wh), zone.now - before.time if before else np.inf
        spare = np.count_nonzero(fleet.flag & (IDLE | MOVING)) - _VEHICLES_PER_WAITING_RIDER * len(zone.waiting)
        pressure = max(0.0, 1 - max(0.0, spare) / (_COMFORTABLE_SPARE_SHARE * vehicles)) if vehicles and before else 0.0
        pressure += ((before.pressure if before else 0.0) - pressure) * exp(-elapsed_s / _PRESSURE_MEMORY_S)
        self._save(
            Outlook(
                zone=zone.number,
                time=zone.now,
                regions=self._region_rows(fleet, exp(-elapsed_s / _SHORTAGE_MEMORY_S)),
                day=self._day(vehicles),
                vehicles=vehicles,
                kwh=int(energy.wh.sum()) / 1000,
                pack_kwh=int(energy.pack_wh.sum()) / 1000,
                plugged=_plugged(fleet),
                charge_deficit=_charge_deficit(fleet),
                pressure=float(pressure),
            )
        )

    def share(self) -> Outlook | None:
        """Neighbours learn the supply as it stands after this zone's round, so that they don't fill the same gaps."""
        if (own := self.own) is None:
            return None
        fleet, regions = self.zone.fleet(SUPPLY_WINDOW_S), self.regions()
        supply = expected_supply(fleet, regions.xyz[: regions.own], self.zone.city).round(2).tolist()
        rows = [row._replace(vehicles=count) for row, count in zip(own.regions[:_SHARED_REGIONS], supply, strict=False)]
        return replace(own, regions=rows, plugged=_plugged(fleet))

    def on_neighbour(self, number: int, message: Outlook) -> None:
        self._save(message)

    def _save(self, outlook: Outlook) -> None:
        self.zone.store[_STORE_KEY.format(outlook.zone)] = outlook
        self._cache(outlook)

    def _cache(self, outlook: Outlook) -> None:
        self._by_zone[outlook.zone], self._tables[outlook.zone] = outlook, _table(outlook.regions)
        self._columns = None

    def _region_rows(self, fleet: FleetColumns, smoothing: float) -> list[RegionRow]:
        """`smoothing` is the weight that the last outlook keeps in each region's `shortage`."""
        table = np.array(self._forecast.regions(self.zone.now + _LEAD_S), float).reshape(-1, 4)
        lat, lon, km, rate = table[table[:, 3] * SUPPLY_WINDOW_S > _LEAST_RIDERS].T
        if not len(rate):
            return []
        xyz, before = xyz_rows(lat, lon), self.regions()
        riders = rate * SUPPLY_WINDOW_S + _known_riders(self.zone, xyz)
        vehicles = expected_supply(fleet, xyz, self.zone.city)
        shortage = chance_wanted(riders, vehicles)
        if before.own:
            same_region = Targets(before.xyz[: before.own]).nearest(xyz)[0][:, 0]
            shortage += smoothing * (before.shortage[same_region] - shortage)
        columns = lat.round(6), lon.round(6), km.round(2), riders.round(3), vehicles.round(2), shortage.round(3)
        return list(map(RegionRow, *(column.tolist() for column in columns)))

    def _day(self, vehicles: int) -> list[tuple[float, float, float]]:
        zone, before, present = self.zone, self.own, self.zone.statistics.rates
        if before and before.vehicles and before.time // _DAY_REFRESH_S == zone.now // _DAY_REFRESH_S:
            return before.day
        km, seconds = mean_ride(zone.city, present)
        rate = max(present.requests, _UNKNOWN_BUSY_SHARE * vehicles / seconds)
        unknown, first = Demand(rate, 0.0, rate * km, rate * seconds), zone.now // HALF_HOUR_S + 0.5
        halves = [self._forecast.rates((first + n) * HALF_HOUR_S, unknown) for n in range(HALF_HOURS)]
        # The forecast has learned the usual reservations, so these count only where they exceed it.
        halves = [max(both, key=lambda rates: rates.requests) for both in zip(halves, _reserved(zone), strict=True)]
        return [(round(rates.requests, 6), round(rates.km, 5), round(rates.seconds, 2)) for rates in halves]


def _table(rows: list[RegionRow]) -> _Column:
    return np.array(rows, float).reshape(-1, len(RegionRow._fields))


def _known_riders(zone: ZoneView, xyz: _Column) -> _Column:
    """For each region, the riders who are waiting or who have a reservation within the lead time."""
    reserved = [(ride.pickup.lat, ride.pickup.lon, 0.0) for ride in zone.reservations_due_by(zone.now + _LEAD_S)]
    lat, lon, _ = np.vstack([zone.waiting_positions(list(zone.waiting)), np.reshape(reserved, (-1, 3))]).T
    return sum_by_nearest(xyz_rows(lat, lon), np.ones(len(lat)), xyz, np.inf)


def _reserved(zone: ZoneView) -> list[Demand]:
    """The reservations in each half-hour of the next day, as rates a second."""
    halves, first = [Demand()] * HALF_HOURS, zone.now // HALF_HOUR_S
    for ride in zone.reservations_due_by((first + HALF_HOURS) * HALF_HOUR_S - 1):
        so_far = halves[half := max(0, int((ride.pickup_at or 0.0) // HALF_HOUR_S - first))]
        halves[half] = Demand(
            requests=so_far.requests + 1 / HALF_HOUR_S,
            km=so_far.km + ride.km / HALF_HOUR_S,
            seconds=so_far.seconds + ride.seconds / HALF_HOUR_S,
        )
    return halves


def _plugged(fleet: FleetColumns) -> int:
    return int(np.count_nonzero(fleet.flag & PLUGGED))


def _charge_deficit(fleet: FleetColumns) -> float:
    return float((np.maximum(0.0, FULL_ENOUGH_SOC - fleet.soc[fleet.flag & (IDLE | MOVING) > 0]) ** 2).sum())
