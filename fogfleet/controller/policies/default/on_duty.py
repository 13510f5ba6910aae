"""How the shifts will change the fleet on duty over the next day, and the energy that it carries."""

import numpy as np

from fogfleet.controller.city.daily import HALF_HOUR_S, HALF_HOURS
from fogfleet.controller.city.shifts import Shift
from fogfleet.controller.policies.contract import VehicleView, ZoneView


def duty_changes(zone: ZoneView) -> bytes:
    """Return the vehicles, kWh and pack kWh that join in each half-hour, less those that leave, as packed floats.

    Without shifts, the result is empty. A vehicle takes away the energy that its shift leaves over, so the day
    plan can't count on that for others.
    """
    if not (rostered := zone.shifts()):
        return b""
    changes, first = np.zeros((HALF_HOURS, 3)), zone.now // HALF_HOUR_S

    def count(time: float, sign: int, kwh: float, pack_kwh: float) -> None:
        if (half := max(1, round(time / HALF_HOUR_S - first))) < HALF_HOURS:
            changes[half] += sign, sign * kwh, sign * pack_kwh

    for vehicle, shifts in rostered:
        kwh, since = zone.kwh(vehicle), zone.now
        if present := vehicle.shift:
            shifts = [present, *(shift for shift in shifts if shift.start >= present.end)]
        for shift in shifts:
            if shift is not present:
                kwh = _after_parking(zone, vehicle, kwh, shift, since)
                count(shift.start, +1, kwh, vehicle.battery_kwh)
            used_kwh = zone.use_kw(vehicle) * max(0.0, shift.end - max(shift.start, zone.now)) / 3600
            kwh, since = max(kwh - used_kwh, min(kwh, zone.reserve_kwh(vehicle))), shift.end
            count(shift.end, -1, kwh, vehicle.battery_kwh)
    return changes.astype("<f4").tobytes()


def _after_parking(zone: ZoneView, vehicle: VehicleView, kwh: float, shift: Shift, since: float) -> float:
    city = zone.city
    kw = max(
        (city.usual_kw(city.stations[depot.station]) for depot in city.depots_for(shift) if depot.station), default=0.0
    )
    target_kwh = city.settings.depots.target_soc * vehicle.battery_kwh
    return max(kwh, min(target_kwh, kwh + kw * max(0.0, shift.start - since) / 3600))


def enough_soc(vehicle: VehicleView, zone: ZoneView) -> float:
    """Return the charge beyond which a vehicle gains nothing on duty, because its depot will charge it afterwards."""
    shift = vehicle.shift
    if shift is None or not any(depot.station for depot in zone.city.depots_for(shift)):
        return 1.0
    return min(1.0, (zone.kwh_for_shift(vehicle) or 0.0) / vehicle.battery_kwh)
