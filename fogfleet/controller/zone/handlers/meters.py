"""This handler takes in chargers' meter readings, which are trusted over any booking."""

from fogfleet.controller.messages import MeterReading
from fogfleet.controller.state.charging import least_intake_kw
from fogfleet.controller.state.stored.sites import Reading
from fogfleet.controller.state.stored.vehicles import Leg, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers.charging import port_changed
from fogfleet.controller.zone.handlers.depot import parked

_SHORT = 0.75
_TRICKLE = 0.15
_READINGS_TO_BELIEVE = 2
"""A single low reading may have caught the power while it was ramping up."""


def take_reading(state: ZoneState, event: MeterReading) -> None:
    """Record a reading. Repeated low readings lower the vehicles' estimated charge, and may mark the port as slow."""
    station = state.stations.own[event.station]
    before, time = state.peaks.readings(station, state.now).get(event.evse), min(event.time, state.now)
    if before and time <= before.time:
        return
    due = {vehicle.id: kw for vehicle in state.stations.visitors(station.id) if (kw := _due_kw(state, vehicle, event))}
    due_kw = sum(due.values()) + sum(kw for *_, kw in parked.drawing(state, station, event.evse, time))
    share = event.kw / due_kw if due_kw else 1.0
    short = (before.short if before else 0) + 1 if share < _SHORT else 0
    state.peaks.take(station, event.evse, Reading(time, event.kw, short))
    # A meter that reports seldom has no recent reading. A parked vehicle counts only once it has had time to ramp up.
    if short < (1 if before is None and not due else _READINGS_TO_BELIEVE):
        return
    if not due:
        parked.take_meter_reading(state, station, event.evse, event.kw, time)
        return
    for name, kw in due.items():
        _slow_down(state, state.store.vehicles[name], share * kw)
    port_seems_slow = short == _READINGS_TO_BELIEVE and share > _TRICKLE and max(due.values()) >= _SHORT * station.kw
    if port_seems_slow and state.ports.fell_short(station.id, event.evse, min(due), event.kw, state.now):
        port_changed(state, station.id)


def _due_kw(state: ZoneState, vehicle: Vehicle, event: MeterReading) -> float:
    """Return the power that the vehicle should have drawn from the reading's EVSE at that time."""
    visit = vehicle.visit
    if not (vehicle.state == "charging" and visit and visit.power and visit.evse == event.evse):
        return 0.0
    booked_kw = next((period.kw for period in visit.power if period.start <= event.time < period.end), 0.0)
    station, leg = state.city.stations[visit.station], vehicle.leg
    return min(booked_kw, least_intake_kw(state.queries, vehicle, station, leg.start_kwh, state.queries.kwh(vehicle)))


def _slow_down(state: ZoneState, vehicle: Vehicle, kw: float) -> None:
    """Estimate a vehicle's charge again from its last report, at the metered power."""
    leg = vehicle.leg
    end_kwh = min(leg.end_kwh, leg.start_kwh + kw * (leg.end_time - leg.start_time) / 3600)
    vehicle.leg = Leg(leg.start, leg.end, leg.start_kwh, end_kwh, leg.start_time, leg.end_time)
    state.save_vehicle(vehicle)
