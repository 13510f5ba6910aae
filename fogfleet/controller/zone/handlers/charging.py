"""Vehicles' reports reveal faulty ports. A dead port gives no power, never starts, or ends the session early."""

from fogfleet.controller.geo import ARRIVED_KM, crow_km
from fogfleet.controller.state.charging import least_intake_kw, offered
from fogfleet.controller.state.learned.vehicles import record_failed_port
from fogfleet.controller.state.pending import StationChanged
from fogfleet.controller.state.stored.stops import Visit
from fogfleet.controller.state.stored.vehicles import CommandTracker, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers.observations import Observation
from fogfleet.controller.zone.transitions import jobs

# Changes in SoC that are large enough to show in reports rounded to whole percent.
_MIN_SOC_GAIN = 0.015
_DEAD_TEST_SOC = 0.06
_SLOW_TEST_SOC = 0.12

# Shares of the energy that should have flowed.
_DEAD_ENERGY_RATIO = 0.15
_SLOW_ENERGY_RATIO = 0.75

_HANDSHAKE_S = 120.0


def port_has_failed(state: ZoneState, vehicle: Vehicle, observed: Observation) -> bool:
    """Return whether a report shows a dead port. The vehicle was sent to charge, and is queued, charging or idle."""
    visit, tracker = vehicle.visit, vehicle.tracker
    if not (visit and tracker and visit.station in state.stations.own):
        return False
    if crow_km(observed.at, state.city.stations[visit.station].at) > ARRIVED_KM:
        return False
    tracker.arrived_at = tracker.arrived_at or observed.time
    if tracker.metered_at is None:
        tracker.kwh = vehicle.leg.end_kwh if observed.state == "idle" else observed.kwh
        tracker.metered_at = observed.time if observed.state == "charging" else None
    elif observed.state != "queued" and _delivers_nothing(state, vehicle, visit, tracker, observed):
        return True
    if observed.state == "idle":
        gained_soc = (observed.kwh - tracker.kwh) / vehicle.battery_kwh
        return gained_soc < _MIN_SOC_GAIN and ended_early(state, vehicle, observed.time)
    blocked = observed.state == "queued" and should_be_charging(state, vehicle, observed.time)
    tracker.blocked_at = (tracker.blocked_at or observed.time) if blocked else None
    return blocked and observed.time - (tracker.blocked_at or observed.time) >= _HANDSHAKE_S


def should_be_charging(state: ZoneState, vehicle: Vehicle, time: float) -> bool:
    """Return whether a vehicle at a station should be charging: its booking has begun, and its port is free."""
    visit = vehicle.visit
    if visit is None or (visit.power and time < max(visit.plug_at or 0.0, visit.power[0].start)):
        return False
    if state.city.stations[visit.station].busy_share:  # Other customers may hold the cables.
        return False
    others = (other for other in state.stations.visitors(visit.station) if other.state == "charging")
    if not visit.power and state.parking.at_station.get(visit.station):
        return False
    return not any(o is not vehicle and o.visit and (not visit.power or o.visit.evse == visit.evse) for o in others)


def ended_early(state: ZoneState, vehicle: Vehicle, time: float) -> bool:
    """Return whether a visit that ends now, with no energy gained, has ended before it should have."""
    visit, tracker = vehicle.visit, vehicle.tracker
    if not (visit and tracker) or (visit.plugged_at and tracker.metered_at not in (None, visit.plugged_at)):
        return False  # The vehicle has been getting power.
    wanted_soc = visit.target_soc - tracker.kwh / vehicle.battery_kwh
    in_time = not visit.power or (tracker.arrived_at or time) < visit.power[-1].end - _HANDSHAKE_S
    return wanted_soc >= _DEAD_TEST_SOC and in_time and time >= (visit.plug_at or 0.0) - _HANDSHAKE_S


def handle_port_failure(state: ZoneState, vehicle: Vehicle) -> None:
    """Set a failed port aside, or blame the vehicle if it has failed at too many ports. The caller ends the visit."""
    visit = vehicle.visit
    assert visit
    working = state.conditions.working_evses(state.city.stations[visit.station])
    if not visit.power and not (working and should_be_charging(state, vehicle, state.now)):
        # Without a booking the port is unknown, and other vehicles do charge here.
        jobs.count_failure(state, vehicle)
        return
    evse = visit.evse if visit.power else working[-1]
    if record_failed_port(vehicle.learned, visit.station, evse):
        state.ports.failed(visit.station, evse, state.now)
        port_changed(state, visit.station)
    else:
        jobs.count_failure(state, vehicle)


def _delivers_nothing(
    state: ZoneState, vehicle: Vehicle, visit: Visit, tracker: CommandTracker, observed: Observation
) -> bool:
    """Return whether the port is dead, by comparing the energy gained with the energy that should have flowed.

    Once enough should have flowed, record whether the port is slow, and start a new measurement.
    """
    assert tracker.metered_at is not None
    pack_kwh, gained_kwh = vehicle.battery_kwh, observed.kwh - tracker.kwh
    station = state.city.stations[visit.station]
    intake_kw = least_intake_kw(state.queries, vehicle, station, tracker.kwh, observed.kwh)
    expected_kwh, hours = offered(state.queries, visit, tracker.metered_at, observed.time, intake_kw)
    kwh_to_target = visit.target_soc * pack_kwh - tracker.kwh
    if (
        min(expected_kwh, kwh_to_target) < _DEAD_TEST_SOC * pack_kwh
        or observed.time - tracker.metered_at < _HANDSHAKE_S
    ):
        return False
    if gained_kwh < _DEAD_ENERGY_RATIO * min(expected_kwh, kwh_to_target):
        return True
    if expected_kwh >= _SLOW_TEST_SOC * pack_kwh:
        vehicle.learned.failed_ports = ()
        tracker.metered_at, tracker.kwh = observed.time, observed.kwh
        if visit.power is None:
            return False
        if (
            intake_kw < station.kw
            or observed.state != "charging"
            or gained_kwh >= _SLOW_ENERGY_RATIO * min(expected_kwh, kwh_to_target)
        ):
            state.ports.delivered(visit.station, visit.evse)
        elif state.ports.fell_short(visit.station, visit.evse, vehicle.id, gained_kwh / hours, state.now):
            port_changed(state, visit.station)
    return False


def port_changed(state: ZoneState, station: str) -> None:
    """Refresh a station's limits after a change in a port's health, and queue the replanning of its vehicles."""
    state.refresh_station(station)
    state.queue_decision(StationChanged(station))
