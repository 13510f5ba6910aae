"""The routes for drivers' shifts, and for the alerts about them."""

from msgspec.structs import asdict

from fogfleet.adapters.client.zone_client import ConflictError
from fogfleet.adapters.http import bodies, resources
from fogfleet.adapters.http.bodies import Name
from fogfleet.adapters.http.problems import HttpError
from fogfleet.adapters.http.resources import Page
from fogfleet.adapters.http.routing import Call, route
from fogfleet.controller.messages import (
    Alert,
    ShiftUpdate,
)


@route("GET /v1/alerts", "viewer", "dispatcher")
async def list_alerts(call: Call, query: bodies.Paging) -> Page[Alert]:
    """The latest alerts about shifts and parked vehicles."""
    alerts = call.zone_client.read_model.alerts
    return resources.page(alerts, query, alerts.__getitem__)


@route("PUT /v1/shifts/{id}", "dispatcher", conflicts=True, needs_zones="any")
async def put_shift(call: Call, name: Name, body: bodies.Shift) -> ShiftUpdate:
    """Add a shift, or replace the one with this id. A shift of the file has the id `VEHICLE@YYYY-MM-DDTHH:MM`."""
    event = ShiftUpdate(*call.zone_client.stamp(), name, **asdict(body))
    if cause := await call.zone_client.change_shift(event):
        raise ConflictError(f"{cause[0].upper()}{cause[1:]}.")
    return event


@route("DELETE /v1/shifts/{id}", "dispatcher", status=204, conflicts=True, needs_zones="any")
async def cancel_shift(call: Call, name: Name) -> None:
    """Cancel a shift. If it has begun, its vehicle finishes its ride and returns to the depot."""
    if cause := await call.zone_client.change_shift(ShiftUpdate(*call.zone_client.stamp(), name, cancelled=True)):
        raise HttpError(404 if cause.startswith("there is no") else 409, f"{cause[0].upper()}{cause[1:]}.")
