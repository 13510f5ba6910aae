"""These handlers take in ride requests and cancellations, and the bids and rides that neighbours send."""

from msgspec.structs import replace

from fogfleet.controller.city.fares import charged_fare, list_fare
from fogfleet.controller.messages import PAST_PICKUP_S, RideRequest
from fogfleet.controller.state.facts import RideRequested
from fogfleet.controller.state.mail import Bid, RideTransfer
from fogfleet.controller.state.pending import BiddingClosed, NeedsVehicle, ReservationDue, Transferred
from fogfleet.controller.state.stored.rides import Request, Ride, RideHistory, mildest
from fogfleet.controller.state.zone_state import STALE_S, ZoneState
from fogfleet.controller.zone.transitions import quotes, reservations, rides, withdrawals

_BOOKABLE_S = 30 * 86_400


def receive(state: ZoneState, event: RideRequest) -> None:
    """Take in a request whose pickup lies in this zone."""
    request = _record_as_of(state, event.request, event.time)
    if request.turn >= 0 or request.state != "elsewhere":
        state.save_request(request)  # Saving a repeated request publishes its ride to clients again.
        return
    request.turn, request.history = 0, RideHistory(event) if state.keeps_history else None
    ride, cause = estimate(state, event), rejection_cause(state, event)
    rides.record(state, request, RideRequested(state.now, event, round(ride.km, 3), rides.fare_of_ride(state, ride)))
    from_backlog = state.catching_up and state.now - event.time > STALE_S and not request.cancelled
    if ride.pickup_at and not cause:
        rides.schedule(request, ride)
        if from_backlog:
            rides.defer(state, request, ride, state.now, state.now - event.time)
        else:
            state.queue_decision(ReservationDue(request, ride))
        return
    request.transition("requested")
    rides.publish_update(state, request)
    if cause:
        rides.decline(state, request, "no_vehicle", cause)
    elif state.queries.wait_left_s(ride) < 0:
        rides.decline(state, request, "expired")
    else:
        rides.count(state, ride, quotes.note_booking(state, ride))
        if from_backlog:
            rides.defer(state, request, ride, state.now, state.now - event.time)
        else:
            state.queue_decision(NeedsVehicle(request, ride))


def decline_unread(state: ZoneState, event: RideRequest) -> None:
    """Decline a new request with `internal_error`, without estimating or dispatching it."""
    request = rides.record_of(state, event.request)
    if request.turn < 0 and request.state == "elsewhere":
        request.turn, request.history = 0, RideHistory(event) if state.keeps_history else None
        request.transition("requested")
        rides.record(state, request, RideRequested(state.now, event, 0.0, event.fare or 0.0))
        rides.decline(state, request, "no_vehicle", "internal_error")


def estimate(state: ZoneState, event: RideRequest) -> Ride:
    """Return a request's ride, with the fare that was agreed or else with the present one."""
    ride = measure(state, event)
    return ride if ride.fare is not None else replace(ride, fare=price(state, event, ride)[0])


def price(state: ZoneState, event: RideRequest, ride: Ride) -> tuple[float, float]:
    """Return the fare that a request's ride gets now, and its multiplier."""
    settings, ahead_s = state.city.settings, max(0.0, (ride.pickup_at or 0.0) - state.now)
    multiplier = state.multipliers.of_ride(ride.pickup, ride.dropoff, ride.km, ride.seconds, state.now, ahead_s)
    if (freeze := state.multipliers.freeze) and event.time < freeze.time:  # It was booked before the freeze.
        multiplier = min(multiplier, settings.fares.multiplier)
    return charged_fare(settings, list_fare(settings, ride.km, ride.seconds), multiplier, ride.shared), multiplier


def measure(state: ZoneState, event: RideRequest) -> Ride:
    """Estimate a request's distance, time and energy. A reservation for a time already past is an ordinary ride."""
    settings, time = state.city.settings, min(event.time, state.now)
    if pickup_at := event.pickup_at if event.pickup_at and event.pickup_at > time else None:
        time = pickup_at - 60 * settings.dispatch.max_wait_min
    km, model_s = state.city.travel.ride(event.pickup, event.dropoff, pickup_at or state.now)
    need_kwh = km * settings.fleet.kwh_per_km + state.queries.kwh_to_charger(event.dropoff)
    return Ride(
        request=event.request,
        time=time,
        pickup=event.pickup,
        dropoff=event.dropoff,
        km=km,
        seconds=state.travel.ride_s(model_s),
        need_kwh=need_kwh,
        passengers=event.passengers,
        needs=event.needs,
        pickup_at=pickup_at,
        fare=event.fare,
        details=event.details,
        shared=event.shared and settings.pooling.enabled,
    )


def rejection_cause(state: ZoneState, event: RideRequest) -> str | None:
    """Return the `detail` of a request that must be declined whatever the fleet does, or None."""
    if not (state.city.serves(event.pickup) and state.city.serves(event.dropoff)):
        return "outside_area"
    if not event.pickup_at:
        return None
    if event.pickup_at < min(event.time, state.now) - PAST_PICKUP_S:
        return "pickup_in_past"
    if event.pickup_at > state.now + _BOOKABLE_S:
        return "too_far_ahead"
    limit = state.city.settings.dispatch.max_reservations
    full = event.pickup_at > state.now and len(state.reservations.rides) >= limit
    full = full and event.request not in state.reservations.rides
    return "too_many_reservations" if full else None


def receive_transfer(state: ZoneState, transfer: RideTransfer) -> None:
    """Take over a ride from a neighbour, unless the transfer is a repeat or a vehicle already has the rider."""
    request = _record_as_of(state, transfer.ride.request, transfer.time)
    if transfer.turn > request.turn and request.state == "elsewhere" and not request.claimed:
        request.turn = transfer.turn
        if transfer.scheduled:
            rides.schedule(request, transfer.ride)
        else:
            request.transition("requested")
        if transfer.with_vehicle or (state.now - transfer.time > STALE_S and not request.cancelled):
            rides.defer(state, request, transfer.ride, state.now, state.now - transfer.time)
        elif transfer.scheduled:
            state.queue_decision(ReservationDue(request, transfer.ride))
        else:
            state.queue_decision(Transferred(request, transfer.ride))


def receive_bid(state: ZoneState, bid: Bid) -> None:
    """Record a neighbour's bid, and close the bidding after the last. A late or repeated bid is ignored."""
    request = state.store.requests.get(bid.request)
    if not (request and (bidding := request.bidding) and bid.offered_at == bidding.offered_at):
        return
    bidding.awaited = tuple(zone for zone in bidding.awaited if zone != bid.zone)
    bidding.would_hold |= bid.would_hold
    bidding.risk = mildest(bidding.risk, bid.risk)
    if bid.pickup_s is not None and (bidding.best is None or (bid.pickup_s, bid.zone) < bidding.best):
        bidding.best = bid.pickup_s, bid.zone
    state.save_request(request)
    if not bidding.awaited:
        state.queue_decision(BiddingClosed(request))


def await_backlog(state: ZoneState, now: float) -> None:
    """Defer the open rides after an outage, so that messages about them in the backlog are read first."""
    for request in state.store.requests.values():
        if request.ride and (request.waiting_ride or request.due <= now):
            rides.defer(state, request, request.ride, now, now - state.now)


def _record_as_of(state: ZoneState, name: str, time: float) -> Request:
    """Return a request's record. A recent message that reuses the id of a lapsed request gets a new record."""
    request = rides.record_of(state, name)
    is_new = request.lapsed and state.now - time < state.remember_s
    return Request(name, state.now + state.remember_s) if is_new else request


def cancel(state: ZoneState, request_id: str) -> None:
    """Cancel a ride. Every zone receives a cancellation, and remembers it in case the ride is transferred there."""
    request = rides.record_of(state, request_id)
    request.cancelled = True
    if request.state in rides.UNANSWERED:
        reservations.make_room(state, request)
        rides.decline(state, request, "cancelled")
    elif vehicle := withdrawals.vehicle_approaching(state, request):
        rides.request_of(state, vehicle, vehicle.stop_of(request.id, "pickup")).transition("cancelled")
        request.vehicle = None
        rides.publish_update(state, request, reason="cancelled")
        rides.stop_waiting(state, request)
        withdrawals.cancel_pickup(state, vehicle, request.id)
    else:
        state.save_request(request)


def on_deadline(state: ZoneState, request: Request) -> None:
    """Review a reservation, retry a waiting ride, decline a ride that was in doubt, or forget an old request."""
    if request.state == "scheduled" and request.ride and not request.bidding:
        state.queue_decision(ReservationDue(request, request.ride))
    elif request.ride is None and state.catching_up:
        request.due, request.lapsed = state.clock.catch_up_until, request.state != "in_doubt"
        state.save_request(request)
    elif request.state == "in_doubt":
        _review_doubt(state, request)
    elif request.ride is None:
        state.store.requests.drop(request.id)
    elif request.bidding:
        state.queue_decision(BiddingClosed(request))
    elif state.queries.wait_left_s(request.ride) < 0:
        rides.give_up(state, request, request.ride, "expired" if request.deferred else request.reason)
    else:
        if request.deferred:
            request.deferred = False
            state.save_request(request)
        state.queue_decision(NeedsVehicle(request, request.ride))


def _review_doubt(state: ZoneState, request: Request) -> None:
    """Decline a ride whose time in doubt has run out, unless a vehicle still seems to have its rider."""
    if (until := rides.unknown_rider_until(state, request.id, request.suspects)) > state.now:
        request.due = until
        state.save_request(request)
    else:
        rides.decline(state, request, request.reason, "no_show" if request.reason == "cancelled" else "no_replacement")
