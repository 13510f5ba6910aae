"""Who charges. The day plan says how many, an assignment says which and where, and the scheduler books each stay."""

from collections.abc import Iterator
from math import ceil, inf
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import City, Station
from fogfleet.controller.geo import xyz_km
from fogfleet.controller.methods.assignment import best_pairs
from fogfleet.controller.methods.thresholds import LEVELS
from fogfleet.controller.policies.contract import GoCharge, Job, Rest
from fogfleet.controller.policies.default.moves import usual_drives
from fogfleet.controller.policies.default.values import Values
from fogfleet.controller.policies.papers.classes import floor_kwh
from fogfleet.controller.policies.papers.planner import Planner, Worth, battery_bands, least_to_leave_with
from fogfleet.controller.state.derived.fleet import FleetColumns
from fogfleet.controller.state.derived.foresight import FULL_ENOUGH_SOC
from fogfleet.controller.state.derived.grid import CHARGING, IDLE, MOVING
from fogfleet.controller.state.stored.vehicles import Occasion, Vehicle
from fogfleet.controller.state.view import ZoneView

_LOW_SOC = 0.15
"""A vehicle with less may go beyond the plan's number."""
_ON_THE_WAY, _IN_LINE = 1.1, 0.3
"""Vehicles for each that should be charging: with those on the way, and added when cables are dear, those in line."""
_LONGEST_QUEUE_S, _NOT_WORTH_A_QUEUE = 1200.0, 0.15
_TOO_MANY, _MAY_LEAVE_SOC = 1.1, 0.5
_DETOUR = 1.5
"""A km to a charger is partly driven back."""
_MOST_VEHICLES, _STATIONS_A_REFERRAL = 300, 3
_UNBOOKED_TARGET_SOC = 0.9


class Charging:
    def __init__(self, city: City) -> None:
        self._fleet, self._planner = city.settings.fleet, Planner(city, queues=False)
        self._stations = list(city.stations.values())
        self._xyz = np.array([xyz_km(station.at) for station in self._stations])
        self._owners = np.array([city.zone_of_station[station.id] for station in self._stations])
        self._cable_kw = fmean([city.usual_kw(station) / station.cables for station in city.stations.values()] or [0.0])

    def alone(self, vehicle: Vehicle, occasion: Occasion, zone: ZoneView, values: Values) -> Job | None:
        """For a vehicle that must charge, was referred here to charge, or has its stay planned again."""
        needed_kwh = floor_kwh(vehicle, zone, values.parts.class_split)
        must, referred = zone.kwh(vehicle) < needed_kwh, occasion == "referred"
        if not (must or referred or (vehicle.visit and occasion == "replan")):
            return None
        if (referred and not must) or not values.parts.scheduler:
            near = zone.stations.nearest(
                zone.position(vehicle), _STATIONS_A_REFERRAL, own_only=referred, model=vehicle.model
            )
            return self._stay(vehicle, near, _LONGEST_QUEUE_S * self._dearth(zone, values), zone, values)
        least_kwh = max(needed_kwh, least_to_leave_with(vehicle, zone))
        job = self._planner.plan(vehicle, occasion, zone, self._worth(vehicle, zone, values), least_kwh, must)
        return job if isinstance(job, GoCharge) else None

    def together(self, fleet: FleetColumns, zone: ZoneView, values: Values) -> Iterator[tuple[Vehicle, Job]]:
        """Of the vehicles that the plan lacks, each zone sends a share by how much its own need the charge."""
        pool, dearth = zone.foresight.pool(), self._dearth(zone, values)
        planned, queue_s = values.planned * (_ON_THE_WAY + _IN_LINE * dearth), _LONGEST_QUEUE_S * dearth
        if (surplus := values.plugged - _TOO_MANY * planned - 2) >= 1:
            yield from _unplug(fleet, int(surplus * pool[0].plugged / values.plugged), zone)
        share = pool[0].charge_deficit / (sum(outlook.charge_deficit for outlook in pool) or 1.0)
        wanted = ceil(round(min(len(fleet), planned - values.plugged) * share, 2))
        for vehicle, station in self._pairs(fleet, FULL_ENOUGH_SOC if wanted > 0 else _LOW_SOC, queue_s, zone, values):
            if (wanted > 0 or zone.soc(vehicle) < _LOW_SOC) and (
                job := self._stay(vehicle, [station], queue_s, zone, values)
            ):
                wanted -= 1
                yield vehicle, job

    def _dearth(self, zone: ZoneView, values: Values) -> float:
        """What an empty cable loses, as a share of what a busy vehicle earns. Only a dear one is worth a queue."""
        loss = (values.stored_kwh - zone.ledger.lowest_price) * self._cable_kw / 3600 - values.charging_second
        return min(1.0, max(0.0, loss / values.busy_second - _NOT_WORTH_A_QUEUE))

    def _pairs(
        self, fleet: FleetColumns, below_soc: float, queue_s: float, zone: ZoneView, values: Values
    ) -> Iterator[tuple[Vehicle, Station]]:
        """The emptiest free vehicles, each with a station that has room, the greatest gain first."""
        rows = np.flatnonzero((fleet.flag & (IDLE | MOVING) > 0) & (fleet.soc < below_soc))
        rows = rows[np.argsort(fleet.soc[rows], kind="stable")[:_MOST_VEHICLES]]
        if not len(rows):
            return
        room, price = self._rooms(queue_s, zone, values)
        if not len(open_rows := room.nonzero()[0]):
            return
        stations, room, price = [self._stations[row] for row in open_rows.tolist()], room[open_rows], price[open_rows]
        kw = np.array([station.kw for station in stations], float)
        if zone.city.models:
            models = [zone.city.model(fleet.vehicle(row).model) for row in rows.tolist()]
            powers = {model: [model.kw(s, 0.5) if model else s.kw for s in stations] for model in set(models)}
            kw = np.array([powers[model] for model in models])[:, None]
        km, seconds = usual_drives(fleet.xyz[rows], self._xyz[open_rows], zone)
        time_cost = np.divide(values.charging_second * 3600, kw, out=np.full(kw.shape, inf), where=kw > 0)
        margins = np.maximum(0.0, np.array(values.kwh)[:, None] - price - time_cost)
        unfilled = np.clip((np.arange(LEVELS) + 1) / LEVELS - fleet.soc[rows, None], 0, 1 / LEVELS)
        gains = np.einsum("...l,...ls->...s", unfilled, margins) * fleet.pack_kwh[rows, None]
        gains -= _DETOUR * values.km * km + values.charging_second * seconds
        spare_kwh = fleet.spare_kwh(self._fleet.reserve_soc)
        gains[km * self._fleet.kwh_per_km > spare_kwh[rows, None]] = 0
        cables = np.repeat(np.arange(len(room)), np.minimum(room, (gains > 0).sum(axis=0)).astype(int))
        for row, cable in best_pairs(gains[:, cables]):
            yield fleet.vehicle(rows[row]), stations[cables[cable]]

    def _rooms(self, queue_s: float, zone: ZoneView, values: Values) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """What each station could take, and a kWh's price there: by the ledger, or for a neighbour's, as last heard."""
        room, price = np.zeros(len(self._stations), np.int64), np.zeros(len(self._stations))
        booked = (self._owners == zone.number) & values.parts.scheduler
        if values.parts.scheduler:
            room[booked], price[booked] = zone.ledger.rooms(int((zone.now + queue_s) // zone.ledger.terms.slot_s))
        for row in (~booked).nonzero()[0].tolist():
            if self._owners[row] in (zone.number, *zone.neighbours):
                free, inbound = zone.stations.occupancy(self._stations[row].id)
                room[row], price[row] = (
                    max(0, free - inbound),
                    zone.conditions.price(self._stations[row], zone.ledger.slot),
                )
        return room * zone.stations.working(), price

    def _stay(
        self, vehicle: Vehicle, near: list[Station], queue_s: float, zone: ZoneView, values: Values
    ) -> Job | None:
        if not values.parts.scheduler:
            return GoCharge(near[0].id, _UNBOOKED_TARGET_SOC) if near and zone.soc(vehicle) < FULL_ENOUGH_SOC else None
        worth = self._worth(vehicle, zone, values)
        return self._planner.stay(vehicle, near, zone, worth, least_to_leave_with(vehicle, zone), queue_s)

    def _worth(self, vehicle: Vehicle, zone: ZoneView, values: Values) -> Worth:
        """Where the vehicle goes afterwards is left to the rounds."""
        bands = battery_bands(values.kwh, vehicle.battery_kwh, self._fleet.taper_above_soc)
        mean_price = max(0.0, zone.conditions.thresholds(zone.ledger.slot)[0])
        return Worth(np.zeros(len(zone.regions.table)), inf, values.charging_second, bands, mean_price)


def _unplug(fleet: FleetColumns, count: int, zone: ZoneView) -> Iterator[tuple[Vehicle, Rest]]:
    rows = np.flatnonzero((fleet.flag == CHARGING) & fleet.settled & (fleet.soc > _MAY_LEAVE_SOC))
    for row in rows[np.argsort(-fleet.soc[rows], kind="stable")[:count]].tolist():
        yield fleet.vehicle(row), Rest(zone.city.settings.scheduler.review_min * 60)
