"""The dispatcher of `immediate` decides each ride on its own."""

from dataclasses import dataclass

from fogfleet.controller.policies.common.dispatch import UNCOMMITTED, wait_or_decline, whole_d
from fogfleet.controller.policies.contract import (
    FREE,
    Assign,
    Ride,
    Unserved,
    VehicleView,
    ZoneView,
)
from fogfleet.controller.policies.immediate.valuation import scarcity

_PROTECT_SOC = 0.3
"""A vehicle with less charge is not called away from a charger, or from its drive to one."""

_PATIENT_SHARE = 0.4
"""For this share of the wait limit, a ride waits rather than turn a driver away from a charger."""

_SCARCE_PICKUP_SHARE = 0.2
"""When no vehicle is to spare, a pickup may take this share of a mean ride's time."""

_FULL_PACK_S = 120.0
"""A full vehicle is preferred to an empty one even if its pickup takes this much longer."""


@dataclass(frozen=True)
class AdaptiveDispatch:
    """Power-of-d among the vehicles that can finish the ride, with a pickup limit that shrinks as they get scarce.

    A far pickup takes a vehicle from the next rider, so the ride waits for a nearer vehicle to come free.
    """

    d: float

    def choose(self, ride: Ride, zone: ZoneView) -> Assign | Unserved:
        limit_s = self._limit_s(ride, zone)
        waited_long = zone.now - ride.time > _PATIENT_SHARE * zone.city.settings.dispatch.max_wait_min * 60
        best = self._best(ride, zone, limit_s, UNCOMMITTED)
        if best is None and (waited_long or ride.has_priority):
            best = self._best(ride, zone, limit_s, FREE)
        return Assign(best.id) if best else wait_or_decline(ride, zone, limit_s)

    def _limit_s(self, ride: Ride, zone: ZoneView) -> float:
        """Return the longest pickup allowed. For a ride with priority, it grows with the time already waited."""
        limit_s, rates = zone.wait_left_s(ride), zone.statistics.rates
        if rates.requests and (pressure := scarcity(zone.statistics)):
            drive_s = _SCARCE_PICKUP_SHARE * rates.seconds / rates.requests / pressure
            waited_s = zone.now - ride.time if ride.has_priority else 0.0
            limit_s = min(limit_s, zone.travel.fixed_s + max(drive_s, waited_s))
        return limit_s

    def _best(self, ride: Ride, zone: ZoneView, limit_s: float, among: int) -> VehicleView | None:
        count = whole_d(self.d, ride, zone)
        best, best_cost = None, 0.0
        near = zone.nearest(ride, count, limit_s, among=among, able=True, protect_soc=_PROTECT_SOC, settled=True)
        for vehicle in near:
            quote = zone.quote(vehicle, ride)
            cost = quote.pickup_s - _FULL_PACK_S * quote.soc
            if quote.in_time and quote.can_finish and (best is None or cost < best_cost):
                best, best_cost = vehicle, cost
        return best
