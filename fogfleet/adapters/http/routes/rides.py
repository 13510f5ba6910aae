"""The routes that quote, book, change and list rides."""

from base64 import b32encode
from hashlib import sha256
from secrets import token_bytes
from typing import Annotated

from msgspec import Meta
from msgspec.structs import asdict, replace

from fogfleet.adapters.client.read_model import KnownRide
from fogfleet.adapters.client.zone_client import ConflictError
from fogfleet.adapters.history.rides import RideRow
from fogfleet.adapters.http import bodies, resources
from fogfleet.adapters.http.bodies import Name
from fogfleet.adapters.http.resources import Page
from fogfleet.adapters.http.routes.lookups import known_ride, past_ride, ride_or_404
from fogfleet.adapters.http.routing import Call, route
from fogfleet.adapters.protocol.updates import ENDED
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import (
    PERSONAL_FIELDS,
    RideChanged,
    RideRequest,
)

_Key = Annotated[str, Meta(min_length=1, max_length=255)]
_ID_BYTES = 10


@route("POST /v1/quotes", "rides", "dispatcher")
async def quote(call: Call, body: bodies.Trip) -> resources.Estimate:
    """How soon a vehicle could come if asked now, and the ride's time and fare. It binds the fare, and no vehicle."""
    estimate = await call.zone_client.quote(request := replace(_request(call, "quote", body).erased(), fare=None))
    token, expires = call.zone_client.sign_quote(request, estimate.fare)
    return resources.Estimate(**asdict(estimate), quote=token, expires=expires)


@route("POST /v1/rides", "rides", "dispatcher", status=201, conflicts=True)
async def book_ride(call: Call, body: bodies.Trip, idempotency_key: _Key | None) -> resources.Ride:
    """Ask for a ride. It is answered once it is durable. The same key with the same token gives the same ride."""
    seed = sha256(call.caller.digest + idempotency_key.encode()).digest() if idempotency_key else token_bytes(_ID_BYTES)
    name = b32encode(seed[:_ID_BYTES]).decode().lower()
    return _shown(call, await call.zone_client.book(_request(call, name, body), body.quote))


@route("GET /v1/rides/{id}", "rides", "viewer", "dispatcher", needs_zones="any")
async def get_ride(call: Call, name: Name) -> resources.Ride:
    """A ride's latest update, and where its vehicle is. An older ride comes from the history."""
    if name not in call.zone_client.read_model.rides and (row := await _ended_ride(call, name)):
        return resources.past_ride(row)
    return _shown(call, known_ride(call, name))


@route("PATCH /v1/rides/{id}", "rides", "dispatcher", conflicts=True, needs_zones="any")
async def change_ride(call: Call, name: Name, body: bodies.Change) -> resources.Ride:
    """Change a ride before its pickup. A new time, place, party or need calls off a vehicle that is on its way."""
    if name not in call.zone_client.read_model.rides and (row := await _ended_ride(call, name)):
        raise ConflictError(f"The ride is {row.state}.")
    given = asdict(body)
    given |= {key: Point(end.lat, end.lon) for key, end in given.items() if isinstance(end, bodies.Place)}
    del given["quote"]
    change = RideChanged(*call.zone_client.stamp(), name, by=call.caller.name, **given)
    ride = await call.zone_client.change(known_ride(call, name), change, body.quote)
    return _shown(call, ride)


@route("DELETE /v1/rides/{id}", "rides", "dispatcher", conflicts=True, needs_zones="any")
async def cancel_ride(call: Call, name: Name) -> resources.Ride:
    """Cancel a ride, unless its rider is on board or it has ended otherwise."""
    if (ride := await call.zone_client.cancel(name, call.caller.name)) is None and (
        row := await _ended_ride(call, name)
    ):
        if row.state != "cancelled":
            raise ConflictError(f"The ride is {row.state.replace('_', ' ')}.")
        return resources.past_ride(row)
    return _shown(call, ride_or_404(ride, name))


@route("DELETE /v1/rides/{id}/details", "rides", "dispatcher", status=202, conflicts=True)
async def erase_ride(call: Call, name: Name) -> None:
    """Erase the reference, note and labels of a ride that is not under way. The history follows within seconds."""
    if name in call.zone_client.read_model.rides or not await past_ride(call, name):
        ride = known_ride(call, name)
        if ride.state not in ENDED and (ride.latest_update or ride.id in call.zone_client.read_model.unconfirmed):
            raise ConflictError(f"The ride is {ride.state.replace('_', ' ')}. Cancel it first, or wait for its end.")
    await call.zone_client.erase(name, call.caller.name)


@route("GET /v1/rides", "viewer", "dispatcher")
async def list_rides(call: Call, query: bodies.RidePaging) -> Page[resources.Ride]:
    """The rides that are open, or have ended lately."""
    read_model = call.zone_client.read_model
    names = (name for name, ride in read_model.rides.items() if query.state in (None, ride.state))
    return resources.page(names, query, lambda name: resources.ride(read_model, read_model.rides[name]))


def _shown(call: Call, ride: KnownRide) -> resources.Ride:
    return (resources.own_ride if call.caller.role == "rides" else resources.ride)(call.zone_client.read_model, ride)


async def _ended_ride(call: Call, name: str) -> RideRow | None:
    """A ride that only the history holds as open was lost with a restored backup, and nobody should wait for it."""
    row = await past_ride(call, name)
    return row if row and row.state in ENDED else None


def _request(call: Call, name: str, trip: bodies.Trip) -> RideRequest:
    pickup, dropoff = (Point(end.lat, end.lon) for end in (trip.pickup, trip.dropoff))
    given = {
        key: getattr(trip, key) for key in ("passengers", "needs", "pickup_at", "fare", "shared", *PERSONAL_FIELDS)
    }
    return RideRequest(*call.zone_client.stamp(), name, pickup, dropoff, by=call.caller.name, **given)
