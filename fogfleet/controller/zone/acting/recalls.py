"""Taking a job from a vehicle, and putting things right if it turns out to have fetched the rider after all."""

from msgspec.structs import replace

from fogfleet.controller.messages import WithdrawReason
from fogfleet.controller.state.mail import Claim
from fogfleet.controller.state.questions import NeedsVehicle
from fogfleet.controller.state.stored.lives import RIDE_LIFE
from fogfleet.controller.state.stored.records import Request, Ride, Taken, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.acting import jobs, rides

_LONG_RIDE = 2
"""A ride can take this many times its estimate."""


def take_back(state: ZoneState, vehicle: Vehicle, reason: WithdrawReason, detail: str | None = None) -> None:
    """Withdraw a vehicle's command, and if a rider was waiting for it, look for another vehicle."""
    if vehicle.state != "to_pickup" or vehicle.ride is None:
        jobs.withdraw(state, vehicle, reason, detail, "withdrawn")
        state.put_vehicle(vehicle)
        return
    request, ride = _part(state, vehicle, reason, detail)
    rides.tell(state, request, reason=reason, detail=detail)
    if state.view.wait_left_s(ride) < 0:
        rides.give_up(state, request, ride, "expired")
    else:
        state.ask(NeedsVehicle(request, ride))


def relieve(state: ZoneState, vehicle: Vehicle) -> tuple[Request, Ride]:
    """Take a ride from a vehicle that did nothing wrong, for another that the caller has in hand."""
    return _part(state, vehicle, "cancelled", "reassigned")


def found_nobody(state: ZoneState, vehicle: Vehicle) -> None:
    """The vehicle has waited at the pickup, and ended the job without a rider."""
    request, ride = _part(state, vehicle, "cancelled", "no_show")
    vehicle.taken = None
    rides.give_up(state, request, ride, "cancelled", "no_show")


def call_off(state: ZoneState, vehicle: Vehicle, detail: str | None = None) -> None:
    """The rider no longer waits. A vehicle that may have reached them is left alone until it reports."""
    on_the_way = state.now <= vehicle.leg.end_time
    _remember(vehicle)
    jobs.withdraw(state, vehicle, "cancelled", detail, "rider_cancelled" if on_the_way else "withdrawn")
    if on_the_way:
        vehicle.review_at = state.now + state.review_s
    state.put_vehicle(vehicle)


def fetcher_of(state: ZoneState, request: Request) -> Vehicle | None:
    vehicle = state.store.vehicles.get(request.vehicle or "")
    fetching = vehicle and vehicle.state == "to_pickup" and vehicle.ride and vehicle.ride.request == request.id
    return vehicle if fetching else None


def give_back(state: ZoneState, vehicle: Vehicle, taken: Taken) -> None:
    """The vehicle has the rider of the ride that was taken from it. Unless another has them, the ride is its own."""
    vehicle.taken = None
    request = rides.record_of(state, taken.ride.request)
    if not RIDE_LIFE.allows(request.state, "claimed"):
        return
    take_back(state, vehicle, "refused", "has_rider")
    yield_to_claim(state, request)
    state.post_to_all(Claim(request.id))
    vehicle.undergo("found_with_rider")
    vehicle.ride, vehicle.command, vehicle.aside_until = taken.ride, taken.command, None
    request.undergo("found_on_board")
    request.vehicle = vehicle.id
    rides.tell(state, request)


def yield_to_claim(state: ZoneState, request: Request) -> None:
    if RIDE_LIFE.allows(request.state, "claimed"):
        if vehicle := fetcher_of(state, request):
            call_off(state, vehicle, "already_on_board")
            vehicle.taken = None
        request.undergo("claimed")
        request.claimed, request.vehicle, request.turn = True, None, max(request.turn, 0)
        rides.let_go(state, request)


def rule_out(state: ZoneState, vehicle: Vehicle) -> None:
    """The vehicle has shown that it does not have the rider, who stays in doubt only if another may."""
    taken, vehicle.taken = vehicle.taken, None
    request = taken and state.store.requests.get(taken.ride.request)
    if request and request.state == "in_doubt":
        request.suspects = tuple(name for name in request.suspects if name != vehicle.id)
        request.due = request.due if request.suspects else state.now
        state.put_request(request)


def _part(state: ZoneState, vehicle: Vehicle, reason: WithdrawReason, detail: str | None) -> tuple[Request, Ride]:
    """Separate a vehicle from the rider that it was fetching. Returns the ride as it goes on."""
    assert vehicle.ride
    request, ride = rides.held_by(state, vehicle), vehicle.ride
    ride = replace(ride, refused_by=(*ride.refused_by, vehicle.id))
    if reason == "silent":
        last_dropoff = max(state.now, vehicle.leg.end_time) + _LONG_RIDE * ride.seconds
        ride = replace(ride, doubt_until=last_dropoff + state.silent_after_s)
    if reason == "silent" or detail in ("stalled", "astray", "too_far", "reassigned"):
        _remember(vehicle)  # It may never hear the withdrawal.
    jobs.withdraw(state, vehicle, reason, detail, "withdrawn")
    state.put_vehicle(vehicle)
    request.undergo("lost_vehicle")
    request.turn, request.vehicle = max(request.turn, 0), None
    return request, ride


def _remember(vehicle: Vehicle) -> None:
    if vehicle.ride and vehicle.watch:
        vehicle.taken = Taken(vehicle.ride, vehicle.command, vehicle.watch)
