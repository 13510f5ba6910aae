"""These handlers take in vehicles' reports and refusals. A report always overrides the zone's own estimate."""

from msgspec.structs import replace

from fogfleet.controller.geo import ARRIVED_KM, Point, crow_km
from fogfleet.controller.messages import CommandRefused, VehicleStatus
from fogfleet.controller.state.charging import charging_leg
from fogfleet.controller.state.facts import ObservedPickup
from fogfleet.controller.state.learned.vehicles import consumption_factor_of, learn_report_gap
from fogfleet.controller.state.pending import NeedsJob, ParkingChanged, UnplannedCharging, Unplugged
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.state_machines import UNREACHABLE_STATES, VEHICLE_STATE_MACHINE
from fogfleet.controller.state.stored.stops import PlannedStop, Visit, stop_id
from fogfleet.controller.state.stored.vehicles import CommandTracker, Leg, Occasion, OutOfService, Vehicle
from fogfleet.controller.state.zone_state import STALE_S, ZoneState
from fogfleet.controller.zone.handlers import charging, plans, pooled, trips
from fogfleet.controller.zone.handlers.depot import parked, shifts
from fogfleet.controller.zone.handlers.observations import (
    AT_STATION,
    WITH_RIDE,
    Observation,
    confirms_command,
    has_dropped_off,
    has_picked_up,
    impossible_jump_km,
    is_old,
    is_unchanged,
    observe,
)
from fogfleet.controller.zone.handlers.progress import expect_rest_of_drive, progress_fault
from fogfleet.controller.zone.handlers.sessions import follow_session
from fogfleet.controller.zone.handlers.timeouts import FORGET_AFTER_S
from fogfleet.controller.zone.transitions import jobs, ownership, pickups, withdrawals

_IDLE_AFTER: dict[str, Occasion] = {
    "on_trip": "dropped_off",
    "moving": "arrived",
    "silent": "admitted",
    "offline": "admitted",
}


def admit(state: ZoneState, report: VehicleStatus) -> None:
    """Admit a new vehicle. If its report has no pack size or model, it gets the fleet's smallest pack."""
    battery_kwh = float(min(state.city.settings.fleet.packs_kwh))
    leg = Leg.standing(Point(report.lat, report.lon), 0.0, state.now)
    vehicle = Vehicle(
        report.vehicle,
        battery_kwh,
        "silent",
        leg,
        state.now,
        handoffs=ownership.first_handoff_count(state, report.vehicle),
    )
    shifts.review_duty(state, vehicle)
    on_status(state, vehicle, report)


def take_over(state: ZoneState, vehicle: Vehicle, occasion: Occasion | None) -> None:
    """Accept a vehicle that another zone has handed off. With an `occasion`, queue the decision on its next job."""
    if not ownership.accept(state, vehicle):
        return
    if vehicle.parked:
        state.queue_decision(ParkingChanged(vehicle.parked.station))
    if not vehicle.duty:  # Its first shift may have been added while it was on its way here.
        shifts.review_duty(state, vehicle)
    if occasion:
        ownership.queue_next_job(state, vehicle, occasion)
    else:
        _notice_unplanned_charging(state, vehicle)


def on_status(state: ZoneState, vehicle: Vehicle, report: VehicleStatus) -> None:
    """Apply a status report to a vehicle that this zone owns."""
    if not (observed := _accept_report(state, vehicle, report)):
        return
    if report.driver and report.driver != vehicle.driver:
        jobs.change_driver(vehicle, report.driver)
    if vehicle.parked or observed.state in AT_STATION:
        observed = parked.take_report(state, vehicle, report, observed)
    if not observed:
        return
    if state.shadow:
        observed = _in_shadow(state, vehicle, observed)
    if vehicle.session or observed.state == "charging":
        follow_session(state, vehicle, observed)
    if vehicle.follows_plans or report.plans:
        observed = plans.read_report(state, vehicle, report, observed)
    if not _follow_job(state, vehicle, observed):
        return
    vehicle.silent_at, vehicle.status_due_at = state.now + state.silent_after_s, None
    if observed.state == "idle":
        _on_idle(state, vehicle, observed)
    elif observed.state in AT_STATION:
        _on_at_station(state, vehicle, observed)
    elif observed.state == "offline":
        _on_offline(state, vehicle, report, observed)
    else:
        _on_driving(state, vehicle, observed)


def _follow_job(state: ZoneState, vehicle: Vehicle, observed: Observation) -> bool:
    """Work out from a report what became of the vehicle's job. Return False if the report proves nothing."""
    if vehicle.meter:
        trips.read_meter(state, vehicle, observed)
    if vehicle.withdrawn and has_picked_up(vehicle, vehicle.withdrawn, observed):
        withdrawals.restore_ride(state, vehicle, vehicle.withdrawn)
    for withdrawn in vehicle.withdrawn_shared if observed.state not in WITH_RIDE else ():
        # Shared rides end near one another, so the place is evidence only after a time without stop reports.
        if vehicle.state in ("silent", "unconfirmed") and has_picked_up(vehicle, withdrawn, observed):
            withdrawals.restore_ride(state, vehicle, withdrawn)
        else:
            withdrawals.rule_out(state, vehicle, withdrawn)
    has_rider = vehicle.state != "to_pickup" and vehicle.ride is not None
    if has_rider and has_dropped_off(vehicle, observed):
        trips.alight_all(state, vehicle, observed)
        has_rider = False
    is_checked = not has_rider and observed.state != "offline"
    if is_checked and vehicle.tracker and not _check_compliance(state, vehicle, vehicle.tracker, observed):
        return False
    # A vehicle that has a rider may still go on to a ride that was queued and withdrawn.
    may_go_on = has_rider and vehicle.follows_plans
    if vehicle.withdrawn and ((vehicle.tracker and not may_go_on) or observed.state not in WITH_RIDE):
        withdrawals.rule_out(state, vehicle, vehicle.withdrawn)
    return True


def _accept_report(state: ZoneState, vehicle: Vehicle, report: VehicleStatus) -> Observation | None:
    """Record what a report says about the vehicle. Return None if it is a duplicate, out of order or implausible."""
    gap_s, known, backlog = report.time - vehicle.reported_at, vehicle.reported_at > 0, state.catching_up
    if known and gap_s >= 0 and (jump_km := impossible_jump_km(vehicle, report, state.now)):
        if report.state != "offline":
            _reject_jump(state, vehicle, report, jump_km)
            return None
        report = replace(report, lat=vehicle.leg.start.lat, lon=vehicle.leg.start.lon)  # No later report will come.
    if report.model != vehicle.model and gap_s > 0 and (model := state.city.model(report.model)):
        vehicle.battery_kwh = model.battery_kwh
        vehicle.learned.consumption_factor = consumption_factor_of(model, state.city.settings.fleet)
    if not (observed := observe(vehicle, report, state.now, backlog)):
        return None
    vehicle.jump = None
    old = is_old(vehicle, state.now - report.time, gap_s if known else None, backlog, state.silent_after_s)
    if old != ("stale" in vehicle.out_of_service):
        if not vehicle.out_of_service.pop("stale", None):
            vehicle.out_of_service["stale"] = OutOfService()
        if known:
            vehicle.review_at = state.now if vehicle.state == "idle" else vehicle.review_at
            state.save_vehicle(vehicle)
    if vehicle.state == "on_trip":
        learn_report_gap(vehicle.learned, gap_s, state.silent_after_s)
    return observed


def _reject_jump(state: ZoneState, vehicle: Vehicle, report: VehicleStatus, jump_km: float) -> None:
    vehicle.jump = Point(report.lat, report.lon), report.time
    state.save_vehicle(vehicle)
    state.reject(report, f"the vehicle can't have moved {jump_km:,.0f} km yet; a second report from there is believed")


def on_refusal(state: ZoneState, vehicle: Vehicle, event: CommandRefused) -> None:
    """Withdraw a command that the vehicle has refused, and count the failure against the vehicle or its port."""
    if event.command != vehicle.command and not (vehicle.command and event.command in vehicle.plans_sent):
        return
    if vehicle.parked:  # Its schedule is for its charger.
        return
    if vehicle.follows_plans and vehicle.state == "on_trip":  # The rider on board still has to be dropped off.
        if any(event.command not in plans.sent_before(vehicle, pickup) for pickup in vehicle.pickups):
            jobs.count_failure(state, vehicle)
            withdrawals.withdraw_pickups(state, vehicle, vehicle.pickups, "refused")
        return
    if event.time > vehicle.reported_at:
        vehicle.reported_at, vehicle.report_ids = event.time, ()
    if _refuses_at_port(state, vehicle):
        charging.handle_port_failure(state, vehicle)
    else:
        jobs.count_failure(state, vehicle)
    pause = vehicle.visit is None or not vehicle.learned.failed_ports
    withdrawals.withdraw_job(state, vehicle, "refused")
    if pause and not vehicle.ride:  # Asking again at once would only be refused again.
        vehicle.review_at = state.now + state.review_s
        state.save_vehicle(vehicle)


def _refuses_at_port(state: ZoneState, vehicle: Vehicle) -> bool:
    """Return whether the vehicle went to its station as told, so that the refusal is the port's fault."""
    visit, tracker, leg = vehicle.visit, vehicle.tracker, vehicle.leg
    if not (visit and tracker and tracker.answered and visit.station in state.stations.own):
        return False
    arrived = tracker.arrived_at or state.now >= (leg.start_time + leg.end_time) / 2
    return bool(arrived) and charging.ended_early(state, vehicle, state.now)


def _check_compliance(state: ZoneState, vehicle: Vehicle, tracker: CommandTracker, observed: Observation) -> bool:
    """Compare a report with the vehicle's command, and withdraw a command that the vehicle ignores.

    Return False if the report proves nothing, because it may have been sent before the command arrived.
    """
    if confirms_command(vehicle, tracker, observed):
        # A vehicle that is quiet on the way still reports during a long wait at the kerb, so those give no sample.
        if not tracker.answered and vehicle.ride and tracker.model_s is not None and not state.catching_up:
            _learn_response_time(state, vehicle, observed.state == "to_pickup", observed.time - tracker.since)
        tracker.answered = True
    elif observed.time <= vehicle.commanded_at + state.response_times.patience_s:
        state.save_vehicle(vehicle)
        return False
    else:
        jobs.count_failure(state, vehicle)
        withdrawals.withdraw_job(state, vehicle, "refused", "ignored")
    return True


def _learn_response_time(state: ZoneState, vehicle: Vehicle, on_its_way: bool, seconds: float) -> None:
    """Learn the fleet's response time, and whether this vehicle reports when it sets out for a pickup."""
    if on_its_way:
        state.response_times.learn(seconds)
    if on_its_way or seconds > state.response_times.patience_s:
        vehicle.learned.answers = on_its_way


def _in_shadow(state: ZoneState, vehicle: Vehicle, observed: Observation) -> Observation:
    """Note the pickups that another dispatcher arranges. A vehicle that it moves about empty counts as free."""
    had_rider, vehicle.has_rider = vehicle.has_rider, observed.state == "on_trip"
    if vehicle.has_rider and not had_rider and vehicle.state not in UNREACHABLE_STATES:
        state.outcome.facts.append(ObservedPickup(observed.time, vehicle.id, observed.at))
    return replace(observed, state="idle") if observed.state == "moving" else observed


def _on_offline(state: ZoneState, vehicle: Vehicle, report: VehicleStatus, observed: Observation) -> None:
    stay, was_offline = parked.park(state, vehicle, report, observed), vehicle.state == "offline"
    withdrawals.withdraw_job(state, vehicle, "offline")
    vehicle.transition("offline")
    vehicle.leg = Leg.standing(observed.at, observed.kwh, state.now)
    vehicle.silent_at, vehicle.parked = state.now + FORGET_AFTER_S, stay
    if not was_offline:
        shifts.review_duty(state, vehicle)
    if stay:
        state.queue_decision(ParkingChanged(stay.station))
    state.save_vehicle(vehicle)


def _on_idle(state: ZoneState, vehicle: Vehicle, observed: Observation) -> None:
    """Handle an `idle` report: end the vehicle's ride or job, and queue the decision on its next job."""
    if vehicle.state == "to_pickup" and vehicle.tracker:
        trips.end_without_boarding(state, vehicle, vehicle.tracker, observed)
        if vehicle.ride:
            trips.alight_all(state, vehicle, observed)
    elif vehicle.visit and charging.port_has_failed(state, vehicle, observed):
        charging.handle_port_failure(state, vehicle)
        jobs.clear(state, vehicle)
    was, vehicle.tracker = vehicle.state, None
    if was == "idle" and is_unchanged(vehicle.leg, observed.at, observed.kwh):
        state.save_vehicle(vehicle)
        return
    vehicle.transition("idle")
    vehicle.leg = Leg.standing(observed.at, observed.kwh, state.now)
    if vehicle.visit:
        state.save_vehicle(vehicle)
        state.queue_decision(Unplugged(vehicle))
    elif was == "idle" or (was == "unconfirmed" and vehicle.review_at):
        state.save_vehicle(vehicle)
    else:
        jobs.clear(state, vehicle)
        ownership.queue_next_job(state, vehicle, _IDLE_AFTER.get(was, "replan"))


def _on_at_station(state: ZoneState, vehicle: Vehicle, observed: Observation) -> None:
    """Handle a `queued` or `charging` report. A vehicle that came unplanned may finish charging if there is room."""
    visit = vehicle.visit
    if visit is None or observed.station not in (None, visit.station):
        withdrawals.withdraw_job(state, vehicle, "refused")
        if visit := _unplanned_visit(state, observed):
            at = state.city.stations[visit.station].at
            vehicle.set_released_stops(PlannedStop("charge", at, stop_id(None, "charge"), visit=visit))
    elif charging.port_has_failed(state, vehicle, observed):
        charging.handle_port_failure(state, vehicle)
        jobs.clear(state, vehicle)
        vehicle.transition("queued")
        vehicle.leg = Leg.standing(observed.at, observed.kwh, state.now)
        state.queue_decision_first(NeedsJob(vehicle, "replan"))
        return
    elif vehicle.state == "to_charger":
        visit = replace(visit, since=state.now)
    if visit and observed.state == "charging" and visit.plugged_at is None:
        visit = replace(visit, plugged_at=observed.time)
    vehicle.transition(observed.state)
    vehicle.leg = Leg.standing(observed.at, observed.kwh, state.now)
    if visit is not vehicle.visit:
        vehicle.update_stop(visit=visit)
    if visit and observed.state == "charging":
        vehicle.leg, vehicle.review_at = charging_leg(state.queries, vehicle, visit), None
    state.save_vehicle(vehicle)
    _notice_unplanned_charging(state, vehicle)


def _notice_unplanned_charging(state: ZoneState, vehicle: Vehicle) -> None:
    if vehicle.state == "charging" and not vehicle.command:
        state.queue_decision(UnplannedCharging(vehicle))


def _unplanned_visit(state: ZoneState, observed: Observation) -> Visit | None:
    named = state.city.stations.get(observed.station or "")
    for station in [named] if named else state.stations.nearest(observed.at):
        if crow_km(observed.at, station.at) <= ARRIVED_KM:
            return Visit(station.id, 1.0, state.now)
    return None


def _on_driving(state: ZoneState, vehicle: Vehicle, observed: Observation) -> None:
    """Handle a report from the road. A vehicle that drives without a command gets no job until it is idle again."""
    if not VEHICLE_STATE_MACHINE.allows(vehicle.state, observed.state) or (
        vehicle.state in AT_STATION and not vehicle.visit
    ):
        withdrawals.withdraw_job(state, vehicle, "refused")
    if vehicle.plan and vehicle.is_pooled:
        pooled.infer_stop(state, vehicle, observed)
    was_at_kerb = bool(vehicle.tracker and vehicle.tracker.arrived_at)
    if vehicle.state == "to_pickup" and observed.state == "on_trip":
        trips.board(state, vehicle, observed.time, observed.at, observed.kwh)
        trips.read_meter(state, vehicle, observed)
    elif vehicle.state != "on_trip" and (fault := progress_fault(state, vehicle, observed)):
        jobs.count_failure(state, vehicle, stuck=True)
        if vehicle.ride and vehicle.tracker and vehicle.tracker.arrived_at:
            withdrawals.withdraw_job(state, vehicle, "late", "boarding")
        else:
            withdrawals.withdraw_job(state, vehicle, "refused", fault)
    vehicle.transition(observed.state)
    expect_rest_of_drive(state, vehicle, observed.at, observed.kwh)
    if vehicle.ride:
        revise_times(state, vehicle, vehicle.ride, observed, was_at_kerb)
    state.save_vehicle(vehicle)


def revise_times(state: ZoneState, vehicle: Vehicle, ride: Ride, observed: Observation, was_at_kerb: bool) -> None:
    """Tell the riders their new times after a report from the road, and withdraw a pickup that is out of reach."""
    tracker, is_fresh = vehicle.tracker, not state.catching_up or state.now - observed.time <= STALE_S
    if ride.shared and vehicle.is_pooled:
        pooled.revise_times(state, vehicle, is_fresh)
        return
    if vehicle.state != "to_pickup" or tracker is None:
        if vehicle.follows_plans and is_fresh:
            pickups.revise_on_trip(state, vehicle)
        return
    arrival = observed.time + vehicle.leg.end_time - state.now
    if arrival > pickups.latest_arrival(state, ride) and not tracker.arrived_at:
        withdrawals.withdraw_job(state, vehicle, "refused", "too_far")
        return
    # A vehicle that follows plans says when it arrives, so its position is believed only if that report is lost.
    if tracker.arrived_at and is_fresh and (was_at_kerb or not vehicle.follows_plans):
        pickups.announce_arrival(state, vehicle, observed.time)
    pickups.expect_arrival(state, vehicle, tracker, tell_rider=is_fresh)
