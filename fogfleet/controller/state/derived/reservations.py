"""An index of the reservations, and of the vehicles that are earmarked for them."""

from fogfleet.controller.state.stored.rides import Request, Ride


class Reservations:
    """The reservations whose search for a vehicle has not started yet."""

    def __init__(self) -> None:
        self.rides: dict[str, Ride] = {}
        self.earmarks: dict[str, dict[str, Ride]] = {}
        """The reservations that depend on a vehicle, by vehicle and then by request."""
        self._vehicle_of: dict[str, str] = {}

    def put(self, request: Request) -> None:
        self.rides.pop(request.id, None)
        if vehicle := self._vehicle_of.pop(request.id, None):
            del self.earmarks[vehicle][request.id]
            if not self.earmarks[vehicle]:
                del self.earmarks[vehicle]
        if request.reservation:
            self.rides[request.id] = request.reservation
            if request.earmarked:
                self._vehicle_of[request.id] = request.earmarked
                self.earmarks.setdefault(request.earmarked, {})[request.id] = request.reservation

    def due_by(self, time: float) -> list[Ride]:
        """Return the reservations with a pickup by this time, in order of id so that a restored zone agrees."""
        due = (ride for ride in self.rides.values() if (ride.pickup_at or 0.0) <= time)
        return sorted(due, key=lambda ride: ride.request)
