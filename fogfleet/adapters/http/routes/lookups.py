"""These functions find the ride or the vehicle that a call names."""

from functools import partial

from fogfleet.adapters.client.connection import UnavailableError
from fogfleet.adapters.client.read_model import KnownRide
from fogfleet.adapters.history import queries
from fogfleet.adapters.history.rides import RideRow
from fogfleet.adapters.http.problems import HttpError
from fogfleet.adapters.http.routing import Call


def known_ride(call: Call, name: str) -> KnownRide:
    return ride_or_404(call.zone_client.find_ride(name), name)


def ride_or_404(ride: KnownRide | None, name: str) -> KnownRide:
    if ride:
        return ride
    raise HttpError(404, f"There is no ride {name}, or it has been forgotten.")


async def past_ride(call: Call, name: str) -> RideRow | None:
    return await call.read_history(partial(queries.find_ride, name=name)) if call.history else None


def known_vehicle(call: Call, name: str) -> str:
    read_model = call.zone_client.read_model
    if name in read_model.vehicles:
        return name
    if not read_model.complete:
        raise UnavailableError(f"Vehicle {name} is not known here, and not every zone has answered yet.")
    if read_model.streams[home := read_model.home_of(name)].stale:
        raise UnavailableError(f"Vehicle {name} is not known here, and zone {home}, which admits it, does not answer.")
    raise HttpError(404, f"Vehicle {name} has never reported, or has been forgotten.")
