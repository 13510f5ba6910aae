"""These handlers follow each charging session through a vehicle's reports, and record it when it ends."""

from fogfleet.controller.geo import ARRIVED_KM, crow_km
from fogfleet.controller.state.facts import ChargingSession
from fogfleet.controller.state.stored.vehicles import OpenSession, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers.observations import Observation


def follow_session(state: ZoneState, vehicle: Vehicle, observed: Observation) -> None:
    """Open, extend or close a vehicle's session. Each gain in charge is priced at the middle of its interval."""
    if session := vehicle.session:
        is_charging = observed.state == "charging" and observed.station in (None, session.station)
        if (gained_kwh := observed.kwh - session.last_kwh) > 0:
            slot = int((session.last_at + observed.time) / 2 // state.ledger.terms.slot_s)
            session.cost += gained_kwh * state.conditions.price(state.city.stations.get(session.station or ""), slot)
            session.last_kwh = observed.kwh
        if gained_kwh > 0 or is_charging:
            session.last_at = max(session.last_at, observed.time)
        if is_charging:
            return
        close_session(state, vehicle)
    if observed.state == "charging":
        by = vehicle.last_command.by if vehicle.last_command and vehicle.must_finish_charging else None
        station = _station_at(state, vehicle, observed)
        vehicle.session = OpenSession(station, by, observed.time, observed.kwh, observed.time, observed.kwh)
        vehicle.session.cost = state.city.stations[station].session_fee if station in state.city.stations else 0.0


def close_session(state: ZoneState, vehicle: Vehicle) -> None:
    """Record a vehicle's session, if it had one that gave it any energy."""
    session, vehicle.session = vehicle.session, None
    if session and session.last_kwh > session.start_kwh:
        state.outcome.facts.append(
            ChargingSession(
                time=session.last_at,
                vehicle=vehicle.id,
                station=session.station,
                start=session.start,
                soc_start=round(session.start_kwh / vehicle.battery_kwh, 4),
                soc_end=round(session.last_kwh / vehicle.battery_kwh, 4),
                kwh=round(session.last_kwh - session.start_kwh, 3),
                cost=round(session.cost, 4),
                by=session.by,
            )
        )


def _station_at(state: ZoneState, vehicle: Vehicle, observed: Observation) -> str | None:
    if observed.station:
        return observed.station
    if vehicle.visit:
        return vehicle.visit.station
    nearest = state.stations.closest(observed.at)
    return nearest.id if nearest and crow_km(observed.at, nearest.at) <= ARRIVED_KM else None
