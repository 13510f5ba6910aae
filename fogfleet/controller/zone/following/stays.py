"""Whether a port gives a vehicle what it should. A dead one gives no power, never starts, or throws the vehicle off."""

from fogfleet.controller.geo import ARRIVED_KM, crow_km
from fogfleet.controller.state.charging import least_intake_kw, offered
from fogfleet.controller.state.learned.habits import note_fruitless
from fogfleet.controller.state.questions import StationChanged
from fogfleet.controller.state.stored.records import Vehicle, Visit, Watch
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.acting import jobs
from fogfleet.controller.zone.following.sightings import Sighting

# Shares of a pack, large enough to show in a charge that is reported in whole percent.
_NOTHING_SOC = 0.015
_TELLS_DEAD_SOC = 0.06
_TELLS_SLOW_SOC = 0.12

# Shares of the energy that should have flowed.
_DEAD = 0.15
_SLOW = 0.75

_HANDSHAKE_S = 120.0


def port_has_failed(state: ZoneState, vehicle: Vehicle, seen: Sighting) -> bool:
    """Judge a report of a vehicle that was sent to charge, and is `queued`, `charging` or `idle`."""
    visit, watch = vehicle.visit, vehicle.watch
    if not (visit and watch and visit.station in state.stations.own):
        return False
    if crow_km(seen.at, state.city.stations[visit.station].at) > ARRIVED_KM:
        return False
    watch.there_at = watch.there_at or seen.time
    if watch.metered_at is None:
        watch.kwh = vehicle.leg.end_kwh if seen.state == "idle" else seen.kwh
        watch.metered_at = seen.time if seen.state == "charging" else None
    elif seen.state != "queued" and _gives_nothing(state, vehicle, visit, watch, seen):
        return True
    if seen.state == "idle":
        gained_soc = (seen.kwh - watch.kwh) / vehicle.battery_kwh
        return gained_soc < _NOTHING_SOC and was_thrown_off(state, vehicle, seen.time)
    blocked = seen.state == "queued" and is_blocked(state, vehicle, seen.time)
    watch.blocked_at = (watch.blocked_at or seen.time) if blocked else None
    return blocked and seen.time - (watch.blocked_at or seen.time) >= _HANDSHAKE_S


def is_blocked(state: ZoneState, vehicle: Vehicle, time: float) -> bool:
    """Whether a vehicle at a station should be charging: its time has come, and nobody else is on its port."""
    visit = vehicle.visit
    if visit is None or (visit.power and time < max(visit.plug_at or 0.0, visit.power[0].start)):
        return False
    others = (other for other in state.stations.visitors(visit.station) if other.state == "charging")
    return not any(o is not vehicle and o.visit and (not visit.power or o.visit.evse == visit.evse) for o in others)


def was_thrown_off(state: ZoneState, vehicle: Vehicle, time: float) -> bool:
    """Whether a stay that ends now, with nothing gained, should have begun and should have gone on."""
    visit, watch = vehicle.visit, vehicle.watch
    if not (visit and watch) or (visit.plugged_at and watch.metered_at not in (None, visit.plugged_at)):
        return False  # It has been getting power.
    wanted_soc = visit.target_soc - watch.kwh / vehicle.battery_kwh
    in_time = not visit.power or (watch.there_at or time) < visit.power[-1].end - _HANDSHAKE_S
    return wanted_soc >= _TELLS_DEAD_SOC and in_time and time >= (visit.plug_at or 0.0) - _HANDSHAKE_S


def give_up_port(state: ZoneState, vehicle: Vehicle) -> None:
    """Set the port aside, or the vehicle, if it has failed at too many others. The caller ends the stay."""
    visit = vehicle.visit
    assert visit
    working = state.conditions.working_evses(state.city.stations[visit.station])
    if not visit.power and not (working and is_blocked(state, vehicle, state.now)):
        jobs.blame(state, vehicle)  # Without a booking there is no telling which port it was, and others charge here.
        return
    evse = visit.evse if visit.power else working[-1]
    if note_fruitless(vehicle.habits, visit.station, evse):
        state.ports.failed(visit.station, evse, state.now)
        port_changed(state, visit.station)
    else:
        jobs.blame(state, vehicle)


def _gives_nothing(state: ZoneState, vehicle: Vehicle, visit: Visit, watch: Watch, seen: Sighting) -> bool:
    """Hold the charge against what should have flowed. Once enough has, learn from it and measure afresh."""
    assert watch.metered_at is not None
    pack_kwh, gained_kwh = vehicle.battery_kwh, seen.kwh - watch.kwh
    station = state.city.stations[visit.station]
    intake_kw = least_intake_kw(state.view, vehicle, station, watch.kwh, seen.kwh)
    due_kwh, hours = offered(state.view, visit, watch.metered_at, seen.time, intake_kw)
    room_kwh = visit.target_soc * pack_kwh - watch.kwh
    if min(due_kwh, room_kwh) < _TELLS_DEAD_SOC * pack_kwh or seen.time - watch.metered_at < _HANDSHAKE_S:
        return False
    if gained_kwh < _DEAD * min(due_kwh, room_kwh):
        return True
    if due_kwh >= _TELLS_SLOW_SOC * pack_kwh:
        vehicle.habits.fruitless = ()
        watch.metered_at, watch.kwh = seen.time, seen.kwh
        if visit.power is None:
            return False
        if intake_kw < station.kw or seen.state != "charging" or gained_kwh >= _SLOW * min(due_kwh, room_kwh):
            state.ports.delivered(visit.station, visit.evse)
        elif state.ports.fell_short(visit.station, visit.evse, vehicle.id, gained_kwh / hours, state.now):
            port_changed(state, visit.station)
    return False


def port_changed(state: ZoneState, station: str) -> None:
    state.refresh_station(station)
    state.ask(StationChanged(station))
