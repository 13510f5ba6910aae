"""A vehicle with shifts goes on duty, takes its break, returns to its depot and goes off duty."""

from math import inf

from msgspec.structs import replace

from fogfleet.controller.city.daily import DAY_S
from fogfleet.controller.city.shifts import Shift, nearest_depot
from fogfleet.controller.geo import ARRIVED_KM, crow_km
from fogfleet.controller.state.pending import NeedsJob, ParkingChanged
from fogfleet.controller.state.stored.duty import Duty
from fogfleet.controller.state.stored.state_machines import FREE_STATES, UNREACHABLE_STATES
from fogfleet.controller.state.stored.stops import PlannedStop
from fogfleet.controller.state.stored.vehicles import OutOfService, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.decisions.depot.breaks import Breaks
from fogfleet.controller.zone.decisions.depot.returns import Returns
from fogfleet.controller.zone.decisions.orders import Orders
from fogfleet.controller.zone.transitions import reservations
from fogfleet.controller.zone.transitions.alerts import ABSENT_S, LATE_S, absence, alert_once, clock_time
from fogfleet.controller.zone.transitions.jobs import change_driver

_EARLY_S = 900.0
"""A driver who signs off this long before the end of the shift has left early."""
_STAYS_OFF_S = 7 * DAY_S
"""A vehicle that has no more shifts stays off duty for this long. After that it works whenever it reports."""
_LEAST_MEASURED_S, _USE_MEMORY_S = 900.0, 3 * 3600.0
_SHORTEST_CHARGE_S = 900.0


class Duties:
    """Moves each vehicle through the phases of its shifts."""

    def __init__(self, state: ZoneState, orders: Orders) -> None:
        self._state, self._breaks, self._returns = state, Breaks(state, orders), Returns(state, orders)

    def review(self, vehicle: Vehicle) -> None:
        """Advance a vehicle's duty, and give the vehicle to the policy if its driver has just begun to work."""
        state = self._state
        if state.store.vehicles.get(vehicle.id) is not vehicle or not vehicle.duty:
            return
        was_out = "shift" in vehicle.out_of_service
        self.advance(vehicle)
        if was_out and not vehicle.unavailable and vehicle.state == "idle":
            state.queue_decision(NeedsJob(vehicle, "admitted"))

    def advance(self, vehicle: Vehicle) -> bool:
        """Take whatever step a vehicle's shift calls for now. Return whether the vehicle was sent a command."""
        state, duty, command = self._state, vehicle.duty, vehicle.command
        assert duty
        before = duty.phase, duty.shift
        self._follow_roster(vehicle, duty)
        if duty.shift:
            self._follow_shift(vehicle, duty, duty.shift)
        if duty.shift is None:
            self._follow_roster(vehicle, duty)
            if duty.shift:
                self._await_driver(vehicle, duty, duty.shift)
        has_shifts = (
            duty.shift or state.shifts.has(vehicle.id) or (duty.done and duty.done.end + _STAYS_OFF_S > state.now)
        )
        vehicle.duty = duty if has_shifts else None
        if duty.phase == "working" or not has_shifts:
            vehicle.out_of_service.pop("shift", None)
        else:
            vehicle.out_of_service["shift"] = OutOfService()
        if before != (duty.phase, duty.shift):
            reservations.review_now(state, vehicle)
            if vehicle.parked:
                state.queue_decision(ParkingChanged(vehicle.parked.station))
        state.save_vehicle(vehicle)
        return vehicle.command != command

    def has_time_for(self, vehicle: Vehicle, stop: PlannedStop) -> bool:
        """Return whether a vehicle could make a stop between rides, and still be back by the end of its shift."""
        if not (vehicle.duty and (shift := vehicle.duty.shift)):
            return True
        state = self._state
        done_at = state.now + state.queries.route(vehicle, stop.at)[1] + (_SHORTEST_CHARGE_S if stop.visit else 0.0)
        return done_at <= self._returns.leave_at(shift, stop.at)

    def _follow_roster(self, vehicle: Vehicle, duty: Duty) -> None:
        """Take up the next shift, or the changes to the present one. One that was cancelled ends now."""
        now, present, done = self._state.now, duty.shift, duty.done
        duty.review_at = now + DAY_S
        if present and duty.phase != "off_duty":
            self._follow_changes(vehicle, duty, present)
            return
        if present and present.end <= now and present in self._state.shifts.ending_after(vehicle.id, present.start):
            return  # Its driver never came, which is still to be told.
        shifts = self._state.shifts.ending_after(vehicle.id, now)
        duty.shift = next((s for s in shifts if not (done and done.id == s.id and done.end >= s.end)), None)
        if duty.shift and not (present and present.id == duty.shift.id):
            is_extended = done and done.id == duty.shift.id
            duty.alerts, duty.break_until = (), duty.break_until if is_extended else None

    def _follow_changes(self, vehicle: Vehicle, duty: Duty, present: Shift) -> None:
        """A driver whose next shift has begun works on. A new driver, or a new window, is due a new break."""
        now, shifts = self._state.now, self._state.shifts
        begun = [shift for shift in shifts.ending_after(vehicle.id, present.start) if shift.start <= now]
        shift = next((shift for shift in begun if shift.id == present.id), None)
        if shift is None:
            shift = replace(present, end=min(present.end, now))
            duty.alerts += ("overtime",) * (shift.end < present.end)  # Nobody can be back on time from this end.
        if shift.end <= now:
            shift = next((other for other in begun if other.end > now and other.driver == shift.driver), shift)
        if (shift.id, shift.driver) != (present.id, present.driver):
            duty.alerts = ()
        is_new_break = shift.break_from != present.break_from and shift.break_from > (duty.break_until or inf)
        if duty.phase != "on_break" and (shift.driver != present.driver or is_new_break):
            duty.break_until = None
        if shift.driver != present.driver and vehicle.driver == present.driver:
            change_driver(vehicle, shift.driver)
        duty.shift = shift
        if duty.phase == "returning" and shift.end > present.end:
            self._returns.call_off(vehicle, duty)

    def _follow_shift(self, vehicle: Vehicle, duty: Duty, shift: Shift) -> None:
        """Each phase may lead straight on to a later one."""
        if duty.phase == "off_duty":
            self._await_driver(vehicle, duty, shift)
        if duty.phase == "on_break":
            self._breaks.follow(vehicle, duty, shift)
        if duty.phase == "working":
            self._work(vehicle, duty, shift)
        if duty.phase == "returning" and self._returns.follow(vehicle, duty, shift):
            duty.phase, duty.shift, duty.done, duty.measured = "off_duty", None, shift, None
            self._note_depot(vehicle, duty)
            if self._state.city.depots and not (duty.depot or duty.full_depots or self._state.shadow):
                text = f"Driver {shift.driver} has ended their shift with vehicle {vehicle.id} outside the depots."
                alert_once(self._state, duty, shift, "outside_depot", text)

    def _await_driver(self, vehicle: Vehicle, duty: Duty, shift: Shift) -> None:
        state, is_absent = self._state, vehicle.state in UNREACHABLE_STATES
        self._note_depot(vehicle, duty)
        if state.now < shift.start:
            duty.review_at = min(duty.review_at, shift.start)
        elif is_absent and state.catching_up:  # The driver's first report may lie in the backlog.
            duty.review_at = state.clock.catch_up_until
        elif is_absent or state.now >= shift.end:
            if is_absent and duty.done and duty.done.id == shift.id:  # The shift was extended after its end.
                self._alert_left_early(duty, shift)
            elif is_absent and (alert := absence(state, shift)):
                alert_once(state, duty, shift, *alert)
            times = shift.start + LATE_S, shift.start + ABSENT_S, shift.end
            duty.review_at = min((time for time in times if time > state.now), default=duty.review_at)
            if state.now >= shift.end:
                duty.shift, duty.done = None, shift
        else:
            duty.review_at = state.now + 1
            self._returns.call_off(vehicle, duty)
            if vehicle.driver is None or (duty.done and vehicle.driver == duty.done.driver):
                change_driver(vehicle, shift.driver)
            if state.shadow or state.now > shift.break_until - shift.break_s:
                duty.break_until = duty.break_until or state.now  # No break is due to a driver who begins after it.

    def _work(self, vehicle: Vehicle, duty: Duty, shift: Shift) -> None:
        state, is_free = self._state, vehicle.state in FREE_STATES
        self._measure_use(vehicle, duty)
        if vehicle.state == "offline":
            if state.now < shift.end - _EARLY_S:
                self._alert_left_early(duty, shift)
            duty.phase = "working" if state.now < shift.end - _EARLY_S else "returning"
            duty.review_at = shift.end - _EARLY_S
            return
        leave_at = self._returns.set_out_at(vehicle, shift) if is_free and not state.shadow else shift.end
        if state.now >= leave_at:
            duty.phase = "returning"
            return
        # A vehicle that drives away from its depot needs longer to return, so it is looked at again halfway.
        duty.review_at = min(leave_at, state.now + max(30.0, (leave_at - state.now) / 2))
        if shift.break_s and duty.break_until is None:
            self._breaks.consider(vehicle, duty, shift)

    def _alert_left_early(self, duty: Duty, shift: Shift) -> None:
        until = clock_time(self._state, shift.end)
        text = f"Driver {shift.driver} has signed off vehicle {shift.vehicle}, whose shift runs until {until}."
        alert_once(self._state, duty, shift, "left_early", text)

    def _measure_use(self, vehicle: Vehicle, duty: Duty) -> None:
        """Learn the vehicle's mean use of energy, from the periods of work in which it has not charged."""
        state, kwh = self._state, self._state.queries.kwh(vehicle)
        since, before_kwh = duty.measured or (state.now, kwh)
        if vehicle.visit or vehicle.state in UNREACHABLE_STATES or kwh > before_kwh + 0.02 * vehicle.battery_kwh:
            duty.measured = None
        elif (seconds := state.now - since) >= _LEAST_MEASURED_S:
            known_kw, kw = state.queries.use_kw(vehicle), max(0.0, before_kwh - kwh) * 3600 / seconds
            duty.use_kw = round(known_kw + (kw - known_kw) * min(1.0, seconds / _USE_MEMORY_S), 3)
            duty.measured = state.now, kwh
        else:
            duty.measured = since, before_kwh

    def _note_depot(self, vehicle: Vehicle, duty: Duty) -> None:
        """Count a vehicle that is off duty in the depot in which it stands."""
        depots, at = self._state.city.depots, vehicle.leg.end
        depot = nearest_depot(depots.values(), at) if depots else None
        duty.depot = depot.id if depot and crow_km(depot.at, at) <= ARRIVED_KM else None
