"""A reservation is a ride booked ahead. The zone keeps it in a vehicle's plan, and releases it just in time."""

from msgspec.structs import replace

from fogfleet.controller.state.mail import Bid, Offer
from fogfleet.controller.state.pending import NeedsVehicle
from fogfleet.controller.state.stored.rides import Bidding, Request, Ride, Risk, mildest
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.decisions.dispatch import BIDDING_S, Dispatch
from fogfleet.controller.zone.decisions.orders import Orders
from fogfleet.controller.zone.decisions.prospects import HORIZON_S, Prospect, Prospects
from fogfleet.controller.zone.transitions import reservations, rides
from fogfleet.controller.zone.transitions.eligibility import why_policy_may_not_assign

_LEAST_PAUSE_S, _MOST_PAUSE_S = 15.0, 300.0
_AT_RISK_PAUSE_S, _FAR_AHEAD_PAUSE_S = 1800.0, 6 * 3600.0
"""The times between reviews beyond the horizon, for a reservation that is at risk and for one that is not."""
_ABOUT_TO_DROP_OFF_S = 60.0


class ReservationPlanner:
    """Reviews reservations. The policy sees a reservation only when it is released, as a ride with priority."""

    def __init__(self, state: ZoneState, dispatch: Dispatch, orders: Orders) -> None:
        self._state, self._dispatch, self._orders = state, dispatch, orders
        self.prospects = Prospects(state, orders)

    def review(self, request: Request, ride: Ride) -> None:
        """Check that a reservation can be served on time. If this zone can't, it asks all the others."""
        state = self._state
        if request.cancelled:
            rides.decline(state, request, "cancelled")
        elif state.queries.wait_left_s(ride) < 0:
            rides.decline(state, request, "expired")
        elif (prospect := self.prospects.best(ride)).risk and state.city.zone_count > 1:
            state.send_to_all(Offer(ride, state.number, state.now, 0.0, scheduled=True))
            others = tuple(zone for zone in range(state.city.zone_count) if zone != state.number)
            request.bidding, request.due = Bidding(state.now, others), state.now + BIDDING_S
            state.save_request(request)
        else:
            self._act(request, ride, prospect, prospect.risk)

    def bid(self, offer: Offer) -> None:
        """Tell another zone whether this one could serve its reservation on time."""
        state, prospect = self._state, self.prospects.best(offer.ride)
        is_elsewhere = offer.ride.vehicle and offer.ride.vehicle not in state.store.vehicles
        cost_s, risk = None if prospect.risk else prospect.cost_s, None if is_elsewhere else prospect.risk
        state.send(offer.zone, Bid(offer.ride.request, state.number, offer.time, cost_s, False, risk))

    def close_bidding(self, request: Request) -> None:
        """Transfer a reservation to the best bidder, or else do the best that this zone can."""
        ride, bidding, request.bidding = request.ride, request.bidding, None
        assert ride
        assert bidding
        prospect = self.prospects.best(ride)
        if prospect.risk and bidding.best:
            rides.transfer(self._state, request, ride, bidding.best[1])
        elif ride.vehicle:
            self._act(request, ride, prospect, prospect.risk and (bidding.risk or prospect.risk))
        else:
            self._act(request, ride, prospect, prospect.risk and mildest(prospect.risk, bidding.risk))

    def _act(self, request: Request, ride: Ride, prospect: Prospect, risk: Risk | None) -> None:
        """Pin the reservation, tell the rider of a change in its risk, and release it or set its next review."""
        state, vehicle, left_s = self._state, prospect.vehicle, (ride.pickup_at or 0.0) - self._state.now
        self._pin(ride, prospect)
        if risk != request.risk:
            request.risk = risk
            rides.publish_update(state, request, eta=ride.pickup_at, at_risk=risk is not None, detail=risk)
        if (
            vehicle
            and prospect.slack_s <= self.prospects.margin_s + _LEAST_PAUSE_S
            and self._can_set_out(request, ride, vehicle)
        ):
            self._start_search(request, ride)
            self._dispatch.release_reservation(request, ride, vehicle)
        elif left_s <= (60 * state.city.settings.dispatch.max_wait_min if risk and not vehicle else 0):
            self._start_search(request, ride, risk)
            state.queue_decision(NeedsVehicle(request, replace(ride, vehicle=None)))
        else:
            request.due = state.now + self._pause_s(left_s, prospect, risk)
            state.save_request(request)

    def _pin(self, ride: Ride, prospect: Prospect) -> None:
        state, vehicle = self._state, prospect.vehicle
        if vehicle is None:
            reservations.unpin(state, ride.request)
            return
        if ride.vehicle and reservations.planned_vehicle(state, ride.request) is not vehicle:
            reservations.review_now(state, vehicle)
        if prospect.displaced:
            reservations.unpin(state, ride.request)
            other, substitute = prospect.displaced
            reservations.pin(state, substitute, other)
            reservations.review_now(state, substitute)
        reservations.pin(state, vehicle, ride)
        if charge := prospect.charge:
            self._orders.keep_charging(vehicle, charge.station, charge.target_soc, ride.request)

    def _can_set_out(self, request: Request, ride: Ride, vehicle: Vehicle) -> bool:
        """Return whether the planned vehicle may be given the ride now. If so, the ride is left unpinned."""
        state = self._state
        is_far_from_free = vehicle.ride and vehicle.leg.end_time > state.now + _ABOUT_TO_DROP_OFF_S
        if is_far_from_free or vehicle.must_finish_charging or vehicle.reservations[0].request != request.id:
            return False
        reservations.unpin(state, request.id)
        if why_policy_may_not_assign(state, vehicle, ride, state.queries.quote(vehicle, ride)):
            reservations.pin(state, vehicle, ride)
            return False
        return True

    def _start_search(self, request: Request, ride: Ride, risk: Risk | None = None) -> None:
        request.transition("requested")
        request.vehicle = None
        rides.publish_update(self._state, request, at_risk=risk is not None, detail=risk)
        rides.stop_waiting(self._state, request)
        rides.count(self._state, ride)

    def _pause_s(self, left_s: float, prospect: Prospect, risk: Risk | None) -> float:
        """Return the time until the next review, which comes sooner as the slack runs out."""
        if left_s > HORIZON_S:
            return min(max(1.0, left_s - HORIZON_S), _AT_RISK_PAUSE_S if risk else _FAR_AHEAD_PAUSE_S)
        if prospect.vehicle:
            pause_s = (prospect.slack_s - self.prospects.margin_s) / 2
        else:
            pause_s = left_s / 10 if risk else left_s - self.prospects.pin_ahead_s
        return min(_MOST_PAUSE_S, max(_LEAST_PAUSE_S, pause_s))
