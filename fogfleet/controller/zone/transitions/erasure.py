"""Erasing one ride's personal details from a zone's records."""

from typing import TypeVar

from msgspec.structs import replace

from fogfleet.controller.messages import PERSONAL_FIELDS, Serve
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.zone_state import ZoneState

_Ride = TypeVar("_Ride", Ride, Ride | None)


def erase_details(state: ZoneState, name: str) -> None:
    """This visits every vehicle, since any of them may have had the ride."""
    if request := state.store.requests.get(name):
        request.ride = _erased(request.ride, name)
        if history := request.history:
            history.asked, history.edited = (each and each.erased() for each in (history.asked, history.edited))
        state.save_request(request)
    for vehicle in state.store.vehicles.values():
        before = vehicle.plan, vehicle.withdrawn_rides, vehicle.last_command
        vehicle.update_rides(lambda ride: _erased(ride, name))
        if withdrawn := vehicle.withdrawn:
            vehicle.withdrawn = replace(withdrawn, ride=_erased(withdrawn.ride, name))
        vehicle.withdrawn_shared = tuple(
            replace(each, ride=_erased(each.ride, name)) for each in vehicle.withdrawn_shared
        )
        if (last := vehicle.last_command) and isinstance(last.command, Serve) and last.command.request == name:
            vehicle.last_command = replace(last, command=replace(last.command, **dict.fromkeys(PERSONAL_FIELDS)))
        if before != (vehicle.plan, vehicle.withdrawn_rides, vehicle.last_command):
            state.add_vehicle(vehicle)


def _erased(ride: _Ride, name: str) -> _Ride:
    return replace(ride, details=None) if ride and ride.request == name else ride
