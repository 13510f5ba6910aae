"""Who gets a station's cables and power, when a vehicle leaves, one comes unasked or the station changes."""

from msgspec.structs import replace

from fogfleet.controller.policies.contract import GoTo
from fogfleet.controller.state.charging import charging_leg
from fogfleet.controller.state.stored.vehicles import Leg, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.decisions.jobs import Jobs
from fogfleet.controller.zone.transitions.jobs import clear, release


class Cables:
    def __init__(self, state: ZoneState, jobs: Jobs) -> None:
        self._state = state
        self._jobs = jobs

    def pass_on(self, vehicle: Vehicle) -> None:
        """Offer the cable to those who wait, and only then think about the vehicle that left it."""
        state, visit, booking = self._state, vehicle.visit, vehicle.booking
        clear(state, vehicle)
        state.save_vehicle(vehicle)
        self.refill()
        if visit and visit.then and not state.waiting and not vehicle.unavailable:
            onward = booking and replace(booking, station=None, wh=())
            if self._jobs.go_to(vehicle, GoTo(visit.then, onward)) is None:
                return
        self._jobs.decide(vehicle, "charged")

    def book_walk_in(self, vehicle: Vehicle) -> None:
        """Keep others off the cable and the power of a vehicle that charges unasked, or else give it a job."""
        state, visit = self._state, vehicle.visit
        if not visit or visit.station not in state.stations.own:
            return
        release(state, vehicle)
        if booking := state.ledger.stay_from(
            state.ledger.slot, visit.station, vehicle.battery_kwh - vehicle.leg.start_kwh
        ):
            vehicle.booking = booking
            state.ledger.book(booking)
            state.save_vehicle(vehicle)
        else:
            self._jobs.decide(vehicle, "replan")

    def refill(self) -> None:
        """Where a booking was released, offer its power to those plugged in, and its cable to those who wait."""
        state = self._state
        if not state.freed_stations:
            return
        for station in state.freed_stations.copy():
            visitors = state.stations.visitors(station)
            for vehicle in visitors:
                if vehicle.state == "charging" and vehicle.booking and state.ledger.could_draw_more(vehicle.booking):
                    self._jobs.decide(vehicle, "replan")
            for vehicle in visitors:
                if vehicle.state == "queued" and self._waits(vehicle):
                    if state.ledger.first_free_slot(station) > state.ledger.slot:
                        break
                    self._jobs.decide(vehicle, "replan")
                    if self._waits(vehicle):
                        break
        state.freed_stations.clear()

    def adapt_to(self, station: str) -> None:
        """After conditions changed at a station, move those who no longer fit, the latest to arrive first."""
        state = self._state
        for vehicle in reversed(state.stations.visitors(station)):
            fits = state.ledger.still_fits(vehicle.booking) if vehicle.booking else state.stations.usable(station)
            self._reconsider(vehicle, replan=not fits)
        state.freed_stations.append(station)

    def reprice(self, station: str, first_slot: int) -> None:
        """Ask the policy again about every stay that a new price reaches. A plan that stays the same is not sent."""
        state = self._state
        for vehicle in state.stations.visitors(station):
            booking = vehicle.booking
            last_slot = booking.plug_slot + len(booking.wh) - 1 if booking else state.ledger.slot
            if vehicle.command and first_slot <= last_slot:
                self._reconsider(vehicle, replan=True)

    def _reconsider(self, vehicle: Vehicle, replan: bool) -> None:
        """A charging vehicle starts again from its last report, so that no estimate passes for one."""
        state = self._state
        if vehicle.visit is None:  # An earlier vehicle's new plan has led to a ride for this one.
            return
        if vehicle.state == "charging":
            vehicle.leg = Leg.standing(vehicle.leg.start, vehicle.leg.start_kwh, state.now)
            state.save_vehicle(vehicle)
        if replan:
            self._jobs.decide(vehicle, "replan")
        if vehicle.id in state.store.vehicles and vehicle.visit and vehicle.state == "charging":  # Not referred away.
            vehicle.leg = charging_leg(state.queries, vehicle, vehicle.visit)
            state.save_vehicle(vehicle)

    def _waits(self, vehicle: Vehicle) -> bool:
        return bool((b := vehicle.booking) and b.station is not None and b.plug_slot > self._state.ledger.slot)
