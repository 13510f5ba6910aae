"""A ride's multiplier: frozen by a dispatcher, or from the policy's shadow prices, or else the flat one."""

from math import exp

import numpy as np

from fogfleet.controller.city import City
from fogfleet.controller.city.fares import best_multiplier, list_fare
from fogfleet.controller.geo import Point, xyz_km, xyz_rows
from fogfleet.controller.messages import FareFreeze
from fogfleet.controller.state.stored.fares import ShadowPrices
from fogfleet.controller.state.stored.store import Store

_STALE_S = 600.0
_FADES_S = 1800.0
"""For a ride that is booked ahead, the present scarcity of vehicles fades over this time."""


class Multipliers:
    """A multiplier depends on the trip and the time alone, and never on who asks."""

    def __init__(self, city: City, store: Store) -> None:
        self._settings, self._store = city.settings, store
        self._unpacked: ShadowPrices | None = None
        self._xyz, self._values = np.zeros((0, 3)), np.zeros(0)

    @property
    def freeze(self) -> FareFreeze | None:
        latest = self._store.fare_freezes.get("zone")
        return latest if latest and latest.frozen else None

    def of_ride(
        self, pickup: Point | None, dropoff: Point | None, km: float, seconds: float, now: float, ahead_s: float = 0.0
    ) -> float:
        """Without a `dropoff`, the ride ends at a place of median value. Without a `pickup`, places do not count."""
        fares, prices = self._settings.fares, self._store.shadow_prices.get("zone")
        if freeze := self.freeze:
            return min(freeze.multiplier or fares.multiplier, max(fares.multiplier, fares.max_multiplier))
        if not (fares.dynamic and prices and abs(now - prices.time) <= _STALE_S):
            return fares.multiplier
        scarcity = prices.per_second * (seconds + prices.pickup_s)
        if pickup and prices.places:
            here = self._value_at(prices, pickup)
            scarcity += here - (self._value_at(prices, dropoff) if dropoff else float(np.median(self._values)))
        cost = prices.per_km * km + exp(-ahead_s / _FADES_S) * scarcity
        return best_multiplier(fares, cost / (list_fare(self._settings, km, seconds) or 1.0))

    def _value_at(self, prices: ShadowPrices, point: Point) -> float:
        if self._unpacked is not prices:
            lat, lon, self._values = np.array(prices.places).T
            self._xyz, self._unpacked = xyz_rows(lat, lon), prices
        crow_km = np.sqrt(np.square(self._xyz - xyz_km(point)).sum(axis=1))
        return float((self._values - prices.per_crow_km * crow_km).max())
