"""What riders say, and the rides that neighbours pass on."""

from fogfleet.controller.messages import RideRequest
from fogfleet.controller.state.mail import Offer
from fogfleet.controller.state.questions import NeedsVehicle, Offered
from fogfleet.controller.state.stored.records import Request, Ride
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.acting import recalls, rides


def receive(state: ZoneState, event: RideRequest) -> None:
    """A request whose pickup lies in this zone."""
    request = rides.record_of(state, event.request)
    if request.turn >= 0 or request.state != "elsewhere":
        return
    request.turn = 0
    request.undergo("requested")
    rides.tell(state, request)
    km, usual_s = state.city.travel.ride(event.pickup, event.dropoff, state.now)
    seconds = state.travel.ride_s(usual_s)
    need_kwh = km * state.city.settings.fleet.kwh_per_km + state.view.kwh_to_charger(event.dropoff)
    ride = Ride(event.request, min(event.time, state.now), event.pickup, event.dropoff, km, seconds, need_kwh)
    if state.view.wait_left_s(ride) < 0:
        rides.decline(state, request, "expired")
    else:
        _count(state, ride)
        state.ask(NeedsVehicle(request, ride))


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
    if request.ride or request.state == "in_doubt":
        rides.decline(state, request, "cancelled")
    elif vehicle := recalls.fetcher_of(state, request):
        rides.held_by(state, vehicle).undergo("cancelled")
        request.vehicle = None
        rides.tell(state, request, reason="cancelled")
        recalls.call_off(state, vehicle)
    else:
        state.put_request(request)


def fall_due(state: ZoneState, request: Request) -> None:
    """Try a held request again, end the doubt about one, or forget an old one."""
    if request.ride is None and state.catching_up:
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


def _count(state: ZoneState, ride: Ride) -> None:
    fresh = state.survey.fresh
    fresh.requests += 1
    fresh.km += ride.km
    fresh.seconds += ride.seconds
    state.store.surveys.put("zone", state.survey)
    state.regions.count_request(ride.pickup, ride.km)
    state.classes.count_ride(ride.need_kwh)
