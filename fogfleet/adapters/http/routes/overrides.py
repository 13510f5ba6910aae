"""The routes by which a dispatcher overrides the policy."""

from msgspec.structs import replace

from fogfleet.adapters.client.zone_client import ConflictError
from fogfleet.adapters.http import bodies, resources
from fogfleet.adapters.http.bodies import Name
from fogfleet.adapters.http.resources import Page
from fogfleet.adapters.http.routes.lookups import known_ride, known_vehicle
from fogfleet.adapters.http.routing import Call, route
from fogfleet.controller.messages import (
    Action,
    DispatcherOverride,
    OverrideUpdate,
)


@route("GET /v1/overrides", "viewer", "dispatcher")
async def list_overrides(call: Call, query: bodies.Paging) -> Page[OverrideUpdate]:
    """The latest overrides, applied or not, and who made each."""
    return resources.page(
        call.zone_client.read_model.overrides, query, call.zone_client.read_model.overrides.__getitem__
    )


@route("POST /v1/rides/{id}/assign", "dispatcher", conflicts=True)
async def assign(call: Call, name: Name, body: bodies.Assignment) -> OverrideUpdate:
    """Give a ride to this vehicle, in place of any that is on its way. A reservation is assigned in advance."""
    known_ride(call, name)
    if body.vehicle not in call.zone_client.read_model.vehicles:
        raise ConflictError(f"Vehicle {body.vehicle} has never reported.")
    return await call.zone_client.override(_override(call, "assign", body.vehicle, request=name))


@route("POST /v1/vehicles/{id}/hold", "dispatcher", conflicts=True)
async def hold(call: Call, name: Name, body: bodies.Holding) -> OverrideUpdate:
    """Give a vehicle no more jobs. It finishes a ride or a charge."""
    return await call.zone_client.override(replace(_override(call, "hold", name), reason=body.reason))


@route("POST /v1/vehicles/{id}/depot", "dispatcher", conflicts=True)
async def send_to_depot(call: Call, name: Name, body: bodies.Holding) -> OverrideUpdate:
    """Hold a free vehicle, and send it to its shift's depot, or else to the nearest."""
    return await call.zone_client.override(replace(_override(call, "depot", name), reason=body.reason))


@route("DELETE /v1/vehicles/{id}", "dispatcher", conflicts=True)
async def remove_vehicle(call: Call, name: Name) -> OverrideUpdate:
    """Forget a vehicle that has no rider on board. It joins the fleet again if it reports."""
    return await call.zone_client.override(_override(call, "remove", name))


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


def _override(
    call: Call, action: Action, vehicle: str, request: str | None = None, station: str | None = None,
    target_soc: float | None = None,
) -> DispatcherOverride:  # fmt: skip
    stamp, vehicle = call.zone_client.stamp(), known_vehicle(call, vehicle)
    return DispatcherOverride(*stamp, call.caller.name, action, vehicle, request, station, target_soc)
