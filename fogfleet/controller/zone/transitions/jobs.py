"""These functions begin and end a vehicle's job, and release its booking."""

from msgspec.structs import replace

from fogfleet.controller.messages import JOB_LASTS_S, JobCommand, Withdraw, WithdrawReason
from fogfleet.controller.state.learned.vehicles import record_failure
from fogfleet.controller.state.stored.state_machines import VehicleTrigger
from fogfleet.controller.state.stored.vehicles import CommandTracker, LastCommand, Leg, Vehicle
from fogfleet.controller.state.zone_state import ZoneState


def release(state: ZoneState, vehicle: Vehicle) -> None:
    """Release a vehicle's booking, and note its station so that the cable is offered to other vehicles."""
    if booking := vehicle.booking:
        state.ledger.release(booking)
        vehicle.booking = None
        if booking.station is not None and booking.station not in state.freed_stations:
            state.freed_stations.append(booking.station)


def begin(state: ZoneState, vehicle: Vehicle, command: JobCommand, leg: Leg) -> CommandTracker:
    """Send a command, and start tracking the vehicle against it in place of any earlier command."""
    state.outcome.commands.append(command := replace(command, expires=state.now + JOB_LASTS_S))
    if state.keeps_history:
        vehicle.last_command = LastCommand(command, round(leg.start_kwh / vehicle.battery_kwh, 3), leg.start)
    vehicle.command, vehicle.commanded_at = command.id, state.now
    vehicle.leg, vehicle.silent_at = leg, leg.end_time + state.silent_after_s
    vehicle.tracker = CommandTracker(state.now, leg.start, leg.start_kwh)
    return vehicle.tracker


def clear(state: ZoneState, vehicle: Vehicle) -> None:
    """End whatever job the vehicle had."""
    release(state, vehicle)
    vehicle.visit = vehicle.review_at = vehicle.ride = vehicle.tracker = None


def withdraw(
    state: ZoneState, vehicle: Vehicle, reason: WithdrawReason, detail: str | None, trigger: VehicleTrigger
) -> None:
    """Withdraw a vehicle's command. The vehicle is assumed to stop where it is, and a rider on board stays on board."""
    ride, aboard = vehicle.ride, vehicle.state != "to_pickup"
    # A vehicle that merely abandoned a move or a queue needs no `Withdraw`. A stuck vehicle must be told to stop.
    if vehicle.command and ((ride and not aboard) or vehicle.booking or detail in ("stalled", "astray")):
        request = ride.request if ride else None
        state.outcome.commands.append(
            Withdraw(*state.command_header(), vehicle.id, vehicle.command, reason, request, detail)
        )
    clear(state, vehicle)
    vehicle.transition(trigger)
    vehicle.command, vehicle.ride = None, ride if aboard else None
    vehicle.leg = Leg.standing(state.queries.position(vehicle), state.queries.kwh(vehicle), state.now)
    vehicle.silent_at = min(vehicle.silent_at, state.now + state.silent_after_s)


def count_failure(state: ZoneState, vehicle: Vehicle, stuck: bool = False) -> None:
    """Count a failed command. A vehicle that keeps failing is set aside, for longer each time."""
    if rest_s := record_failure(vehicle.learned, stuck):
        vehicle.aside_until = state.now + rest_s
