"""These handlers answer questions about fares, and freeze fares."""

from msgspec import Struct
from msgspec.structs import replace

from fogfleet.controller.city.fares import fare_parts
from fogfleet.controller.messages import FareFreeze, FareParts, FareQuote, FareRequest, RideRequest
from fogfleet.controller.state.mail import Forward
from fogfleet.controller.state.rewind import AHEAD_S
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers import requests
from fogfleet.controller.zone.transitions import quotes


class PricedRide(Struct, frozen=True, gc=False):
    """A ride with the fare that it would get now, and how that fare comes about."""

    ride: Ride
    fare: float
    multiplier: float
    parts: FareParts


def explain(state: ZoneState, asked: RideRequest) -> PricedRide:
    ride = requests.measure(state, asked)
    fare, multiplier = requests.price(state, asked, ride)
    parts = fare_parts(state.city.settings, ride.km, ride.seconds, multiplier, ride.shared)
    return PricedRide(replace(ride, fare=fare), fare, multiplier, parts)


def answer(state: ZoneState, event: FareRequest) -> None:
    if (zone := state.city.zone_of(event.pickup)) != state.number:
        state.send(zone, Forward(event))
        return
    ends = event.pickup, event.dropoff
    asked = RideRequest(event.id, event.time, event.request, *ends, pickup_at=event.pickup_at, shared=event.shared)
    priced = _quote(state, asked)
    state.outcome.commands.append(
        FareQuote(*state.command_header(), event.request, priced.fare, priced.multiplier, priced.parts)
    )


def note_given(state: ZoneState, asked: RideRequest) -> None:
    """Learn from a quote of the API. That asks the neighbours too, for their pickup times."""
    if state.city.zone_of(asked.pickup) == state.number:
        _quote(state, asked)


def _quote(state: ZoneState, asked: RideRequest) -> PricedRide:
    priced = explain(state, asked)
    if not requests.rejection_cause(state, asked):
        quotes.note_quote(state, priced.ride, priced.multiplier)
    return priced


def freeze(state: ZoneState, event: FareFreeze, hops: int) -> None:
    """The latest order holds, whichever a zone reads first. One from the future can't outlast those that follow it."""
    if hops == 0:
        state.send_to_all(Forward(event))
    known = state.store.fare_freezes.get("zone")
    if known is None or (known.time, known.id) < (event.time, event.id) or known.time > state.now + AHEAD_S:
        state.store.fare_freezes.put("zone", event)
