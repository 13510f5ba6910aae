"""These handlers follow a vehicle that is plugged in with no driver, through its reports and its charger's meter."""

from math import inf

from msgspec.structs import replace

from fogfleet.controller.city import Station
from fogfleet.controller.city.daily import QUARTER_HOUR_S
from fogfleet.controller.city.shifts import nearest_depot
from fogfleet.controller.geo import ARRIVED_KM, crow_km
from fogfleet.controller.messages import VehicleStatus
from fogfleet.controller.state.pending import ParkingChanged
from fogfleet.controller.state.stored.duty import Parked
from fogfleet.controller.state.stored.vehicles import Leg, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers.charging import port_changed
from fogfleet.controller.zone.handlers.observations import AT_STATION, Observation
from fogfleet.controller.zone.handlers.timeouts import FORGET_AFTER_S
from fogfleet.controller.zone.transitions import jobs
from fogfleet.controller.zone.transitions.parking import bring_up_to, unpark

_TEST_SOC = 0.06
"""A port is judged once it should have given this share of the pack, which shows in a whole-percent gauge."""
_DEAD_ENERGY_RATIO, _SLOW_ENERGY_RATIO = 0.15, 0.7
_RETRY_S = 3600.0
_RAMP_S = 120.0
_OFF_PLAN_SOC = 0.02
_AT_DEPOT_KM = 0.5


def take_report(state: ZoneState, vehicle: Vehicle, report: VehicleStatus, observed: Observation) -> Observation | None:
    """Follow a parked vehicle, or end its stay. Return what is left of the report for the other handlers.

    A vehicle that says that it charges, while nobody is there to drive it, counts as `offline`.
    """
    parked = vehicle.parked
    if observed.state in AT_STATION and not state.shadow and _has_no_driver(state, vehicle, report):
        observed = replace(observed, state="offline")
    if parked is None:
        return observed
    station = state.city.stations[parked.station]
    has_moved = observed.station not in (None, station.id) or crow_km(observed.at, vehicle.leg.end) > ARRIVED_KM
    if observed.state != "offline" or has_moved:
        unpark(state, vehicle, observed.kwh)
        return observed
    bring_up_to(state, vehicle, parked, observed.time)
    has_changed = _take_wishes(parked, station, report) | _judge_port(state, vehicle, parked, observed.kwh)
    if abs(observed.kwh - parked.start_kwh) > _OFF_PLAN_SOC * vehicle.battery_kwh and not parked.is_reporting:
        parked.is_reporting = True
    parked.kwh, vehicle.silent_at = observed.kwh, state.now + FORGET_AFTER_S
    vehicle.leg = Leg.standing(vehicle.leg.end, observed.kwh, state.now)
    state.save_vehicle(vehicle)
    is_behind = parked.kwh_at(inf, vehicle.battery_kwh) < (parked.target_soc - _OFF_PLAN_SOC) * vehicle.battery_kwh
    if has_changed or (is_behind and not parked.is_short and parked.power is not None):
        state.queue_decision(ParkingChanged(station.id))
    return None


def park(state: ZoneState, vehicle: Vehicle, report: VehicleStatus, observed: Observation) -> Parked | None:
    """Return the record for a vehicle that signs off, if it is plugged in. Call this before its job is withdrawn."""
    if state.shadow or not (station := _station_of(state, vehicle, report, observed)):
        return None
    visit, duty, kwh = vehicle.visit, vehicle.duty, observed.kwh
    parked = Parked(station.id, state.now, kwh, state.city.settings.depots.target_soc, kwh, state.now, kwh)
    if visit and visit.station == station.id:
        parked.evse = visit.evse if visit.power else None
        parked.target_soc = max(parked.target_soc, visit.target_soc if vehicle.command else 0.0)
        jobs.clear(state, vehicle)  # No `withdraw` may tell it to unplug.
    elif duty and duty.station == station.id:
        parked.evse = duty.evse
    _take_wishes(parked, station, report)
    return parked


def take_meter_reading(state: ZoneState, station: Station, evse: int, kw: float, time: float) -> None:
    """Lower the estimates of the vehicles on an EVSE whose meter shows too little power."""
    on_it = drawing(state, station, evse, time)
    for vehicle, parked, _ in on_it:
        share = kw / sum(due_kw for *_, due_kw in on_it)
        start = next(period.start for period in parked.power or () if period.end > time)
        bring_up_to(state, vehicle, parked, max(start, time - QUARTER_HOUR_S))
        before_kwh = parked.kwh
        bring_up_to(state, vehicle, parked, time)
        parked.kwh = before_kwh + share * (parked.kwh - before_kwh)
        if share < _DEAD_ENERGY_RATIO:
            parked.retry_at = state.now + _RETRY_S
        else:
            parked.most_kw = share * parked.kw_at(time)
        state.save_vehicle(vehicle)
        state.queue_decision(ParkingChanged(station.id))


def drawing(state: ZoneState, station: Station, evse: int, time: float) -> list[tuple[Vehicle, Parked, float]]:
    """Return the parked vehicles on an EVSE that have had time to reach their booked power, each with that power."""
    found = []
    for vehicle in state.parking.at_station.get(station.id, {}).values():
        if (parked := vehicle.parked) and parked.evse == evse and (kw := parked.kw_at(time)):
            since = next(period.start for period in parked.power or () if period.end > time)
            if time >= max(since, vehicle.commanded_at) + _RAMP_S:
                found.append((vehicle, parked, kw))
    return sorted(found, key=lambda each: each[0].id)


def _has_no_driver(state: ZoneState, vehicle: Vehicle, report: VehicleStatus) -> bool:
    duty = vehicle.duty
    is_off_duty = bool(duty and duty.phase == "off_duty" and not (duty.shift and duty.shift.start <= state.now))
    if vehicle.parked:
        return is_off_duty or report.driver is None
    is_held = "held" in vehicle.out_of_service and not (vehicle.command and vehicle.must_finish_charging)
    has_just_joined = bool(duty and not (duty.shift or duty.done))
    if has_just_joined:
        is_off_duty = state.shifts.covering(vehicle.id, state.now, state.now) is None
    return report.state == "charging" and (is_off_duty or is_held or report.ready_by is not None)


def _station_of(state: ZoneState, vehicle: Vehicle, report: VehicleStatus, observed: Observation) -> Station | None:
    """The station is the one that the report names, or that the vehicle was charging at, or that of its depot."""
    city, name = state.city, observed.station
    if name is None and vehicle.visit and vehicle.state == "charging":
        name = vehicle.visit.station
    is_plugged = report.state == "charging" or report.ready_by is not None or report.evse is not None
    if name is None and is_plugged and (nearest := state.stations.closest(observed.at)):
        name = nearest.id
    if name is None and vehicle.duty and city.depots:
        name = nearest_depot(city.depots.values(), observed.at).station
    station = city.stations.get(name or "")
    return station if station and crow_km(observed.at, station.at) <= _AT_DEPOT_KM else None


def _take_wishes(parked: Parked, station: Station, report: VehicleStatus) -> bool:
    """Note the EVSE, the time and the target that a report gives. Return whether any has changed."""
    before = parked.evse, parked.ready_by, parked.target_soc
    if report.evse is not None and report.evse < station.evses:
        parked.evse, parked.is_evse_known = report.evse, True
    parked.ready_by = parked.ready_by if report.ready_by is None else report.ready_by
    parked.target_soc = parked.target_soc if report.target_soc is None else report.target_soc
    if parked.evse != before[0]:
        parked.most_kw, parked.retry_at = None, 0.0
    if has_changed := before != (parked.evse, parked.ready_by, parked.target_soc):
        parked.deadline = None  # It needs a new schedule.
    return has_changed


def _judge_port(state: ZoneState, vehicle: Vehicle, parked: Parked, kwh: float) -> bool:
    """Compare the energy gained with the energy booked, once there is enough. Return whether the port fell short."""
    expected_kwh = min(parked.unchecked_kwh, parked.target_soc * vehicle.battery_kwh - parked.checked_kwh)
    if expected_kwh < _TEST_SOC * vehicle.battery_kwh:
        return False
    ratio, evse = (kwh - parked.checked_kwh) / expected_kwh, parked.evse if parked.is_evse_known else None
    parked.checked_kwh, parked.unchecked_kwh = kwh, 0.0
    if ratio < _DEAD_ENERGY_RATIO:
        parked.retry_at = state.now + _RETRY_S
        if evse is not None:
            state.ports.failed(parked.station, evse, state.now)
            port_changed(state, parked.station)
    elif ratio < _SLOW_ENERGY_RATIO:
        parked.most_kw = ratio * max((period.kw for period in parked.power or ()), default=0.0) or None
        if evse is not None and parked.most_kw:
            state.ports.fell_short(parked.station, evse, vehicle.id, parked.most_kw, state.now)
    elif evse is not None:
        state.ports.delivered(parked.station, evse)
    return ratio < _SLOW_ENERGY_RATIO
