"""What a vehicle's silence says."""

from math import inf

from fogfleet.controller.state.questions import NeedsJob
from fogfleet.controller.state.stored.lives import CHARGING_STATES, OUT_OF_TOUCH
from fogfleet.controller.state.stored.records import Vehicle, Watch
from fogfleet.controller.state.zone_state import ETA_STEP_S, ZoneState
from fogfleet.controller.zone.acting import jobs, ownership, pickups, recalls
from fogfleet.controller.zone.following import stays, trips

FORGET_AFTER_S = 7 * 86_400.0


def fall_due(state: ZoneState, vehicle: Vehicle) -> None:
    """One of the vehicle's deadlines has come. If more have, it falls due again."""
    now, watch = state.now, vehicle.watch
    if now >= (vehicle.aside_until or inf):
        _put_back(state, vehicle)
    elif vehicle.state in OUT_OF_TOUCH:
        _write_off(state, vehicle)
    elif state.catching_up and (now >= vehicle.silent_at or vehicle.booking or vehicle.state == "to_pickup"):
        _be_lenient(state, vehicle)
    elif watch and watch.give_up_at and now < vehicle.silent_at:
        _miss_pickup(state, vehicle, watch, watch.give_up_at)
    elif now >= vehicle.silent_at:
        _fall_silent(state, vehicle)
    elif vehicle.booking:
        _miss_booking(state, vehicle)
    elif vehicle.state == "idle":
        state.ask(NeedsJob(vehicle, "review"))
    elif vehicle.visit is None and vehicle.state in CHARGING_STATES:
        state.ask(NeedsJob(vehicle, "replan"))
    else:
        vehicle.review_at = None
        state.put_deadline(vehicle)


def _put_back(state: ZoneState, vehicle: Vehicle) -> None:
    vehicle.aside_until = None
    if vehicle.state == "idle":
        vehicle.review_at = state.now
    state.put_vehicle(vehicle)


def _write_off(state: ZoneState, vehicle: Vehicle) -> None:
    """A rider who was on board has long since got out, and in the end the vehicle is forgotten too."""
    if vehicle.ride:
        trips.alight(state, vehicle, None)
        state.put_vehicle(vehicle)
    else:
        ownership.forget(state, vehicle)


def _be_lenient(state: ZoneState, vehicle: Vehicle) -> None:
    until, watch = state.clock.lenient_until, vehicle.watch
    vehicle.doubted |= state.now >= vehicle.silent_at
    vehicle.silent_at = max(vehicle.silent_at, until)
    vehicle.review_at = vehicle.review_at and max(vehicle.review_at, until)
    if watch and watch.give_up_at:
        watch.give_up_at, watch.eta = max(watch.give_up_at, until), None  # Its next report brings a new ETA.
    state.put_vehicle(vehicle)


def _miss_pickup(state: ZoneState, vehicle: Vehicle, watch: Watch, give_up_at: float) -> None:
    if state.now < give_up_at:
        pickups.revise_eta(state, vehicle, watch, state.now + ETA_STEP_S)
        state.put_deadline(vehicle)
        return
    jobs.blame(state, vehicle)
    recalls.take_back(state, vehicle, "silent", "overdue" if watch.answered else "no_answer")


def _fall_silent(state: ZoneState, vehicle: Vehicle) -> None:
    recalls.take_back(state, vehicle, "silent")
    vehicle.undergo("fell_silent")
    vehicle.silent_at = state.now + FORGET_AFTER_S
    vehicle.review_at = state.now + state.remember_s if vehicle.ride else None
    state.put_vehicle(vehicle)


def _miss_booking(state: ZoneState, vehicle: Vehicle) -> None:
    watch = vehicle.watch
    waits_there = vehicle.state == "queued" and watch and watch.there_at
    if waits_there and stays.is_blocked(state, vehicle, state.now - state.late_s / 2):
        stays.give_up_port(state, vehicle)
        recalls.take_back(state, vehicle, "late", "port_failed")
    else:
        recalls.take_back(state, vehicle, "late")
