"""The primal-dual scheduler of Tucker et al. (2019) lists one vehicle's options, and picks the best."""

from functools import lru_cache
from math import inf

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from fogfleet.controller.city import City, Station
from fogfleet.controller.compiled import RecordArray
from fogfleet.controller.geo import Point
from fogfleet.controller.methods.scheduler.search import BAND, NO_STOP, ONWARD, STOP, UNPRICED, Schedule
from fogfleet.controller.policies.contract import (
    HERE,
    ORIGIN,
    OTHER_ZONES,
    TAPER_MEAN,
    Booking,
    GoCharge,
    GoTo,
    Job,
    Occasion,
    Rest,
    VehicleView,
    ZoneView,
)

_STATIONS = 4
_PLACES = 4
_FAILURES_TO_AVOID = 2
_LONGEST_QUEUE_S = 1800.0
ROUND_TRIP_FACTOR = 2.1
"""A move may use the spare energy divided by this factor, so that the vehicle can still return to a charger."""
_LEAST_SESSION_SOC, _LEAST_FURTHER_SOC = 0.2, 0.02
_ENERGY_ERROR_SHARE = 0.3
"""A drive may take this much more energy than estimated. Waiting for a nearer station to work beats running flat."""


class OptionValues(Struct, frozen=True, gc=False):
    """A policy's valuation of one vehicle's options, in money."""

    places: NDArray[np.float64]
    """The value of ending in each row of the zone's table of regions."""
    crow_km: float
    """The cost of moving to a region, for each km as the crow flies."""
    second: float
    """The cost of each second until the vehicle unplugs."""
    bands: RecordArray
    """The value of stored energy, from `battery_bands`."""
    unused_kwh: float = 0.0
    """The cost of each kWh that a booked cable could have delivered and did not."""


class Scheduler:
    """Chooses a vehicle's station, charging times and next region, at the ledger's dual prices.

    Without `queues`, a vehicle that need not charge goes only to a cable that will be free when it arrives. Otherwise
    it would wait there, and be replanned whenever a vehicle ahead of it left early.
    """

    def __init__(self, city: City, queues: bool = True) -> None:
        self._queues = queues
        self._review_s = city.settings.scheduler.review_min * 60
        self._move_km_per_kwh = 1 / (city.settings.fleet.kwh_per_km * city.travel.detour * ROUND_TRIP_FACTOR)
        self._stops = np.zeros(_STATIONS, STOP)
        self._origins = np.zeros(1 + _STATIONS, ORIGIN)
        self._onward = np.zeros((1 + _STATIONS, _PLACES), ONWARD)
        self._places = self._onward["place"]

    def plan(
        self,
        vehicle: VehicleView,
        occasion: Occasion,
        zone: ZoneView,
        worth: OptionValues,
        least_kwh: float,
        must_charge: bool,
    ) -> Job | None:
        """Return the job with the best utility, or `None` for the depot. A charging stop must reach `least_kwh`.

        `must_charge` gives way only when no station can take the vehicle within the horizon. A queued vehicle takes a
        cable that is free now, even if a later booking would suit it better, because idle cable time is lost for good.
        """
        point, kwh = zone.position(vehicle), zone.kwh(vehicle)
        reserve_kwh = zone.reserve_kwh(vehicle)
        km_per_s = zone.travel.usual_km(1.0, zone.now)
        self._set_origin(0, zone, point, (kwh - reserve_kwh) / vehicle.consumption_factor - zone.kwh_to_charger(point))
        if must_charge:
            least_kwh = min(least_kwh, vehicle.battery_kwh)
        stations = []
        if least_kwh <= vehicle.battery_kwh:
            near = zone.stations.nearest(point, _STATIONS, own_only=occasion == "referred", model=vehicle.model)
            stations = self._list_stops(vehicle, near, zone, least_kwh)
        zone.regions.shortlist(self._onward, self._origins, 1 + len(stations), worth.places, worth.crow_km, km_per_s)
        if not zone.travel.uniform:
            self._revalue_by_road(zone, [point, *(station.at for station in stations)], worth)

        stops = self._stops[: len(stations)]
        best_schedule = zone.ledger.best_schedule
        search = zone.now, stops, self._onward, _bands(worth, vehicle, stations, zone), worth.second, worth.unused_kwh
        schedule = best_schedule(*search, zone.now, must_stop=True) if vehicle.state == "queued" and stations else None
        if schedule is None and must_charge:
            schedule = best_schedule(*search, inf, must_stop=True)
        if schedule is None:
            latest_plug = zone.now + _LONGEST_QUEUE_S if self._queues or not stations else stops["arrival"][0]
            schedule = best_schedule(*search, latest_plug)
            if schedule is None or schedule.utility <= 0:
                return None
        return self._job(schedule, stations, vehicle, zone)

    def best_charge(
        self,
        vehicle: VehicleView,
        near: list[Station],
        zone: ZoneView,
        worth: OptionValues,
        least_kwh: float,
        queue_s: float,
    ) -> Job | None:
        """Return the best charge at one of these stations that begins within `queue_s` of reaching the first."""
        if not (stations := self._list_stops(vehicle, near, zone, min(least_kwh, vehicle.battery_kwh))):
            return None
        self._onward[:] = UNPRICED, 0.0, -inf, HERE
        self._onward["value"][:, 0] = 0.0
        stops = self._stops[: len(stations)]
        search = zone.now, stops, self._onward, _bands(worth, vehicle, stations, zone), worth.second, worth.unused_kwh
        schedule = zone.ledger.best_schedule(*search, stops["arrival"][0] + queue_s, must_stop=True)
        return self._job(schedule, stations, vehicle, zone) if schedule else None

    def _set_origin(self, origin: int, zone: ZoneView, point: Point, spare_kwh: float) -> None:
        self._origins[origin] = point.lat, point.lon, spare_kwh * self._move_km_per_kwh, zone.regions.place_of(point)

    def _revalue_by_road(self, zone: ZoneView, origins: list[Point], worth: OptionValues) -> None:
        """Revalue the shortlisted regions by road. They were chosen by straight line, which ignores rivers."""
        rows = zip(origins, self._origins["within_km"].tolist(), self._onward, self._places.tolist(), strict=False)
        for origin, within_km, options, places in rows:
            for option, place in enumerate(places):
                if place != HERE:
                    km, options["seconds"][option] = zone.travel.route(origin, zone.regions.place(place)[0], zone.now)
                    km /= zone.travel.detour
                    options["value"][option] = worth.places[place] - worth.crow_km * km if km <= within_km else -inf

    def _list_stops(self, vehicle: VehicleView, near: list[Station], zone: ZoneView, least_kwh: float) -> list[Station]:
        """Fill the table of stops with the stations that the vehicle can safely reach, and return those stations."""
        kwh = zone.kwh(vehicle)
        ledger, reserve_kwh, visit = zone.ledger, zone.reserve_kwh(vehicle), vehicle.visit
        listed: list[Station] = []
        for station in _worth_trying(vehicle, zone, near):
            km, seconds = zone.route(vehicle, station.at)
            left_kwh = kwh - km * zone.kwh_per_km(vehicle)
            if left_kwh < (reserve_kwh if listed else 0):  # Only the drive to the nearest station may use the reserve.
                continue
            if is_better_to_wait(vehicle, km, zone):
                continue
            site, evses, arrival = ledger.site_rows.get(station.id), station.evses, zone.now + seconds
            if site is None:
                site, evses, arrival = OTHER_ZONES, 1, max(arrival, zone.stations.bookable_from(station.id))
            evse = visit.evse if visit and visit.station == station.id else 0
            fee = 0.0 if vehicle.state == "charging" and visit and visit.station == station.id else station.session_fee
            max_wh = ledger.wh_per_slot(_most_kw(vehicle, station, zone))
            self._stops[len(listed)] = site, evses, evse, max_wh, arrival, left_kwh, least_kwh, kwh - left_kwh, -fee
            listed.append(station)
            self._set_origin(len(listed), zone, station.at, (least_kwh - reserve_kwh) / vehicle.consumption_factor)
        return listed

    def _job(self, schedule: Schedule, stations: list[Station], vehicle: VehicleView, zone: ZoneView) -> Job:
        place = self._places.item(1 + schedule.stop, schedule.onward)
        point, region = (None, None) if place == HERE else zone.regions.place(place)
        first = zone.ledger.slot
        trip = first, schedule.arrival_slot - first + 1, schedule.arrival_slot, region
        if schedule.stop == NO_STOP:
            return GoTo(point, Booking(*trip)) if point else Rest(self._review_s)
        station = stations[schedule.stop].id
        booking = Booking(*trip, station, schedule.evse, schedule.plug_slot, schedule.wh)
        return GoCharge(station, min(1.0, schedule.kwh / vehicle.battery_kwh), booking, point)


def least_to_leave_with(vehicle: VehicleView, zone: ZoneView) -> float:
    """Return the least kWh that a charging session must reach to be worthwhile.

    A plugged-in vehicle needs less gain.
    """
    session_soc = _LEAST_FURTHER_SOC if vehicle.state == "charging" else _LEAST_SESSION_SOC
    return zone.kwh(vehicle) + session_soc * vehicle.battery_kwh


def _most_kw(vehicle: VehicleView, station: Station, zone: ZoneView) -> float:
    model = zone.city.model(vehicle.model)
    return model.kw_between(station, zone.soc(vehicle), 1.0)[1] if model else station.kw


def _bands(worth: OptionValues, vehicle: VehicleView, stations: list[Station], zone: ZoneView) -> RecordArray:
    """Return the battery bands. A vehicle model's charging curve at the first station replaces the fleet's taper."""
    if not (stations and (model := zone.city.model(vehicle.model))):
        return worth.bands
    bands, most_kw = worth.bands.copy(), _most_kw(vehicle, stations[0], zone)
    middles = bands["up_to_kwh"] / vehicle.battery_kwh - 0.5 / len(bands)
    bands["uptake"] = [min(1.0, model.kw(stations[0], soc) / most_kw) for soc in middles.tolist()]
    return bands


def _worth_trying(vehicle: VehicleView, zone: ZoneView, stations: list[Station]) -> list[Station]:
    """Leave out the stations that have twice given the vehicle no energy, if it can reach another."""
    if not vehicle.failed_ports:
        return stations
    failed = [station for station, _ in vehicle.failed_ports]
    others = [station for station in stations if failed.count(station.id) < _FAILURES_TO_AVOID]
    sure_km = zone.kwh(vehicle) / zone.kwh_per_km(vehicle) / (1 + _ENERGY_ERROR_SHARE)
    return others if others and zone.route(vehicle, others[0].at)[0] < sure_km else stations


def is_better_to_wait(vehicle: VehicleView, km: float, zone: ZoneView) -> bool:
    """Return whether a drive to a station might empty the pack, while a station that is out of order lies nearer."""
    if zone.kwh(vehicle) >= (1 + _ENERGY_ERROR_SHARE) * km * zone.kwh_per_km(vehicle):
        return False
    broken = (station for station in zone.city.stations.values() if not zone.stations.usable(station.id))
    return any(zone.route(vehicle, station.at)[0] < km for station in broken)


@lru_cache(maxsize=256)
def battery_bands(worth: tuple[float, ...], battery_kwh: float, taper_above_soc: float) -> RecordArray:
    """Divide a pack into equal bands, from the emptiest, each with the value of a kWh and its share of full power."""
    tops = [(level + 1) / len(worth) for level in range(len(worth))]
    return np.array(
        [
            (top * battery_kwh, value, 1.0 if top <= taper_above_soc + 1e-9 else TAPER_MEAN)
            for top, value in zip(tops, worth, strict=True)
        ],
        BAND,
    )
