"""The default policy with its targets open to an outside agent, as in reinforcement learning."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from fogfleet.controller.city import City
from fogfleet.controller.policies.contract import Policy, ZoneView
from fogfleet.controller.policies.default.between_rides import PlannedFleet
from fogfleet.controller.policies.default.charging import Charging
from fogfleet.controller.policies.default.day_plan import DayPlan
from fogfleet.controller.policies.default.dispatch import MatchedDispatch
from fogfleet.controller.policies.default.outlook import Outlooks, PoolRegions
from fogfleet.controller.policies.default.valuation import Valuation, Valuations

_RIDERS_FACTOR, _WORTH_FACTOR, _PLUGGED_SHARE = 4.0, 4.0, 0.25


@dataclass
class Steering:
    """How far each target departs from the default's own, from -1 to 1. At 0, the policy is the default.

    `regions` multiplies the riders who are expected nearest to each of the `centres` by a quarter to four. `charging`
    does so to the value of a stored kWh, and moves the number of vehicles on chargers by up to a quarter of the fleet.
    """

    centres: NDArray[np.float64]
    regions: NDArray[np.float64]
    charging: float = 0.0
    version: int = 0

    def nearest(self, xyz: NDArray[np.float64]) -> NDArray[np.int64]:
        """Return the region of each point. On a sphere, the nearest centre has the largest dot product."""
        return np.asarray((xyz @ self.centres.T).argmax(axis=1))


class _SteeredValuation(Valuation):
    def __init__(self, zone: ZoneView, outlooks: Outlooks, plan: DayPlan | None, steering: Steering) -> None:
        if plan and steering.charging:
            plugged = max(0.0, plan.plugged + _PLUGGED_SHARE * steering.charging * plan.vehicles)
            plan = replace(plan, plugged=plugged, kwh_worth=plan.kwh_worth * _WORTH_FACTOR**steering.charging)
        super().__init__(zone, outlooks, plan)
        self._steering = steering

    @cached_property
    def places(self) -> PoolRegions:
        usual = self._outlooks.regions()
        table = usual.table.copy()
        table["riders"] *= _RIDERS_FACTOR ** self._steering.regions[self._steering.nearest(usual.xyz)]
        return usual._replace(table=table)


def steered_policy(city: City, without_rounds: Policy, steering: Steering) -> Policy:
    """Build a default policy that follows `steering`. Raise its `version` after each change."""

    class SteeredValuations(Valuations):
        version = 0

        def current(self) -> Valuation:
            if self.version != steering.version:
                self.version, self._latest = steering.version, None
            return super().current()

        def evaluate(self, outlooks: Outlooks, plan: DayPlan | None) -> Valuation:
            return _SteeredValuation(self.zone, outlooks, plan, steering)

    return Policy(
        MatchedDispatch(city, without_rounds.dispatcher, SteeredValuations),
        PlannedFleet(city, Charging(city), without_rounds.between_rides, SteeredValuations),
    )
