"""These functions pin a reservation in a vehicle's plan, and remove it again."""

from fogfleet.controller.state.stored.rides import Request, Ride
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.zone_state import ZoneState

_MOST_REVIEWS = 16


def planned_vehicle(state: ZoneState, request: str) -> Vehicle | None:
    """Return the vehicle that has a reservation in its plan, if any has."""
    return state.store.vehicles.get(state.reservations.vehicle_of.get(request, ""))


def pin(state: ZoneState, vehicle: Vehicle, ride: Ride) -> None:
    """Put a reservation in this vehicle's plan, and in no other."""
    if planned_vehicle(state, ride.request) is not vehicle:
        unpin(state, ride.request)
        vehicle.add_reservation(ride)
        state.add_vehicle(vehicle)


def unpin(state: ZoneState, request: str) -> None:
    """Remove a reservation from the plan that has it. A vehicle that charges for it is left to the policy."""
    if vehicle := planned_vehicle(state, request):
        vehicle.remove_reservation(request)
        state.add_vehicle(vehicle)


def review_now(state: ZoneState, vehicle: Vehicle) -> None:
    """Bring forward the review of each reservation that counts on a vehicle."""
    _review_now(state, [ride.request for ride in vehicle.reservations])


def review_between(state: ZoneState, start: float, end: float) -> None:
    """Bring forward the review of each reservation in a period that may have lost its vehicle."""
    scheduled = (request for request in state.store.requests.values() if request.state == "scheduled")
    _review_now(state, sorted(r.id for r in scheduled if r.ride and start <= (r.ride.pickup_at or 0.0) <= end))


def make_room(state: ZoneState, request: Request) -> None:
    """Bring forward the review of the reservations that may get the vehicle of one that is cancelled or changed."""
    if request.state == "scheduled" and request.ride and not request.risk:
        _review_now(state, state.reservations.crowded_out_by(request.ride)[:_MOST_REVIEWS])


def _review_now(state: ZoneState, names: list[str]) -> None:
    for name in names:
        if (request := state.store.requests.get(name)) and not request.bidding:
            request.due = min(request.due, state.now)
            state.save_request(request)
