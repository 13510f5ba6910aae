"""A zone learns which of its ports (EVSEs) are dead or slow, even if no event reports the fault."""

from fogfleet.controller.city import Station
from fogfleet.controller.state.stored.estimates import PortHealth
from fogfleet.controller.state.stored.table import Table

_FIRST_REST_S, _LONGEST_REST_S = 1800.0, 86_400.0
_REST_GROWTH = 4
_MOST_FAILURES = 8
_SLOW_FOR_S = 86_400.0
"""A port that is booked below its rating can't show that it was repaired, so it gets its rating back after this."""
_HEALTHY = PortHealth()


class Ports:
    """The health of the zone's ports. Only a port that has had a fault has a record."""

    def __init__(self, records: Table[str, dict[int, PortHealth]]) -> None:
        self._records = records

    def is_aside(self, station: str, evse: int) -> bool:
        return self._port(station, evse).aside_until is not None

    def set_aside(self, station: str) -> list[int]:
        return [evse for evse, port in self._records.get(station, {}).items() if port.aside_until is not None]

    def kw(self, station: Station, evse: int) -> float:
        return min(station.kw, self._port(station.id, evse).kw or station.kw)

    def failures(self, station: str, evse: int) -> int:
        return self._port(station, evse).failures

    def failed(self, station: str, evse: int, now: float) -> None:
        """Set the port aside, for longer each time."""
        if not self.is_aside(station, evse):
            port = self._changing(station, evse)
            port.aside_until = now + min(_FIRST_REST_S * _REST_GROWTH**port.failures, _LONGEST_REST_S)
            port.failures = min(port.failures + 1, _MOST_FAILURES)

    def delivered(self, station: str, evse: int) -> None:
        """Record that a port delivered the power that was booked."""
        if (port := self._port(station, evse)).failures or port.slow_for:
            port = self._changing(station, evse)
            port.failures, port.slow_for = 0, None

    def fell_short(self, station: str, evse: int, vehicle: str, kw: float, now: float) -> bool:
        """Record that a port delivered too little power, and return whether it now counts as slow.

        That takes two vehicles in a row, because a single vehicle may be slow itself.
        """
        port = self._changing(station, evse)
        previous, port.slow_for, port.failures = port.slow_for, (vehicle, kw), 0
        if previous is None or previous[0] == vehicle:
            return False
        port.kw, port.kw_until, port.slow_for = max(kw, previous[1]), now + _SLOW_FOR_S, None
        return True

    def mended(self, station: str, evse: int) -> None:
        """Forget a port's faults, after an event has said that it works again."""
        if (ports := self._records.get(station)) and ports.pop(evse, None):
            self._records.put(station, ports)

    def try_again(self, now: float) -> list[str]:
        """Restore the ports whose time aside or at reduced power has ended, and return their stations."""
        stations = []
        for station, ports in sorted(self._records.items()):
            for port in ports.values():
                rested, unthrottled = now >= (port.aside_until or now + 1), port.kw and now >= port.kw_until
                if rested or unthrottled:
                    port.aside_until = None if rested else port.aside_until
                    port.kw = None if unthrottled else port.kw
                    self._records.put(station, ports)
                    stations.append(station)
        return stations

    def _port(self, station: str, evse: int) -> PortHealth:
        ports = self._records.get(station)
        return ports.get(evse, _HEALTHY) if ports else _HEALTHY

    def _changing(self, station: str, evse: int) -> PortHealth:
        self._records.put(station, ports := self._records.get(station, {}))
        return ports.setdefault(evse, PortHealth())
