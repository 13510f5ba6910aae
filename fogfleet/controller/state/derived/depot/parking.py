"""The vehicles in each depot, and the cables and power that parked vehicles hold at each station."""

from collections import Counter
from math import ceil

from fogfleet.controller.city import Station
from fogfleet.controller.city.daily import QUARTER_HOUR_S
from fogfleet.controller.messages import Power
from fogfleet.controller.state.stored.duty import Parked
from fogfleet.controller.state.stored.vehicles import Vehicle


class Parking:
    """An index of the vehicles that are parked on a cable, and of those that stand in a depot or return to one."""

    def __init__(self) -> None:
        self.at_station: dict[str, dict[str, Vehicle]] = {}
        self.in_depot: dict[str, dict[str, Vehicle]] = {}
        self.entries: dict[str, tuple[str | None, tuple[Power, ...], str | None]] = {}
        """The station, the schedule and the depot under which each vehicle is indexed."""
        self._watts: dict[str, Counter[int]] = {}

    def put(self, vehicle: Vehicle) -> None:
        parked, depot = vehicle.parked, vehicle.duty.depot if vehicle.duty else None
        entry = (parked.station, parked.power or (), depot) if parked else (None, (), depot)
        if entry == self.entries.get(vehicle.id):
            return
        self.remove(vehicle.id)
        if parked:
            self.at_station.setdefault(parked.station, {})[vehicle.id] = vehicle
            self._count(parked.station, entry[1], +1)
        if depot:
            self.in_depot.setdefault(depot, {})[vehicle.id] = vehicle
        if parked or depot:
            self.entries[vehicle.id] = entry

    def remove(self, vehicle: str) -> None:
        station, power, depot = self.entries.pop(vehicle, (None, (), None))
        if station:
            del self.at_station[station][vehicle]
            self._count(station, power, -1)
        if depot:
            del self.in_depot[depot][vehicle]

    def parked_at(self, station: str) -> list[tuple[Vehicle, Parked]]:
        """Return the vehicles that are parked at a station, in order of id."""
        return [(v, v.parked) for _, v in sorted(self.at_station.get(station, {}).items()) if v.parked]

    def booked_kw(self, station: str, start: float, end: float) -> float:
        """Return the most power that a station's parked vehicles have booked in a period of up to an hour."""
        if not (watts := self._watts.get(station)):
            return 0.0
        return max(watts[quarter] for quarter in _quarters(start, end)) / 1000

    def cables(self, station: Station) -> list[int]:
        """Return how many cables of each EVSE are held. A vehicle with no known EVSE counts at the last free one."""
        held, unknown = [0] * station.evses, 0
        for vehicle in self.at_station.get(station.id, {}).values():
            evse = vehicle.parked.evse if vehicle.parked else None
            if evse is None or held[evse] == station.cables:
                unknown += 1
            else:
                held[evse] += 1
        for evse in reversed(range(station.evses)) if unknown else ():
            more = min(unknown, station.cables - held[evse])
            held[evse], unknown = held[evse] + more, unknown - more
        return held

    def _count(self, station: str, power: tuple[Power, ...], sign: int) -> None:
        """Whole watts add up to the same sum in any order."""
        watts = self._watts.setdefault(station, Counter())
        for period in power:
            for quarter in _quarters(period.start, period.end):
                watts[quarter] += sign * round(1000 * period.kw)
                if not watts[quarter]:
                    del watts[quarter]


def _quarters(start: float, end: float) -> range:
    return range(int(start // QUARTER_HOUR_S), ceil(end / QUARTER_HOUR_S))
