"""The routes by which vehicles report, and those that show the fleet."""

from fogfleet.adapters.client.zone_client import ConflictError
from fogfleet.adapters.http import bodies, resources
from fogfleet.adapters.http.bodies import Name
from fogfleet.adapters.http.resources import Page
from fogfleet.adapters.http.routes.lookups import known_vehicle
from fogfleet.adapters.http.routing import Call, route
from fogfleet.adapters.protocol.intake import BadEventError, Clock, check_time
from fogfleet.controller.messages import (
    CommandRefused,
    StopStatus,
    VehicleStatus,
)


@route(
    "PUT /v1/vehicles/{id}/status",
    "vehicle",
    "gateway",
    status=204,
    conflicts=True,
    metered=False,
    needs_zones="any",
)
async def report(call: Call, name: Name, body: bodies.Report) -> None:
    """Where a vehicle is and what it does. The first report admits it to the fleet."""
    await call.zone_client.send_vehicle_events([_status(call, name, body)])


@route("POST /v1/reports", "gateway", status=204, conflicts=True, body_bytes=2**20, metered=False, needs_zones="any")
async def report_many(call: Call, body: bodies.Reports) -> None:
    """Reports of many vehicles, in order. If one is refused, none is taken."""
    await call.zone_client.send_vehicle_events([_status(call, report.vehicle, report) for report in body])


@route(
    "PUT /v1/vehicles/{id}/stops/{stop}",
    "vehicle",
    "gateway",
    status=204,
    conflicts=True,
    metered=False,
    needs_zones="any",
)
async def report_stop(call: Call, name: Name, stop: Name, body: bodies.StopReport) -> None:
    """The vehicle has arrived at a stop of its plan, has finished it, or has waited at a pickup in vain."""
    event = StopStatus(*_stamp(call, name, body.time), known_vehicle(call, name), stop, body.state)
    await call.zone_client.send_vehicle_events([event])


@route("POST /v1/vehicles/{id}/refusal", "vehicle", "gateway", status=204, needs_zones="any")
async def refuse(call: Call, name: Name, body: bodies.Refusal) -> None:
    """The vehicle will not carry out a command. It gets no other until it reports."""
    await call.zone_client.send_vehicle_events(
        [CommandRefused(*call.zone_client.stamp(), known_vehicle(call, name), body.command)]
    )


@route("GET /v1/vehicles/{id}", "vehicle", "gateway", "viewer", "dispatcher", needs_zones="any")
async def get_vehicle(call: Call, name: Name) -> resources.VehicleInFull:
    """A vehicle's state, and its current command. If that turns null before it is done, it was withdrawn."""
    return resources.vehicle_in_full(call.zone_client.read_model, known_vehicle(call, name))


@route("GET /v1/vehicles", "viewer", "dispatcher")
async def list_vehicles(call: Call, query: bodies.VehiclePaging) -> Page[resources.Vehicle]:
    """The fleet."""
    read_model = call.zone_client.read_model
    names = (name for name, vehicle in read_model.vehicles.items() if query.state in (None, vehicle.state))
    return resources.page(names, query, lambda name: resources.vehicle(read_model, name))


def _stamp(call: Call, vehicle: str, given: float | None) -> tuple[str, float]:
    """Return the id and the time of a vehicle's report, which may give its own time."""
    serial, now = call.zone_client.stamp()
    if given is None:
        return serial, now
    try:
        check_time(given, Clock.WALL, now)
    except BadEventError as error:
        raise ConflictError(f"The report of {vehicle}: {str(error).partition(';')[0]}.") from None
    # A report must not advance the clock of zones that run on event time.
    return serial, given if call.zone_client.read_model.uses_wall_clock else min(now, given)


def _status(call: Call, name: str, report: bodies.Report) -> VehicleStatus:
    return VehicleStatus(
        *_stamp(call, name, report.time), name, report.lat, report.lon, report.soc, report.state, report.command,
        report.station, report.battery_kwh, report.seats, report.features, report.model, report.plans,
        report.driver, report.evse, report.ready_by, report.target_soc,
    )  # fmt: skip
