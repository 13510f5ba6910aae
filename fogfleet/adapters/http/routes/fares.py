"""The routes that show and freeze live fares."""

from msgspec.structs import asdict

from fogfleet.adapters.http import bodies, resources
from fogfleet.adapters.http.routing import Call, route
from fogfleet.adapters.monitoring.logs import log
from fogfleet.controller.messages import (
    FareFreeze,
)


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
