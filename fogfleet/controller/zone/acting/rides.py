"""A ride's record, from its request to its end. Whichever zone holds a ride must answer it or pass it on."""

from msgspec.structs import replace

from fogfleet.controller.messages import Decline, DeclineReason, WithdrawReason
from fogfleet.controller.state.questions import NeedsVehicle
from fogfleet.controller.state.stored.lives import RideHappening
from fogfleet.controller.state.stored.records import Request, Ride, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.acting.jobs import withdraw


def record_of(state: ZoneState, request: str) -> Request:
    return state.store.requests.get(request) or Request(request, state.now + state.remember_s)


def let_go(state: ZoneState, request: Request) -> None:
    """The request waits for no vehicle here, and is only remembered."""
    request.ride, request.due = None, state.now + state.remember_s
    state.put_request(request)


def decline(state: ZoneState, request: Request, reason: DeclineReason) -> None:
    state.outcome.commands.append(Decline(*state.stamp(), request.id, reason))
    request.undergo("cancelled" if reason == "cancelled" else "declined")
    if reason in ("no_vehicle", "low_charge"):
        state.survey.fresh.declines += 1
        state.store.surveys.put("zone", state.survey)
    let_go(state, request)


def decline_held(state: ZoneState) -> None:
    for _, request in sorted(state.store.requests.items()):
        if request.ride:
            decline(state, request, request.reason)


def follow(state: ZoneState, vehicle: Vehicle, ride: Ride, happening: RideHappening) -> Request:
    """Something has happened to the ride that a vehicle has.

    The vehicle says where the ride stands: it may have brought the rider from another zone, or outlasted the record.
    """
    request = state.store.requests.get(ride.request)
    if request is None:
        state.put_request(request := record_of(state, ride.request))
    request.adopt_from(vehicle)
    request.undergo(happening)
    state.store.requests.put(request.id, request)
    return request


def take_back(state: ZoneState, vehicle: Vehicle, reason: WithdrawReason) -> None:
    """Withdraw a vehicle's command, and if a rider was waiting for it, look for another vehicle."""
    ride = vehicle.ride if vehicle.state == "to_pickup" else None
    request = ride and follow(state, vehicle, ride, "lost_vehicle")
    vehicle.ride = ride
    withdraw(state, vehicle, reason, "withdrawn")
    state.put_vehicle(vehicle)
    if ride and request:
        request.turn, request.vehicle = max(request.turn, 0), None
        if state.view.wait_left_s(ride) < 0:
            decline(state, request, "expired")
        else:
            state.ask(NeedsVehicle(request, replace(ride, refused_by=(*ride.refused_by, vehicle.id))))


def call_off(state: ZoneState, vehicle: Vehicle) -> None:
    """The rider has cancelled. A vehicle that may have reached them is left alone until it reports."""
    assert vehicle.ride
    follow(state, vehicle, vehicle.ride, "cancelled").vehicle = None
    on_the_way = state.now <= vehicle.leg.end_time
    withdraw(state, vehicle, "cancelled", "rider_cancelled" if on_the_way else "withdrawn")
    if on_the_way:
        vehicle.review_at = state.now + state.review_s
    state.put_vehicle(vehicle)
