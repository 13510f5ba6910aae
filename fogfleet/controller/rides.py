"""The life of a request: find a vehicle here or next door, hold it or decline it, and answer it exactly once."""

from msgspec.structs import replace

from fogfleet.controller.index import FLAGS
from fogfleet.controller.jobs import Jobs
from fogfleet.controller.mail import Offer
from fogfleet.controller.messages import Decline, DeclineReason, RideRequest, Serve, WithdrawReason
from fogfleet.controller.policy import Dispatcher, Unserved
from fogfleet.controller.records import Request, Ride, Vehicle
from fogfleet.controller.state import ZoneState

_RETRY_S = 45.0
_LEAST_HOLD_S = 15.0
_WORTH_AN_OFFER_S = 30.0
"""A neighbour is asked only if it might pick up this much sooner."""
_MAX_OFFERS = 3


class Rides:
    """Whichever zone holds a `Ride` must answer it or pass it on, so no two zones can both answer."""

    def __init__(self, state: ZoneState, policy: Dispatcher, jobs: Jobs) -> None:
        self._state = state
        self._policy = policy
        self._jobs = jobs
        jobs.offer_to_held = self._offer_to_held

    def receive(self, event: RideRequest) -> None:
        """A request whose pickup lies in this zone."""
        state = self._state
        request = self._record(event.request)
        if request.turn >= 0:
            return
        request.turn = 0
        km, seconds = state.city.travel.route(event.pickup, event.dropoff, state.now)
        need_kwh = km * state.city.settings.fleet.kwh_per_km + state.kwh_to_charger(event.dropoff)
        ride = Ride(event.request, min(event.time, state.now), event.pickup, event.dropoff, km, seconds, need_kwh)
        if state.wait_left_s(ride) < 0:
            self._decline(request, "expired")
            return
        self._count(ride)
        self._seek(request, ride)

    def consider(self, offer: Offer) -> None:
        """A neighbour's ride, or one of ours that has been round the neighbours."""
        request = self._record(offer.ride.request)
        if offer.turn <= request.turn:
            return
        request.turn = offer.turn
        if request.cancelled:
            self._decline(request, "cancelled")
            return
        choice, pickup_s = self._choose(offer.ride)
        if not offer.route or (isinstance(choice, Vehicle) and pickup_s < offer.beat_s):
            self._answer(request, offer.ride, choice)
        else:
            self._offer(request, offer.ride, offer.route, offer.beat_s)

    def cancel(self, request_id: str) -> None:
        """Every zone hears of a cancellation, and remembers it in case the ride comes its way."""
        state = self._state
        request = self._record(request_id)
        request.cancelled = True
        vehicle = state.store.vehicles.get(request.vehicle or "")
        if request.ride:
            self._decline(request, "cancelled")
        elif vehicle and vehicle.ride and vehicle.ride.request == request_id and vehicle.state == "to_pickup":
            on_the_way = state.now <= vehicle.leg.end_time
            self.take_back(vehicle, "cancelled")
            if on_the_way:
                vehicle.state, vehicle.review_at = "idle", state.now + self._jobs.review_s
            state.put_vehicle(vehicle)
        else:
            state.put_request(request)

    def take_back(self, vehicle: Vehicle, reason: WithdrawReason) -> None:
        """Withdraw a vehicle's command, and if a rider was waiting for it, look for another vehicle."""
        ride = vehicle.ride if vehicle.state == "to_pickup" else None
        if ride is None:
            vehicle.ride = None
        self._jobs.withdraw(vehicle, reason)
        self._state.put_vehicle(vehicle)
        if ride:
            request = self._record(ride.request)
            request.turn, request.vehicle = max(request.turn, 0), None
            if reason == "cancelled":
                self._state.put_request(request)
            elif self._state.wait_left_s(ride) < 0:
                self._decline(request, "expired")
            else:
                self._seek(request, replace(ride, refused_by=(*ride.refused_by, vehicle.id)))

    def fall_due(self, request_id: str) -> None:
        """Try a held request again, or forget an old one."""
        request = self._state.store.requests[request_id]
        if request.ride is None and self._state.now < self._state.clock.lenient_until:
            request.due = self._state.clock.lenient_until  # The backlog of an outage may hold the request again.
            self._state.put_request(request)
        elif request.ride is None:
            self._state.store.requests.drop(request_id)
        elif self._state.wait_left_s(request.ride) < 0:
            self._decline(request, request.reason)
        else:
            self._seek(request, request.ride)

    def decline_held(self) -> None:
        for _, request in sorted(self._state.store.requests.items()):
            if request.ride:
                self._decline(request, request.reason)

    def _offer_to_held(self, vehicle: Vehicle) -> bool:
        """A vehicle has come free: ask the policy again about the nearest ride that waits."""
        state = self._state
        if vehicle.state != "idle":
            return False
        spare_kwh = vehicle.leg.end_kwh - state.reserve_kwh(vehicle)
        nearest = state.held.nearest(vehicle.leg.end, spare_kwh, state.now, state.city.travel.reach_km(1.0, state.now))
        if nearest and (ride := (request := state.store.requests[nearest]).ride):
            state.store.vehicles.put(vehicle.id, vehicle)
            state.index.put(vehicle, state.now)
            choice, _ = self._choose(ride)
            if isinstance(choice, Vehicle):
                self._assign(request, ride, choice)
                return choice is vehicle
        return False

    def _record(self, request: str) -> Request:
        state = self._state
        return state.store.requests.get(request) or Request(request, state.now + state.remember_s)

    def _count(self, ride: Ride) -> None:
        state = self._state
        fresh = state.survey.fresh
        fresh.requests += 1
        fresh.km += ride.km
        fresh.seconds += ride.seconds
        state.store.surveys.put("zone", state.survey)
        state.regions.count_request(ride.pickup, ride.km)
        state.classes.count_ride(ride.need_kwh)

    def _seek(self, request: Request, ride: Ride) -> None:
        """Answer from this zone, unless a neighbour's border is much nearer than our best vehicle."""
        state = self._state
        if request.cancelled:
            self._decline(request, "cancelled")
            return
        choice, pickup_s = self._choose(ride)
        beat_s = pickup_s - _WORTH_AN_OFFER_S if isinstance(choice, Vehicle) else pickup_s
        if beat_s > 0 and state.city.zone_count > 1:
            near = state.city.zones_within(ride.pickup, state.city.travel.reach_km(beat_s, state.now))
            if rivals := [zone for _, zone in near if zone != state.number][:_MAX_OFFERS]:
                self._offer(request, ride, (*rivals, state.number), pickup_s)
                return
        self._answer(request, ride, choice)

    def _choose(self, ride: Ride) -> tuple[Vehicle | Unserved, float]:
        """The policy's vehicle and its pickup time, or no vehicle and the wait that is left."""
        state = self._state
        choice = self._policy.choose(ride, state)
        if isinstance(choice, Unserved):
            return choice, state.wait_left_s(ride)
        vehicle = state.store.vehicles.get(choice.vehicle)
        if vehicle is None or vehicle.state not in FLAGS or vehicle.id in ride.refused_by:
            objection = "is not free"
        elif not (quote := state.quote(vehicle, ride)).in_time:
            objection = "would come too late"
        elif not quote.can_finish:
            objection = "could not reach a charger afterwards"
        else:
            return vehicle, quote.pickup_s
        state.outcome.overruled.append(f"vehicle {choice.vehicle} {objection} for request {ride.request}")
        return Unserved("overruled"), state.wait_left_s(ride)

    def _offer(self, request: Request, ride: Ride, route: tuple[int, ...], beat_s: float) -> None:
        self._state.post(route[0], Offer(ride, request.turn + 1, route[1:], beat_s))
        self._let_go(request)

    def _answer(self, request: Request, ride: Ride, choice: Vehicle | Unserved) -> None:
        """A held ride keeps its first reason: as its time runs out, fewer and fewer vehicles are in reach."""
        state = self._state
        if isinstance(choice, Vehicle):
            self._assign(request, ride, choice)
            return
        if request.ride is None or not choice.hold:
            request.reason = choice.reason
        if choice.hold and (left_s := state.wait_left_s(ride)) > _LEAST_HOLD_S:
            request.ride, request.due = ride, state.now + min(_RETRY_S, left_s)
            state.put_request(request)
        else:
            self._decline(request, request.reason)

    def _assign(self, request: Request, ride: Ride, vehicle: Vehicle) -> None:
        state = self._state
        self._jobs.clear(vehicle)
        leg = state.drive(*vehicle.leg.at(state.now), ride.pickup)
        vehicle.state, vehicle.ride, vehicle.leg = "to_pickup", ride, leg
        vehicle.silent_at = leg.end_time + ride.seconds + state.silent_after_s
        state.command(vehicle, Serve(*state.stamp(), vehicle.id, ride.request, ride.pickup, ride.dropoff, leg.end_time))
        state.put_vehicle(vehicle)
        request.vehicle = vehicle.id
        self._let_go(request)

    def _decline(self, request: Request, reason: DeclineReason) -> None:
        state = self._state
        state.outcome.commands.append(Decline(*state.stamp(), request.id, reason))
        if reason in ("no_vehicle", "low_charge"):
            state.survey.fresh.declines += 1
            state.store.surveys.put("zone", state.survey)
        self._let_go(request)

    def _let_go(self, request: Request) -> None:
        request.ride, request.due = None, self._state.now + self._state.remember_s
        self._state.put_request(request)
