"""Queries about adding a shared ride to a plan: where it would fit best, and whether it keeps every rule there."""

from collections.abc import Sequence
from itertools import pairwise

from fogfleet.controller.compiled import RecordArray
from fogfleet.controller.methods.insertion import MAX_STOPS, Rules
from fogfleet.controller.state.derived.shared_plans import Driving, SharedPlans
from fogfleet.controller.state.evaluation import Evaluation, Objection
from fogfleet.controller.state.learned.response_times import ResponseTimes
from fogfleet.controller.state.queries import ZoneQueries
from fogfleet.controller.state.sharing import SharingLimits, check_insertion, with_insertion
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.vehicles import Vehicle

_REACTIONS = 3.0
"""A vehicle that could be at a stop within this many of the drivers' response times is not diverted from it."""
_LEAST_COMMITTED_S = 2.0


class InsertionQueries:
    """Searches and checks insertions. None of this changes a record."""

    def __init__(self, queries: ZoneQueries, plans: SharedPlans, response_times: ResponseTimes) -> None:
        self._queries, self._plans, self._response_times = queries, plans, response_times
        self._last: tuple[tuple[object, ...], Evaluation] | None = None

    def search(self, rides: Sequence[Ride], count: int, delay_weight: float) -> RecordArray:
        """Return the cheapest insertions of shared rides, by estimates that `evaluate` has yet to confirm."""
        queries, travel, now = self._queries, self._queries.travel, self._queries.now
        fixed_s = float(travel.pickups.fixed_s)
        rules = Rules(now, fixed_s, float(queries.alight_s(now)), *self._limits(), float(delay_weight))
        driving = Driving(
            float(travel.detour), 1 / travel.usual_km(1.0, now), travel.reach_km(1.0, now), self._committed_s()
        )
        return self._plans.search(
            [(ride, queries.latest_pickup(ride) - fixed_s) for ride in rides], count, rules, driving
        )

    def evaluate(self, vehicle: Vehicle, ride: Ride, before_pickup: int, before_dropoff: int) -> Evaluation:
        """Evaluate a busy vehicle's plan with a ride's stops, each after this many of its released stops.

        The last result is kept, because the policy, the check of its answer and the new plan all need it.
        """
        if objection := self._why_not(vehicle, ride, before_pickup, before_dropoff):
            return Evaluation([], objection, None)
        key = vehicle.id, vehicle.plan, ride, before_pickup, before_dropoff
        if self._last is None or self._last[0] != key:
            self._last = key, self._evaluate(vehicle, ride, before_pickup, before_dropoff)
        return self._last[1]

    def forget(self) -> None:
        """Drop the kept result. Call this before each question to the policy, since messages may have outdated it."""
        self._last = None

    def _why_not(self, vehicle: Vehicle, ride: Ride, before_pickup: int, before_dropoff: int) -> Objection | None:
        count, now = len(vehicle.released_stops), self._queries.now
        if not ride.shared:
            return Objection("sharing", "can't share a ride whose rider has not accepted that")
        if not vehicle.can_share or now < vehicle.in_doubt_until:
            return Objection("sharing", "has no plan of shared rides that can take another")
        if vehicle.id in ride.refused_by:
            return Objection("no_second_try", "has dropped this ride before")
        if not 0 <= before_pickup <= before_dropoff <= count <= MAX_STOPS - 2:
            return Objection("sharing", f"has {count} stops, and no room after {before_pickup} and {before_dropoff}")
        if before_pickup < count and self._is_committed(vehicle, before_pickup):
            return Objection("sharing", "is too near to that stop to be diverted from it")
        return None

    def _is_committed(self, vehicle: Vehicle, place: int) -> bool:
        """Return whether a vehicle may be at the stop with this index before it has read a new plan."""
        now, left_s = self._queries.now, self._committed_s()
        left_s -= max(0.0, vehicle.leg.end_time - now)
        for start, end in pairwise(vehicle.plan[: place + 1]) if left_s >= 0 else ():
            left_s -= self._queries.travel.route(start.at, end.at, now)[1]
        return left_s >= 0 or (place == 0 and vehicle.has_arrived)

    def _evaluate(self, vehicle: Vehicle, ride: Ride, before_pickup: int, before_dropoff: int) -> Evaluation:
        queries, released = self._queries, vehicle.released_stops
        stops = with_insertion(released, ride, before_pickup, before_dropoff)
        found = queries.evaluate(vehicle, (*stops, *vehicle.plan[len(released) :]))
        if found.objection:
            return found
        if broken := check_insertion(stops, found.stops, queries.now, queries.seats(vehicle), self._limits()):
            return Evaluation(found.stops, *broken)
        objection = queries.check_end(vehicle, stops[-1], found.stops[0], found.stops[len(stops) - 1])
        return Evaluation(found.stops, objection, stops[-1]) if objection else found

    def _limits(self) -> SharingLimits:
        return SharingLimits.of(self._queries.city.settings.pooling, self._queries.travel.rides.spread)

    def _committed_s(self) -> float:
        return float(max(_LEAST_COMMITTED_S, _REACTIONS * self._response_times.typical_s))
