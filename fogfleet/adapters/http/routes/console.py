"""The routes that only the console and the driver's page call. They are no part of the API, and may change."""

import asyncio
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Literal

from msgspec import Meta, Struct
from sqlalchemy import Connection
from starlette.responses import Response

from fogfleet.adapters.client.read_model import ReadModel
from fogfleet.adapters.client.zone_client import ConflictError
from fogfleet.adapters.history import queries
from fogfleet.adapters.http.access import ROLES, Role
from fogfleet.adapters.http.routing import Call, route
from fogfleet.controller.messages import Charge, Time
from fogfleet.controller.zone.snapshot import VehicleSnapshot
from fogfleet.readers.roads.names import NamedPlace

_MOST_SCHEDULES = 300
_LONGEST_EXPORT_DAYS = 32


class Identity(Struct):
    """Who is signed in. Without tokens, nobody has a role."""

    role: Role | None
    name: str
    time: float
    timezone: str


class Search(Struct):
    q: Annotated[str, Meta(max_length=256)] = ""
    parked: bool = False


class ExportQuery(Struct):
    table: Literal["rides", "totals"]
    start: Time
    end: Time


class Span(Struct):
    """A bar of the timeline. `subject` is its driver, its ride or its station."""

    kind: Literal["shift", "break_window", "break", "reservation", "charge"]
    start: float
    end: float
    subject: str


class Schedule(Struct):
    """What lies ahead of a vehicle. One that is parked will have `ready_soc` of its `target_soc` at `charged_at`."""

    vehicle: str
    spans: list[Span]
    ready_soc: float | None
    target_soc: float | None
    charged_at: float | None


class Schedules(Struct):
    items: list[Schedule]
    total: int


@route("GET /console/caller", *ROLES, needs_zones="none")
async def get_caller(call: Call) -> Identity:
    return Identity(call.caller.role, call.caller.name, call.zone_client.now(), call.console.timezone)


@route("GET /console/backdrop", "viewer", "dispatcher", needs_zones="none")
async def get_backdrop(call: Call) -> Response:
    return call.console.backdrop()


@route("GET /console/streets", "dispatcher", needs_zones="none")
async def find_streets(call: Call, query: Search) -> list[NamedPlace]:
    return await asyncio.to_thread(call.console.street_names.search, query.q)


@route("GET /console/schedules", "viewer", "dispatcher", needs_zones="any")
async def get_schedules(call: Call, query: Search) -> Schedules:
    """The vehicles whose id or driver has the text. Of parked ones, those that are needed first come first."""
    read_model, text = call.zone_client.read_model, query.q.casefold()
    found = [
        vehicle
        for vehicle in read_model.vehicles.values()
        if text in f"{vehicle.id} {vehicle.shift.driver if vehicle.shift else vehicle.driver or ''}".casefold()
        and (vehicle.ready_by is not None or not query.parked)
    ]
    found.sort(key=lambda vehicle: (vehicle.ready_by if query.parked else 0, len(vehicle.id), vehicle.id))
    return Schedules([_schedule(read_model, vehicle) for vehicle in found[:_MOST_SCHEDULES]], len(found))


@route("GET /console/export", "viewer", "dispatcher", needs_zones="none")
async def export(call: Call, query: ExportQuery) -> Response:
    from fogfleet.adapters.history.export import EXPORTS, write_export  # It loads pyarrow.

    if query.end - query.start > _LONGEST_EXPORT_DAYS * 86_400:
        raise ConflictError(
            f"The period is over {_LONGEST_EXPORT_DAYS} days. The command fogfleet history exports any."
        )

    def write(connection: Connection) -> bytes:
        columns, rows = EXPORTS[query.table]
        with TemporaryDirectory(prefix="fogfleet-export-") as folder:
            path, period = Path(folder, "export.csv"), queries.Period(query.start, query.end)
            write_export(columns, rows(connection, period), queries.timezone_of(connection), path)
            return path.read_bytes()

    return Response(await call.read_history(write), media_type="text/csv")


def _schedule(read_model: ReadModel, vehicle: VehicleSnapshot) -> Schedule:
    spans, charge = [], vehicle.command if isinstance(vehicle.command, Charge) else None
    if shift := vehicle.shift:
        spans.append(Span("shift", shift.start, shift.end, shift.driver))
        if shift.break_s and vehicle.break_until:
            spans.append(Span("break", vehicle.break_until - shift.break_s, vehicle.break_until, shift.driver))
        elif shift.break_s:
            spans.append(Span("break_window", shift.break_from, shift.break_until, shift.driver))
    for name in vehicle.reservations:
        if (ride := read_model.rides.get(name)) and (asked := ride.edited or ride.request) and asked.pickup_at:
            dropoff_eta = ride.latest_update.dropoff_eta if ride.latest_update else None
            spans.append(Span("reservation", asked.pickup_at, dropoff_eta or asked.pickup_at, name))
    periods = [period for period in charge.power or () if period.kw] if charge else []
    spans += [Span("charge", period.start, period.end, vehicle.station or "") for period in periods]
    return Schedule(
        vehicle.id,
        spans,
        vehicle.ready_soc,
        charge.target_soc if charge else None,
        periods[-1].end if periods else None,
    )
