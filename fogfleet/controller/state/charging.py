"""Estimates of a plugged-in vehicle's energy. They err low: a vehicle is dispatched on the strength of them."""

from fogfleet.controller.city import Station
from fogfleet.controller.messages import Power
from fogfleet.controller.state.stored.records import Leg, Vehicle, Visit
from fogfleet.controller.state.view import ZoneView

TAPER_MEAN = 0.38
"""Power above the taper point as a share of full power, averaged over a charge from there to full."""

_TAPER_LEAST = 0.2


def charging_leg(zone: ZoneView, vehicle: Vehicle, visit: Visit) -> Leg:
    """From now until the power next changes, by the booking or else by an equal share of the site."""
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
    if kwh < taper_kwh:
        goal_kwh = min(goal_kwh, taper_kwh)
    else:
        kw = min(kw, _TAPER_LEAST * station.kw)
    if kw <= 0 or kwh >= goal_kwh:
        return Leg.standing(point, kwh, zone.now)
    end = min(end, start + (goal_kwh - kwh) / kw * 3600)
    return Leg(point, point, kwh, kwh + (end - start) * kw / 3600, start, end)


def offered(zone: ZoneView, visit: Visit, start: float, end: float, tapering: bool) -> tuple[float, float]:
    """The least kWh that a sound port gives a vehicle between two times, and the hours in which they flow."""
    station = zone.city.stations[visit.station]
    most_kw = station.kw * (_TAPER_LEAST if tapering else 1.0)
    kwh = hours = 0.0
    for period in visit.power or [Power(start, end, _equal_share_kw(zone, station))]:
        overlap_h = max(0.0, min(end, period.end) - max(start, period.start)) / 3600
        kwh, hours = kwh + overlap_h * min(period.kw, most_kw), hours + overlap_h
    return kwh, hours


def _equal_share_kw(zone: ZoneView, station: Station) -> float:
    return min(station.kw, zone.conditions.grid_kw(station, zone.ledger.slot) / station.evses) / station.cables
