"""What rules a vehicle out, in words that follow its id. Policies and dispatchers are held to the same."""

from fogfleet.controller.state.queries import Quote
from fogfleet.controller.state.stored.rides import PassedOver, Ride
from fogfleet.controller.state.stored.state_machines import FREE_STATES
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.zone_state import ZoneState

_SHOWN = 5


def why_unavailable(vehicle: Vehicle) -> str | None:
    """For any job at all."""
    if vehicle.state not in FREE_STATES:
        return f"is not free ({vehicle.state.replace('_', ' ')})"
    if vehicle.stale:
        return "has sent no fresh report"
    return "is set aside" if vehicle.aside_until else None


def why_not(state: ZoneState, vehicle: Vehicle, ride: Ride, quote: Quote) -> str | None:
    if cause := why_unavailable(vehicle):
        return cause
    if vehicle.held_by:
        return f"is held by {vehicle.held_by}"
    if not quote.can_finish and (cause := state.queries.unsuited(vehicle, ride)):
        return cause
    if not quote.in_time:
        return "would come too late"
    return None if quote.can_finish else "could not reach a charger afterwards"


def why_not_for_the_policy(state: ZoneState, vehicle: Vehicle, ride: Ride, quote: Quote) -> str | None:
    if vehicle.id in ride.refused_by:
        return "has dropped this ride before"
    if vehicle.visit and vehicle.visit.pinned:
        return "is to finish charging"
    return why_not(state, vehicle, ride, quote)


def passed_over(state: ZoneState, ride: Ride) -> tuple[PassedOver, ...]:
    """The vehicles that are nearest to a ride that gets none."""
    found = []
    for vehicle in state.index.around(ride.pickup, state.now, _SHOWN):
        quote = state.queries.quote(vehicle, ride)
        spared = "was left to charge by the policy" if vehicle.visit else "was not chosen by the policy"
        cause = why_not_for_the_policy(state, vehicle, ride, quote) or spared
        found.append(PassedOver(vehicle.id, round(quote.pickup_s), round(quote.soc, 3), cause))
    return tuple(found)
