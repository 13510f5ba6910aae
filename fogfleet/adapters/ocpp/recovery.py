"""After a restart of the gateway, finding the cables of the vehicles that were already charging.

A charger does not repeat a running session's id tag. The limit that it still holds shows whose session it is.
"""

from collections.abc import Sequence
from typing import NamedTuple

from fogfleet.adapters.ocpp.chargers.connector import Connector, Session
from fogfleet.adapters.ocpp.chargers.timeline import Timeline
from fogfleet.adapters.ocpp.matching import Visitors

_WAIT_S = 90.0
"""Chargers have this long to reconnect, before a vehicle is taken to be on the cable that it booked."""
_TOLERANCE_SHARE, _TOLERANCE_KW = 0.05, 0.7


class Observation(NamedTuple):
    """The limit that a charger reported before this gateway sent it one, or else the power that its meter showed."""

    time: float
    kw: float
    is_limit: bool

    def fits(self, booking: Timeline) -> bool:
        booked_kw = booking.at(self.time)
        return abs(self.kw - booked_kw) <= _TOLERANCE_SHARE * booked_kw + _TOLERANCE_KW


class Recovery:
    """The search for the vehicles that were charging on a booking when the gateway first heard the site's zone."""

    def __init__(self, visitors: Visitors, now: float) -> None:
        self.sought = {vehicle.id for vehicle, command in visitors if vehicle.is_plugged_in and command.power}
        self.observed: dict[Connector, Observation | None] = {}
        """The connectors whose chargers have been asked. `None` stands for one that showed nothing."""
        self.waits_until = now + _WAIT_S
        self._inferred: dict[str, Session] = {}

    def locate(
        self, connectors: Sequence[Connector], visitors: Visitors, default_kw: float, now: float
    ) -> dict[str, float]:
        """Give a vehicle the session on another cable that holds its booking, if its own cable does not.

        Return the vehicles that may be on a charger that has not been heard yet, each with the power that it may draw
        there beyond what that charger is presumed to hold.
        """
        for name in self._inferred.keys() - {vehicle.id for vehicle, _ in visitors}:
            self._inferred.pop(name).vehicle = None  # The match may have been wrong, so its session is not cut off.
        commands = {vehicle.id: command for vehicle, command in visitors if vehicle.id in self.sought and command.power}
        bookings = {name: Timeline.booked(command.power or ()) for name, command in commands.items()}
        own = {name: [c for c in connectors if c.evse == command.evse] for name, command in commands.items()}
        claimed = {c for name in commands for c in own[name] if self._may_hold(c, bookings[name])}
        named = {(c.session.vehicle or c.session.tag).casefold() for c in connectors if c.session}
        self.sought, missing = set(), {}
        for name, booking in bookings.items():
            if name.casefold() in named:
                continue
            self.sought.add(name)
            if any(c not in self.observed for c in own[name]):
                missing[name] = 0.0
            if name in missing or claimed.intersection(own[name]):
                continue
            # A cable that another vehicle has booked may fit by chance, unless the two vehicles have swapped.
            swapped = {other for other in bookings for c in own[name] if self._shows(c, bookings[other], default_kw)}
            booked = {c.evse for v, c in visitors if v.state != "to_charger" and v.id not in swapped}
            free = (c for c in connectors if c not in claimed and c.evse not in booked)
            others = [c for c in free if self._shows(c, booking, default_kw)]
            unnamed = [c.session for c in others if c.session and not (c.session.vehicle or c.session.tag)]
            undecided = len(self.observed) < len(connectors) or any(not c.session for c in others)
            if unnamed:
                unnamed[0].vehicle, self._inferred[name] = name, unnamed[0]
            elif undecided and now < self.waits_until:
                missing[name] = max(0.0, max(booking.kw) - default_kw)
        return missing

    def _may_hold(self, connector: Connector, booking: Timeline) -> bool:
        observation, session = self.observed.get(connector), connector.session
        return bool(session and (session.tag or not observation or observation.fits(booking)))

    def _shows(self, connector: Connector, booking: Timeline, default_kw: float) -> bool:
        """A power that any cable could have by default shows nothing."""
        if not (seen := self.observed.get(connector)) or not seen.fits(booking):
            return False
        return not seen.fits(Timeline.flat(default_kw)) and (seen.is_limit or seen.kw > default_kw)
