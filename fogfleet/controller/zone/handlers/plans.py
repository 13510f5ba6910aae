"""These handlers take in what a vehicle that follows plans says about its plan and its stops."""

from math import inf

from msgspec.structs import replace

from fogfleet.controller.messages import StopStatus, VehicleStatus, Withdraw
from fogfleet.controller.state.stored.stops import PlannedStop, stop_id
from fogfleet.controller.state.stored.vehicles import Leg, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers import trips
from fogfleet.controller.zone.handlers.observations import Observation, time_on_zone_clock
from fogfleet.controller.zone.handlers.progress import expect_rest_of_drive
from fogfleet.controller.zone.transitions import jobs, pickups, pooling, withdrawals

_UNMEASURED_SHARE = 0.3
"""A drive whose end is known only from a stop report is assumed to have taken this much more energy."""
_STATUS_FOLLOWS_S = 3.0
"""After a vehicle's last stop, the zone waits this long for the status report that gives its charge."""


def read_report(state: ZoneState, vehicle: Vehicle, report: VehicleStatus, observed: Observation) -> Observation:
    """Note whether a vehicle follows plans, and send it the latest plan if it has missed that.

    Several plans may hold the present job. In the result, any of them is replaced by the command that began the job.
    """
    if report.plans is not None and report.plans != vehicle.follows_plans:
        _switch(state, vehicle, report.plans)
    if not vehicle.plans_sent or observed.command is None:
        return observed
    is_overdue = observed.time > vehicle.plan_sent_at + state.response_times.patience_s
    has_missed_plan, has_job = observed.command != vehicle.plans_sent[-1], observed.command in vehicle.plans_sent
    if has_missed_plan and is_overdue and observed.state in ("to_pickup", "on_trip"):
        jobs.resend_plan(state, vehicle)
    return replace(observed, command=vehicle.command or "") if has_job else observed


def _switch(state: ZoneState, vehicle: Vehicle, follows_plans: bool) -> None:
    if vehicle.is_pooled and not follows_plans:
        withdrawals.withdraw_pickups(state, vehicle, vehicle.pickups, "refused")
    vehicle.follows_plans = follows_plans
    if not follows_plans:
        vehicle.plans_sent = ()
        if vehicle.state == "on_trip" and (pickup := vehicle.next_pickup) and pickup.ride:
            header = state.command_header()
            state.outcome.commands.append(Withdraw(*header, vehicle.id, pickup.command, "refused", pickup.ride.request))
            withdrawals.withdraw_pickups(state, vehicle, [pickup], "refused")
    elif vehicle.stop and vehicle.command:
        jobs.resend_plan(state, vehicle)


def sent_before(vehicle: Vehicle, stop: PlannedStop) -> tuple[str, ...]:
    """Return the ids of the remembered plans that did not have a stop yet."""
    sent = vehicle.plans_sent
    return sent[: sent.index(stop.command)] if stop.command in sent else ()


def on_stop_status(state: ZoneState, vehicle: Vehicle, event: StopStatus) -> None:
    """Apply a report on a stop. It also shows that the stops before it are done, in case those reports were lost.

    A report on a stop that is not in the plan is a repeat, unless it shows that a withdrawn ride was picked up.
    """
    time = time_on_zone_clock(event.time, state.now, state.catching_up)
    _restore_if_picked_up(state, vehicle, event, time)
    if not any(stop.id == event.stop for stop in vehicle.plan):
        return
    if event.time > vehicle.reported_at:
        vehicle.reported_at, vehicle.report_ids = event.time, ()
    if vehicle.state in ("silent", "offline"):  # It has only drop-offs left, and its charge is not known.
        vehicle.transition("withdrawn")
    if vehicle.plan[0].id != event.stop:
        skip_to(state, vehicle, event.stop, time)
    if vehicle.tracker:
        vehicle.tracker.answered = True
    if event.state == "arrived":
        _arrive(state, vehicle, time)
    elif event.state == "done":
        finish_stop(state, vehicle, time, is_reported=True)
    elif vehicle.plan[0].kind == "pickup":
        _stand_at_stop(state, vehicle)
        withdrawals.no_show(state, vehicle)
    else:
        state.reject(event, f"stop {event.stop!r} is not a pickup, so it can't be a no-show")
    state.save_vehicle(vehicle)


def skip_to(state: ZoneState, vehicle: Vehicle, stop: str, time: float) -> None:
    """Make a released stop the present one, because the vehicle is known to have got that far."""
    if vehicle.is_pooled:
        _pass_over_unseen_pickups(state, vehicle, stop)
    while vehicle.plan[0].id != stop:
        finish_stop(state, vehicle, time, is_reported=False)


def _pass_over_unseen_pickups(state: ZoneState, vehicle: Vehicle, reported: str) -> None:
    """Deal with the pickups that were inserted before a reported stop, in a plan that the vehicle may not have seen.

    If that plan has only just been sent, it has crossed the report, and those rides follow the reported stop.
    Otherwise the vehicle has ignored them, or has been out of contact, and they are withdrawn.
    """
    stops = vehicle.released_stops
    place = next(number for number, stop in enumerate(stops) if stop.id == reported)
    since, before = stops[place].released_at or inf, stops[:place]
    unseen = [s for s in before if s.kind == "pickup" and not s.arrived_at and (s.released_at or 0.0) > since]
    if ignored := [stop for stop in unseen if (stop.released_at or 0.0) + state.response_times.patience_s < state.now]:
        withdrawals.withdraw_pickups(state, vehicle, ignored, "silent", "no_answer")
    if crossed := {stop.ride.request for stop in unseen if stop.ride and stop not in ignored}:
        stops = vehicle.released_stops
        place = next(number for number, stop in enumerate(stops) if stop.id == reported)
        in_order = sorted(stops[: place + 1], key=lambda stop: bool(stop.ride and stop.ride.request in crossed))
        vehicle.set_released_stops(*in_order, *stops[place + 1 :])
        pooling.divert(state, vehicle)
        jobs.resend_plan(state, vehicle)
        estimates = state.queries.evaluate(vehicle, vehicle.released_stops).stops
        if max(estimate.load for estimate in estimates) > state.queries.seats(vehicle):
            withdrawals.withdraw_pickups(
                state, vehicle, [s for s in unseen if s not in ignored], "late", "previous_ride"
            )


def _restore_if_picked_up(state: ZoneState, vehicle: Vehicle, event: StopStatus, time: float) -> None:
    for withdrawn in () if event.state == "no_show" else vehicle.withdrawn_rides:
        is_pickup = event.stop == stop_id(withdrawn.command, "pickup") and event.state == "done"
        if not (is_pickup or event.stop == stop_id(withdrawn.command, "dropoff")):
            continue
        if withdrawn.after and vehicle.plan and vehicle.plan[0].id == withdrawn.after:
            finish_stop(state, vehicle, time, is_reported=False)
        withdrawals.restore_ride(state, vehicle, withdrawn, time if is_pickup else None)
        if withdrawn.ride.shared and not is_pickup:  # The other riders on board have not got out before this one.
            vehicle.set_released_stops(*sorted(vehicle.released_stops, key=lambda stop: stop.id != event.stop))
        if vehicle.state == "on_trip":
            expect_rest_of_drive(state, vehicle, withdrawn.ride.pickup, vehicle.leg.end_kwh)
        state.save_vehicle(vehicle)
        return


def _arrive(state: ZoneState, vehicle: Vehicle, time: float) -> None:
    """A vehicle that has arrived at a station reports its state there, which says more."""
    tracker, stop = vehicle.tracker, vehicle.plan[0]
    if stop.visit or stop.arrived_at:
        return
    _stand_at_stop(state, vehicle)
    if stop.kind == "pickup" and stop.ride and tracker:
        tracker.arrived_at = max(time, stop.ride.pickup_at or 0.0)
        pickups.announce_arrival(state, vehicle, time)
        pickups.expect_arrival(state, vehicle, tracker, tell_rider=False)
    elif stop.ride and stop.ride.shared:
        vehicle.update_stop(arrived_at=time)


def finish_stop(state: ZoneState, vehicle: Vehicle, time: float, is_reported: bool) -> None:
    """End the present stop, and track the vehicle to its next. An unreported stop is no sample of travel time."""
    stop, tracker = vehicle.plan[0], vehicle.tracker
    if stop.visit:
        # The status report that follows ends the visit. It may name a plan from before the charge was last changed.
        vehicle.plans_sent = tuple(dict.fromkeys((stop.command, *vehicle.plans_sent)))
        return
    if tracker and not is_reported:
        tracker.model_s = None
    _stand_at_stop(state, vehicle)
    was_pooled = bool(stop.ride and stop.ride.shared) and vehicle.is_pooled
    if stop.kind == "pickup":
        trips.board(state, vehicle, time, stop.at, vehicle.leg.end_kwh)
        if vehicle.tracker and not is_reported:
            vehicle.tracker.model_s = None
    elif stop.ride:
        trips.alight(state, vehicle, stop, time, stop.at, is_confirmed=is_reported or not was_pooled)
    if not vehicle.ride:
        vehicle.status_due_at = state.now + _STATUS_FOLLOWS_S
    elif was_pooled and vehicle.state == "on_trip":
        pooling.go_on(state, vehicle)
    elif vehicle.plan[0].kind == "pickup":
        trips.begin_queued_ride(state, vehicle)
    else:
        expect_rest_of_drive(state, vehicle, stop.at, vehicle.leg.end_kwh)


def _stand_at_stop(state: ZoneState, vehicle: Vehicle) -> None:
    """A stop report gives no charge, so until the next status report the estimate errs low."""
    leg = vehicle.leg
    kwh = leg.end_kwh - _UNMEASURED_SHARE * max(0.0, leg.start_kwh - leg.end_kwh)
    vehicle.leg = Leg.standing(vehicle.plan[0].at, kwh, state.now)
    vehicle.silent_at = state.now + state.silent_after_s
