"""A station's cables and power are reallocated when a vehicle leaves or arrives unplanned, or conditions change."""

from msgspec.structs import replace

from fogfleet.controller.policies.contract import GoTo
from fogfleet.controller.state.charging import charging_leg
from fogfleet.controller.state.stored.vehicles import Leg, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.decisions.jobs import Jobs
from fogfleet.controller.zone.transitions.jobs import clear, release


class Cables:
    """Keeps the bookings at the zone's stations in line with the cables and power that are available."""

    def __init__(self, state: ZoneState, jobs: Jobs) -> None:
        self._state = state
        self._jobs = jobs

    def on_unplugged(self, vehicle: Vehicle) -> None:
        """Offer an unplugged vehicle's cable to the queue first, and then decide that vehicle's next job."""
        state, visit, booking = self._state, vehicle.visit, vehicle.booking
        clear(state, vehicle)
        state.save_vehicle(vehicle)
        self.refill()
        if visit and visit.then and not state.waiting and not vehicle.unavailable:
            onward = booking and replace(booking, station=None, wh=())
            if self._jobs.go_to(vehicle, GoTo(visit.then, onward)) is None:
                return
        self._jobs.decide(vehicle, "charged")

    def book_unplanned(self, vehicle: Vehicle) -> None:
        """Book the cable and power of a vehicle that charges without a command. If no booking fits, ask the policy."""
        state, visit = self._state, vehicle.visit
        if not visit or visit.station not in state.stations.own:
            return
        release(state, vehicle)
        if booking := state.ledger.booking_at(
            state.ledger.slot, visit.station, vehicle.battery_kwh - vehicle.leg.start_kwh
        ):
            vehicle.update_stop(booking=booking)
            state.ledger.book(booking)
            state.save_vehicle(vehicle)
        else:
            self._jobs.decide(vehicle, "replan")

    def refill(self) -> None:
        """Offer the power of each released booking to the charging vehicles, and its cable to the queued ones."""
        state = self._state
        if not state.freed_stations:
            return
        for station in state.freed_stations.copy():
            visitors = state.stations.visitors(station)
            for vehicle in visitors:
                if vehicle.state == "charging" and vehicle.booking and state.ledger.could_draw_more(vehicle.booking):
                    self._jobs.decide(vehicle, "replan")
            for vehicle in visitors:
                if vehicle.state == "queued" and self._has_later_booking(vehicle):
                    if state.ledger.first_free_slot(station) > state.ledger.slot:
                        break
                    self._jobs.decide(vehicle, "replan")
                    if self._has_later_booking(vehicle):
                        break
        state.freed_stations.clear()

    def adapt_to(self, station: str) -> None:
        """Replan the vehicles whose bookings no longer fit a station's conditions, starting with the last to arrive."""
        state = self._state
        for vehicle in reversed(state.stations.visitors(station)):
            fits = state.ledger.still_fits(vehicle.booking) if vehicle.booking else state.stations.usable(station)
            self._reconsider(vehicle, replan=not fits)
        state.freed_stations.append(station)

    def reprice(self, station: str, first_slot: int) -> None:
        """Replan every charging visit that a new price affects. An unchanged plan sends no command."""
        state = self._state
        for vehicle in state.stations.visitors(station):
            booking = vehicle.booking
            last_slot = booking.plug_slot + len(booking.wh) - 1 if booking else state.ledger.slot
            if vehicle.command and first_slot <= last_slot:
                self._reconsider(vehicle, replan=True)

    def _reconsider(self, vehicle: Vehicle, replan: bool) -> None:
        """Replan a vehicle if `replan` is set, and estimate its charge again.

        A charging vehicle restarts from its last reported charge, so that an estimate is never mistaken for a report.
        """
        state = self._state
        if vehicle.visit is None:  # Replanning an earlier vehicle has given this vehicle a ride.
            return
        if vehicle.state == "charging":
            vehicle.leg = Leg.standing(vehicle.leg.start, vehicle.leg.start_kwh, state.now)
            state.save_vehicle(vehicle)
        if replan:
            self._jobs.decide(vehicle, "replan")
        # The new plan may have referred the vehicle to another zone.
        if vehicle.id in state.store.vehicles and vehicle.visit and vehicle.state == "charging":
            vehicle.leg = charging_leg(state.queries, vehicle, vehicle.visit)
            state.save_vehicle(vehicle)

    def _has_later_booking(self, vehicle: Vehicle) -> bool:
        return bool((b := vehicle.booking) and b.station is not None and b.plug_slot > self._state.ledger.slot)
