"""A first daily roster, drafted from the demand in a trip log, and a depot for it."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp

from fogfleet.controller.city import City, Station
from fogfleet.controller.city.daily import DAY_S, QUARTER_HOUR_S
from fogfleet.controller.city.shifts import DailyShift, Depot, Shift
from fogfleet.controller.geo import Point
from fogfleet.readers.values.trips import Trips
from fogfleet.replay.scenarios.derive import ride_figures

_SHIFT_H, _BREAK_MIN, _BREAK_WINDOW_H = 8, 30, (3, 6)
_WITH_EMPTY_TIME = 1.4
"""A ride takes this many times its length from a shift, with its pickup, the break and the drives to the depot."""
_LEAST_GAP_H = 3
"""A vehicle has this long to charge between two shifts."""
_DEPOT, _DEPOT_KW = "depot", 11.0


def draft_roster(trips: Trips, city: City, most_vehicles: int | None) -> list[DailyShift]:
    """Return the fewest shifts that cover the mean demand of each hour of the day, dealt out to the fewest vehicles."""
    needed = np.minimum(_vehicles_needed(trips, city), most_vehicles or np.inf)
    covers = (np.arange(24)[:, None] - np.arange(24)) % 24 < _SHIFT_H
    found = milp(np.ones(24), integrality=np.ones(24), bounds=Bounds(0), constraints=LinearConstraint(covers, needed))
    vehicles: list[list[int]] = []
    for start in np.repeat(np.arange(24), np.round(found.x).astype(int)).tolist():
        apart_h = _SHIFT_H + _LEAST_GAP_H
        free = (own for own in vehicles if all(apart_h <= (start - other) % 24 <= 24 - apart_h for other in own))
        if own := next(free, None):
            own.append(start)
        elif len(vehicles) != most_vehicles:
            vehicles.append([start])
    starts = [(vehicle, hour) for vehicle, own in enumerate(vehicles) for hour in own]
    return [_daily(f"v{vehicle}", f"d{number + 1}", hour) for number, (vehicle, hour) in enumerate(starts)]


def draft_depot(trips: Trips, vehicles: int) -> tuple[Depot, Station]:
    """Return a depot at the pickup nearest to the middle of all pickups, with a slow charger for each vehicle."""
    lat, lon = trips.pickup_lat, trips.pickup_lon
    row = int(np.argmin((lat - np.median(lat)) ** 2 + (lon - np.median(lon)) ** 2))
    at = Point(lat.item(row), lon.item(row))
    return Depot(_DEPOT, at, vehicles, _DEPOT), Station(_DEPOT, at, vehicles, _DEPOT_KW)


def _vehicles_needed(trips: Trips, city: City) -> NDArray[np.float64]:
    """Return the mean number of busy vehicles in each hour of the day, plus square-root safety staffing."""
    seconds = ride_figures(trips, city.settings, None if city.travel.uniform else city.travel)[1]
    quarters, of_trip = np.unique(trips.wanted_at // QUARTER_HOUR_S, return_inverse=True)
    hours = np.array([city.local_time.of_day_s(quarter * QUARTER_HOUR_S) // 3600 for quarter in quarters.tolist()], int)
    days = max(1, round((trips.time[-1] - trips.time[0]) / DAY_S))
    busy = _WITH_EMPTY_TIME * np.bincount(hours[of_trip], seconds, 24) / 3600 / days
    return np.asarray(np.ceil(busy + np.sqrt(busy)))


def _daily(vehicle: str, driver: str, hour: int) -> DailyShift:
    start, end, earliest, latest = (3600.0 * (hour + later) for later in (0, _SHIFT_H, *_BREAK_WINDOW_H))
    return DailyShift(Shift("", vehicle, driver, start, end, _DEPOT).with_break(_BREAK_MIN, earliest, latest))
