"""Who takes a ride under the default policy."""

from dataclasses import dataclass

from fogfleet.controller.policies.default.valuation import scarcity
from fogfleet.controller.policies.papers.power_of_d import whole_d
from fogfleet.controller.policy import Assign, Unserved
from fogfleet.controller.records import Ride
from fogfleet.controller.view import ZoneView

_PROTECT_SOC = 0.3
_SCARCE_PICKUP_SHARE = 0.25
_DETOUR_PER_SOC_S = 120.0


@dataclass(frozen=True)
class AdaptiveDispatch:
    """Power-of-d among vehicles that can finish the ride, with a pickup limit that shrinks as they get scarce.

    A far pickup takes a vehicle from the next rider, so the request is held for a nearer one to come free.
    """

    d: float

    def choose(self, ride: Ride, zone: ZoneView) -> Assign | Unserved:
        left_s = limit_s = zone.wait_left_s(ride)
        rates = zone.survey.rates
        if rates.requests and (pressure := scarcity(zone.survey)):
            limit_s = min(left_s, _SCARCE_PICKUP_SHARE * rates.seconds / rates.requests / pressure)
        best, best_cost = None, 0.0
        for vehicle in zone.nearest(ride, whole_d(self.d, ride, zone), limit_s, able=True, protect_soc=_PROTECT_SOC):
            quote = zone.quote(vehicle, ride)
            cost = quote.pickup_s - _DETOUR_PER_SOC_S * quote.soc
            if quote.in_time and quote.can_finish and (best is None or cost < best_cost):
                best, best_cost = vehicle, cost
        if best:
            return Assign(best.id)
        return Unserved("low_charge" if zone.nearest(ride, 1, limit_s) else "no_vehicle", hold=True)
