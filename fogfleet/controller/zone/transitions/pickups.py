"""These functions tell a rider their times, and set the time at which an overdue vehicle loses the ride."""

from math import inf

from msgspec.structs import replace

from fogfleet.controller.geo import Point
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.stops import PlannedStop, stops_of
from fogfleet.controller.state.stored.vehicles import CommandTracker, Vehicle
from fogfleet.controller.state.zone_state import ETA_STEP_S, ZoneState
from fogfleet.controller.zone.transitions import rides

_MISSED_REPORTS = 2.5
_REPORT_LEEWAY_S = 30.0
_LATE_REPORT_S = 90.0
"""The allowance for a delayed report. A vehicle that is quiet on the way has only one report to show that it came."""
_MOST_LATE_S = 1800.0
_PLACE_ERRORS_S = (-5.0, 0.0, 5.0)
"""A vehicle on the road may be this far behind or ahead of its estimated place."""
_DROPOFF_STEP = 0.1
"""A rider on board is told a new time only if it has moved by this share of what is left, and by a minute."""
_MOST_DELAY_S = 120.0
"""A ride that is queued behind a drop-off waits this much longer than the usual slack for that drop-off."""


def latest_arrival(state: ZoneState, ride: Ride) -> float:
    """Return the time by which a vehicle must be able to reach the pickup, or lose the ride whatever it reports."""
    return state.queries.latest_pickup(ride) + max(_MOST_LATE_S, 60 * state.city.settings.dispatch.max_wait_min)


def slowest_arrival(state: ZoneState, vehicle: Vehicle, goal: Point) -> float:
    """Return the latest time at which a vehicle that is diverted now may reach a goal, by the travel model.

    Its place is only an estimate, and a few seconds farther on it may have passed an exit or entered a tunnel.
    """
    leg, tracker, now = vehicle.leg, vehicle.tracker, state.now
    if state.travel.uniform or not leg.is_driving(now):
        return now
    # A leg that was moved to the kerb lacks the stretch from where the vehicle really stood.
    origin = tracker.origin if tracker and tracker.since == leg.start_time else leg.start
    if not (way := state.city.travel.way(origin, leg.end, now, origin == leg.start)):
        return now
    shares = ((now + error_s - leg.start_time) / (leg.end_time - leg.start_time) for error_s in _PLACE_ERRORS_S)
    places = (way.at(min(1.0, max(0.0, share)))[0] for share in shares)
    return now + max(state.travel.route(place, goal, now, True)[1] for place in places)


def expect_answer(state: ZoneState, vehicle: Vehicle, tracker: CommandTracker, eta: float) -> None:
    """Set a pickup's deadline when its command is sent.

    A vehicle that usually answers has until its next regular report, in case the answer is lost.
    """
    tracker.give_up_at = eta + state.travel.slack_s(eta - state.now) + _LATE_REPORT_S
    if vehicle.learned.answers and vehicle.learned.report_gap_s:
        quiet_s = state.response_times.patience_s + vehicle.learned.report_gap_s + _REPORT_LEEWAY_S
        tracker.give_up_at = min(tracker.give_up_at, state.now + quiet_s)


def expect_arrival(state: ZoneState, vehicle: Vehicle, tracker: CommandTracker, tell_rider: bool) -> None:
    """Update a pickup's ETA and deadline after a report from the road.

    The vehicle keeps the ride until it is both overdue and has missed a report.
    """
    boarding_s, arrival = _usual_boarding_s(state), vehicle.leg.end_time
    eta = max(arrival, (vehicle.ride and vehicle.ride.pickup_at) or 0.0) + boarding_s
    overdue = eta + state.travel.slack_s(eta - state.now)
    if tracker.arrived_at:
        eta = max(state.now, tracker.arrived_at + boarding_s)
        overdue = leave_kerb_by(state, vehicle, tracker.arrived_at)
    quiet_s = min(_MISSED_REPORTS * vehicle.learned.report_gap_s, state.silent_after_s) + _REPORT_LEEWAY_S
    tracker.give_up_at = max(overdue, state.now + quiet_s)
    vehicle.silent_at = max(vehicle.silent_at, tracker.give_up_at)
    # A rider who knows that the vehicle is there has the boarding time put back by `postpone` alone.
    if tell_rider and not (tracker.arrived_at and vehicle.plan[0].arrived_at and vehicle.plan[0].departure_eta):
        revise_eta(state, vehicle, arrival, eta)


def expect_dropoff(state: ZoneState, tracker: CommandTracker, dropoff_eta: float) -> None:
    """Set the time by which a vehicle must have dropped off its rider, or lose the ride that is queued next."""
    tracker.give_up_at = dropoff_eta + state.travel.slack_s(dropoff_eta - state.now) + _MOST_DELAY_S


def leave_kerb_by(state: ZoneState, vehicle: Vehicle, arrived_at: float) -> float:
    """Return the time by which a vehicle that has arrived must have its rider on board."""
    needs = vehicle.ride.needs if vehicle.ride else ()
    return arrived_at + state.travel.pickups.fixed_s + state.city.settings.dispatch.boarding_s(needs)


def timed_stops(state: ZoneState, ride: Ride, arrival: float, eta: float) -> tuple[PlannedStop, PlannedStop]:
    """Return a ride's stops, for a vehicle that is at the kerb at `arrival` and has the rider on board at `eta`."""
    pickup, dropoff = stops_of(ride)
    pickup, dropoff = (
        replace(pickup, eta=arrival, departure_eta=eta),
        replace(dropoff, eta=_dropoff_eta(state, ride, eta)),
    )
    if not ride.shared:
        return pickup, dropoff
    slip_s = 0.0 if ride.pickup_at else 60 * state.city.settings.pooling.max_slip_min
    latest = min(eta + slip_s, state.queries.latest_pickup(ride))
    return replace(pickup, latest=latest, released_at=state.now), replace(dropoff, released_at=state.now)


def revise_eta(state: ZoneState, vehicle: Vehicle, arrival: float, eta: float) -> None:
    """Tell the rider of a vehicle's next pickup their new times, if they differ enough from the last."""
    pickup = vehicle.next_pickup
    assert pickup
    has_moved = pickup.departure_eta is None or abs(eta - pickup.departure_eta) >= ETA_STEP_S
    if has_moved or (not pickup.arrived_at and abs(arrival - (pickup.eta or arrival)) >= ETA_STEP_S):
        vehicle.update_stop(pickup, eta=pickup.arrived_at or arrival, departure_eta=eta)
        announce(state, vehicle)


def postpone(state: ZoneState, vehicle: Vehicle) -> None:
    """Move the times of a pickup that is overdue to a minute from now."""
    eta = state.now + ETA_STEP_S
    revise_eta(state, vehicle, max(state.now, eta - _usual_boarding_s(state)), eta)


def announce_arrival(state: ZoneState, vehicle: Vehicle, time: float) -> None:
    """Tell the rider that their vehicle is at the kerb, unless they have been told."""
    if not (pickup := vehicle.plan[0]).arrived_at and pickup.ride:
        eta = max(max(time, pickup.ride.pickup_at or 0.0) + _usual_boarding_s(state), state.now)
        vehicle.update_stop(eta=time, arrived_at=time, departure_eta=eta)
        announce(state, vehicle)


def announce(state: ZoneState, vehicle: Vehicle, pickup: PlannedStop | None = None) -> None:
    """Publish the times of one of a vehicle's pickups, by default of the next."""
    pickup = pickup or vehicle.next_pickup
    assert pickup
    assert pickup.ride
    dropoff_eta = pickup.departure_eta and _dropoff_eta(state, pickup.ride, pickup.departure_eta)
    dropoff = vehicle.stop_of(pickup.ride.request, "dropoff") if pickup.ride.shared else None
    if dropoff and dropoff.eta and dropoff.eta > (pickup.departure_eta or inf):
        dropoff_eta = dropoff.eta
    rides.publish_update(
        state,
        rides.request_of(state, vehicle, pickup),
        eta=pickup.departure_eta,
        arrival_eta=pickup.eta,
        arrived_at=pickup.arrived_at,
        dropoff_eta=dropoff_eta,
    )


def revise_on_trip(state: ZoneState, vehicle: Vehicle) -> None:
    """Tell the rider on board a new time of drop-off, and the rider who is queued next a new time of pickup."""
    dropoff, eta = vehicle.plan[0], vehicle.leg.end_time
    if abs(eta - (dropoff.eta or 0.0)) >= max(ETA_STEP_S, _DROPOFF_STEP * (eta - state.now)):
        vehicle.update_stop(eta=eta)
        rides.publish_update(state, rides.request_of(state, vehicle), dropoff_eta=eta)
    if (pickup := vehicle.next_pickup) and pickup.ride:
        arrival = state.queries.evaluate(vehicle, vehicle.plan[:2]).stops[-1].arrival
        revise_eta(state, vehicle, arrival, boarding_eta(state, pickup.ride, arrival))


def boarding_eta(state: ZoneState, ride: Ride, arrival: float) -> float:
    """Return when the rider is expected to be on board a vehicle that is at the kerb at `arrival`."""
    return max(arrival + _usual_boarding_s(state), ride.pickup_at or 0.0)


def _usual_boarding_s(state: ZoneState) -> float:
    """A pickup's fixed time is the driver's response time and the boarding."""
    return max(0.0, state.travel.pickups.fixed_s - state.response_times.typical_s)


def _dropoff_eta(state: ZoneState, ride: Ride, eta: float) -> float:
    return eta + state.queries.stop_s(ride) - state.travel.pickups.fixed_s + ride.seconds
