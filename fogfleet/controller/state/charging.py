"""These functions estimate a plugged-in vehicle's energy. They err low, because dispatch relies on them."""

from collections.abc import Callable, Iterable, Mapping
from math import fsum

from fogfleet.controller.city import City, Station
from fogfleet.controller.messages import Power
from fogfleet.controller.state.queries import ZoneQueries
from fogfleet.controller.state.stored.duty import Parked
from fogfleet.controller.state.stored.sites import Reading
from fogfleet.controller.state.stored.stops import Visit
from fogfleet.controller.state.stored.vehicles import Leg, Vehicle

TAPER_MEAN = 0.38
"""Power above the taper point as a share of full power, averaged over a charge from there to full."""

_TAPER_LEAST = 0.2
_CURVE_STEP = 0.15


def charging_leg(zone: ZoneQueries, vehicle: Vehicle, visit: Visit) -> Leg:
    """Estimate a vehicle's charge until its power next changes, from its booking or an equal share of the site."""
    point, kwh = vehicle.leg.at(zone.now)
    station = zone.city.stations[visit.station]
    start, end = zone.now, zone.now + zone.city.settings.fleet.silent_after_min * 60
    if visit.power is None:
        kw = _equal_share_kw(zone, station)
    elif period := next((period for period in visit.power if period.end > start), None):
        start, end, kw = max(start, period.start), period.end, period.kw
    else:
        kw = 0.0

    goal_kwh = visit.target_soc * vehicle.battery_kwh
    taper_kwh = zone.city.settings.fleet.taper_above_soc * vehicle.battery_kwh
    if model := zone.city.model(vehicle.model):
        goal_kwh = min(goal_kwh, kwh + _CURVE_STEP * vehicle.battery_kwh)
        kw = min(kw, model.kw_between(station, kwh / vehicle.battery_kwh, goal_kwh / vehicle.battery_kwh)[0])
    elif kwh < taper_kwh:
        goal_kwh = min(goal_kwh, taper_kwh)
    else:
        kw = min(kw, _TAPER_LEAST * station.kw)
    if kw <= 0 or kwh >= goal_kwh:
        return Leg.standing(point, kwh, zone.now)
    end = min(end, start + (goal_kwh - kwh) / kw * 3600)
    return Leg(point, point, kwh, kwh + (end - start) * kw / 3600, start, end)


def least_intake_kw(zone: ZoneQueries, vehicle: Vehicle, station: Station, from_kwh: float, to_kwh: float) -> float:
    """Return the least power that the vehicle accepts from a healthy port between two levels of charge."""
    pack_kwh = vehicle.battery_kwh
    if model := zone.city.model(vehicle.model):
        return model.kw_between(station, from_kwh / pack_kwh, to_kwh / pack_kwh)[0]
    return station.kw * (_TAPER_LEAST if to_kwh > zone.city.settings.fleet.taper_above_soc * pack_kwh else 1.0)


def intake_kw(city: City, vehicle: Vehicle | None, station: Station, battery_kwh: float) -> Callable[[float], float]:
    """Return the power that a vehicle is expected to accept at a station, as a function of its charge in kWh."""
    if model := city.model(vehicle.model if vehicle else None):
        return lambda kwh: model.kw(station, kwh / battery_kwh)
    taper_soc = city.settings.fleet.taper_above_soc
    fall_per_soc = (1 - _TAPER_LEAST) / (1 - taper_soc) if taper_soc < 1 else 0.0
    return lambda kwh: station.kw * (1 - fall_per_soc * max(0.0, kwh / battery_kwh - taper_soc))


def offered(zone: ZoneQueries, visit: Visit, start: float, end: float, most_kw: float) -> tuple[float, float]:
    """Return the least kWh that a healthy port delivers between two times, and the hours in which power flows."""
    station = zone.city.stations[visit.station]
    kwh = hours = 0.0
    for period in visit.power or [Power(start, end, _equal_share_kw(zone, station))]:
        overlap_h = max(0.0, min(end, period.end) - max(start, period.start)) / 3600
        kwh, hours = kwh + overlap_h * min(period.kw, most_kw), hours + overlap_h
    return kwh, hours


def power_kw(vehicles: Iterable[Vehicle], now: float) -> float:
    """Return the estimated total power that these vehicles draw now."""
    legs = (vehicle.leg for vehicle in vehicles if vehicle.state == "charging")
    return fsum(
        3600 * (leg.end_kwh - leg.start_kwh) / (leg.end_time - leg.start_time)
        for leg in legs
        if leg.start_time <= now < leg.end_time
    )


def site_kw(
    visitors: Iterable[Vehicle], parked: Iterable[tuple[Vehicle, Parked]], readings: Mapping[int, Reading], now: float
) -> float:
    """Return a site's power, from the meters of the EVSEs that have one and from estimates for the rest."""
    unmetered = (v for v in visitors if v.visit and not (v.visit.evse in readings if v.visit.power else readings))
    parked_kw = fsum(
        stay.kw_at(now) for _, stay in parked if not (readings if stay.evse is None else stay.evse in readings)
    )
    return fsum(reading.kw for reading in readings.values()) + power_kw(unmetered, now) + parked_kw


def _equal_share_kw(zone: ZoneQueries, station: Station) -> float:
    return min(station.kw, zone.conditions.grid_kw(station, zone.ledger.slot) / station.evses) / station.cables
