"""Estimates of a plugged-in vehicle's energy. They err low: a vehicle is dispatched on the strength of them."""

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
        site_kw = zone.conditions.grid_kw(station, zone.ledger.slot)
        kw = min(station.kw, site_kw / station.evses) / station.cables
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
