"""Between rides under the default policy: value the options, and let the primal-dual scheduler pick."""

from functools import lru_cache
from math import inf

import numpy as np

from fogfleet.controller.charging import TAPER_MEAN
from fogfleet.controller.city import City, Station
from fogfleet.controller.compiled import Table
from fogfleet.controller.geo import Point
from fogfleet.controller.policies.default.valuation import LEVELS, Valuation, appraise
from fogfleet.controller.policy import GoCharge, GoTo, Job, Rest
from fogfleet.controller.records import Booking, Occasion, Vehicle
from fogfleet.controller.regions import HERE
from fogfleet.controller.scheduler.ledger import ABROAD
from fogfleet.controller.scheduler.search import BAND, NO_STOP, ONWARD, STOP, Schedule, best_schedule
from fogfleet.controller.thresholds import price_thresholds
from fogfleet.controller.view import ZoneView

_STATIONS = 4
_PLACES = 4
_WINDOW_S = 600.0
_LONGEST_MOVE_S = 1800.0
_LONGEST_QUEUE_S = 1800.0
_LEAST_SESSION_SOC = 0.1


class ScheduledCharging:
    def __init__(self, city: City) -> None:
        self._city = city
        self._thresholds = price_thresholds(city.tariff.values, LEVELS)
        self._review_s = city.settings.scheduler.review_min * 60
        self._kwh_per_km = city.settings.fleet.kwh_per_km
        self._stops = np.zeros(_STATIONS, STOP)
        self._onward = np.zeros((1 + _STATIONS, _PLACES), ONWARD)
        self._origins = list(self._onward)
        self._appraised: dict[int, tuple[object, Valuation]] = {}

    def decide(self, vehicle: Vehicle, occasion: Occasion, zone: ZoneView) -> Job:
        if occasion == "arrived":
            return Rest(self._review_s)
        worth = self._valuation(zone)
        point, kwh = vehicle.leg.at(zone.now)
        reserve_kwh = zone.reserve_kwh(vehicle)
        required = zone.classes.required_kwh(kwh - reserve_kwh, zone.luck(f"{vehicle.id}/{zone.now}"))
        bands = _bands(worth.kwh, vehicle.battery_kwh, self._city.settings.fleet.taper_above_soc)
        kwh_worth = worth.kwh[min(LEVELS - 1, int(kwh / vehicle.battery_kwh * LEVELS))]

        self._shortlist(0, zone, worth, point, kwh - reserve_kwh - zone.kwh_to_charger(point), kwh_worth)
        least_kwh = min(vehicle.battery_kwh, reserve_kwh + (required or 0.0))
        stations = self._list_stops(vehicle, occasion, zone, worth, kwh_worth, least_kwh)
        stops = self._stops[: len(stations)]
        schedule = None
        if required is not None:
            straight = self._origins[0].copy()
            self._origins[0]["value"] = -inf
            schedule = best_schedule(zone.ledger, zone.now, stops, self._onward, bands, worth.second, inf)
            self._origins[0][:] = straight
        if schedule is None:
            schedule = best_schedule(
                zone.ledger, zone.now, stops, self._onward, bands, worth.second, zone.now + _LONGEST_QUEUE_S
            )
        if schedule is None or (schedule.utility <= 0 and required is None):
            return Rest(self._review_s, at_depot=True)
        return self._job(schedule, stations, vehicle, zone)

    def _valuation(self, zone: ZoneView) -> Valuation:
        census, worth = self._appraised.get(zone.number, (None, None))
        if worth is None or census is not zone.survey.census:
            worth = appraise(self._city, zone.survey, self._thresholds)
            self._appraised[zone.number] = zone.survey.census, worth
        return worth

    def _shortlist(
        self, origin: int, zone: ZoneView, worth: Valuation, point: Point, spare_kwh: float, kwh_worth: float
    ) -> None:
        travel = self._city.travel
        s_per_km = 1 / travel.reach_km(1.0, zone.now)
        kwh_per_km = self._kwh_per_km * travel.detour
        cost_per_km = kwh_per_km * kwh_worth + s_per_km * (worth.ride / _WINDOW_S * 0.15)
        within_km = min(_LONGEST_MOVE_S / s_per_km, spare_kwh / kwh_per_km / 2.1)
        zone.regions.shortlist(self._origins[origin], point, worth.ride, _WINDOW_S, cost_per_km, s_per_km, within_km)

    def _list_stops(
        self, vehicle: Vehicle, occasion: Occasion, zone: ZoneView, worth: Valuation, kwh_worth: float, least_kwh: float
    ) -> list[Station]:
        point, kwh = vehicle.leg.at(zone.now)
        ledger, battery_kwh = zone.ledger, vehicle.battery_kwh
        listed: list[Station] = []
        if kwh > (1 - _LEAST_SESSION_SOC) * battery_kwh:
            return listed
        for station in zone.stations.nearest(point, _STATIONS, own_only=occasion == "referred"):
            km, seconds = self._city.travel.route(point, station.at, zone.now)
            left_kwh = kwh - km * self._kwh_per_km
            if left_kwh < (zone.reserve_kwh(vehicle) / 2 if listed else 0):
                continue
            site, evses, arrival = ledger.site_rows.get(station.id), station.evses, zone.now + seconds
            if site is None:
                site, evses, arrival = ABROAD, 1, max(arrival, zone.stations.bookable_from(station.id))
            leave_kwh = max(least_kwh, kwh + _LEAST_SESSION_SOC * battery_kwh)
            value = (left_kwh - kwh) * kwh_worth
            self._stops[len(listed)] = site, evses, ledger.wh_per_slot(station.kw), arrival, left_kwh, leave_kwh, value
            listed.append(station)
            self._shortlist(len(listed), zone, worth, station.at, leave_kwh - zone.reserve_kwh(vehicle), kwh_worth)
        return listed

    def _job(self, schedule: Schedule, stations: list[Station], vehicle: Vehicle, zone: ZoneView) -> Job:
        place = int(self._origins[1 + schedule.stop]["place"][schedule.onward])
        point, region = (None, None) if place == HERE else zone.regions.place(place)
        first = zone.ledger.slot
        trip = first, schedule.arrival_slot - first + 1, schedule.arrival_slot, region
        if schedule.stop == NO_STOP:
            return GoTo(point, Booking(*trip)) if point else Rest(self._review_s)
        station = stations[schedule.stop].id
        booking = Booking(*trip, station, schedule.evse, schedule.plug_slot, schedule.wh)
        return GoCharge(station, min(1.0, schedule.kwh / vehicle.battery_kwh), booking, point)


@lru_cache(maxsize=256)
def _bands(worth: tuple[float, ...], battery_kwh: float, taper_above_soc: float) -> Table:
    tops = [(level + 1) / LEVELS for level in range(LEVELS)]
    return np.array(
        [
            (top * battery_kwh, value, 1.0 if top <= taper_above_soc + 1e-9 else TAPER_MEAN)
            for top, value in zip(tops, worth, strict=True)
        ],
        BAND,
    )
