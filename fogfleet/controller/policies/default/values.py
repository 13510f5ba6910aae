"""What a ride, a km, a second, a kWh and a place are worth to a zone at present.

Every weight is a share of what the zone's own mean ride earns, so none depends on the city or its currency.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.methods.nearest import Targets
from fogfleet.controller.methods.thresholds import LEVELS
from fogfleet.controller.policies.default.pickups import Pickups
from fogfleet.controller.state.derived.terms import fare_of, km_cost, mean_ride
from fogfleet.controller.state.view import ZoneView

_SCARCE_SECOND = 0.6
"""Of what a second with a rider earns, this much is lost with a second without one, when no vehicle is spare."""
_PACK_SHORTAGE, _READINESS = 0.5, 0.004
"""Shares of what a kWh earns. The first holds only in a nearly empty pack, and the second fades as it fills."""
_RIDES_IN_HAND, _STEEPEST = 1.5, 16.0
"""A pack's shortage fades over this many rides' worth of charge, and over no less than a sixteenth of the pack."""
_LACKING = 2.0
"""The rides' margins that a place loses for lack of a vehicle. One that stays beyond the window serves later riders."""
_LONGER_RIDE = 0.5
"""Of what a longer ride pays on top. The rest goes to its time and to the drive back."""
_STALE_S = 3600.0
"""A place that takes this long to reach is worth a ride's margin less."""


class Parts(NamedTuple):
    """Switches for measuring what each part is worth."""

    matching: bool = True
    place_worth: bool = True
    moves: bool = True
    day_plan: bool = True
    scheduler: bool = True
    class_split: bool = True


class Values:
    def __init__(self, zone: ZoneView, parts: Parts) -> None:
        city, pool = zone.city, zone.foresight.pool()
        self.parts = parts
        self.places, self.rates, self.plan = zone.foresight.places(), zone.statistics.rates, zone.foresight.plan
        self.pressure = pool[0].pressure if pool else 0.0
        km, self.ride_s = mean_ride(city, self.rates)
        fare, wear = fare_of(city, km, self.ride_s), km_cost(city, km, self.ride_s)
        self.ride = fare - wear * km
        """The mean ride's margin."""
        self.busy_second = self.ride / self.ride_s
        self.second = _SCARCE_SECOND * self.pressure * self.busy_second
        """What one of a spare vehicle is worth."""

        plan = self.plan if parts.day_plan else None
        self.plugged, self.planned = sum(outlook.plugged for outlook in pool), plan.plugged if plan else inf
        """How many vehicles of this zone and its neighbours are at chargers or on the way, and how many should be."""
        self.charging_second = plan.second_worth if plan else self.second
        self.stored_kwh = max(0.0, plan.kwh_worth if plan else float(np.mean(city.tariff.values)))
        kwh_per_km = city.settings.fleet.kwh_per_km
        kwh_earns, emptiness = self.ride / (km * kwh_per_km), 1 - (np.arange(LEVELS) + 0.5) / LEVELS
        steepness = min(_STEEPEST, min(city.settings.fleet.packs_kwh) / (km * kwh_per_km) / _RIDES_IN_HAND)
        shortage = _PACK_SHORTAGE * emptiness**steepness + _READINESS * emptiness
        worth = self.stored_kwh + kwh_earns * shortage
        if plan and plan.rationed:
            worth[-1] = 0.0  # What would top up one pack keeps another from running low.
        self.kwh: tuple[float, ...] = tuple(worth.tolist())
        """For each tenth of a pack, from the emptiest."""
        self.km = wear + kwh_per_km * min(self.stored_kwh, kwh_earns / 2)

        per_further_km = max(0.0, (fare_of(city, 2 * km, 2 * self.ride_s) - fare) / km - wear)
        longer = _LONGER_RIDE * (1 - self.pressure) * per_further_km * (self.places.km - km)
        self.lacking: NDArray[np.float64] = _LACKING * np.maximum(self.ride + longer, self.ride / 2)
        """What each place loses if a rider finds no vehicle there."""
        self._crow_km = city.travel.detour * (
            self.km + (self.second + self.ride / _STALE_S) * 3600 / city.mean_speed_kmh
        )
        self.pickups = Pickups(city, self, riders_queue=False), Pickups(city, self, riders_queue=True)
        worth = self.lacking * self.places.wanted
        self._most_worth = float(worth.max(initial=0.0))
        xyz, lag_km = self.places.xyz, (self._most_worth - worth) / self._crow_km
        worth_staying = Targets(xyz, lag_km).nearest(xyz)[0][:, 0] == np.arange(len(xyz))
        self._goals = Targets(xyz, lag_km, among=worth_staying)

    def of_places(self, xyz: NDArray[np.float64]) -> NDArray[np.float64]:
        """What a spare vehicle at each point is worth: as much as at the best place, less the drive there."""
        if not (len(self.lacking) and self.parts.place_worth):
            return np.zeros(len(xyz))
        return self._most_worth - self._crow_km * self._goals.nearest(xyz)[1][:, 0]


class Appraiser:
    """Works the values out anew whenever a record that they rest on has changed."""

    def __init__(self, parts: Parts) -> None:
        self.parts = parts
        self._known: dict[int, Values] = {}

    def of(self, zone: ZoneView) -> Values:
        known, foresight = self._known.get(zone.number), zone.foresight
        if not (
            known
            and known.places is foresight.places()
            and known.plan is foresight.plan
            and known.rates is zone.statistics.rates
        ):
            known = self._known[zone.number] = Values(zone, self.parts)
        return known
