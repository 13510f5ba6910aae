"""At the end of its shift, a vehicle returns to a depot that has a space for it."""

from fogfleet.controller.city.shifts import Depot, Shift, nearest_depot
from fogfleet.controller.geo import Point
from fogfleet.controller.policies.contract import GoCharge
from fogfleet.controller.state.stored.duty import Duty
from fogfleet.controller.state.stored.state_machines import FREE_STATES
from fogfleet.controller.state.stored.stops import PlannedStop
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.decisions.orders import Orders
from fogfleet.controller.zone.transitions.alerts import LATE_S, alert_once, clock_time

_RETURN = "/return"
"""Marks a charge that a vehicle needs to reach its depot. No id of a ride has a slash."""
_LOOK_EVERY_S = 60.0
_DRIVE_LEEWAY, _SIGN_OFF_S = 1.1, 120.0
_CHARGE_ON_THE_WAY_S = 900.0
_ENERGY_LEEWAY = 1.3
_GIVE_UP_S = 4 * 3600.0
"""This long after its end, a shift is over wherever the vehicle is."""


class Returns:
    """Sends vehicles to their depots, and keeps within each depot's spaces."""

    def __init__(self, state: ZoneState, orders: Orders) -> None:
        self._state, self._orders = state, orders

    def leave_at(self, shift: Shift, point: Point) -> float:
        """Return the time at which a vehicle has to leave a point, to be back by the end of its shift."""
        if not (depots := self._state.city.depots_for(shift)):
            return shift.end
        seconds = self._state.travel.route(point, nearest_depot(depots, point).at, self._state.now)[1]
        return shift.end - _DRIVE_LEEWAY * seconds - _SIGN_OFF_S

    def set_out_at(self, vehicle: Vehicle, shift: Shift) -> float:
        """Return the time at which a free vehicle has to set out, allowing for a charge that it needs on the way."""
        position, depots = self._state.queries.position(vehicle), self._state.city.depots_for(shift)
        must_charge = bool(depots) and self._missing_kwh(vehicle, nearest_depot(depots, position)) > 0
        return self.leave_at(shift, position) - _CHARGE_ON_THE_WAY_S * must_charge

    def follow(self, vehicle: Vehicle, duty: Duty, shift: Shift) -> bool:
        """See a vehicle back to its depot. Return whether its shift is over."""
        state, is_told = self._state, duty.command is not None and duty.command == vehicle.command
        duty.review_at = state.now + _LOOK_EVERY_S
        has_arrived = is_told and vehicle.state == "idle"
        if has_arrived or vehicle.state == "offline" or state.shadow or state.now > shift.end + _GIVE_UP_S:
            return True
        if state.now > shift.end + LATE_S and not state.catching_up:
            end = clock_time(state, shift.end)
            text = f"Driver {shift.driver} on vehicle {vehicle.id} is not back from the shift that ended at {end}."
            alert_once(state, duty, shift, "overtime", text)
        if is_told and (duty.has_space or duty.depot not in state.city.depots):
            return False
        is_charging_to_return = vehicle.stop and vehicle.stop.pinned_for == _RETURN
        if vehicle.state in FREE_STATES and not (is_charging_to_return or "stale" in vehicle.out_of_service):
            self._send(vehicle, duty, shift)
        return False

    def call_off(self, vehicle: Vehicle, duty: Duty) -> None:
        """Give up a vehicle's space, because it goes to work. One that was on its way to the depot is stopped."""
        duty.phase = "working"
        if vehicle.state == "moving" and duty.command == vehicle.command:
            self._orders.halt(vehicle)
        duty.command = duty.depot = duty.station = duty.evse = None
        duty.has_space, duty.full_depots = False, ()

    def _send(self, vehicle: Vehicle, duty: Duty, shift: Shift) -> None:
        """Only a depot's own zone knows its spaces and cables, so it confirms the order of another zone."""
        state, position = self._state, self._state.queries.position(vehicle)
        depot = self._choose(vehicle, duty, shift, position)
        if depot and self._charges_first(vehicle, depot):
            return
        duty.depot, duty.station = (depot.id, depot.station) if depot else (None, None)
        duty.has_space = depot is None or state.city.zone_of(depot.at) == state.number
        duty.evse = self._best_evse(vehicle, depot) if depot else None
        goal = depot.at if depot else position
        self._orders.free(vehicle)
        self._orders.set_out(vehicle, state.queries.drive(vehicle, goal), PlannedStop("depot", goal, pinned=True))
        duty.command = vehicle.command

    def _choose(self, vehicle: Vehicle, duty: Duty, shift: Shift, position: Point) -> Depot | None:
        """Return the shift's depot, or if that is full, the nearest that is not. With none, the shift ends here."""
        state = self._state
        for depots in state.city.depots_for(shift), list(state.city.depots.values()):
            while left := [depot for depot in depots if depot.id not in duty.full_depots]:
                depot = nearest_depot(left, position)
                if state.city.zone_of(depot.at) != state.number or self._has_space(vehicle, depot):
                    self._alert_if_diverted(duty, shift, depot)
                    return depot
                duty.full_depots += (depot.id,)
        self._alert_if_diverted(duty, shift, None)
        return None

    def _alert_if_diverted(self, duty: Duty, shift: Shift, depot: Depot | None) -> None:
        if duty.full_depots and (depot is None or shift.depot in duty.full_depots):
            instead = f"goes to depot {depot.id}" if depot else "ends its shift where it is"
            text = f"Depot {duty.full_depots[0]} is full, so vehicle {shift.vehicle} {instead}."
            alert_once(self._state, duty, shift, "depot_full", text)

    def _has_space(self, vehicle: Vehicle, depot: Depot) -> bool:
        """A vehicle whose next shift starts before this one arrives does not count, unless its driver is overdue."""
        if depot.spaces is None:
            return True
        state, taken = self._state, 0
        arrival = state.now + state.queries.route(vehicle, depot.at)[1]
        for other in state.parking.in_depot.get(depot.id, {}).values():
            if other is not vehicle and (duty := other.duty) and (duty.has_space or duty.phase == "off_duty"):
                taken += not (duty.phase == "off_duty" and duty.shift and state.now < duty.shift.start < arrival)
        return taken < depot.spaces

    def _best_evse(self, vehicle: Vehicle, depot: Depot) -> int | None:
        """Return the free EVSE with the fewest failures and the most power, because nobody moves a cable at night."""
        state = self._state
        if (station := state.stations.own.get(depot.station or "")) is None:
            return None
        cables = state.conditions.bookable_cables(station)
        for other in state.stations.visitors(station.id):
            if other is not vehicle and other.visit and other.visit.power:
                cables[other.visit.evse] -= 1
        for other in state.parking.in_depot.get(depot.id, {}).values():
            if other is not vehicle and not other.parked and other.duty and other.duty.evse is not None:
                cables[min(other.duty.evse, station.evses - 1)] -= 1
        free = (evse for evse, count in enumerate(cables) if count > 0)
        ports = state.ports
        return min(free, key=lambda n: (ports.failures(station.id, n), -ports.kw(station, n), -cables[n]), default=None)

    def _missing_kwh(self, vehicle: Vehicle, depot: Depot) -> float:
        """Return the energy that a vehicle lacks to reach a depot, and from there a charger."""
        queries = self._state.queries
        kwh = queries.route(vehicle, depot.at)[0] * queries.kwh_per_km(vehicle) + queries.kwh_to_charger(depot.at)
        return _ENERGY_LEEWAY * kwh + queries.reserve_kwh(vehicle) / 4 - queries.kwh(vehicle)

    def _charges_first(self, vehicle: Vehicle, depot: Depot) -> bool:
        """Send a vehicle that can't reach its depot to a charger that is nearer. Return whether it was sent."""
        state, queries = self._state, self._state.queries
        station = state.stations.closest(queries.position(vehicle), model=vehicle.model)
        if (missing_kwh := self._missing_kwh(vehicle, depot)) <= 0 or station is None or station.id == depot.station:
            return False
        target_soc = min(1.0, (queries.kwh(vehicle) + missing_kwh + queries.reserve_kwh(vehicle)) / vehicle.battery_kwh)
        if queries.soc(vehicle) >= target_soc:
            return False
        if self._orders.keep_charging(vehicle, station.id, target_soc, _RETURN):
            self._orders.free(vehicle)
            self._orders.plug_in(vehicle, GoCharge(station.id, target_soc), queries.drive(vehicle, station.at))
            vehicle.update_stop(pinned=True, pinned_for=_RETURN)
        return True
