"""Which vehicle is on which cable. OCPP does not name the vehicle, so this goes by id tags and by bookings."""

from collections.abc import Sequence

from fogfleet.adapters.ocpp.chargers.connector import Connector
from fogfleet.adapters.ocpp.chargers.timeline import NOTHING, Timeline
from fogfleet.controller.messages import Charge
from fogfleet.controller.zone.snapshot import VehicleSnapshot

_EARLY_S = 120.0
_START_AHEAD_S = 10.0

Visitors = Sequence[tuple[VehicleSnapshot, Charge]]
"""The vehicles that were sent to a site, each with its command."""


def match_bookings(connectors: Sequence[Connector], visitors: Visitors, now: float) -> dict[Connector, Timeline]:
    """A session is a vehicle's by its id tag, or else by the EVSE that the vehicle has booked and says it is at.

    Until that vehicle says that it charges, the match may change. One whose booking was taken back gets nothing.
    """
    commands = {vehicle.id: command for vehicle, command in visitors}
    sessions = {connector: connector.session for connector in connectors if connector.session}
    by_tag = {name.casefold(): name for name in commands}
    for session in sessions.values():
        session.vehicle = by_tag.get(session.tag.casefold(), session.vehicle)
    taken, present, bookings = {session.vehicle for session in sessions.values()}, _present(visitors, now), {}
    taken |= {c.session_before_boot.vehicle for c in connectors if c.session_before_boot and not c.session}
    for connector, session in sessions.items():
        name = session.vehicle
        if not name and (found := [v for v, c in present if c.evse == connector.evse and v.id not in taken]):
            taken.add(name := found[0].id)
            session.vehicle = name if found[0].is_plugged_in else None
        if name and not (name in commands and commands[name].power is None):
            bookings[connector] = Timeline.booked(commands[name].power or ()) if name in commands else NOTHING
    return bookings


def awaited_starts(connectors: Sequence[Connector], visitors: Visitors, now: float) -> list[Connector]:
    """The connectors that wait for a remote start, and at which a vehicle that should be drawing power is expected."""
    running = [c for c in connectors if c.session and not c.session.awaits_authorisation]
    charging = {connector.session.vehicle for connector in running if connector.session}
    expected = [
        command
        for vehicle, command in _present(visitors, now)
        if vehicle.id not in charging
        and (command.power is None or Timeline.booked(command.power).at(now + _START_AHEAD_S) > 0)
    ]
    # A vehicle with no booking can't be told from a stranger's, so those that run may already be the expected ones.
    unbooked = sum(c.evse is None for c in expected) - sum(not (c.session and c.session.vehicle) for c in running)
    evses, found = [command.evse for command in expected], []
    for connector in filter(lambda connector: connector.awaits_start, connectors):
        if connector.evse in evses:
            evses.remove(connector.evse)
            found.append(connector)
        elif unbooked > 0:
            unbooked -= 1
            found.append(connector)
    return found


def _present(visitors: Visitors, now: float) -> Visitors:
    """Those that say that they are there and whose time has come, the ones that charge first."""
    in_order = sorted(visitors, key=lambda pair: (not pair[0].is_plugged_in, pair[1].plug_at or 0))
    return [
        (vehicle, command)
        for vehicle, command in in_order
        if vehicle.is_plugged_in or (vehicle.state == "queued" and (command.plug_at or 0) <= now + _EARLY_S)
    ]
