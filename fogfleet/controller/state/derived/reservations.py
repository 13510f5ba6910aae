"""An index of the reservations, by time and by the vehicle that has them in its plan."""

from collections.abc import Iterator

from fogfleet.controller.state.stored.rides import Request, Ride
from fogfleet.controller.state.stored.vehicles import Vehicle

_PERIOD_S = 900.0
_BETWEEN_RIDES_S = 600.0
"""Far ahead, a vehicle is assumed to need this long from one reservation's drop-off to the next one's pickup."""
_LONGEST_S = 86_400.0


class Reservations:
    """The reservations whose search for a vehicle has not started yet."""

    def __init__(self) -> None:
        self.rides: dict[str, Ride] = {}
        self.by_vehicle: dict[str, list[str]] = {}
        """The reservations in each plan that has any."""
        self.vehicle_of: dict[str, str] = {}
        self._at_risk: dict[str, Ride] = {}
        self._by_period: dict[int, dict[str, Ride]] = {}
        """The reservations that are not at risk, under each quarter of an hour in which they need a vehicle."""

    def put(self, request: Request) -> None:
        for period in _periods(old) if (old := self.rides.pop(request.id, None)) else ():
            if (rides := self._by_period.get(period, {})).pop(request.id, None) and not rides:
                del self._by_period[period]
        self._at_risk.pop(request.id, None)
        if request.state == "scheduled" and (ride := request.ride):
            self.rides[request.id] = ride
            if request.risk == "fully_booked":
                self._at_risk[request.id] = ride
            for period in () if request.risk else _periods(ride):
                self._by_period.setdefault(period, {})[request.id] = ride

    def put_vehicle(self, vehicle: Vehicle) -> None:
        self.remove_vehicle(vehicle.id)
        if requests := [ride.request for ride in vehicle.reservations]:
            self.by_vehicle[vehicle.id] = requests
            self.vehicle_of.update(dict.fromkeys(requests, vehicle.id))

    def remove_vehicle(self, vehicle: str) -> None:
        for request in self.by_vehicle.pop(vehicle, ()):
            self.vehicle_of.pop(request, None)

    def due_by(self, time: float) -> list[Ride]:
        """Return the reservations with a pickup by this time, in order of id so that a restored zone agrees."""
        due = (ride for ride in self.rides.values() if (ride.pickup_at or 0.0) <= time)
        return sorted(due, key=lambda ride: ride.request)

    def crowded_out_by(self, ride: Ride) -> list[str]:
        """Return the reservations that overlap a ride and are at risk for lack of a free vehicle, in order of id."""
        start, end = _span(ride)
        spans = ((request, _span(other)) for request, other in self._at_risk.items())
        return sorted(request for request, span in spans if span[0] < end and span[1] > start)

    def most_at_once(self, ride: Ride) -> int:
        """Return an upper bound on the number of other reservations that need a vehicle at one time during a ride."""
        periods = (self._by_period.get(period, {}) for period in _periods(ride))
        return max(len(rides) - (ride.request in rides) for rides in periods)

    def overlapping(self, ride: Ride) -> Iterator[tuple[float, float, Ride]]:
        """Yield the other reservations that are not at risk and overlap a ride, each with its start and end."""
        (start, end), found = _span(ride), dict[str, Ride]()
        for period in _periods(ride):
            found |= self._by_period.get(period, {})
        for other in found.values():
            if other.request != ride.request and (span := _span(other))[0] < end and span[1] > start:
                yield *span, other


def _span(ride: Ride) -> tuple[float, float]:
    start = ride.pickup_at or ride.time
    return start, start + min(ride.seconds, _LONGEST_S) + _BETWEEN_RIDES_S


def _periods(ride: Ride) -> range:
    start, end = _span(ride)
    return range(int(start // _PERIOD_S), int(end // _PERIOD_S) + 1)
