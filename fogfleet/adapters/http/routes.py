"""The API. Each docstring is the route's description in the OpenAPI file."""

from base64 import b32encode
from contextlib import suppress
from functools import partial
from hashlib import sha256
from math import inf
from secrets import token_bytes
from typing import Annotated

from msgspec import Meta, convert, to_builtins
from msgspec.structs import asdict, replace
from starlette.responses import Response

from fogfleet.adapters.client.connection import UnavailableError
from fogfleet.adapters.client.read_model import KnownRide
from fogfleet.adapters.client.zone_client import ConflictError
from fogfleet.adapters.history import queries
from fogfleet.adapters.history.rides import RideRow
from fogfleet.adapters.http import bodies, resources
from fogfleet.adapters.http.bodies import Name
from fogfleet.adapters.http.problems import HttpError
from fogfleet.adapters.http.resources import Page
from fogfleet.adapters.http.routing import ROUTES, Call, route
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.protocol.intake import BadEventError, Clock, check_time
from fogfleet.adapters.protocol.updates import ENDED, timeline
from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.geo import Point
from fogfleet.controller.messages import (
    PERSONAL_FIELDS,
    Action,
    Alert,
    CommandRefused,
    DispatcherOverride,
    Event,
    FareFreeze,
    Id,
    OverrideUpdate,
    RideChanged,
    RideRequest,
    ShiftUpdate,
    StopStatus,
    VehicleStatus,
)
from fogfleet.controller.zone.snapshot import StationSnapshot

__all__ = ["ROUTES"]

_Key = Annotated[str, Meta(min_length=1, max_length=255)]
_ID_BYTES = 10
_MAX_TOTALS_DAYS = 32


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
    return _shown(call, _ride(call, name))


@route("PATCH /v1/rides/{id}", "rides", "dispatcher", conflicts=True, needs_zones="any")
async def change_ride(call: Call, name: Name, body: bodies.Change) -> resources.Ride:
    """Change a ride before its pickup. A new time, place, party or need calls off a vehicle that is on its way."""
    if name not in call.zone_client.read_model.rides and (row := await _ended_ride(call, name)):
        raise ConflictError(f"The ride is {row.state}.")
    given = asdict(body)
    given |= {key: Point(end.lat, end.lon) for key, end in given.items() if isinstance(end, bodies.Place)}
    del given["quote"]
    change = RideChanged(*call.zone_client.stamp(), name, by=call.caller.name, **given)
    ride = await call.zone_client.change(_ride(call, name), change, body.quote)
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
    return _shown(call, _found(ride, name))


@route("DELETE /v1/rides/{id}/details", "rides", "dispatcher", status=202, conflicts=True)
async def erase_ride(call: Call, name: Name) -> None:
    """Erase the reference, note and labels of a ride that is not under way. The history follows within seconds."""
    if name in call.zone_client.read_model.rides or not await _past_ride(call, name):
        ride = _ride(call, name)
        if ride.state not in ENDED and (ride.latest_update or ride.id in call.zone_client.read_model.unconfirmed):
            raise ConflictError(f"The ride is {ride.state.replace('_', ' ')}. Cancel it first, or wait for its end.")
    await call.zone_client.erase(name, call.caller.name)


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
    event = StopStatus(*_stamp(call, name, body.time), _vehicle(call, name), stop, body.state)
    await call.zone_client.send_vehicle_events([event])


@route("POST /v1/vehicles/{id}/refusal", "vehicle", "gateway", status=204, needs_zones="any")
async def refuse(call: Call, name: Name, body: bodies.Refusal) -> None:
    """The vehicle will not carry out a command. It gets no other until it reports."""
    await call.zone_client.send_vehicle_events(
        [CommandRefused(*call.zone_client.stamp(), _vehicle(call, name), body.command)]
    )


@route("GET /v1/vehicles/{id}", "vehicle", "gateway", "viewer", "dispatcher", needs_zones="any")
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
    """What a rider was told, and why. While the history's database is down, only what this process has received."""
    if ride := call.zone_client.read_model.rides.get(name):
        row = None
        with suppress(UnavailableError):
            row = await _past_ride(call, name)
        is_same = row and (ride.request is None or row.requested_at in (None, ride.request.time))
        row = row if is_same else None
    elif not (row := await _past_ride(call, name)):
        ride = _ride(call, name)
    updates = [*(row.updates if row else ()), *(filter(None, (*ride.updates, ride.latest_update)) if ride else ())]
    passed_over = (ride.passed_over if ride else ()) or (row.passed_over if row else ())
    cancelled_by = row.cancelled_by if row and row.state == "cancelled" else None
    return resources.RideHistory(tuple(timeline(updates)), passed_over, cancelled_by)


@route("GET /v1/history/rides", "viewer", "dispatcher", needs_zones="none")
async def search_rides(call: Call, query: bodies.HistoryPaging) -> Page[resources.Ride]:
    """The rides of the history, the newest first. `from` and `to` go by a ride's request, or by its reserved time."""
    last_time, _, last_number = query.after.partition("~")
    after = (float(last_time), int(last_number)) if query.after else None
    wanted = queries.RideFilter(_period(query), query.vehicle, query.state, query.q)
    rows = await call.read_history(partial(queries.list_rides, wanted=wanted, after=after, limit=query.limit + 1))
    following = f"{rows[-2].time!r}~{rows[-2].number}" if len(rows) > query.limit else None
    return Page(list(map(resources.past_ride, rows[: query.limit])), following)


@route("GET /v1/history/totals", "viewer", "dispatcher", conflicts=True, needs_zones="none")
async def get_totals(call: Call, query: bodies.Period) -> resources.Totals:
    """Each vehicle's rides, km, revenue and charging by day, for at most 32 days. By default, the last 24 hours."""
    end = call.zone_client.now() if query.end is None else query.end
    period = queries.Period(end - DAY_S if query.start is None else query.start, end)
    if period.end - period.start > _MAX_TOTALS_DAYS * DAY_S:
        raise ConflictError(f"The period is over {_MAX_TOTALS_DAYS} days. `fogfleet history totals` takes any.")
    return resources.Totals(await call.read_history(lambda connection: list(queries.day_totals(connection, period))))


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


@route("GET /v1/overrides", "viewer", "dispatcher")
async def list_overrides(call: Call, query: bodies.Paging) -> Page[OverrideUpdate]:
    """The latest overrides, applied or not, and who made each."""
    return resources.page(
        call.zone_client.read_model.overrides, query, call.zone_client.read_model.overrides.__getitem__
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


@route("GET /v1/fares", "viewer", "dispatcher", needs_zones="any")
async def get_fares(call: Call) -> resources.Fares:
    """The multiplier by zone, place and quarter of an hour, and how many riders were priced out."""
    return resources.fares(call.zone_client.read_model)


@route("PUT /v1/fares", "dispatcher", needs_zones="any")
async def freeze_fares(call: Call, body: bodies.Freezing) -> resources.Fares:
    """Freeze all new fares at once, as in an emergency, or let them move again. Quotes that were given still hold."""
    await call.zone_client.freeze_fares(FareFreeze(*call.zone_client.stamp(), call.caller.name, **asdict(body)))
    log.warning("fares changed", by=call.caller.name, **asdict(body))
    return resources.fares(call.zone_client.read_model)


@route("GET /v1/status", "viewer", "dispatcher", needs_zones="any")
async def get_status(call: Call) -> resources.Status:
    """Whether what this process says is up to date."""
    return resources.status(call.zone_client.read_model, call.zone_client.now())


@route("GET /v1/events", "viewer", "dispatcher")
async def listen(call: Call, query: bodies.Listening, last_event_id: str | None) -> Response:
    """Server-sent events, each named as its data's `type`.

    `ride_update`, `override_update` and `alert` are those messages.
    `vehicles`, `rides` and `stations` have the `items` that
    changed, and the ids of those that are `gone`. `status` comes every second. Listen first, and then read the lists.
    With `Last-Event-ID`, the updates since that event come first, after a `gap` event if some are no longer kept.
    """
    return await call.broadcast.stream(query.only_updates, last_event_id, call.history)


@route("POST /v1/rides/{id}/assign", "dispatcher", conflicts=True)
async def assign(call: Call, name: Name, body: bodies.Assignment) -> OverrideUpdate:
    """Give a ride to this vehicle, in place of any that is on its way. A reservation is assigned in advance."""
    _ride(call, name)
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


def _shown(call: Call, ride: KnownRide) -> resources.Ride:
    return (resources.own_ride if call.caller.role == "rides" else resources.ride)(call.zone_client.read_model, ride)


def _ride(call: Call, name: str) -> KnownRide:
    return _found(call.zone_client.find_ride(name), name)


async def _past_ride(call: Call, name: str) -> RideRow | None:
    return await call.read_history(partial(queries.find_ride, name=name)) if call.history else None


async def _ended_ride(call: Call, name: str) -> RideRow | None:
    """A ride that only the history holds as open was lost with a restored backup, and nobody should wait for it."""
    row = await _past_ride(call, name)
    return row if row and row.state in ENDED else None


def _period(query: bodies.Period) -> queries.Period:
    return queries.Period(-inf if query.start is None else query.start, inf if query.end is None else query.end)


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
    given = {
        key: getattr(trip, key) for key in ("passengers", "needs", "pickup_at", "fare", "shared", *PERSONAL_FIELDS)
    }
    return RideRequest(*call.zone_client.stamp(), name, pickup, dropoff, by=call.caller.name, **given)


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


def _override(
    call: Call, action: Action, vehicle: str, request: str | None = None, station: str | None = None,
    target_soc: float | None = None,
) -> DispatcherOverride:  # fmt: skip
    stamp = call.zone_client.stamp()
    return DispatcherOverride(*stamp, call.caller.name, action, _vehicle(call, vehicle), request, station, target_soc)
