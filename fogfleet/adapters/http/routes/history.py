"""The routes that read what has happened to rides and vehicles."""

from contextlib import suppress
from functools import partial
from math import inf

from fogfleet.adapters.client.connection import UnavailableError
from fogfleet.adapters.client.zone_client import ConflictError
from fogfleet.adapters.history import queries
from fogfleet.adapters.http import bodies, resources
from fogfleet.adapters.http.bodies import Name
from fogfleet.adapters.http.resources import Page
from fogfleet.adapters.http.routes.lookups import known_ride, past_ride
from fogfleet.adapters.http.routing import Call, route
from fogfleet.adapters.protocol.updates import timeline
from fogfleet.controller.city.daily import DAY_S

_MAX_TOTALS_DAYS = 32


@route("GET /v1/rides/{id}/history", "viewer", "dispatcher")
async def get_ride_history(call: Call, name: Name) -> resources.RideHistory:
    """What a rider was told, and why. While the history's database is down, only what this process has received."""
    if ride := call.zone_client.read_model.rides.get(name):
        row = None
        with suppress(UnavailableError):
            row = await past_ride(call, name)
        is_same = row and (ride.request is None or row.requested_at in (None, ride.request.time))
        row = row if is_same else None
    elif not (row := await past_ride(call, name)):
        ride = known_ride(call, name)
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


def _period(query: bodies.Period) -> queries.Period:
    return queries.Period(-inf if query.start is None else query.start, inf if query.end is None else query.end)
