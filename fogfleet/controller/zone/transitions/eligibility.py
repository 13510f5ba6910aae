"""A vehicle must meet these rules to get a job, whether a policy or a dispatcher chose it."""

from fogfleet.controller.state.evaluation import Objection
from fogfleet.controller.state.outcome import Rule
from fogfleet.controller.state.queries import Quote
from fogfleet.controller.state.stored.rides import PassedOver, Ride
from fogfleet.controller.state.stored.state_machines import FREE_STATES
from fogfleet.controller.state.stored.stops import Booking
from fogfleet.controller.state.stored.vehicles import Leg, Vehicle
from fogfleet.controller.state.zone_state import ZoneState

_SHOWN = 5
_NOT_FREE = "is not free"
_OUT_OF_SERVICE = {"stale": "has sent no fresh report", "failures": "is set aside"}
"""A held vehicle is not listed, because a dispatcher may still send it to charge."""
_NOT_WORKING = {"off_duty": "is off duty", "on_break": "is on a break", "returning": "is ending its shift"}


def why_unavailable(vehicle: Vehicle) -> Objection | None:
    """Return why a vehicle can't be given any job, or None."""
    if vehicle.duty and vehicle.duty.phase != "working":
        return Objection("shift", _NOT_WORKING[vehicle.duty.phase])
    if vehicle.state not in FREE_STATES:
        return Objection("vehicle_free", f"{_NOT_FREE} ({vehicle.state.replace('_', ' ')})")
    for cause, text in _OUT_OF_SERVICE.items():
        if cause in vehicle.out_of_service:
            return Objection("in_service", text)
    return None


def why_not_assign(state: ZoneState, vehicle: Vehicle, ride: Ride, quote: Quote) -> Objection | None:
    """Return why not even a dispatcher may give this vehicle this ride, or None."""
    if not vehicle.can_queue_ride and (objection := why_unavailable(vehicle)):
        return objection
    if held := vehicle.out_of_service.get("held"):
        return Objection("in_service", f"is held by {held.by}")
    if quote.in_time and quote.can_finish:
        return None
    if objection := state.queries.evaluate_ride(vehicle, ride).objection:
        return objection
    if not quote.in_time:
        return Objection("wait_limit", "would come too late")
    return Objection("energy_reserve", "could not reach a charger afterwards, if its charging has stopped")


def why_policy_may_not_assign(state: ZoneState, vehicle: Vehicle, ride: Ride, quote: Quote) -> Objection | None:
    """Return why the policy may not give this vehicle this ride, or None."""
    if vehicle.id in ride.refused_by:
        return Objection("no_second_try", "has dropped this ride before")
    if vehicle.must_finish_charging:
        return Objection("finish_charging", "is to finish charging")
    return why_not_assign(state, vehicle, ride, quote)


def why_not_charge(state: ZoneState, vehicle: Vehicle, station: str, target_soc: float, leg: Leg) -> Objection | None:
    """Return why a vehicle may not drive this leg to a station and charge there, or None."""
    if not state.stations.usable(station):
        return unusable_station(station)
    if (model := state.city.model(vehicle.model)) and not model.fits(state.city.stations[station]):
        return Objection("station_usable", f"has no plug for station {station!r}")
    if leg.end_kwh < 0 or not leg.end_kwh < target_soc * vehicle.battery_kwh <= vehicle.battery_kwh:
        rule: Rule = "energy_reserve" if leg.end_kwh < 0 else "charge_target"
        return Objection(rule, f"can't reach station {station!r} and charge to {target_soc:.0%} there")
    return None


def unusable_station(station: str) -> Objection:
    return Objection("station_usable", f"was sent to station {station!r}, which can't charge")


def why_not_book(state: ZoneState, booking: Booking, station: str | None) -> Objection | None:
    """Return why a booking can't be made, or None. `station` is None for a move without charging."""
    if booking.station != station or (station and not any(booking.wh)):
        conflict = f"it has no energy at station {station!r}" if station else "a move can't hold a cable"
    elif station and booking.plug_slot + len(booking.wh) <= state.ledger.slot:
        conflict = "its time has passed"
    elif state.ledger.fits(booking):
        return None
    else:
        conflict = state.ledger.conflict(booking)
    return Objection("booking_fits", f"was given a booking that does not fit: {conflict}")


def passed_over(state: ZoneState, ride: Ride, earlier: tuple[PassedOver, ...]) -> tuple[PassedOver, ...]:
    """List the vehicles nearest to a ride, and the nearest two that suit it, each with the reason that it is not sent.

    A vehicle keeps the reason that it had at an `earlier` time, because by the end of a wait every vehicle is too late.
    Only a vehicle that was busy then is judged again.
    """
    found = {entry.vehicle: entry for entry in earlier}
    suited = state.index.around(ride.pickup, state.now, 2, state.mix.suited(ride)) if ride.has_requirements else []
    for vehicle in [*suited, *state.index.around(ride.pickup, state.now, _SHOWN)]:
        if (old := found.get(vehicle.id)) and not old.cause.startswith(_NOT_FREE):
            continue
        quote = state.queries.quote(vehicle, ride)
        spared = "was left to charge by the policy" if vehicle.visit else "was not chosen by the policy"
        cause = objection.cause if (objection := why_policy_may_not_assign(state, vehicle, ride, quote)) else spared
        found[vehicle.id] = PassedOver(vehicle.id, round(quote.pickup_s), round(quote.soc, 3), cause, state.now)
    first = {vehicle.id for vehicle in suited}
    shown = sorted(found.values(), key=lambda entry: (entry.vehicle not in first, entry.pickup_s))[:_SHOWN]
    return tuple(sorted(shown, key=lambda entry: entry.pickup_s))
