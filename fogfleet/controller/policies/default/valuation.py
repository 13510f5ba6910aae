"""What a ride, a km, a second, a kWh and a place are worth to a zone at present.

Every weight is a share of what the zone's own mean ride earns, so none depends on the city or its currency.
"""

from math import inf

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.methods.nearest import Targets
from fogfleet.controller.methods.thresholds import LEVELS
from fogfleet.controller.policies.contract import Component, Interval, ZoneView, fare_of, km_cost, mean_ride
from fogfleet.controller.policies.default.day_plan import DayPlan, DayPlanner
from fogfleet.controller.policies.default.outlook import Outlooks
from fogfleet.controller.policies.default.pickups import PickupRules

_SCARCE_SECOND = 0.6
"""When no vehicle is spare, a second without a rider costs this share of what a second with a rider earns."""
_PACK_SHORTAGE, _READINESS = 0.5, 0.004
"""Premiums on a stored kWh, as shares of what it earns.

The first applies only to a nearly empty pack, and the second fades as the pack fills.
"""
_SHORTAGE_RIDES, _STEEPEST = 1.5, 16.0
"""The shortage premium fades over this many rides' energy, and over no less than a sixteenth of the pack."""
_SHORTAGE_MARGINS = 2.0
"""The ride margins that a place loses for lack of a vehicle, which would also have served riders after the window."""
_LONGER_RIDE = 0.5
"""The share of a longer ride's extra fare that counts as gain. The rest pays for its time and the drive back."""
_STALE_S = 3600.0
"""A place that takes this long to reach is worth a ride's margin less."""


class Valuation:
    """The prices that the default policy decides by. They hold until the outlook, the plan or the statistics change."""

    def __init__(self, zone: ZoneView, outlooks: Outlooks, plan: DayPlan | None) -> None:
        city, pool = zone.city, outlooks.pool()
        self.places = outlooks.regions()
        self.pressure = pool[0].pressure if pool else 0.0
        km, self.ride_s = mean_ride(city, zone.statistics.rates)
        fare, wear = fare_of(city, km, self.ride_s), km_cost(city, km, self.ride_s)
        self.ride = fare - wear * km
        """The mean ride's margin."""
        self.busy_second = self.ride / self.ride_s
        self.second = _SCARCE_SECOND * self.pressure * self.busy_second
        """The value of one second of a spare vehicle's time."""

        self.plugged, self.planned = sum(outlook.plugged for outlook in pool), plan.plugged if plan else inf
        """How many vehicles of this zone and its neighbours are at chargers or on the way, and how many should be."""
        self.charging_second = plan.second_worth if plan else self.second
        self.stored_kwh = max(0.0, plan.kwh_worth if plan else float(np.mean(city.tariff.values)))
        kwh_per_km = city.settings.fleet.kwh_per_km
        kwh_earns, emptiness = self.ride / (km * kwh_per_km), 1 - (np.arange(LEVELS) + 0.5) / LEVELS
        steepness = min(_STEEPEST, min(city.settings.fleet.packs_kwh) / (km * kwh_per_km) / _SHORTAGE_RIDES)
        shortage = _PACK_SHORTAGE * emptiness**steepness + _READINESS * emptiness
        worth = self.stored_kwh + kwh_earns * shortage
        if plan and plan.rationed:
            worth[-1] = 0.0  # While power is rationed, it goes to low packs instead of topping up full ones.
        self.kwh: tuple[float, ...] = tuple(worth.tolist())
        """The value of a kWh in each tenth of a pack, from the emptiest."""
        self.km = wear + kwh_per_km * min(self.stored_kwh, kwh_earns / 2)

        per_further_km = max(0.0, (fare_of(city, 2 * km, 2 * self.ride_s) - fare) / km - wear)
        longer = _LONGER_RIDE * (1 - self.pressure) * per_further_km * (self.places.km - km)
        self.shortage_cost: NDArray[np.float64] = _SHORTAGE_MARGINS * np.maximum(self.ride + longer, self.ride / 2)
        """What each place loses if a rider finds no vehicle there."""
        self._crow_km = city.travel.detour * (
            self.km + (self.second + self.ride / _STALE_S) * 3600 / city.mean_speed_kmh
        )
        self.pickups = PickupRules(city, self, riders_queue=False), PickupRules(city, self, riders_queue=True)
        worth = self.shortage_cost * self.places.shortage
        self._most_worth = float(worth.max(initial=0.0))
        xyz, lag_km = self.places.xyz, (self._most_worth - worth) / self._crow_km
        worth_staying = Targets(xyz, lag_km).nearest(xyz)[0][:, 0] == np.arange(len(xyz))
        self._goals = Targets(xyz, lag_km, among=worth_staying)

    def of_places(self, xyz: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return a spare vehicle's value at each point: its value at the best place, less the drive there."""
        if not len(self.shortage_cost):
            return np.zeros(len(xyz))
        return self._most_worth - self._crow_km * self._goals.nearest(xyz)[1][:, 0]


class Valuations(Component):
    """Keeps a zone's valuation up to date."""

    def __init__(self, zone: ZoneView) -> None:
        super().__init__(zone)
        self._outlooks, self._planner = zone.use(Outlooks), zone.use(DayPlanner)
        self._latest: Valuation | None = None
        self._plan: DayPlan | None = None

    def current(self) -> Valuation:
        latest = self._latest
        if not (latest and latest.places is self._outlooks.regions() and self._plan is self._planner.plan):
            self._plan = self._planner.plan
            latest = self._latest = self.evaluate(self._outlooks, self._plan)
        return latest

    def evaluate(self, outlooks: Outlooks, plan: DayPlan | None) -> Valuation:
        return Valuation(self.zone, outlooks, plan)

    def on_statistics(self, interval: Interval) -> None:
        self._latest = None
