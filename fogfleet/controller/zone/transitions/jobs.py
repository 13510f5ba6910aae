"""These functions begin and end a vehicle's job, and release its booking."""

from collections.abc import Iterable

from msgspec.structs import replace

from fogfleet.controller.messages import Plan, Withdraw, WithdrawReason
from fogfleet.controller.state.learned.vehicles import record_failure
from fogfleet.controller.state.stored.state_machines import VehicleTrigger
from fogfleet.controller.state.stored.stops import PlannedStop, stop_id
from fogfleet.controller.state.stored.vehicles import CommandTracker, LastCommand, Leg, OutOfService, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.transitions import commands, reservations

_PLANS_REMEMBERED = 8


def release(state: ZoneState, vehicle: Vehicle) -> None:
    """Release a vehicle's booking, and note its station so that the cable is offered to other vehicles."""
    if booking := vehicle.booking:
        state.ledger.release(booking)
        vehicle.update_stop(booking=None)
        if booking.station is not None and booking.station not in state.freed_stations:
            state.freed_stations.append(booking.station)


def begin(state: ZoneState, vehicle: Vehicle, leg: Leg, *stops: PlannedStop) -> CommandTracker:
    """Release these stops in place of any earlier ones, and start tracking the vehicle. With none, it stands by."""
    header = state.command_header()
    vehicle.set_released_stops(*_released(header[0], stops))
    tracker = _track(state, vehicle, leg, header[0])
    if vehicle.follows_plans:
        vehicle.plans_sent = ()
        _send_plan(state, vehicle, header)
    else:
        state.outcome.commands.append(commands.first_job(header, vehicle))
    return tracker


def append(state: ZoneState, vehicle: Vehicle, *stops: PlannedStop) -> None:
    """Release these stops after the present ones, to a vehicle that follows plans."""
    revise(state, vehicle, (*vehicle.released_stops, *stops))


def revise(state: ZoneState, vehicle: Vehicle, stops: Iterable[PlannedStop]) -> None:
    """Replace the released stops of a vehicle that follows plans with these, of which some may be new."""
    header = state.command_header()
    vehicle.set_released_stops(*_released(header[0], stops))
    _send_plan(state, vehicle, header)


def begin_next(state: ZoneState, vehicle: Vehicle, stop: PlannedStop) -> CommandTracker:
    """Start tracking a vehicle on its way to a stop that it was sent earlier.

    The plans from before any of its remaining stops are forgotten, so that a report that names one confirms nothing.
    """
    sent, commands_left = vehicle.plans_sent, {each.command for each in vehicle.plan if each.id}
    if commands_left.issubset(sent):
        vehicle.plans_sent = sent[min(map(sent.index, commands_left)) :]
    return _track(state, vehicle, state.queries.drive(vehicle, stop.at), stop.command)


def resend_plan(state: ZoneState, vehicle: Vehicle) -> None:
    """Send a vehicle its released stops as they are now, if it follows plans."""
    if vehicle.follows_plans:
        _send_plan(state, vehicle, state.command_header())


def send_schedule(state: ZoneState, vehicle: Vehicle) -> None:
    """Send a parked vehicle's schedule. It is for the charger, so no driver's answer is awaited."""
    header = state.command_header()
    job, vehicle.command, vehicle.commanded_at = commands.first_job(header, vehicle), header[0], state.now
    if state.keeps_history:
        vehicle.last_command = LastCommand(job, round(state.queries.soc(vehicle), 3), vehicle.leg.end)
    if vehicle.follows_plans:
        _send_plan(state, vehicle, header)
    else:
        state.outcome.commands.append(job)


def _released(command: str, stops: Iterable[PlannedStop]) -> list[PlannedStop]:
    return [stop if stop.id else replace(stop, id=stop_id(command, stop.kind)) for stop in stops]


def _track(state: ZoneState, vehicle: Vehicle, leg: Leg, command: str) -> CommandTracker:
    vehicle.command, vehicle.commanded_at, vehicle.status_due_at = command, state.now, None
    if state.keeps_history:
        job = commands.first_job((command, state.now, state.number), vehicle)
        vehicle.last_command = LastCommand(job, round(leg.start_kwh / vehicle.battery_kwh, 3), leg.start)
    vehicle.leg = leg if state.travel.uniform or vehicle.leg.is_driving(state.now) else _from_kerb(state, leg)
    vehicle.silent_at = leg.end_time + state.silent_after_s
    vehicle.tracker = CommandTracker(state.now, leg.start, leg.start_kwh)
    return vehicle.tracker


def _from_kerb(state: ZoneState, leg: Leg) -> Leg:
    """Start a standing vehicle's leg at the kerb, if a road without a kerb, such as a tunnel, is nearer.

    A leg is followed from the road that is nearest to its start, but only a vehicle under way can be on such a road.
    """
    travel, drive = state.city.travel, (leg.start, leg.end, state.now)
    if travel.route(*drive, True) == travel.route(*drive, False):
        return leg
    return replace(leg, start=travel.kerb(leg.start) or leg.start)


def _send_plan(state: ZoneState, vehicle: Vehicle, header: tuple[str, float, int]) -> None:
    """A plan that was made a moment ago, and has not left the zone, is replaced, unless it promised a shared ride."""
    outbox = state.outcome.commands
    if outbox and type(last := outbox[-1]) is Plan and last.vehicle == vehicle.id:
        promised = stop_id(last.id, "pickup")
        outbox[-1:] = [last] if any(stop.shared and stop.id == promised for stop in last.stops) else []
    outbox.append(commands.plan(header, vehicle))
    vehicle.plans_sent, vehicle.plan_sent_at = (*vehicle.plans_sent[1 - _PLANS_REMEMBERED :], header[0]), state.now


def clear(state: ZoneState, vehicle: Vehicle) -> None:
    """End whatever job the vehicle had."""
    if vehicle.plan:
        release(state, vehicle)
        vehicle.set_released_stops()
    vehicle.review_at = vehicle.tracker = vehicle.status_due_at = None


def withdraw(
    state: ZoneState, vehicle: Vehicle, reason: WithdrawReason, detail: str | None, trigger: VehicleTrigger
) -> None:
    """Withdraw a vehicle's command. The vehicle is assumed to stop where it is, and a rider on board stays on board."""
    ride, on_board = vehicle.ride, vehicle.dropoffs_on_board
    # A vehicle that merely abandoned a move or a queue needs no `Withdraw`. A stuck vehicle must be told to stop.
    is_pickup, is_stuck = ride and not on_board, detail in ("stalled", "astray")
    must_tell = vehicle.command and (is_pickup or vehicle.booking or is_stuck)
    if must_tell and vehicle.command and not vehicle.follows_plans:
        request = ride.request if ride else None
        state.outcome.commands.append(
            Withdraw(*state.command_header(), vehicle.id, vehicle.command, reason, request, detail)
        )
    if must_tell and is_pickup:
        state.outcome.withdrawals.append(reason)
    clear(state, vehicle)
    vehicle.transition(trigger)
    vehicle.command, vehicle.plans_sent = None, ()
    vehicle.set_released_stops(*on_board)
    if must_tell:
        resend_plan(state, vehicle)
    reservations.review_now(state, vehicle)
    vehicle.leg = Leg.standing(state.queries.position(vehicle), state.queries.kwh(vehicle), state.now)
    vehicle.silent_at = min(vehicle.silent_at, state.now + state.silent_after_s)


def change_driver(vehicle: Vehicle, driver: str) -> None:
    """Forget what was learned about the last driver, and keep what was learned about the vehicle."""
    if vehicle.driver not in (None, driver):
        vehicle.learned.command_failures, vehicle.learned.answers = 0, False
        vehicle.out_of_service.pop("failures", None)
    vehicle.driver = driver


def count_failure(state: ZoneState, vehicle: Vehicle, stuck: bool = False) -> None:
    """Count a failed command. A vehicle that keeps failing is set aside, for longer each time."""
    if rest_s := record_failure(vehicle.learned, stuck):
        vehicle.out_of_service["failures"] = OutOfService(until=state.now + rest_s)
