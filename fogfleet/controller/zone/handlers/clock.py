"""These handlers advance the zone's clock, and process the deadlines that fall due."""

from fogfleet.controller.city.daily import HALF_HOUR_S
from fogfleet.controller.state.pending import ParkingChanged, StationChanged
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers import requests, timeouts
from fogfleet.controller.zone.handlers.depot import shifts


def set_clock(state: ZoneState, now: float) -> None:
    """Set the time. At a new slot, roll the ledger forward and retry the ports that were set aside.

    Each half hour, the schedules of the parked vehicles are revised.
    """
    state.set_time(now)
    if (slot := int(now // state.ledger.terms.slot_s)) != state.ledger.slot:
        since = state.ledger.slot * state.ledger.terms.slot_s
        state.ledger.roll(slot)
        state.stations.refresh(slot)
        for station in state.ports.try_again(now):
            if station in state.stations.own:
                state.refresh_station(station)
        for station in state.stations.own:
            if not state.stations.usable(station):
                state.queue_decision(StationChanged(station))
        if state.shifts and not state.catching_up:
            shifts.notice_unknown_vehicles(state, since, slot * state.ledger.terms.slot_s)
        if since // HALF_HOUR_S != now // HALF_HOUR_S:
            state.shifts.forget_old(now)
            for station in sorted(state.parking.at_station):
                state.queue_decision(ParkingChanged(station, revise=True))


def meet_next_deadline(state: ZoneState) -> bool:
    """Process the next deadline that is due. Return False if there is none."""
    if vehicle := state.vehicle_deadlines.pop(state.now):
        timeouts.on_deadline(state, state.store.vehicles[vehicle])
    elif request := state.request_deadlines.pop(state.now):
        requests.on_deadline(state, state.store.requests[request])
    elif vehicle := state.forwarding_deadlines.pop(state.now):
        state.drop_forwarding(vehicle)
    else:
        return False
    return True
