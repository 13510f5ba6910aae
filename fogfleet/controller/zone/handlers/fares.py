"""These handlers answer questions about fares, and freeze fares."""

from fogfleet.controller.city.fares import fare_parts
from fogfleet.controller.messages import FareFreeze, FareParts, FareQuote, FareRequest, RideRequest
from fogfleet.controller.state.mail import Forward
from fogfleet.controller.state.rewind import AHEAD_S
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers import requests
from fogfleet.controller.zone.transitions import quotes, rides


def explain(state: ZoneState, ride: Ride) -> tuple[float, FareParts]:
    """Return the multiplier and the parts of the fare that a ride would get now."""
    ahead_s = max(0.0, (ride.pickup_at or 0.0) - state.now)
    multiplier = state.multipliers.of_ride(ride.pickup, ride.dropoff, ride.km, ride.seconds, state.now, ahead_s)
    return multiplier, fare_parts(state.city.settings, ride.km, ride.seconds, multiplier, ride.shared)


def answer(state: ZoneState, event: FareRequest) -> None:
    if (zone := state.city.zone_of(event.pickup)) != state.number:
        state.send(zone, Forward(event))
        return
    ends = event.pickup, event.dropoff
    asked = RideRequest(event.id, event.time, event.request, *ends, pickup_at=event.pickup_at, shared=event.shared)
    ride, multiplier, parts = _quote(state, asked)
    state.outcome.commands.append(
        FareQuote(*state.command_header(), event.request, rides.fare_of_ride(state, ride), multiplier, parts)
    )


def note_given(state: ZoneState, asked: RideRequest) -> None:
    """Learn from a quote of the API. That asks the neighbours too, for their pickup times."""
    if state.city.zone_of(asked.pickup) == state.number:
        _quote(state, asked)


def _quote(state: ZoneState, asked: RideRequest) -> tuple[Ride, float, FareParts]:
    multiplier, parts = explain(state, ride := requests.estimate(state, asked))
    if not requests.rejection_cause(state, asked):
        quotes.note_quote(state, ride, multiplier)
    return ride, multiplier, parts


def freeze(state: ZoneState, event: FareFreeze, hops: int) -> None:
    """The latest order holds, whichever a zone reads first. One from the future can't outlast those that follow it."""
    if hops == 0:
        state.send_to_all(Forward(event))
    known = state.store.fare_freezes.get("zone")
    if known is None or (known.time, known.id) < (event.time, event.id) or known.time > state.now + AHEAD_S:
        state.store.fare_freezes.put("zone", event)
