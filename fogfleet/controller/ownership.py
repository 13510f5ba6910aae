"""Which zone owns a vehicle. Ownership moves only by a hand-off, and every report finds the owner."""

from fogfleet.controller.mail import Forward, Handoff, Whereabouts
from fogfleet.controller.messages import VehicleEvent
from fogfleet.controller.records import Occasion, Trail, Vehicle
from fogfleet.controller.state import Rejection, ZoneState

_MAX_HOPS = 64


class Ownership:
    def __init__(self, state: ZoneState) -> None:
        self._state = state

    def pass_on(self, event: VehicleEvent, hops: int) -> bool:
        """Send an event about a vehicle that isn't ours after it. False if it is unknown, and ours to admit."""
        state = self._state
        trail = state.store.trails.get(event.vehicle)
        zone = trail.zone if trail else state.city.home_of(event.vehicle)
        if zone == state.number:
            return False
        if hops < _MAX_HOPS:
            state.post(zone, Forward(event, hops + 1))
        else:
            state.outcome.rejected.append(Rejection(event, f"no zone owns vehicle {event.vehicle!r}"))
        return True

    def hand_off(self, vehicle: Vehicle, zone: int, occasion: Occasion | None) -> None:
        """The vehicle must hold no booking here."""
        state = self._state
        state.drop_vehicle(vehicle)
        vehicle.handoffs += 1
        self._leave_trail(vehicle.id, zone, vehicle.handoffs)
        state.post(zone, Handoff(vehicle, occasion))

    def accept(self, vehicle: Vehicle) -> bool:
        """Take over a vehicle, unless this hand-off has been seen before."""
        state = self._state
        trail = state.store.trails.get(vehicle.id)
        if vehicle.id in state.store.vehicles or (trail and trail.handoffs >= vehicle.handoffs):
            return False
        state.drop_trail(vehicle.id)
        state.put_vehicle(vehicle)
        self._tell_home(Whereabouts(vehicle.id, state.number, vehicle.handoffs))
        return True

    def forget(self, vehicle: Vehicle) -> None:
        self._state.drop_vehicle(vehicle)
        self._tell_home(Whereabouts(vehicle.id, None, vehicle.handoffs + 1))

    def locate(self, news: Whereabouts) -> None:
        trail = self._state.store.trails.get(news.vehicle)
        if trail and trail.handoffs < news.handoffs:
            if news.zone is None:
                self._state.drop_trail(news.vehicle)
            else:
                self._leave_trail(news.vehicle, news.zone, news.handoffs)

    def _leave_trail(self, vehicle: str, zone: int, handoffs: int) -> None:
        state = self._state
        at_home = state.city.home_of(vehicle) == state.number
        state.put_trail(Trail(vehicle, zone, handoffs, None if at_home else state.now + state.remember_s))

    def _tell_home(self, news: Whereabouts) -> None:
        if (home := self._state.city.home_of(news.vehicle)) != self._state.number:
            self._state.post(home, news)
