"""The case study of Tucker, Turan and Alizadeh (2019, section IV): its valuation, and its threshold policies."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import City
from fogfleet.controller.geo import KM_PER_DEGREE, RADIANS, Point
from fogfleet.controller.methods.thresholds import LEVELS
from fogfleet.controller.policies.common.scheduler import OptionValues, Scheduler, battery_bands
from fogfleet.controller.policies.contract import Booking, GoTo, Job, Occasion, Rest, VehicleView, ZoneView
from fogfleet.controller.policies.papers.charge_after_ride import charge_at, nearest_available

_FULL_PACK_VALUE = 10.0
_REGION_VALUES = np.array([15.0, 10.0, 5.0])
_COST_PER_REGION = 2.0
_STEP_SOC = 0.25
"""Vehicles charge in steps of a quarter, and the valuation knows no level below one."""


class PrimalDual:
    """The paper's Algorithm 1, with its case study's values. A slot out of service costs twice the dearest kWh."""

    def __init__(self, city: City) -> None:
        self._scheduler = Scheduler(city)
        self._review_s = city.settings.scheduler.review_min * 60
        self._cost_per_s = 2 * max(0.0, *city.tariff.values) / (city.settings.scheduler.slot_min * 60)

    def decide(self, vehicle: VehicleView, occasion: Occasion, zone: ZoneView) -> Job:
        if occasion == "arrived" and zone.soc(vehicle) >= _STEP_SOC:
            return Rest()
        city, kwh_worth = zone.city, _FULL_PACK_VALUE / vehicle.battery_kwh
        worth = OptionValues(
            places=_region_values(zone),
            crow_km=_COST_PER_REGION / city.region_km + self._cost_per_s / zone.travel.usual_km(1.0, zone.now),
            second=self._cost_per_s,
            bands=battery_bands((kwh_worth,) * LEVELS, vehicle.battery_kwh, city.settings.fleet.taper_above_soc),
        )
        least_kwh = zone.kwh(vehicle) + _STEP_SOC * vehicle.battery_kwh
        job = self._scheduler.plan(vehicle, occasion, zone, worth, least_kwh, must_charge=zone.soc(vehicle) < _STEP_SOC)
        return job or Rest(self._review_s, at_depot=True)


@dataclass(frozen=True)
class Threshold:
    """Below the threshold, fill up at the nearest station. Then drive to the closest busy region that has room."""

    below_soc: float

    def decide(self, vehicle: VehicleView, occasion: Occasion, zone: ZoneView) -> Job:
        if zone.soc(vehicle) < self.below_soc and occasion != "arrived":
            return charge_at(nearest_available(vehicle, occasion, zone, inbound_weight=None), zone)
        return Rest() if occasion == "arrived" else _to_busy_region(vehicle, zone)


def _region_values(zone: ZoneView) -> NDArray[np.float64]:
    """The busiest, the middle and the quietest third of the regions are worth 15, 10 and 5."""
    rates = zone.regions.table["rate"]
    ranks = np.argsort(np.argsort(-rates, kind="stable"))
    return np.asarray(_REGION_VALUES[np.minimum(2, 3 * ranks // max(1, int(np.count_nonzero(rates))))] * (rates > 0))


def _to_busy_region(vehicle: VehicleView, zone: ZoneView) -> Job:
    point, kwh = zone.position(vehicle), zone.kwh(vehicle)
    busy = np.flatnonzero(_region_values(zone) == _REGION_VALUES[0])
    if zone.regions.place_of(point) in busy:
        return Rest()
    for place in busy[np.argsort(_crow_km(zone, point)[busy], kind="stable")].tolist():
        goal, region = zone.regions.place(place)
        km, seconds = zone.route(vehicle, goal)
        need_kwh = km * zone.kwh_per_km(vehicle) + zone.kwh_to_charger(goal) * vehicle.consumption_factor
        if kwh - need_kwh < zone.reserve_kwh(vehicle):
            break
        first, arrival = zone.ledger.slot, int((zone.now + seconds) // zone.ledger.terms.slot_s)
        if zone.ledger.fits(booking := Booking(first, arrival - first + 1, arrival, region)):
            return GoTo(goal, booking)
    return Rest(zone.city.settings.scheduler.review_min * 60)


def _crow_km(zone: ZoneView, point: Point) -> NDArray[np.float64]:
    table = zone.regions.table
    east = (table["lon"] - point.lon) * np.cos(point.lat * RADIANS)
    return np.asarray(KM_PER_DEGREE * np.hypot(table["lat"] - point.lat, east))
