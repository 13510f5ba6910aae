"""A site's supply of power, and what it costs."""

from collections import defaultdict
from collections.abc import Iterator
from math import inf

from fogfleet.controller.city import City, Station
from fogfleet.controller.city.daily import QUARTER_HOUR_S


class Meter:
    """Measures a site's grid energy and its cost.

    Solar power is used first and is free. Vehicles that charge at the same time share the grid cost in proportion to
    their power.
    """

    def __init__(self, city: City, station: Station) -> None:
        self._city = city
        self._station = station
        self.grid_kw = inf if station.grid_kw is None else station.grid_kw
        self.set_price: float | None = None
        self.set_solar_kw: float | None = None
        self.solar_kw = self.price = self.load_kw = 0.0
        self.grid_kwh = defaultdict[int, float](float)
        """The energy taken from the grid in each quarter of an hour, numbered from the Unix epoch."""
        self._cost_per_kw = self._read_at = 0.0

    @property
    def limit_kw(self) -> float:
        return self.grid_kw + self.solar_kw

    def cost_per_kw(self, now: float) -> float:
        """Return the cumulative cost of a constant 1 kW load. Call this before the load changes."""
        if self.load_kw > self.solar_kw:
            self._cost_per_kw += self.price * (1 - self.solar_kw / self.load_kw) * (now - self._read_at) / 3600
            for quarter, hours in by_quarter(self._read_at, now):
                self.grid_kwh[quarter] += (self.load_kw - self.solar_kw) * hours
        self._read_at = now
        return self._cost_per_kw

    def refresh(self, now: float) -> None:
        self.cost_per_kw(now)
        self.price = self._city.tariff_at(self._station).at(now) if self.set_price is None else self.set_price
        usual_kw = self._station.solar_kw * self._city.sunshine.at(now)
        self.solar_kw = usual_kw if self.set_solar_kw is None else self.set_solar_kw


def by_quarter(start: float, end: float) -> Iterator[tuple[int, float]]:
    """Yield each quarter of an hour that an interval overlaps, with the overlap in hours."""
    while start < end:
        quarter = int(start // QUARTER_HOUR_S)
        until = min(end, (quarter + 1) * QUARTER_HOUR_S)
        yield quarter, (until - start) / 3600
        start = until
