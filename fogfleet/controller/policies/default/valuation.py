"""What a ride, a km, a second, a kWh and a place are worth to a zone at present.

Every weight is a share of what the zone's own mean ride earns, so none depends on the city or its currency.
"""

from functools import cached_property
from math import inf
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.compiled import RecordArray, allocating, compiled
from fogfleet.controller.geo import Point, xyz_km
from fogfleet.controller.methods.nearest import Xyz, km_between, order_by, point_at
from fogfleet.controller.methods.thresholds import LEVELS
from fogfleet.controller.policies.contract import Component, Interval, ZoneView, fare_of, km_cost, mean_ride
from fogfleet.controller.policies.default.day_plan import DayPlan, DayPlanner
from fogfleet.controller.policies.default.outlook import Outlook, Outlooks, PoolRegions
from fogfleet.controller.policies.default.pickups import PickupRules

_SCARCE_SECOND = 0.6
"""When no vehicle is spare, a second without a rider costs this share of what a second with a rider earns."""
_PACK_SHORTAGE, _READINESS = 0.5, 0.004
"""Premiums on a stored kWh, as shares of what it earns.

The first applies only to a nearly empty pack, and the second fades as the pack fills.
"""
_SHORTAGE_RIDES, _STEEPEST = 1.5, 16.0
"""The shortage premium fades over this many rides' energy, and over no less than a sixteenth of the pack."""
_LONG_RIDES, _FEW_RIDES = 0.05, 6.0
"""Where a pack holds only a few rides, the longest need all of it, so every kWh earns a premium of up to this share."""
_SHORTAGE_MARGINS = 2.0
"""The ride margins that a place loses for lack of a vehicle, which would also have served riders after the window."""
_LONGER_RIDE = 0.5
"""The share of a longer ride's extra fare that counts as gain. The rest pays for its time and the drive back."""
_STALE_S = 3600.0
"""A place that takes this long to reach is worth a ride's margin less."""

_EMPTINESS = [1 - (level + 0.5) / LEVELS for level in range(LEVELS)]


class Valuation:
    """The prices that the default policy decides by. They hold until the outlook, the plan or the statistics change."""

    def __init__(self, zone: ZoneView, outlooks: Outlooks, plan: DayPlan | None) -> None:
        city, pool = zone.city, outlooks.pool()
        self._city, self._outlooks, self._is_rationed = city, outlooks, bool(plan and plan.rationed)
        self.pressure = pool[0].pressure if pool else 0.0
        self._ride_km, self.ride_s = km, _ = mean_ride(city, zone.statistics.rates)
        fare, wear = fare_of(city, km, self.ride_s), km_cost(city, km, self.ride_s)
        self.ride = fare - wear * km
        """The mean ride's margin."""
        self.busy_second = self.ride / self.ride_s
        self.second = _SCARCE_SECOND * self.pressure * self.busy_second
        """The value of one second of a spare vehicle's time."""
        self.plugged, self.planned = sum([outlook.plugged for outlook in pool]), plan.plugged if plan else inf
        """How many vehicles of this zone and its neighbours are at chargers or on the way, and how many should be."""
        self.charging_second = plan.second_worth if plan else self.second
        self.stored_kwh = max(0.0, plan.kwh_worth if plan else fmean(city.tariff.values))
        self._kwh_earns = self.ride / (km * city.settings.fleet.kwh_per_km)
        self.km = wear + city.settings.fleet.kwh_per_km * min(self.stored_kwh, self._kwh_earns / 2)
        self._further_km = max(0.0, (fare_of(city, 2 * km, 2 * self.ride_s) - fare) / km - wear)
        self.pickups = PickupRules(city, self, riders_queue=False), PickupRules(city, self, riders_queue=True)

    @cached_property
    def kwh(self) -> tuple[float, ...]:
        """The value of a kWh in each tenth of a pack, from the emptiest."""
        fleet = self._city.settings.fleet
        steepness = min(_STEEPEST, min(fleet.packs_kwh) / (self._ride_km * fleet.kwh_per_km) / _SHORTAGE_RIDES)
        premiums = [_PACK_SHORTAGE * emptiness**steepness + _READINESS * emptiness for emptiness in _EMPTINESS]
        long_rides = _LONG_RIDES * max(0.0, 1 - steepness / _FEW_RIDES)
        worth = [self.stored_kwh + self._kwh_earns * (premium + long_rides) for premium in premiums]
        if self._is_rationed:
            worth[-1] = 0.0  # While power is rationed, it goes to low packs instead of topping up full ones.
        return tuple(worth)

    @property
    def places(self) -> PoolRegions:
        return self._outlooks.regions()

    @cached_property
    def shortage_cost(self) -> NDArray[np.float64]:
        """What each place loses if a rider finds no vehicle there."""
        per_km, costs = _LONGER_RIDE * (1 - self.pressure) * self._further_km, np.empty(len(self.places.table))
        _shortage_costs(self.places.table, costs, self.ride, self._ride_km, per_km)
        return costs

    @cached_property
    def place_values(self) -> "PlaceValues":
        city, places = self._city, self.places
        crow_km = city.travel.detour * (self.km + (self.second + self.ride / _STALE_S) * 3600 / city.mean_speed_kmh)
        return PlaceValues(_best_places(places.table, places.xyz, self.shortage_cost, crow_km), crow_km)

    def of_place(self, point: Point) -> float:
        return value_at(*self.place_values, xyz_km(point))


class PlaceValues(NamedTuple):
    """The places that are worth staying at, as rows of x, y, z and value from the best, and the cost of a crow km."""

    goals: NDArray[np.float64]
    crow_km: float


@compiled
def value_at(goals: NDArray[np.float64], crow_km: float, point: Xyz) -> float:
    """Return a spare vehicle's value at a point: its value at the best place, less the drive there."""
    best = -inf if len(goals) else 0.0
    for goal in range(len(goals)):
        if goals[goal, 3] <= best:
            break
        best = max(best, goals[goal, 3] - crow_km * km_between(point, goals, goal))
    return best


@compiled
def _shortage_costs(table: RecordArray, costs: NDArray[np.float64], ride: float, ride_km: float, per_km: float) -> None:
    for row in range(len(table)):
        costs[row] = _SHORTAGE_MARGINS * max(ride + per_km * (table[row]["km"] - ride_km), ride / 2)


@allocating
def _best_places(
    table: RecordArray, xyz: NDArray[np.float64], costs: NDArray[np.float64], crow_km: float
) -> NDArray[np.float64]:
    losses, goals, size = np.empty(len(table)), np.empty((len(table), 4)), 0
    for row in range(len(table)):
        losses[row] = -costs[row] * table[row]["shortage"]
    for row in order_by(losses, len(table)):
        if not size or -losses[row] > value_at(goals[:size], crow_km, point_at(xyz, row)):
            goals[size, 0], goals[size, 1], goals[size, 2] = point_at(xyz, row)
            goals[size, 3], size = -losses[row], size + 1
    return goals[:size]


class Valuations(Component):
    """Keeps a zone's valuation up to date."""

    def __init__(self, zone: ZoneView) -> None:
        super().__init__(zone)
        self._outlooks, self._planner = zone.use(Outlooks), zone.use(DayPlanner)
        self._latest: Valuation | None = None
        self._plan: DayPlan | None = None
        self._pool: list[Outlook] = []

    def current(self) -> Valuation:
        latest = self._latest
        if not (latest and self._pool is self._outlooks.pool() and self._plan is self._planner.plan):
            self._pool, self._plan = self._outlooks.pool(), self._planner.plan
            latest = self._latest = self.evaluate(self._outlooks, self._plan)
        return latest

    def evaluate(self, outlooks: Outlooks, plan: DayPlan | None) -> Valuation:
        return Valuation(self.zone, outlooks, plan)

    def on_statistics(self, interval: Interval) -> None:
        self._latest = None
