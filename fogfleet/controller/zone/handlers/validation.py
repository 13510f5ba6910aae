"""Events that come from Python have passed no decoder, so they are checked for numbers that JSON can't hold."""

from math import isfinite

from msgspec.structs import astuple

from fogfleet.controller.geo import Point
from fogfleet.controller.messages import Event, RideRequest, VehicleStatus


def non_finite_field(event: Event) -> str | None:
    """Return the name of the first field that holds a NaN or an infinity."""
    if type(event) is VehicleStatus and isfinite(
        event.time + event.lat + event.lon + event.soc + (event.battery_kwh or 0) + (event.seats or 0)
        + (event.evse or 0) + (event.ready_by or 0) + (event.target_soc or 0)
    ):  # fmt: skip
        return None
    if type(event) is RideRequest and isfinite(
        event.time + event.pickup.lat + event.pickup.lon + event.dropoff.lat + event.dropoff.lon
        + event.passengers + (event.pickup_at or 0) + (event.fare or 0)
    ):  # fmt: skip
        return None
    for name, value in zip(event.__struct_fields__, astuple(event), strict=True):
        number = value.lat + value.lon if type(value) is Point else value
        if hasattr(number, "__float__") and not isfinite(number):
            return name
    return None
