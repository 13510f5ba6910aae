"""These handlers take in what a vehicle that follows plans says about its plan and its stops."""

from msgspec.structs import replace

from fogfleet.controller.messages import StopStatus, VehicleStatus, Withdraw
from fogfleet.controller.state.stored.stops import PlannedStop, stop_id
from fogfleet.controller.state.stored.vehicles import Leg, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers import trips
from fogfleet.controller.zone.handlers.observations import Observation, time_on_zone_clock
from fogfleet.controller.zone.handlers.progress import expect_rest_of_drive
from fogfleet.controller.zone.transitions import jobs, pickups, withdrawals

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
    vehicle.follows_plans = follows_plans
    if not follows_plans:
        vehicle.plans_sent = ()
        if vehicle.state == "on_trip" and (pickup := vehicle.next_pickup) and pickup.ride:
            header = state.command_header()
            state.outcome.commands.append(Withdraw(*header, vehicle.id, pickup.command, "refused", pickup.ride.request))
            withdrawals.withdraw_pickup(state, vehicle, "refused")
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
    while vehicle.plan[0].id != event.stop:
        _finish_stop(state, vehicle, time, is_reported=False)
    if vehicle.tracker:
        vehicle.tracker.answered = True
    if event.state == "arrived":
        _arrive(state, vehicle, time)
    elif event.state == "done":
        _finish_stop(state, vehicle, time, is_reported=True)
    elif vehicle.plan[0].kind == "pickup":
        _stand_at_stop(state, vehicle)
        withdrawals.no_show(state, vehicle)
    else:
        state.reject(event, f"stop {event.stop!r} is not a pickup, so it can't be a no-show")
    state.save_vehicle(vehicle)


def _restore_if_picked_up(state: ZoneState, vehicle: Vehicle, event: StopStatus, time: float) -> None:
    if (withdrawn := vehicle.withdrawn) is None or event.state == "no_show":
        return
    is_pickup = event.stop == stop_id(withdrawn.command, "pickup") and event.state == "done"
    if not (is_pickup or event.stop == stop_id(withdrawn.command, "dropoff")):
        return
    if withdrawn.after and vehicle.plan and vehicle.plan[0].id == withdrawn.after:
        _finish_stop(state, vehicle, time, is_reported=False)
    withdrawals.restore_ride(state, vehicle, withdrawn, time if is_pickup else None)
    if vehicle.state == "on_trip":
        expect_rest_of_drive(state, vehicle, withdrawn.ride.pickup, vehicle.leg.end_kwh)
    state.save_vehicle(vehicle)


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


def _finish_stop(state: ZoneState, vehicle: Vehicle, time: float, is_reported: bool) -> None:
    """A stop that was not reported gives no sample of travel time."""
    stop, tracker = vehicle.plan[0], vehicle.tracker
    if stop.visit:
        # The status report that follows ends the visit. It may name a plan from before the charge was last changed.
        vehicle.plans_sent = tuple(dict.fromkeys((stop.command, *vehicle.plans_sent)))
        return
    if tracker and not is_reported:
        tracker.model_s = None
    _stand_at_stop(state, vehicle)
    if stop.kind == "pickup":
        trips.board(state, vehicle, time, stop.at, vehicle.leg.end_kwh)
        if vehicle.tracker and not is_reported:
            vehicle.tracker.model_s = None
    elif stop.ride:
        trips.alight(state, vehicle, time, stop.at)
    if not vehicle.ride:
        vehicle.status_due_at = state.now + _STATUS_FOLLOWS_S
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
