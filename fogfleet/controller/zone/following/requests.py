"""What riders say, and the rides that neighbours pass on."""

from fogfleet.controller.messages import RideRequest
from fogfleet.controller.state.mail import Offer
from fogfleet.controller.state.questions import NeedsForethought, NeedsVehicle, Offered
from fogfleet.controller.state.stored.records import Request, Ride, Story
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.acting import recalls, rides

_BOOKABLE_S = 30 * 86_400


def receive(state: ZoneState, event: RideRequest) -> None:
    """A request whose pickup lies in this zone."""
    request = rides.record_of(state, event.request)
    if request.turn >= 0 or request.state != "elsewhere":
        return
    request.turn, request.story = 0, Story(event) if state.keeps_stories else None
    ride, cause = estimate(state, event), objection(state, event)
    if ride.pickup_at and not cause:
        request.undergo("booked")
        request.booked = ride
        rides.tell(state, request, eta=ride.pickup_at)
        state.ask(NeedsForethought(request, ride))
        return
    request.undergo("requested")
    rides.tell(state, request)
    if cause:
        rides.decline(state, request, "no_vehicle", cause)
    elif state.view.wait_left_s(ride) < 0:
        rides.decline(state, request, "expired")
    else:
        rides.count(state, ride)
        state.ask(NeedsVehicle(request, ride))


def estimate(state: ZoneState, event: RideRequest) -> Ride:
    """A ride that is booked for a time that had already come is an ordinary one."""
    settings, time = state.city.settings, min(event.time, state.now)
    if pickup_at := event.pickup_at if event.pickup_at and event.pickup_at > time else None:
        time = pickup_at - 60 * settings.dispatch.max_wait_min
    km, usual_s = state.city.travel.ride(event.pickup, event.dropoff, pickup_at or state.now)
    need_kwh = km * settings.fleet.kwh_per_km + state.view.kwh_to_charger(event.dropoff)
    return Ride(
        event.request, time, event.pickup, event.dropoff, km, state.travel.ride_s(usual_s), need_kwh,
        passengers=event.passengers, needs=event.needs, pickup_at=pickup_at,
    )  # fmt: skip


def objection(state: ZoneState, event: RideRequest) -> str | None:
    """The `detail` of a request that no fleet could change the answer to."""
    if not (state.city.serves(event.pickup) and state.city.serves(event.dropoff)):
        return "outside_area"
    return "too_far_ahead" if (event.pickup_at or 0.0) > state.now + _BOOKABLE_S else None


def receive_offer(state: ZoneState, offer: Offer) -> None:
    request = rides.record_of(state, offer.ride.request)
    if offer.turn > request.turn and request.state == "elsewhere" and not request.claimed:
        request.turn = offer.turn
        request.undergo("requested")
        state.ask(Offered(request, offer))


def cancel(state: ZoneState, request_id: str) -> None:
    """Every zone hears of a cancellation, and remembers it in case the ride comes its way."""
    request = rides.record_of(state, request_id)
    request.cancelled = True
    if request.state in rides.UNANSWERED:
        rides.decline(state, request, "cancelled")
    elif vehicle := recalls.fetcher_of(state, request):
        rides.held_by(state, vehicle).undergo("cancelled")
        request.vehicle = None
        rides.tell(state, request, reason="cancelled")
        recalls.call_off(state, vehicle)
    else:
        state.put_request(request)


def fall_due(state: ZoneState, request: Request) -> None:
    """Look at a booked or held request again, end the doubt about one, or forget an old one."""
    if request.booked:
        state.ask(NeedsForethought(request, request.booked))
    elif request.ride is None and state.catching_up:
        request.due = state.clock.lenient_until  # The backlog of an outage may hold the request again.
        state.put_request(request)
    elif request.state == "in_doubt":
        rides.decline(state, request, request.reason, "no_show" if request.reason == "cancelled" else "no_replacement")
    elif request.ride is None:
        state.store.requests.drop(request.id)
    elif state.view.wait_left_s(request.ride) < 0:
        rides.give_up(state, request, request.ride, request.reason)
    else:
        state.ask(NeedsVehicle(request, request.ride))
