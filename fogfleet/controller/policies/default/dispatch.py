"""Who takes a ride under the default policy."""

from dataclasses import dataclass

from fogfleet.controller.policies.contract import Assign, Unserved
from fogfleet.controller.policies.default.valuation import scarcity
from fogfleet.controller.policies.papers.power_of_d import whole_d
from fogfleet.controller.state.stored.records import Ride
from fogfleet.controller.state.view import ZoneView

_PROTECT_SOC = 0.3
"""A vehicle with less is left at its charger, or on its way there."""

_SCARCE_PICKUP_SHARE = 0.2
"""When no vehicle is to spare, a pickup may take this share of a mean ride's time."""

_FULL_PACK_S = 120.0
"""The longer pickup that it is worth to get a full vehicle in place of an empty one."""


@dataclass(frozen=True)
class AdaptiveDispatch:
    """Power-of-d among vehicles that can finish the ride, with a pickup limit that shrinks as they get scarce.

    A far pickup takes a vehicle from the next rider, so the request is held for a nearer one to come free.
    """

    d: float
    hold: bool = True

    def choose(self, ride: Ride, zone: ZoneView) -> Assign | Unserved:
        limit_s, rates = zone.wait_left_s(ride), zone.survey.rates
        if rates.requests and (pressure := scarcity(zone.survey)):
            limit_s = min(limit_s, _SCARCE_PICKUP_SHARE * rates.seconds / rates.requests / pressure)
        best, best_cost = None, 0.0
        for vehicle in zone.nearest(ride, whole_d(self.d, ride, zone), limit_s, able=True, protect_soc=_PROTECT_SOC):
            quote = zone.quote(vehicle, ride)
            cost = quote.pickup_s - _FULL_PACK_S * quote.soc
            if quote.in_time and quote.can_finish and (best is None or cost < best_cost):
                best, best_cost = vehicle, cost
        if best:
            return Assign(best.id)
        too_empty = ride.request not in zone.held and zone.nearest(ride, 1, limit_s)
        return Unserved("low_charge" if too_empty else "no_vehicle", self.hold)
