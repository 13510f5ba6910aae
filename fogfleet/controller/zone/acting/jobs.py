"""Ending a vehicle's job, and giving back what was booked for it."""

from fogfleet.controller.messages import Withdraw, WithdrawReason
from fogfleet.controller.state.stored.lives import VehicleHappening
from fogfleet.controller.state.stored.records import Leg, Vehicle
from fogfleet.controller.state.zone_state import ZoneState


def release(state: ZoneState, vehicle: Vehicle) -> None:
    if booking := vehicle.booking:
        state.ledger.release(booking)
        vehicle.booking = None
        if booking.station is not None and booking.station not in state.freed_stations:
            state.freed_stations.append(booking.station)


def clear(state: ZoneState, vehicle: Vehicle) -> None:
    """End whatever job the vehicle had."""
    release(state, vehicle)
    vehicle.visit = vehicle.review_at = vehicle.ride = None


def withdraw(state: ZoneState, vehicle: Vehicle, reason: WithdrawReason, happening: VehicleHappening) -> None:
    """Take back the vehicle's command. It is taken to stop where it is."""
    ride = vehicle.ride
    if vehicle.command and (ride or vehicle.booking):
        request = ride.request if ride else None
        state.outcome.commands.append(Withdraw(*state.stamp(), vehicle.id, vehicle.command, reason, request))
    clear(state, vehicle)
    vehicle.undergo(happening)
    vehicle.command, vehicle.leg = None, Leg.standing(*vehicle.leg.at(state.now), state.now)
