"""These handlers take in changes to the shifts, and note who drives each vehicle."""

from msgspec.structs import replace

from fogfleet.controller.messages import ShiftUpdate
from fogfleet.controller.state.facts import ShiftAnswered
from fogfleet.controller.state.mail import Forward
from fogfleet.controller.state.pending import DutyDue
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.transitions import reservations
from fogfleet.controller.zone.transitions.alerts import ABSENT_S, LATE_S, absence, raise_alert


def receive(state: ZoneState, event: ShiftUpdate, hops: int) -> None:
    """The first zone to get an event checks it, and tells the others."""
    shifts = state.shifts
    known = shifts.find(event.shift)
    if hops == 0:
        cause = shifts.rejection_cause(event)
        state.outcome.facts.append(ShiftAnswered(state.now, event.id, cause))
        if cause:
            state.reject(event, cause)
            return
        if event.cancelled and known:
            event = replace(event, vehicle=known.vehicle, driver=known.driver, start=known.start, end=known.end)
        state.send_to_all(Forward(event))
    if shifts.apply(event):
        if known:
            reservations.review_between(state, known.start, known.end)
        for name in sorted({event.vehicle or "", known.vehicle if known else ""}):
            if vehicle := state.store.vehicles.get(name):
                review_duty(state, vehicle)


def review_duty(state: ZoneState, vehicle: Vehicle) -> None:
    """Queue the review of a vehicle's shift, if it has any shifts."""
    if vehicle.duty or state.shifts.has(vehicle.id):
        vehicle.review_duty_at(state.now)
        state.queue_decision(DutyDue(vehicle))


def notice_unknown_vehicles(state: ZoneState, since: float, until: float) -> None:
    """Raise the alerts about absent drivers that fell due in a period, for vehicles that have never reported."""
    store = state.store
    for name in state.shifts.vehicles():
        if name in store.vehicles or name in store.forwarding or state.city.home_of(name) != state.number:
            continue
        for shift in state.shifts.ending_after(name, state.now)[:1]:
            is_new = any(since < shift.start + delay_s <= until for delay_s in (LATE_S, ABSENT_S))
            if is_new and (alert := absence(state, shift)):
                raise_alert(state, name, shift, *alert)
