"""The day plan says how many vehicles charge, an assignment says which and where, and the scheduler books each."""

from collections.abc import Iterator, Sequence
from math import ceil, inf
from statistics import fmean

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from fogfleet.controller.city import City, Station
from fogfleet.controller.geo import xyz_km
from fogfleet.controller.methods.assignment import best_pairs
from fogfleet.controller.methods.thresholds import LEVELS
from fogfleet.controller.policies.common.class_split import ClassSplit
from fogfleet.controller.policies.common.scheduler import OptionValues, Scheduler, battery_bands, least_to_leave_with
from fogfleet.controller.policies.contract import (
    CHARGING,
    IDLE,
    MOVING,
    FleetColumns,
    GoCharge,
    Job,
    Occasion,
    Rest,
    VehicleView,
    ZoneView,
)
from fogfleet.controller.policies.default.on_duty import enough_soc
from fogfleet.controller.policies.default.outlook import FULL_ENOUGH_SOC, Outlooks
from fogfleet.controller.policies.default.valuation import Valuation

_LOW_SOC = 0.15
"""A vehicle with less charge may be sent even when the plan's charging target has been reached."""
_ON_THE_WAY, _IN_LINE = 1.1, 0.3
"""The vehicles to send for each that should be charging.

The first factor allows for those on the way. The second is added for a queue when cables are scarce.
"""
_LONGEST_QUEUE_S, _NOT_WORTH_A_QUEUE = 1200.0, 0.15
_TOO_MANY, _MAY_LEAVE_SOC = 1.1, 0.5
_DETOUR = 1.5
"""The distance to a charger counts this many times, because part of it is driven back."""
_MOST_VEHICLES, _STATIONS_PER_REFERRAL = 300, 3


class Charging:
    """Decides which vehicles charge, and at which stations."""

    def __init__(self, city: City) -> None:
        self._fleet, self._scheduler = city.settings.fleet, Scheduler(city, queues=False)
        self._stations = list(city.stations.values())
        self._xyz = np.array([xyz_km(station.at) for station in self._stations])
        self._owners = np.array([city.zone_of_station[station.id] for station in self._stations])
        self._cable_kw = fmean([city.usual_kw(station) / station.cables for station in city.stations.values()] or [0.0])

    def floor_kwh(self, vehicle: VehicleView, zone: ZoneView) -> float:
        """Return the charge below which a vehicle must charge."""
        floor_kwh = zone.use(ClassSplit).floor_kwh(vehicle)
        return min(floor_kwh, enough_soc(vehicle, zone) * vehicle.battery_kwh) if vehicle.shift else floor_kwh

    def alone(self, vehicle: VehicleView, occasion: Occasion, zone: ZoneView, values: Valuation) -> Job | None:
        """Decide at once for a vehicle that must charge, was referred here, or has its visit replanned.

        Else return None.
        """
        needed_kwh = self.floor_kwh(vehicle, zone)
        must, referred = zone.kwh(vehicle) < needed_kwh, occasion == "referred"
        if not (must or referred or (vehicle.visit and occasion == "replan")):
            return None
        if referred and not must:
            near = zone.stations.nearest(
                zone.position(vehicle), _STATIONS_PER_REFERRAL, own_only=referred, model=vehicle.model
            )
            return self._stay(vehicle, near, _LONGEST_QUEUE_S * self._cable_scarcity(zone, values), zone, values)
        return self._schedule(vehicle, occasion, zone, values, needed_kwh)

    def together(self, fleet: FleetColumns, zone: ZoneView, values: Valuation) -> Iterator[tuple[VehicleView, Job]]:
        """Send enough vehicles to reach the plan's charging target, or unplug a surplus.

        Each zone of the pool sends a share in proportion to its vehicles' charge deficit.
        """
        pool, cable_scarcity = zone.use(Outlooks).pool(), self._cable_scarcity(zone, values)
        planned, queue_s = values.planned * (_ON_THE_WAY + _IN_LINE * cable_scarcity), _LONGEST_QUEUE_S * cable_scarcity
        if (surplus := values.plugged - _TOO_MANY * planned - 2) >= 1:
            yield from _unplug(fleet, int(surplus * pool[0].plugged / values.plugged), zone)
        share = pool[0].charge_deficit / (sum(outlook.charge_deficit for outlook in pool) or 1.0)
        wanted = ceil(round(min(len(fleet), planned - values.plugged) * share, 2))
        for vehicle, station in self._pairs(fleet, FULL_ENOUGH_SOC if wanted > 0 else _LOW_SOC, queue_s, zone, values):
            may_go = wanted > 0 or zone.soc(vehicle) < _LOW_SOC
            if may_go and (job := self._stay(vehicle, [station], queue_s, zone, values)):
                wanted -= 1
                yield vehicle, job

    def _cable_scarcity(self, zone: ZoneView, values: Valuation) -> float:
        """Return what an empty cable loses, as a share of what a busy vehicle earns.

        A queue pays only if this is high.
        """
        loss = (values.stored_kwh - zone.ledger.lowest_price) * self._cable_kw / 3600 - values.charging_second
        return min(1.0, max(0.0, loss / values.busy_second - _NOT_WORTH_A_QUEUE))

    def _pairs(
        self, fleet: FleetColumns, below_soc: float, queue_s: float, zone: ZoneView, values: Valuation
    ) -> Iterator[tuple[VehicleView, Station]]:
        """Match the emptiest free vehicles to stations with room, and yield the pairs with the greatest gain first."""
        rows = np.flatnonzero((fleet.flag & (IDLE | MOVING) > 0) & (fleet.soc < below_soc))
        tops = np.ones(len(fleet))
        for row in rows[fleet.has_shift[rows]].tolist():
            tops[row] = enough_soc(fleet.vehicle(row), zone)
        if not len(rows := rows[fleet.soc[rows] < tops[rows]]):
            return
        rows = rows[np.argsort(fleet.soc[rows], kind="stable")[:_MOST_VEHICLES]]
        room, price = self._rooms(queue_s, zone)
        room = room * zone.stations.working()
        if not len(open_rows := room.nonzero()[0]):
            return
        stations, room, price = [self._stations[row] for row in open_rows.tolist()], room[open_rows], price[open_rows]
        kw = np.array([station.kw for station in stations], float)
        if zone.city.models:
            models = [zone.city.model(fleet.vehicle(row).model) for row in rows.tolist()]
            powers = {model: [model.kw(s, 0.5) if model else s.kw for s in stations] for model in set(models)}
            kw = np.array([powers[model] for model in models])[:, None]
        crow_km = cdist(fleet.xyz[rows], self._xyz[open_rows])
        km, seconds = crow_km * zone.travel.detour, crow_km / zone.travel.usual_km(1.0, zone.now)
        time_cost = np.divide(values.charging_second * 3600, kw, out=np.full(kw.shape, inf), where=kw > 0)
        margins = np.maximum(0.0, np.array(values.kwh)[:, None] - price - time_cost)
        unfilled = np.clip((np.arange(LEVELS) + 1) / LEVELS - fleet.soc[rows, None], 0, 1 / LEVELS)
        unfilled *= np.arange(LEVELS) / LEVELS < tops[rows, None]
        gains = np.einsum("...l,...ls->...s", unfilled, margins) * fleet.pack_kwh[rows, None]
        gains -= _DETOUR * values.km * km + values.charging_second * seconds + [s.session_fee for s in stations]
        spare_kwh = fleet.spare_kwh(self._fleet.reserve_soc)
        gains[km * self._fleet.kwh_per_km > spare_kwh[rows, None]] = 0
        cables = np.repeat(np.arange(len(room)), np.minimum(room, (gains > 0).sum(axis=0)).astype(int))
        for row, cable in best_pairs(gains[:, cables]):
            yield fleet.vehicle(rows[row]), stations[cables[cable]]

    def _rooms(self, queue_s: float, zone: ZoneView) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Return how many more vehicles each station could take, and its price per kWh. Own stations use the ledger."""
        (room, price), own = self._rooms_by_occupancy(zone, zone.neighbours), self._owners == zone.number
        room[own], price[own] = zone.ledger.rooms(int((zone.now + queue_s) // zone.ledger.terms.slot_s))
        return room, price

    def _rooms_by_occupancy(
        self, zone: ZoneView, owners: Sequence[int]
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Estimate `_rooms` for the stations of these zones, from their free cables and the vehicles on their way."""
        room, price = np.zeros(len(self._stations), np.int64), np.zeros(len(self._stations))
        for row, owner in enumerate(self._owners.tolist()) if owners else ():
            free, inbound = zone.stations.occupancy(self._stations[row].id) if owner in owners else (0, 0)
            if free > inbound:
                room[row], price[row] = free - inbound, zone.conditions.price(self._stations[row], zone.ledger.slot)
        return room, price

    def _schedule(
        self, vehicle: VehicleView, occasion: Occasion, zone: ZoneView, values: Valuation, floor_kwh: float
    ) -> Job | None:
        """Return the scheduler's best charge at any nearby station, or None if another option is better."""
        least_kwh, must = max(floor_kwh, least_to_leave_with(vehicle, zone)), zone.kwh(vehicle) < floor_kwh
        job = self._scheduler.plan(vehicle, occasion, zone, self._worth(vehicle, zone, values), least_kwh, must)
        return job if isinstance(job, GoCharge) else None

    def _stay(
        self, vehicle: VehicleView, near: list[Station], queue_s: float, zone: ZoneView, values: Valuation
    ) -> Job | None:
        worth = self._worth(vehicle, zone, values)
        return self._scheduler.best_charge(vehicle, near, zone, worth, least_to_leave_with(vehicle, zone), queue_s)

    def _worth(self, vehicle: VehicleView, zone: ZoneView, values: Valuation) -> OptionValues:
        """Value a vehicle's charging options.

        Regions count for nothing here, because repositioning decides on those.
        """
        needed = ceil(LEVELS * enough_soc(vehicle, zone))
        bands = battery_bands(
            values.kwh[:needed] + (0.0,) * (LEVELS - needed), vehicle.battery_kwh, self._fleet.taper_above_soc
        )
        mean_price = max(0.0, zone.conditions.thresholds(zone.ledger.slot)[0])
        return OptionValues(np.zeros(len(zone.regions.table)), inf, values.charging_second, bands, mean_price)


def _unplug(fleet: FleetColumns, count: int, zone: ZoneView) -> Iterator[tuple[VehicleView, Rest]]:
    """End the charging of up to `count` vehicles, the fullest first."""
    rows = np.flatnonzero((fleet.flag == CHARGING) & fleet.settled & (fleet.soc > _MAY_LEAVE_SOC))
    for row in rows[np.argsort(-fleet.soc[rows], kind="stable")[:count]].tolist():
        yield fleet.vehicle(row), Rest(zone.city.settings.scheduler.review_min * 60)
