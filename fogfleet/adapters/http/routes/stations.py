"""The routes that show and change charging stations."""

from msgspec import convert, to_builtins

from fogfleet.adapters.client.zone_client import ConflictError
from fogfleet.adapters.http import bodies, resources
from fogfleet.adapters.http.problems import HttpError
from fogfleet.adapters.http.resources import Page
from fogfleet.adapters.http.routing import Call, route
from fogfleet.adapters.monitoring.logs import log
from fogfleet.controller.messages import (
    Event,
    Id,
)
from fogfleet.controller.zone.snapshot import StationSnapshot


@route("GET /v1/stations", "viewer", "dispatcher")
async def list_stations(call: Call, query: bodies.Paging) -> Page[StationSnapshot]:
    """The stations, with their use and price."""
    return resources.page(call.zone_client.read_model.stations, query, call.zone_client.read_model.stations.__getitem__)


@route("POST /v1/stations/{id}/events", "dispatcher", status=204, conflicts=True)
async def change_station(call: Call, name: Id, body: bodies.StationChange) -> None:
    """Report a broken or mended charger, a price, solar power or a grid limit."""
    if (station := call.zone_client.read_model.stations.get(name)) is None:
        raise HttpError(404, f"There is no station {name}.")
    serial, now = call.zone_client.stamp()
    if isinstance(body, bodies.EvseChange):
        if (body.evse or 0) >= station.evses:
            raise ConflictError(f"The EVSEs of station {name} are numbered from 0 to {station.evses - 1}.")
    elif body.end is not None and body.end <= max(now, body.start or now):
        raise ConflictError("The end must lie after the start, and in the future. Times are Unix seconds.")
    fields = to_builtins(body) | {"station": name}
    await call.zone_client.change_station(name, convert(fields | {"id": serial, "time": now}, Event))
    log.info("station changed", by=call.caller.name, **fields)
