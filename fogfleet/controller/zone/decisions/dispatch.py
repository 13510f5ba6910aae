"""Dispatch gives a ride a vehicle of this zone, transfers it to a neighbour, lets it wait or declines it."""

from functools import partial
from math import inf
from typing import NamedTuple

from msgspec.structs import replace

from fogfleet.controller.city.travel.model import Positions
from fogfleet.controller.city.travel.soonest import soonest
from fogfleet.controller.policies.contract import Assign, DispatcherOfCrowds, Insert, Unserved
from fogfleet.controller.state.evaluation import LEEWAY, Evaluation, Objection
from fogfleet.controller.state.facts import ShadowDecision
from fogfleet.controller.state.mail import Bid, Offer
from fogfleet.controller.state.stored.rides import Bidding, Request, Ride
from fogfleet.controller.state.stored.state_machines import FREE_STATES
from fogfleet.controller.state.stored.vehicles import CommandTracker, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.decisions.guard import GuardedPolicy
from fogfleet.controller.zone.transitions import jobs, pickups, pooling, rides
from fogfleet.controller.zone.transitions.eligibility import passed_over, why_policy_may_not_assign

_RETRY_S = 45.0
_LEAST_WAIT_LEFT_S = 15.0
_WORTH_AN_OFFER_S = 30.0
"""A neighbour is asked only if it might pick up this much sooner."""
_MAX_OFFERS = 3
BIDDING_S = 5.0
"""The time allowed for bids. A neighbour that takes longer may be down, and the ride does not wait for it."""
_LATE_OFFER_S = 60.0
"""An offer this old has closed, even if the zones' clocks differ."""


class Match(NamedTuple):
    """A vehicle that may take a ride. An insertion has its `places`, and the `evaluation` of the plan with it."""

    vehicle: Vehicle
    places: tuple[int, int] | None = None
    evaluation: Evaluation | None = None


class Dispatch:
    """Asks the policy who takes a ride, checks the answer, and runs the bidding between zones."""

    def __init__(self, state: ZoneState, policy: GuardedPolicy) -> None:
        self._state = state
        self._policy = policy
        self._crowd = policy.dispatcher.crowd if isinstance(policy.dispatcher, DispatcherOfCrowds) else inf

    def seek(self, request: Request, ride: Ride) -> None:
        """Dispatch a ride, but first ask for bids if a neighbour's border is much nearer than the best vehicle here."""
        state = self._state
        if request.cancelled:
            rides.decline(state, request, "cancelled")
            return
        choice, pickup_s = self._choose(ride)
        beat_s = pickup_s - _WORTH_AN_OFFER_S if _expects_pickup(choice) else pickup_s
        if (drive_s := beat_s - state.travel.pickups.fixed_s) > 0 and state.city.zone_count > 1:
            near = state.city.zones_within(ride.pickup, state.travel.usual_km(drive_s, state.now))
            if rivals := [zone for _, zone in near if zone != state.number][:_MAX_OFFERS]:
                self._offer(request, ride, rivals, pickup_s)
                return
        self._answer(request, ride, choice)

    def release_reservation(self, request: Request, ride: Ride, planned: Vehicle) -> None:
        """Send a vehicle to a reservation that is due. The policy's choice goes if it is on time too."""
        choice, pickup_s = (Match(planned), 0.0) if ride.vehicle else self._choose(ride)
        is_on_time = self._state.now + LEEWAY * pickup_s <= (ride.pickup_at or 0.0)
        match = choice if isinstance(choice, Match) and is_on_time else Match(planned)
        self.assign(request, replace(ride, vehicle=None), match)

    def bid(self, offer: Offer) -> None:
        """Tell a neighbour how soon this zone could pick up its rider. No vehicle is set aside for the bid."""
        state = self._state
        if state.now - offer.time > _LATE_OFFER_S:
            return
        choice, pickup_s = self._choose(offer.ride)
        bid_s = pickup_s if _expects_pickup(choice) and pickup_s < offer.beat_s else None
        would_hold = isinstance(choice, Match) or bool(choice.hold)
        state.send(offer.zone, Bid(offer.ride.request, state.number, offer.time, bid_s, would_hold))

    def close_bidding(self, request: Request) -> None:
        """Transfer the ride to the best bidder, or answer it here if no neighbour beat this zone."""
        state, ride, bidding = self._state, request.ride, request.bidding
        assert ride
        assert bidding
        if bidding.best:
            rides.transfer(state, request, ride, bidding.best[1])
            return
        considered = request.considered
        rides.stop_waiting(state, request)
        request.considered = considered
        self._answer(request, ride, self._choose(ride)[0], bidding.would_hold)

    def take_transfer(self, request: Request, ride: Ride) -> None:
        """Dispatch a ride that this zone won by bidding.

        The vehicle behind the bid may have taken another ride since. The ride then waits, and is offered again soon.
        """
        if request.cancelled:
            rides.decline(self._state, request, "cancelled")
            return
        choice, _ = self._choose(ride)
        self._answer(request, ride, choice, would_hold=True)
        if request.ride and not _expects_pickup(choice):
            request.due = min(request.due, self._state.now + BIDDING_S)
            self._state.save_request(request)

    def assign_waiting(self, request_id: str, choice: Assign) -> None:
        """Apply one assignment of a round. If the assignment is overruled, the ride goes on waiting."""
        request = self._state.store.requests.get(request_id)
        if request is None or request.ride is None or request.state == "scheduled":
            self._state.overrule("ride_waiting", f"request {request_id} does not wait for a vehicle")
        elif isinstance(match := self._check(request.ride, choice)[0], Match):
            self.assign(request, request.ride, match)

    def try_waiting_rides(self, vehicle: Vehicle) -> bool:
        """Ask the policy again about the waiting rides nearest to a newly free vehicle.

        Return whether the vehicle got one.
        """
        state = self._state
        if vehicle.state != "idle":
            return False
        first = self._nearest_waiting(vehicle, has_priority=True) if state.waiting.priority_count else []
        others = self._nearest_waiting(vehicle, has_priority=False) if len(state.waiting.requests) < self._crowd else []
        for nearest in first + others:
            request = state.store.requests[nearest]
            assert request.ride
            state.save_vehicle(vehicle)
            choice, _ = self._choose(request.ride)
            if isinstance(choice, Match):
                self.assign(request, request.ride, choice)
                if choice.vehicle is vehicle:
                    return True
        return False

    def _nearest_waiting(self, vehicle: Vehicle, has_priority: bool) -> list[str]:
        state, queries, here = self._state, self._state.queries, vehicle.leg.end
        spare_kwh = (vehicle.leg.end_kwh - queries.reserve_kwh(vehicle)) / vehicle.learned.consumption_factor
        start, km_per_s = state.now + state.travel.pickups.fixed_s, state.travel.reach_km(1.0, state.now)
        by_crow = partial(state.waiting.nearest, here, spare_kwh, start, km_per_s, has_priority)
        if len(found := by_crow(1 if state.travel.uniform else 2)) < 2:
            return found

        def nearest(most: int) -> tuple[list[str], Positions]:
            return (requests := by_crow(most)), state.waiting.places(requests)

        return soonest(state.city.travel, here, state.now, nearest, 1, inf, inbound=False)

    def _choose(self, ride: Ride) -> tuple[Match | Unserved, float]:
        """Return the policy's vehicle and its seconds to the pickup.

        Without a vehicle, the time is the policy's own estimate, or else the rest of the wait limit.
        """
        queries = self._state.queries
        choice = self._policy.choose(ride)
        if isinstance(choice, Assign):
            return self._check(ride, choice)
        return choice, queries.wait_left_s(ride) if choice.pickup_s is None else choice.pickup_s

    def _check(self, ride: Ride, choice: Assign) -> tuple[Match | Unserved, float]:
        """Return the assigned vehicle and its seconds to the pickup, or overrule an assignment that breaks a rule."""
        state, queries = self._state, self._state.queries
        objection: Objection | None = Objection("vehicle_free", "is not free")
        vehicle = state.store.vehicles.get(choice.vehicle)
        if vehicle and isinstance(choice, Insert):
            found = state.insertions.evaluate(vehicle, ride, *(places := (choice.before_pickup, choice.before_dropoff)))
            if not (objection := found.objection):
                return Match(vehicle, places, found), found.stops[choice.before_pickup].departure - state.now
        elif vehicle and (vehicle.state in FREE_STATES or vehicle.can_queue_ride):
            quote = queries.quote(vehicle, ride)
            if not (objection := why_policy_may_not_assign(state, vehicle, ride, quote)):
                return Match(vehicle), quote.pickup_s
        assert objection
        state.overrule(objection.rule, f"vehicle {choice.vehicle} {objection.cause} for request {ride.request}")
        return Unserved("overruled"), queries.wait_left_s(ride)

    def _offer(self, request: Request, ride: Ride, zones: list[int], beat_s: float) -> None:
        state = self._state
        for zone in zones:
            state.send(zone, Offer(ride, state.number, state.now, beat_s))
        request.ride, request.bidding, request.due = ride, Bidding(state.now, tuple(zones)), state.now + BIDDING_S
        state.save_request(request)

    def _answer(self, request: Request, ride: Ride, choice: Match | Unserved, would_hold: bool = False) -> None:
        """Assign the chosen vehicle, or let the ride wait, or give up on it.

        A waiting ride keeps its first decline reason, because ever fewer vehicles are in reach as its time runs out.
        Reservations and reassigned rides wait under every policy.
        """
        state = self._state
        if isinstance(choice, Match):
            self.assign(request, ride, choice)
            return
        if request.ride is None or not choice.hold:
            request.reason = choice.reason
        left_s = state.queries.wait_left_s(ride) - state.travel.pickups.fixed_s
        if (choice.hold or would_hold or ride.has_priority) and left_s > _LEAST_WAIT_LEFT_S:
            # Most rides get a vehicle in the next round, so the nearest are noted only from the first retry.
            if state.keeps_history and (state.now - ride.time >= _RETRY_S or left_s < 2 * _RETRY_S):
                request.considered = passed_over(state, ride, request.considered)
            request.ride, request.due = ride, state.now + min(_RETRY_S, left_s)
            state.save_request(request)
        else:
            rides.give_up(state, request, ride, request.reason)

    def assign(self, request: Request, ride: Ride, match: Match) -> None:
        """Send a vehicle to a ride's pickup, now or among its other stops, and tell the rider.

        The caller has checked that the vehicle is eligible.
        """
        state, vehicle = self._state, match.vehicle
        if state.shadow:
            eta = max(state.now + state.queries.quote(vehicle, ride).pickup_s, ride.pickup_at or 0.0)
            state.outcome.facts.append(ShadowDecision(state.now, request.id, vehicle.id, eta))
            request.transition("passed_on")  # To the dispatcher that is really in charge.
            rides.stop_waiting(state, request)
            return
        if match.places and match.evaluation:
            pooling.insert(state, vehicle, ride, match.places, match.evaluation.stops)
        elif vehicle.state == "on_trip":
            self._queue(ride, vehicle)
        else:
            self._send(ride, vehicle)
        state.save_vehicle(vehicle)
        request.transition("assigned")
        rides.stop_waiting(state, request)
        pickups.announce(state, vehicle, vehicle.stop_of(ride.request, "pickup"))

    def _send(self, ride: Ride, vehicle: Vehicle) -> None:
        state, fixed_s = self._state, self._state.travel.pickups.fixed_s
        leg = state.queries.drive(vehicle, ride.pickup)
        arrival = leg.end_time + min(fixed_s, state.response_times.typical_s)
        eta = max(leg.end_time + fixed_s, ride.pickup_at or 0.0)
        slowest = pickups.slowest_arrival(state, vehicle, ride.pickup)
        jobs.clear(state, vehicle)
        vehicle.transition("given_ride")
        tracker = jobs.begin(state, vehicle, leg, *pickups.timed_stops(state, ride, arrival, eta))
        # A wait for a reserved time, or for a rider who needs longer, would be learned as a slow drive.
        if not ride.pickup_at and state.queries.stop_s(ride) == fixed_s:
            tracker.model_s = (leg.end_time - state.now) / state.travel.pickups.pace
        pickups.expect_answer(state, vehicle, tracker, max(eta, slowest + fixed_s))
        vehicle.silent_at = max(vehicle.silent_at, slowest + state.silent_after_s)

    def _queue(self, ride: Ride, vehicle: Vehicle) -> None:
        state, leg = self._state, vehicle.leg
        dropoff, pickup, *_ = state.queries.evaluate_ride(vehicle, ride).stops
        eta = pickups.boarding_eta(state, ride, pickup.arrival)
        jobs.append(state, vehicle, *pickups.timed_stops(state, ride, pickup.arrival, eta))
        vehicle.tracker = vehicle.tracker or CommandTracker(state.now, leg.start, leg.start_kwh, answered=True)
        pickups.expect_dropoff(state, vehicle.tracker, dropoff.arrival)


def _expects_pickup(choice: Match | Unserved) -> bool:
    """Return whether the policy chose a vehicle, or lets the ride wait for a pickup that it can already time."""
    return isinstance(choice, Match) or (choice.hold and choice.pickup_s is not None)
