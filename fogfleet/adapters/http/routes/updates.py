"""The routes that keep a client up to date."""

from starlette.responses import Response

from fogfleet.adapters.http import bodies, resources
from fogfleet.adapters.http.routing import Call, route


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
