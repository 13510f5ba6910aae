"""A break is taken when it costs least: while the vehicle charges anyway, or while enough others are spare."""

import numpy as np
from msgspec.structs import replace

from fogfleet.controller.city.shifts import Shift
from fogfleet.controller.state.charging import intake_kw
from fogfleet.controller.state.derived.grid import IDLE, MOVING
from fogfleet.controller.state.evaluation import LEEWAY, Objection
from fogfleet.controller.state.stored.duty import Duty
from fogfleet.controller.state.stored.state_machines import FREE_STATES
from fogfleet.controller.state.stored.stops import PlannedStop
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.decisions.orders import Orders
from fogfleet.controller.zone.transitions.alerts import LATE_S, alert_once, clock_time
from fogfleet.controller.zone.transitions.jobs import clear

_LOOK_EVERY_S = 120.0
_RESPONSE_S = 60.0
"""A break is this much longer than its length, for the driver to read the command."""
_SPARE_SHARE = 0.3
"""At the start of its window, a break needs this share of the fleet to be spare. The share falls to nothing."""
_LOST_WITHIN_S = 600.0
_LONGEST_DRIVE_S = 600.0
_LEAST_GAIN_SOC, _MOST_SOC = 0.1, 0.9
_STATIONS = 3


class Breaks:
    """Begins and ends the drivers' breaks."""

    def __init__(self, state: ZoneState, orders: Orders) -> None:
        self._state, self._orders = state, orders

    def consider(self, vehicle: Vehicle, duty: Duty, shift: Shift) -> None:
        """Begin a working driver's break if this is a good time, or the last, and set the next review."""
        state = self._state
        duty.review_at = min(duty.review_at, max(shift.break_from, state.now + _LOOK_EVERY_S))
        if state.now < shift.break_from:
            duty.review_at = min(duty.review_at, shift.break_from)
            return
        if state.now > shift.break_until - shift.break_s + _RESPONSE_S:
            until = clock_time(state, shift.break_until)
            text = f"Driver {shift.driver} on vehicle {vehicle.id} can't finish their break by {until}."
            alert_once(state, duty, shift, "break_missed", text)
        if state.now + shift.break_s >= shift.end:
            duty.break_until = state.now
        elif vehicle.state in FREE_STATES and "stale" not in vehicle.out_of_service and self._is_time(vehicle, shift):
            self._begin(vehicle, duty, shift)

    def follow(self, vehicle: Vehicle, duty: Duty, shift: Shift) -> None:
        """Let a break run for its full length from the vehicle's arrival, and then return the driver to work."""
        state, until = self._state, duty.break_until or 0.0
        was_lost = vehicle.command is None and until - state.now > max(0.0, shift.break_s - _LOST_WITHIN_S)
        if vehicle.state in ("moving", "on_trip") and state.now < until - _RESPONSE_S:
            duty.phase, duty.break_until = "working", None  # The driver works on, so the break is still due.
        elif was_lost and vehicle.state == "idle" and state.now + shift.break_s < min(shift.end, shift.break_until):
            self._stand(vehicle, duty, shift)  # The driver refused the command, or never got it.
        elif vehicle.state == "to_charger":
            duty.break_until = max(until, state.now + _RESPONSE_S + shift.break_s)
            duty.review_at = state.now + _RESPONSE_S
        elif state.now < min(until, shift.end):
            duty.review_at = min(until, shift.end, state.now + _LOOK_EVERY_S)
        elif vehicle.state == "offline" and state.now < min(until + LATE_S, shift.end):
            duty.review_at = min(until + LATE_S, shift.end)
        else:
            duty.phase, duty.measured = "working", None
            if vehicle.stop and vehicle.stop.kind == "break":
                clear(state, vehicle)
            elif vehicle.stop and vehicle.stop.pinned_for == shift.id:
                vehicle.update_stop(pinned=False, pinned_for=None)

    def _is_time(self, vehicle: Vehicle, shift: Shift) -> bool:
        state = self._state
        due_at = state.queries.break_due_at(shift)
        if state.now >= due_at:
            return True
        if vehicle.has_reservation:
            return False
        if vehicle.visit or "held" in vehicle.out_of_service:
            return True
        flags = state.index.energy(state.now).flag
        spare = np.count_nonzero(flags & (IDLE | MOVING)) - len(state.waiting) - 1
        return bool(spare > _SPARE_SHARE * len(flags) * (due_at - state.now) / (due_at - shift.break_from))

    def _begin(self, vehicle: Vehicle, duty: Duty, shift: Shift) -> None:
        state, stop = self._state, vehicle.stop
        latest = shift.break_until - shift.break_s - 2 * _RESPONSE_S
        if stop and stop.visit and (vehicle.state != "to_charger" or vehicle.leg.end_time <= latest):
            leg = state.queries.drive(vehicle, stop.at)
            self._set_end(duty, shift, leg.end_time)
            self._orders.free(vehicle)
            fits = stop.booking and state.ledger.fits(stop.booking)
            kept = replace(stop, booking=stop.booking if fits else None, pinned=True)
            self._orders.set_out(vehicle, leg, kept if stop.pinned else replace(kept, pinned_for=shift.id))
        elif charge := self._best_charge(vehicle, shift, latest):
            self._set_end(duty, shift, charge[0])
            self._orders.keep_charging(vehicle, *charge[1:], shift.id)
        else:
            self._stand(vehicle, duty, shift)

    def _stand(self, vehicle: Vehicle, duty: Duty, shift: Shift) -> None:
        self._set_end(duty, shift, self._state.now)
        self._orders.stand(vehicle, PlannedStop("break", self._state.queries.position(vehicle)))

    def _set_end(self, duty: Duty, shift: Shift, arrival: float) -> None:
        duty.phase, duty.break_until = "on_break", arrival + _RESPONSE_S + shift.break_s
        duty.review_at = self._state.now + _RESPONSE_S

    def _best_charge(self, vehicle: Vehicle, shift: Shift, latest: float) -> tuple[float, str, float] | None:
        """Return the arrival, the station and the target of a charge, if the vehicle needs one to finish its shift.

        The best station nearby gives most of the missing energy within the break, and then the cheapest.
        """
        state, queries, options = self._state, self._state.queries, []
        need_kwh = (queries.kwh_for_shift(vehicle) or 0.0) - queries.use_kw(vehicle) * shift.break_s / 3600
        if need_kwh <= (kwh := queries.kwh(vehicle)) or "held" in vehicle.out_of_service:
            return None
        need_kwh = min(max(need_kwh, kwh + _LEAST_GAIN_SOC * vehicle.battery_kwh), _MOST_SOC * vehicle.battery_kwh)
        for station in state.stations.nearest(queries.position(vehicle), _STATIONS, own_only=True, model=vehicle.model):
            kw = intake_kw(state.city, vehicle, station, vehicle.battery_kwh)(kwh) / station.cables
            target_kwh = min(need_kwh, kwh + kw * shift.break_s / 3600)
            target_soc = round(target_kwh / vehicle.battery_kwh, 3)
            found = self._orders.earliest_booking(vehicle, station.id, target_soc, vehicle.booking)
            if isinstance(found, Objection):
                continue
            arrival, plug_at = found[1].end_time, found[0].plug_slot * state.ledger.terms.slot_s
            in_time = state.now + LEEWAY * (arrival - state.now) <= latest and plug_at < arrival + shift.break_s / 3
            if in_time and arrival - state.now <= _LONGEST_DRIVE_S:
                cost = state.conditions.price(station, state.ledger.slot) * (target_kwh - kwh) + station.session_fee
                options.append((-round(target_kwh), cost, arrival, station.id, target_soc))
        return min(options)[2:] if options else None
