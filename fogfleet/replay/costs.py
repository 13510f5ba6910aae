"""What a fleet costs in a year of days like the replayed ones."""

from collections.abc import Iterator
from math import fsum

from fogfleet.controller.city import City
from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.city.shifts import Shift

YEAR_S = 365 * DAY_S


def periods_per_year(scored_s: float) -> float:
    """Return how often the scored period fits in a year. A log of less than a day stands for a whole day's trips."""
    return YEAR_S / max(DAY_S, scored_s)


def standing_costs(city: City, start: float, end: float) -> dict[str, float]:
    """Return the yearly costs that do not depend on the driving, for a replay that is scored from `start` to `end`.

    Drivers are paid for their shifts. A vehicle without shifts has a driver for the whole period. Public chargers are
    paid for by the kWh, and so cost nothing here.
    """
    costs, vehicles, roster = city.settings.costs, city.settings.fleet.vehicles or 1, city.roster
    own = [station for station in city.stations.values() if station.price_per_kwh is None]
    paid_s = max(0, vehicles - len(roster.vehicles)) * (end - start)
    paid_s += fsum(min(end, shift.end) - max(start, shift.start) for shift in _shifts(city, start, end))
    return {
        "vehicles": vehicles * costs.vehicle_per_year,
        "drivers": paid_s / 3600 * periods_per_year(end - start) * costs.driver_per_hour,
        "ports": sum(station.evses for station in own) * costs.port_per_year,
        "sites": len(own) * costs.site_per_year,
    }


def _shifts(city: City, start: float, end: float) -> Iterator[Shift]:
    for vehicle in list(city.roster.vehicles)[: city.settings.fleet.vehicles]:
        time = start
        while (shifts := city.roster.ending_after(vehicle, time)) and shifts[0].start < end:
            yield shifts[0]
            time = shifts[0].end
