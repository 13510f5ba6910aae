"""The shadow prices behind live fares: of a km, of a vehicle's time, and of a vehicle at each place.

The price of time follows dual ascent on the constraint that a share of the fleet stays spare. Each step starts from the
mean of this zone's prices and its neighbours', which keeps fares from jumping at a border.
"""

from math import sqrt
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import City
from fogfleet.controller.geo import xyz_rows
from fogfleet.controller.policies.contract import IDLE, MOVING, Component, ShadowPrices, ZoneView
from fogfleet.controller.policies.default.outlook import Outlooks
from fogfleet.controller.policies.default.valuation import Valuation, Valuations, value_at

_KEY = "shadow_prices/{}"
_SPARE_SHARE, _LARGE_FLEET, _QUEUE = 0.06, 750, 2.5
"""In a large fleet, this share should be spare. A smaller one stays busy only if some riders wait.

Demand fluctuates by the root of the fleet's size, so the share falls by `_QUEUE` times the rise in one over that root.
"""
_STEEPEST = 0.1
"""The most that a surplus or a lack counts for in one step, as a share of the fleet."""
_STEP, _HIGHEST = 0.2, 3.0
"""The change in a minute for each unit of that lack, and the ceiling, in what a vehicle with a rider earns."""
_PLACE_WEIGHT, _MEMORY = 0.35, 0.9
"""The share of the valuation's place values that counts as a cost, and the weight that the last minute's value keeps.
"""
_WITH_EMPTY_KM, _PICKUP_S, _DEAREST_TARIFFS = 1.2, 120.0, 2.0
_STALE_S = 300.0
_MOST_PLACES = 64


class Pricing(Component):
    """Updates the zone's shadow prices each minute."""

    message_type = ShadowPrices

    def __init__(self, zone: ZoneView) -> None:
        super().__init__(zone)
        self._valuations = zone.use(Valuations)

    def before_round(self) -> None:
        zone, values = self.zone, self._valuations.current()
        known = zone.shadow_prices, *(zone.store.load(_KEY.format(number), ShadowPrices) for number in zone.neighbours)
        per_km, per_crow_km = _WITH_EMPTY_KM * _km_cost(values, zone.city), _PLACE_WEIGHT * values.place_values.crow_km
        recent = [each for each in known if each and abs(zone.now - each.time) < _STALE_S]
        recent = recent or [ShadowPrices(zone.now, per_km, 0.0, _PICKUP_S, [], 0.0)]
        per_second = fmean(each.per_second for each in recent) + _STEP * values.busy_second * self._lack()
        zone.set_shadow_prices(
            ShadowPrices(
                time=zone.now,
                per_km=per_km + _MEMORY * (fmean(each.per_km for each in recent) - per_km),
                per_second=min(max(0.0, per_second), _HIGHEST * values.busy_second),
                pickup_s=_PICKUP_S,
                places=_places(values, recent),
                per_crow_km=per_crow_km + _MEMORY * (fmean(each.per_crow_km for each in recent) - per_crow_km),
            )
        )

    def share(self) -> ShadowPrices | None:
        return self.zone.shadow_prices

    def on_neighbour(self, number: int, message: ShadowPrices) -> None:
        self.zone.store[_KEY.format(number)] = message

    def _lack(self) -> float:
        """Return the share of the fleet by which the spare vehicles fall short. Waiting riders count against them."""
        zone = self.zone
        if not (vehicles := len(zone.fleet_energy().wh)):
            return 0.0
        spare = int((zone.fleet().flag & (IDLE | MOVING) > 0).sum()) - len(zone.waiting)
        pooled = max(vehicles, sum(outlook.vehicles for outlook in zone.use(Outlooks).pool()))
        wanted = _SPARE_SHARE - _QUEUE * max(0.0, 1 / sqrt(pooled) - 1 / sqrt(_LARGE_FLEET))
        return min(_STEEPEST, max(-_STEEPEST, wanted - spare / vehicles))


def _km_cost(values: Valuation, city: City) -> float:
    """The day plan counts riders who will be priced out, which would overstate a lack of energy. So a kWh is capped."""
    fleet, dearest = city.settings.fleet, max(0.0, *city.tariff.values)
    return min(values.km, fleet.cost_per_km + fleet.kwh_per_km * _DEAREST_TARIFFS * dearest)


def _places(values: Valuation, recent: list[ShadowPrices]) -> list[tuple[float, float, float]]:
    """Return the most valuable places, each moved a step from the mean of its last values."""
    regions = values.places
    worth = _PLACE_WEIGHT * np.array([value_at(*values.place_values, tuple(xyz)) for xyz in regions.xyz.tolist()])
    worth += _MEMORY * (np.mean([_worth_at(prices, regions.xyz) for prices in recent], axis=0) - worth)
    best = {row: regions.point(row) for row in np.argsort(-worth, kind="stable")[:_MOST_PLACES].tolist()}
    return [(round(at.lat, 5), round(at.lon, 5), round(worth.item(row), 4)) for row, at in best.items()]


def _worth_at(prices: ShadowPrices, xyz: NDArray[np.float64]) -> NDArray[np.float64]:
    if not prices.places:
        return np.zeros(len(xyz))
    lat, lon, worth = np.array(prices.places).T
    away_km = np.linalg.norm(xyz[:, None] - xyz_rows(lat, lon), axis=2)
    return np.asarray((worth - prices.per_crow_km * away_km).max(axis=1))
