"""The default policy with one of its parts replaced by a plainer one, to measure what that part is worth."""

from collections.abc import Callable, Iterator
from math import inf

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import City, Station
from fogfleet.controller.policies.common.class_split import bounded_floor_kwh
from fogfleet.controller.policies.contract import GoCharge, Job, Occasion, Policy, VehicleView, ZoneView
from fogfleet.controller.policies.default.between_rides import PlannedFleet
from fogfleet.controller.policies.default.charging import Charging
from fogfleet.controller.policies.default.day_plan import DayPlan
from fogfleet.controller.policies.default.dispatch import MatchedDispatch
from fogfleet.controller.policies.default.outlook import FULL_ENOUGH_SOC, Outlooks
from fogfleet.controller.policies.default.valuation import PlaceValues, Valuation, Valuations
from fogfleet.controller.policies.immediate import immediate_policy

_UNBOOKED_TARGET_SOC = 0.9


class _UnmatchedDispatch(MatchedDispatch):
    """Decides every ride alone and at once."""

    crowd = inf

    def is_contested(self, *_: object) -> bool:
        return False

    def choose_together(self, *_: object) -> tuple[()]:
        return ()


class _FlatValuation(Valuation):
    place_values = PlaceValues(np.zeros((0, 4)), 0.0)


class _FlatValuations(Valuations):
    """Values a spare vehicle alike everywhere."""

    def evaluate(self, outlooks: Outlooks, plan: DayPlan | None) -> Valuation:
        return _FlatValuation(self.zone, outlooks, plan)


class _UnplannedValuations(Valuations):
    """Ignores the day plan."""

    def evaluate(self, outlooks: Outlooks, plan: DayPlan | None) -> Valuation:
        return Valuation(self.zone, outlooks, None)


class _StandingFleet(PlannedFleet):
    """Sends vehicles to charge, and never repositions them."""

    def decide_together(self, zone: ZoneView) -> Iterator[tuple[VehicleView, Job]]:
        return self._charging.together(zone.fleet(), zone, zone.use(self._valuations).current())


class _UnsplitCharging(Charging):
    """Makes a vehicle charge only when it is nearly empty."""

    def floor_kwh(self, vehicle: VehicleView, zone: ZoneView) -> float:
        return bounded_floor_kwh(vehicle, zone, 0.0)


class _UnbookedCharging(Charging):
    """Sends vehicles to queue at stations, without the scheduler's bookings."""

    def _schedule(self, vehicle: VehicleView, occasion: Occasion, zone: ZoneView, *_: object) -> Job | None:
        near = zone.stations.nearest(zone.position(vehicle), own_only=occasion == "referred", model=vehicle.model)
        return self._stay(vehicle, near, 0.0, zone)

    def _stay(
        self, vehicle: VehicleView, near: list[Station], queue_s: float, zone: ZoneView, *_: object
    ) -> Job | None:
        return GoCharge(near[0].id, _UNBOOKED_TARGET_SOC) if near and zone.soc(vehicle) < FULL_ENOUGH_SOC else None

    def _rooms(self, queue_s: float, zone: ZoneView) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        return self._rooms_by_occupancy(zone, (zone.number, *zone.neighbours))


def _composed(
    dispatch: type[MatchedDispatch] = MatchedDispatch,
    fleet: type[PlannedFleet] = PlannedFleet,
    charging: type[Charging] = Charging,
    valuations: type[Valuations] = Valuations,
) -> Callable[[City], Policy]:
    def policy(city: City) -> Policy:
        immediate = immediate_policy(city)
        return Policy(
            dispatch(city.settings.policy.d, immediate.dispatcher, valuations),
            fleet(city, charging(city), immediate.between_rides, valuations),
        )

    return policy


WITHOUT = {
    "matching": _composed(dispatch=_UnmatchedDispatch),
    "place_worth": _composed(valuations=_FlatValuations),
    "moves": _composed(fleet=_StandingFleet),
    "day_plan": _composed(valuations=_UnplannedValuations),
    "scheduler": _composed(charging=_UnbookedCharging),
    "class_split": _composed(charging=_UnsplitCharging),
}
