"""The API. Each docstring is the route's description in the OpenAPI file."""

from base64 import b32encode
from hashlib import sha256
from secrets import token_bytes
from typing import Annotated

from msgspec import Meta
from starlette.responses import Response

from fogfleet.adapters.client.connection import UnavailableError
from fogfleet.adapters.client.read_model import KnownRide
from fogfleet.adapters.client.zone_client import ConflictError
from fogfleet.adapters.http import bodies, resources
from fogfleet.adapters.http.bodies import Name
from fogfleet.adapters.http.problems import HttpError
from fogfleet.adapters.http.resources import Page
from fogfleet.adapters.http.routing import ROUTES, Call, route
from fogfleet.adapters.protocol.intake import BadEventError, Clock, check_time
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import (
    Action,
    CommandRefused,
    DispatcherOverride,
    OverrideUpdate,
    RideRequest,
    VehicleStatus,
)
from fogfleet.controller.zone.snapshot import Estimate, StationSnapshot

__all__ = ["ROUTES"]

_Key = Annotated[str, Meta(min_length=1, max_length=255)]
_ID_BYTES = 10


@route("POST /v1/quotes", "rides", "dispatcher")
async def quote(call: Call, body: bodies.Trip) -> Estimate:
    """How soon a vehicle could come if asked now, and the ride's time and fare. It reserves nothing."""
    return await call.zone_client.quote(_request(call, "quote", body))


@route("POST /v1/rides", "rides", "dispatcher", status=201, conflicts=True)
async def book_ride(call: Call, body: bodies.Trip, idempotency_key: _Key | None) -> resources.Ride:
    """Ask for a ride. It is answered once it is durable. The same key with the same token gives the same ride."""
    seed = sha256(call.caller.digest + idempotency_key.encode()).digest() if idempotency_key else token_bytes(_ID_BYTES)
    name = b32encode(seed[:_ID_BYTES]).decode().lower()
    return resources.ride(call.zone_client.read_model, await call.zone_client.book(_request(call, name, body)))


@route("GET /v1/rides/{id}", "rides", "viewer", "dispatcher", needs_all_zones=False)
async def get_ride(call: Call, name: Name) -> resources.Ride:
    """A ride's latest update, and where its vehicle is. A ride is forgotten about two hours after its end."""
    return resources.ride(call.zone_client.read_model, _ride(call, name))


@route("DELETE /v1/rides/{id}", "rides", "dispatcher", conflicts=True, needs_all_zones=False)
async def cancel_ride(call: Call, name: Name) -> resources.Ride:
    """Cancel a ride, unless its rider is on board or it has ended otherwise."""
    return resources.ride(call.zone_client.read_model, _found(await call.zone_client.cancel(name), name))


@route(
    "PUT /v1/vehicles/{id}/status",
    "vehicle",
    "gateway",
    status=204,
    conflicts=True,
    metered=False,
    needs_all_zones=False,
)
async def report(call: Call, name: Name, body: bodies.Report) -> None:
    """Where a vehicle is and what it does. The first report admits it to the fleet."""
    await call.zone_client.send_vehicle_events([_status(call, name, body)])


@route(
    "POST /v1/reports", "gateway", status=204, conflicts=True, body_bytes=2**20, metered=False, needs_all_zones=False
)
async def report_many(call: Call, body: bodies.Reports) -> None:
    """Reports of many vehicles, in order. If one is refused, none is taken."""
    await call.zone_client.send_vehicle_events([_status(call, report.vehicle, report) for report in body])


@route("POST /v1/vehicles/{id}/refusal", "vehicle", "gateway", status=204, needs_all_zones=False)
async def refuse(call: Call, name: Name, body: bodies.Refusal) -> None:
    """The vehicle will not carry out a command. It gets no other until it reports."""
    await call.zone_client.send_vehicle_events(
        [CommandRefused(*call.zone_client.stamp(), _vehicle(call, name), body.command)]
    )


@route("GET /v1/vehicles/{id}", "vehicle", "gateway", "viewer", "dispatcher", needs_all_zones=False)
async def get_vehicle(call: Call, name: Name) -> resources.VehicleInFull:
    """A vehicle's state, and its current command. If that turns null before it is done, it was withdrawn."""
    return resources.vehicle_in_full(call.zone_client.read_model, _vehicle(call, name))


@route("GET /v1/vehicles", "viewer", "dispatcher")
async def list_vehicles(call: Call, query: bodies.VehiclePaging) -> Page[resources.Vehicle]:
    """The fleet."""
    read_model = call.zone_client.read_model
    names = (name for name, vehicle in read_model.vehicles.items() if query.state in (None, vehicle.state))
    return resources.page(names, query, lambda name: resources.vehicle(read_model, name))


@route("GET /v1/rides", "viewer", "dispatcher")
async def list_rides(call: Call, query: bodies.RidePaging) -> Page[resources.Ride]:
    """The rides that are open, or have ended lately."""
    read_model = call.zone_client.read_model
    names = (name for name, ride in read_model.rides.items() if query.state in (None, ride.state))
    return resources.page(names, query, lambda name: resources.ride(read_model, read_model.rides[name]))


@route("GET /v1/rides/{id}/history", "viewer", "dispatcher")
async def get_ride_history(call: Call, name: Name) -> resources.RideHistory:
    """What a rider was told, and why."""
    ride = _ride(call, name)
    return resources.RideHistory(
        ride.updates or ((ride.latest_update,) if ride.latest_update else ()), ride.passed_over
    )


@route("GET /v1/stations", "viewer", "dispatcher")
async def list_stations(call: Call, query: bodies.Paging) -> Page[StationSnapshot]:
    """The stations, with their use and price."""
    return resources.page(call.zone_client.read_model.stations, query, call.zone_client.read_model.stations.__getitem__)


@route("GET /v1/overrides", "viewer", "dispatcher")
async def list_overrides(call: Call, query: bodies.Paging) -> Page[OverrideUpdate]:
    """The latest overrides, applied or not, and who made each."""
    return resources.page(
        call.zone_client.read_model.overrides, query, call.zone_client.read_model.overrides.__getitem__
    )


@route("GET /v1/status", "viewer", "dispatcher", needs_all_zones=False)
async def get_status(call: Call) -> resources.Status:
    """Whether what this process says is up to date."""
    return resources.status(call.zone_client.read_model, call.zone_client.now())


@route("GET /v1/events", "viewer", "dispatcher")
async def listen(call: Call, query: bodies.Listening) -> Response:
    """Server-sent events, each named as its data's `type`.

    `ride_update` and `override_update` are those messages. `vehicles`, `rides` and `stations` have the `items` that
    changed, and the ids of those that are `gone`. `status` comes every second. Nothing is sent again, so listen first
    and then read the lists.
    """
    return call.broadcast.stream(query.only_updates)


@route("POST /v1/rides/{id}/assign", "dispatcher", conflicts=True)
async def assign(call: Call, name: Name, body: bodies.Assignment) -> OverrideUpdate:
    """Give a ride to this vehicle, in place of any that is on its way."""
    _ride(call, name)
    if body.vehicle not in call.zone_client.read_model.vehicles:
        raise ConflictError(f"Vehicle {body.vehicle} has never reported.")
    return await call.zone_client.override(_override(call, "assign", body.vehicle, request=name))


@route("POST /v1/vehicles/{id}/hold", "dispatcher", conflicts=True)
async def hold(call: Call, name: Name, body: bodies.Nothing) -> OverrideUpdate:
    """Give a vehicle no more jobs. It finishes a ride or a charge."""
    return await call.zone_client.override(_override(call, "hold", name))


@route("POST /v1/vehicles/{id}/release", "dispatcher", conflicts=True)
async def release(call: Call, name: Name, body: bodies.Nothing) -> OverrideUpdate:
    """Hand a vehicle back to the policy: one that is held, was sent to charge, or was set aside for failing."""
    return await call.zone_client.override(_override(call, "release", name))


@route("POST /v1/vehicles/{id}/charge", "dispatcher", conflicts=True)
async def charge(call: Call, name: Name, body: bodies.Charging) -> OverrideUpdate:
    """Book a cable and send a free vehicle there. It gets no ride until it is done, or released."""
    return await call.zone_client.override(
        _override(call, "charge", name, station=body.station, target_soc=body.target_soc)
    )


def _ride(call: Call, name: str) -> KnownRide:
    return _found(call.zone_client.find_ride(name), name)


def _found(ride: KnownRide | None, name: str) -> KnownRide:
    if ride:
        return ride
    raise HttpError(404, f"There is no ride {name}, or it has been forgotten.")


def _vehicle(call: Call, name: str) -> str:
    if name in call.zone_client.read_model.vehicles:
        return name
    if not call.zone_client.read_model.complete:
        raise UnavailableError(f"Vehicle {name} is not known here, and not every zone has answered yet.")
    raise HttpError(404, f"Vehicle {name} has never reported, or has been forgotten.")


def _request(call: Call, name: str, trip: bodies.Trip) -> RideRequest:
    pickup, dropoff = (Point(end.lat, end.lon) for end in (trip.pickup, trip.dropoff))
    return RideRequest(*call.zone_client.stamp(), name, pickup, dropoff, trip.passengers, trip.needs, trip.pickup_at)


def _status(call: Call, name: str, report: bodies.Report) -> VehicleStatus:
    serial, time = call.zone_client.stamp()
    if report.time is not None:
        try:
            check_time(report.time, Clock.WALL, time)
        except BadEventError as error:
            raise ConflictError(f"The report of {name}: {str(error).partition(';')[0]}.") from None
        # A report must not advance the clock of zones that run on event time.
        time = report.time if call.zone_client.read_model.uses_wall_clock else min(time, report.time)
    return VehicleStatus(
        serial, time, name, report.lat, report.lon, report.soc, report.state, report.command, report.station,
        report.battery_kwh, report.seats, report.features, report.model,
    )  # fmt: skip


def _override(
    call: Call, action: Action, vehicle: str, request: str | None = None, station: str | None = None,
    target_soc: float | None = None,
) -> DispatcherOverride:  # fmt: skip
    stamp = call.zone_client.stamp()
    return DispatcherOverride(*stamp, call.caller.name, action, _vehicle(call, vehicle), request, station, target_soc)
