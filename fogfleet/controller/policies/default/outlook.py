"""Expected supply and demand: by region for the next minutes, and in total for the next day.

Each zone makes its outlook before its round, and shares it with its neighbours afterwards.
"""

from contextlib import suppress
from math import exp
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace
from numpy.typing import NDArray

from fogfleet.controller.city.daily import HALF_HOUR_S, HALF_HOURS
from fogfleet.controller.compiled import RecordArray, allocating, compiled
from fogfleet.controller.geo import Point, xyz_km
from fogfleet.controller.methods.assignment import chance_wanted
from fogfleet.controller.methods.nearest import nearest_places, sum_by_nearest, to_xyz
from fogfleet.controller.policies.contract import (
    IDLE,
    MOVING,
    PLUGGED,
    SUPPLY_WINDOW_S,
    Component,
    Demand,
    FleetColumns,
    PolicyStore,
    ZoneView,
    expected_supply,
    mean_ride,
)
from fogfleet.controller.policies.default.forecast import Forecast
from fogfleet.controller.policies.default.on_duty import duty_changes
from fogfleet.controller.policies.default.savings import savings_of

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
_LEAST_RATE = 0.01 / SUPPLY_WINDOW_S

_Column = NDArray[np.float64]


REGION = np.dtype(
    [("lat", "<f8"), ("lon", "<f8")] + [(name, "<f4") for name in ("km", "riders", "vehicles", "shortage")]
)
"""The outlook for one region. `km` is the mean length of the rides that begin there.

`shortage` is the probability that one more vehicle would get a rider there, smoothed over the last minutes.
"""
_DAY = np.dtype(("<f4", 3))


class Outlook(Struct, frozen=True):
    """What one zone expects and what it has, as of its last round.

    Its two tables are packed, because writing and reading their numbers as JSON took longer than the round.
    """

    zone: int
    time: float
    packed_regions: bytes
    packed_day: bytes
    vehicles: int
    kwh: float
    pack_kwh: float
    plugged: int
    """The vehicles that are at a charger or on the way to one."""
    charge_deficit: float = field(name="hunger")
    """The sum, over the vehicles that could be sent to charge, of the square of what each lacks to be full enough."""
    pressure: float
    """How scarce vehicles are: 0 while plenty are spare, rising to 1 when none has been for some minutes."""
    packed_changes: bytes = b""
    """How the shifts change the fleet on duty, by `duty_changes`."""

    @property
    def regions(self) -> RecordArray:
        return np.frombuffer(self.packed_regions, REGION)

    @property
    def day(self) -> _Column:
        """Requests, their km and their seconds, as rates a second in each half-hour from that of `time`."""
        return np.frombuffer(self.packed_day, _DAY).astype(float)


class PoolRegions(NamedTuple):
    """The regions of a zone and its neighbours, and their centres. The first `own` rows are the zone's."""

    own: int
    table: RecordArray
    xyz: _Column

    def point(self, row: int) -> Point:
        return Point(*self.table.item(row)[:2])


class Outlooks(Component):
    """Keeps the outlooks of a zone and of its neighbours."""

    message_type = Outlook

    def __init__(self, zone: ZoneView) -> None:
        super().__init__(zone)
        self._forecast, self._savings = zone.use(Forecast), savings_of(zone)
        self._by_zone: dict[int, Outlook] = {}
        self._pool: list[Outlook] | None = None
        self._regions: PoolRegions | None = None
        for number in zone.number, *zone.neighbours:
            _pack_tables(zone.store, _STORE_KEY.format(number))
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
        """This zone's outlook, and then those of the neighbours that still send theirs.

        This is the same object until an outlook changes.
        """
        if self._pool is None:
            own = self.own
            others = [outlook for number, outlook in sorted(self._by_zone.items()) if number != self.zone.number]
            self._pool = [own, *[outlook for outlook in others if outlook.time > own.time - _STALE_S]] if own else []
        return self._pool

    def regions(self) -> PoolRegions:
        if self._regions is None:
            packed = [outlook.packed_regions for outlook in self.pool()] or [b""]
            table = np.frombuffer(bytearray().join(packed), REGION)
            self._regions = PoolRegions(len(packed[0]) // REGION.itemsize, table, to_xyz(table))
        return self._regions

    def before_round(self) -> None:
        zone, before = self.zone, self.own
        fleet, energy = zone.fleet(SUPPLY_WINDOW_S), zone.fleet_energy()
        vehicles, elapsed_s = len(energy.wh), zone.now - before.time if before else np.inf
        free, plugged, charge_deficit = _count(fleet.rows)
        spare = free - _VEHICLES_PER_WAITING_RIDER * len(zone.waiting)
        pressure = max(0.0, 1 - max(0.0, spare) / (_COMFORTABLE_SPARE_SHARE * vehicles)) if vehicles and before else 0.0
        pressure += ((before.pressure if before else 0.0) - pressure) * exp(-elapsed_s / _PRESSURE_MEMORY_S)
        self._save(
            Outlook(
                zone=zone.number,
                time=zone.now,
                packed_regions=self._own_regions(fleet, exp(-elapsed_s / _SHORTAGE_MEMORY_S)).tobytes(),
                packed_day=self._day(vehicles),
                vehicles=vehicles,
                kwh=int(energy.wh.sum()) / 1000,
                pack_kwh=int(energy.pack_wh.sum()) / 1000,
                plugged=plugged,
                charge_deficit=charge_deficit,
                pressure=float(pressure),
                packed_changes=before.packed_changes if before and self._is_day_fresh(before) else duty_changes(zone),
            )
        )

    def share(self) -> Outlook | None:
        """Neighbours learn the supply as it stands after this zone's round, so that they don't fill the same gaps."""
        if (own := self.own) is None:
            return None
        fleet, regions = self.zone.fleet(SUPPLY_WINDOW_S), self.regions()
        table = regions.table[: regions.own].copy()
        table["vehicles"] = expected_supply(fleet, regions.xyz[: regions.own], self.zone.city)
        return replace(own, packed_regions=table[:_SHARED_REGIONS].tobytes(), plugged=_count(fleet.rows)[1])

    def on_neighbour(self, number: int, message: Outlook) -> None:
        self._save(message)

    def _save(self, outlook: Outlook) -> None:
        self.zone.store[_STORE_KEY.format(outlook.zone)] = outlook
        self._cache(outlook)

    def _cache(self, outlook: Outlook) -> None:
        self._by_zone[outlook.zone], self._pool, self._regions = outlook, None, None

    def _own_regions(self, fleet: FleetColumns, smoothing: float) -> RecordArray:
        """`smoothing` is the weight that the last outlook keeps in each region's `shortage`."""
        zone, rates = self.zone, self._forecast.rates_by_region(self.zone.now + _LEAD_S)
        window_s = SUPPLY_WINDOW_S * (self._savings.needing_vehicles if self._savings else 1.0)
        rows = [(lat, lon, km, rate * window_s, 0.0, 0.0) for rate, lat, lon, km in rates if rate > _LEAST_RATE]
        xyz = to_xyz(table := np.array(rows, REGION))
        if len(known := _known_riders(zone)):
            table["riders"] += sum_by_nearest(known, np.ones(len(known)), xyz, np.inf)
        table["vehicles"] = expected_supply(fleet, xyz, zone.city)
        before = np.frombuffer(bytearray(self.own.packed_regions if self.own else b""), REGION)
        _estimate_shortages(table, xyz, before, smoothing)
        return table

    def _is_day_fresh(self, before: Outlook) -> bool:
        return bool(before.vehicles) and before.time // _DAY_REFRESH_S == self.zone.now // _DAY_REFRESH_S

    def _day(self, vehicles: int) -> bytes:
        zone, before, present = self.zone, self.own, self.zone.statistics.rates
        if before and self._is_day_fresh(before):
            return before.packed_day
        km, seconds = mean_ride(zone.city, present)
        rate = max(present.requests, _UNKNOWN_BUSY_SHARE * vehicles / seconds)
        unknown, first = Demand(rate, 0.0, rate * km, rate * seconds), zone.now // HALF_HOUR_S + 0.5
        halves = [self._forecast.rates((first + n) * HALF_HOUR_S, unknown) for n in range(HALF_HOURS)]
        # The forecast has learned the usual reservations, so these count only where they exceed it.
        pairs = zip(halves, _reserved(zone), strict=True)
        halves = [reserved if reserved.requests > usual.requests else usual for usual, reserved in pairs]
        return np.array([(rates.requests, rates.km, rates.seconds) for rates in halves], _DAY.base).tobytes()


def _pack_tables(store: PolicyStore, key: str) -> None:
    """Convert an outlook of formats 3 to 7, whose tables were lists."""
    if isinstance(old := store.get(key), dict) and "places" in old:
        with suppress(KeyError, TypeError, ValueError):  # Loading a damaged record then names it.
            regions, day = np.array(list(map(tuple, old.pop("places"))), REGION), np.array(old.pop("day"), _DAY.base)
            store[key] = old | {"packed_regions": regions.tobytes(), "packed_day": day.tobytes()}


def _known_riders(zone: ZoneView) -> _Column:
    """Return the positions of the riders who are waiting, or who have a reservation within the lead time."""
    points = [xyz_km(ride.pickup) for ride in zone.reservations_due_by(zone.now + _LEAD_S)]
    if zone.waiting:
        points += [xyz_km(Point(lat, lon)) for lat, lon, _ in zone.waiting_positions(list(zone.waiting)).tolist()]
    return np.array(points)


@allocating
def _estimate_shortages(table: RecordArray, xyz: _Column, before: RecordArray, smoothing: float) -> None:
    earlier = nearest_places(xyz, to_xyz(before), len(before))[0]
    for row in range(len(table)):
        shortage = chance_wanted(table[row]["riders"] + 0.0, table[row]["vehicles"] + 0.0)
        same = earlier[row]
        table[row]["shortage"] = shortage + smoothing * (before[same]["shortage"] - shortage) if same >= 0 else shortage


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


@compiled
def _count(fleet: RecordArray) -> tuple[int, int, float]:
    """Return the vehicles that are idle or moving, and an outlook's `plugged` and `charge_deficit`."""
    free, plugged, deficit = 0, 0, 0.0
    for row in range(len(fleet)):
        plugged += fleet[row]["flag"] & PLUGGED > 0
        if fleet[row]["flag"] & (IDLE | MOVING):
            lacking = max(0.0, FULL_ENOUGH_SOC - fleet[row]["soc"])
            free, deficit = free + 1, deficit + lacking * lacking
    return free, plugged, deficit
