"""A ride gets its best vehicle at once if no other ride contests it, and otherwise waits for the next round."""

from collections.abc import Iterable, Sequence
from math import inf

from fogfleet.controller.city import City
from fogfleet.controller.policies.common.dispatch import wait_or_decline, whole_d
from fogfleet.controller.policies.contract import (
    CHARGING,
    FREE,
    IDLE,
    MOVING,
    PLUGGED,
    Assign,
    Dispatcher,
    Ride,
    Unserved,
    VehicleView,
    ZoneView,
)
from fogfleet.controller.policies.default import sharing
from fogfleet.controller.policies.default.matching import match_rides
from fogfleet.controller.policies.default.pickups import PickupRules, pickup_cost
from fogfleet.controller.policies.default.pricing import Pricing
from fogfleet.controller.policies.default.valuation import Valuations

_WORTH_WAITING_S = 20.0
_CROWD = 8
"""With this many rides waiting, the best vehicle is nearly always contested, so the check is skipped."""
_CANDIDATES_PER_D = 3
"""In a round, rides compete for their candidates, so each needs more."""


class MatchedDispatch:
    """The default dispatcher. If its wrapper runs no rounds, it leaves each ride to `without_rounds`."""

    crowd: float = _CROWD

    def __init__(self, city: City, without_rounds: Dispatcher, valuations: type[Valuations] = Valuations) -> None:
        self._d, self._without_rounds, self._valuations = city.settings.policy.d, without_rounds, valuations
        self.components = (valuations, Pricing) if city.settings.fares.dynamic else (valuations,)

    def choose(self, ride: Ride, zone: ZoneView) -> Assign | Unserved:
        if not zone.in_rounds.rides:
            return self._without_rounds.choose(ride, zone)
        if ride.shared and not _skips_the_round(ride, zone):
            return sharing.leave_to_the_round(ride, round(_CANDIDATES_PER_D * self._d), zone)
        values = zone.use(self._valuations).current()
        pickups, skips_round = (
            values.pickups[len(zone.waiting) > (ride.request in zone.waiting)],
            _skips_the_round(ride, zone),
        )
        longest_s = max(pickups.longest_drive_s, zone.now - ride.time) if ride.has_priority else pickups.longest_drive_s
        limit_s = min(zone.wait_left_s(ride), zone.travel.fixed_s + longest_s)
        if len(zone.waiting) >= self.crowd and not skips_round:
            return _leave_to_the_round(ride, zone, pickups, limit_s)
        best, pickup_s = self._best(ride, zone, pickups, limit_s)
        if best is None:
            return Unserved("no_vehicle", True) if ride.shared else wait_or_decline(ride, zone, limit_s)
        if _is_too_late(ride, pickup_s, zone) or (
            not skips_round and self.is_contested(ride, best, pickup_s, zone, pickups)
        ):
            return Unserved("no_vehicle", True, pickup_s)
        return Assign(best.id)

    def choose_together(self, rides: Sequence[Ride], zone: ZoneView) -> Iterable[tuple[Ride, Assign]]:
        values = zone.use(self._valuations).current()
        return match_rides(rides, round(_CANDIDATES_PER_D * self._d), zone, values)

    def is_contested(
        self, ride: Ride, vehicle: VehicleView, pickup_s: float, zone: ZoneView, pickups: PickupRules
    ) -> bool:
        """Return whether another waiting ride could use the vehicle, or a busy one will soon drop off much nearer."""
        to_beat_s = pickup_s - zone.travel.fixed_s - _WORTH_WAITING_S
        patience = pickups.costs.waiting_second / (pickups.costs.waiting_second + pickups.costs.driving_second)
        return zone.has_rival(ride, vehicle) or (to_beat_s > 0 and zone.soonest_due_s(ride, patience) < to_beat_s)

    def _best(
        self, ride: Ride, zone: ZoneView, pickups: PickupRules, limit_s: float
    ) -> tuple[VehicleView | None, float]:
        """Return the cheapest vehicle by power-of-d, and its pickup time.

        Charging vehicles count only if they are nearer.
        """
        count, best, least, best_s = whole_d(self._d, ride, zone), None, inf, limit_s
        may_turn_round = ride.has_priority or zone.now - ride.time > pickups.patient_s
        for plugged, among in (False, IDLE | MOVING), (True, PLUGGED if may_turn_round else CHARGING):
            if least < pickup_cost(pickups.costs, 0.0, zone.travel.fixed_s, 1.0, plugged):
                break
            near = zone.nearest(
                ride, count, best_s, among=among, able=True, protect_soc=pickups.protect_soc, settled=True
            )
            for vehicle in near:
                quote = zone.quote(vehicle, ride)
                cost = pickup_cost(pickups.costs, 0.0, quote.pickup_s, quote.soc, plugged)
                if quote.in_time and quote.can_finish and cost < least:
                    best, least, best_s = vehicle, cost, quote.pickup_s
        return best, best_s


def _skips_the_round(ride: Ride, zone: ZoneView) -> bool:
    """Return whether a ride is dispatched at once: a reservation, a reassigned ride, or one that few vehicles suit."""
    return ride.has_priority or bool(ride.needs) or ride.passengers > zone.city.settings.fleet.seats


def _is_too_late(ride: Ride, pickup_s: float, zone: ZoneView) -> bool:
    """Return whether a vehicle would be late for a reservation, and a busy one could be there sooner."""
    if ride.pickup_at is None or zone.now + pickup_s <= ride.pickup_at:
        return False
    return zone.soonest_due_s(ride, 1.0) < pickup_s - zone.travel.fixed_s - _WORTH_WAITING_S


def _leave_to_the_round(ride: Ride, zone: ZoneView, pickups: PickupRules, limit_s: float) -> Unserved:
    """Let a ride wait for the round. The nearest vehicle's pickup time is the time that a neighbour has to beat."""
    among = FREE if zone.now - ride.time > pickups.patient_s else IDLE | MOVING | CHARGING
    if not zone.neighbours:
        if zone.any_near(ride, limit_s, among, pickups.protect_soc):
            return Unserved("no_vehicle", True)
    elif near := zone.nearest(ride, 1, limit_s, among=among, able=True, protect_soc=pickups.protect_soc, settled=True):
        return Unserved("no_vehicle", True, zone.quote(near[0], ride).pickup_s)
    return wait_or_decline(ride, zone, limit_s)
