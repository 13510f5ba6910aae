"""Each command tells its vehicle which zone to report to, so that few reports have to be forwarded."""

from msgspec.structs import replace

from fogfleet.controller.messages import RiderCommand, Serve, VehicleCommand
from fogfleet.controller.state.mail import OwnerNotice
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.transitions.ownership import next_hop

_SUMMARY_OVERDUE_S = 75.0
"""A neighbour whose summary is older than this may be down."""


def set_report_to(state: ZoneState) -> None:
    """Fill in `report_to` in the commands that are about to be sent, now that all hand-offs are known."""
    commands = state.outcome.commands
    for number, command in enumerate(commands):
        if not isinstance(command, RiderCommand):
            commands[number] = replace(command, report_to=_zone_for(state, command))


def _zone_for(state: ZoneState, command: VehicleCommand) -> int:
    if (vehicle := state.store.vehicles.get(command.vehicle)) is None:
        owner = next_hop(state, command.vehicle)
        return state.number if owner is None else owner
    if state.neighbours and isinstance(command, Serve) and vehicle.command == command.id:
        return _zone_for_ride(state, vehicle, command)
    return state.number


def _zone_for_ride(state: ZoneState, vehicle: Vehicle, serve: Serve) -> int:
    """No command follows the hand-off at a pickup, so a `serve` names the zone that will have the vehicle for longest.

    That zone is told where to forward the reports that come before the pickup.
    """
    zone, ride = state.city.zone_of(serve.dropoff), vehicle.ride
    if zone == state.number or ride is None or ride.seconds < serve.eta - state.now:
        return state.number
    summary = state.store.summaries.get(zone)
    if zone in state.neighbours and (summary is None or summary.time < state.now - _SUMMARY_OVERDUE_S):
        return state.number
    if zone != state.city.home_of(vehicle.id):
        state.send(zone, OwnerNotice(vehicle.id, state.number, vehicle.handoffs))
    return zone
