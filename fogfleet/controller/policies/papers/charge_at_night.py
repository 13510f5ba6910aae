"""Charge at night, and by day only enough to last until midnight (Varma, Castro and Maguluri, section 15.2)."""

from dataclasses import dataclass

from fogfleet.controller.city import Station
from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.policies.contract import (
    Assign,
    Dispatcher,
    GoTo,
    Job,
    Occasion,
    Rest,
    Ride,
    Unserved,
    VehicleView,
    ZoneView,
)
from fogfleet.controller.policies.papers.charge_after_ride import charge_at, nearest_available

_NIGHT_S = 5 * 3600
_LOW_SOC = 0.2
_NEARLY_FULL_SOC = 0.9
_LEAST_TOP_UP_SOC = 0.05
_EMPTY_KM_FACTOR = 1.3
_PARKING_CHOICES = 8


@dataclass(frozen=True)
class ChargeAtNight:
    """Charges vehicles in turn from midnight to five, and by day only when they are low.

    With `relocate`, a vehicle that needn't charge waits at a station, where power-of-d would have sent it.
    """

    relocate: bool = False

    def decide(self, vehicle: VehicleView, occasion: Occasion, zone: ZoneView) -> Job:
        soc, clock_s = zone.soc(vehicle), zone.city.local_time.of_day_s(zone.now)
        turn_s = _turn_s(vehicle, zone)
        if clock_s < _NIGHT_S and (soc < _LOW_SOC or (clock_s >= turn_s and soc < _NEARLY_FULL_SOC)):
            return charge_at(nearest_available(vehicle, occasion, zone), zone)
        if soc < _LOW_SOC:
            until_midnight_soc = _kw_in_service(zone) * (DAY_S - clock_s) / 3600 / vehicle.battery_kwh
            target_soc = _LOW_SOC + max(_LEAST_TOP_UP_SOC, until_midnight_soc)
            return charge_at(nearest_available(vehicle, occasion, zone), zone, target_soc)
        if self.relocate and occasion == "dropped_off" and (station := _parking(vehicle, zone)):
            return GoTo(station.at)
        return Rest((turn_s - clock_s) % DAY_S + 1)


@dataclass(frozen=True)
class DayAndNight:
    """One dispatcher from midnight to five, and another for the rest of the day."""

    day: Dispatcher
    night: Dispatcher

    def choose(self, ride: Ride, zone: ZoneView) -> Assign | Unserved:
        at_night = zone.city.local_time.of_day_s(zone.now) < _NIGHT_S
        return (self.night if at_night else self.day).choose(ride, zone)


def _turn_s(vehicle: VehicleView, zone: ZoneView) -> float:
    """When this vehicle's nightly charge begins. Turns are spread evenly, and leave time to fill up by five."""
    point, kwh = zone.position(vehicle), zone.kwh(vehicle)
    charge_s = max(
        ((vehicle.battery_kwh - kwh) / s.kw * 3600 for s in zone.stations.nearest(point, model=vehicle.model)),
        default=0.0,
    )
    return zone.random(vehicle.id) * max(0.0, _NIGHT_S - charge_s)


def _kw_in_service(zone: ZoneView) -> float:
    """The rate at which one vehicle has lately used energy."""
    statistics = zone.statistics
    km_per_hour = 3600 * statistics.rates.km * _EMPTY_KM_FACTOR / max(1, statistics.counts.vehicles)
    return min(km_per_hour, zone.city.mean_speed_kmh) * zone.city.settings.fleet.kwh_per_km


def _parking(vehicle: VehicleView, zone: ZoneView) -> Station | None:
    """The nearest station with fewer vehicles standing at it than it has cables, or else the nearest."""
    point, kwh = zone.position(vehicle), zone.kwh(vehicle)
    range_km = (kwh - zone.reserve_kwh(vehicle)) / zone.kwh_per_km(vehicle)
    near = zone.stations.nearest(point, _PARKING_CHOICES)
    in_range = [station for station in near if zone.route(vehicle, station.at)[0] < range_km]
    with_room = (s for s in in_range if zone.standing_at(s.at, s.evses * s.cables) < s.evses * s.cables)
    return next(with_room, in_range[0] if in_range else None)
