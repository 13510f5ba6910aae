"""These functions change a ride's record. The zone that owns a ride must answer it or transfer it."""

from collections.abc import Iterable
from math import inf
from typing import TypedDict, Unpack

from msgspec.structs import replace

from fogfleet.controller.city.fares import list_fare
from fogfleet.controller.messages import Decline, DeclineReason, RideStatus, RideUpdate, WithdrawReason
from fogfleet.controller.state.facts import (
    RideCompleted,
    RideEdited,
    RidePickedUp,
    RideRequested,
    RideUnserved,
    ShadowDecision,
)
from fogfleet.controller.state.mail import RideTransfer
from fogfleet.controller.state.pending import PolicyNotice
from fogfleet.controller.state.stored.rides import Request, Ride, RideHistory
from fogfleet.controller.state.stored.stops import PlannedStop
from fogfleet.controller.state.stored.vehicles import Vehicle
from fogfleet.controller.state.stored.zone import Demand
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.transitions import reservations
from fogfleet.controller.zone.transitions.eligibility import passed_over

_READ_SPEED, _LEAST_READ_S, _MOST_READ_S = 10, 1.0, 5.0
"""A backlog is assumed to be read this many times as fast as it was written, within these bounds."""
_LONGEST_UNKNOWN_TRIP_S = 3600.0
_UNMET_REQUIREMENTS = ("no_seats", "no_features")
UNANSWERED = ("scheduled", "searching", "in_doubt")


def record_of(state: ZoneState, request: str) -> Request:
    """Return a request's stored record, or a new one that is not yet saved."""
    return state.store.requests.get(request) or Request(request, state.now + state.remember_s)


def count(state: ZoneState, ride: Ride, is_in_demand: bool = False) -> None:
    """Notify the policy of a ride, and count it in the demand unless its quote has been counted."""
    if not is_in_demand:
        count_demand(state, ride)
    state.queue_decision(PolicyNotice("on_request", (ride,)))


def count_demand(state: ZoneState, ride: Ride) -> None:
    """Count a ride in the demand of the zone and of its region."""
    fresh = state.statistics.fresh
    state.statistics.fresh = Demand(
        fresh.requests + 1, fresh.declines, fresh.km + ride.km, fresh.seconds + ride.seconds
    )
    state.store.statistics.put("zone", state.statistics)
    state.regions.count_request(ride.pickup, ride.km)


def status_of(request: Request) -> RideStatus | None:
    """Return the status that a rider sees, or None for a state that is internal to the zones."""
    return None if request.state == "elsewhere" or request.state == "in_doubt" else request.state


class UpdateFields(TypedDict, total=False):
    """The fields of a `RideUpdate` that do not come from the ride's record."""

    eta: float | None
    arrival_eta: float | None
    arrived_at: float | None
    dropoff_eta: float | None
    reason: DeclineReason | WithdrawReason | None
    detail: str | None
    fare: float
    at_risk: bool


def publish_update(state: ZoneState, request: Request, **fields: Unpack[UpdateFields]) -> None:
    """Publish a ride's status. The internal states `elsewhere` and `in_doubt` are not published."""
    if (status := status_of(request)) and not state.shadow:
        update = RideUpdate(*state.update_header(), request.id, status, request.vehicle, **fields)
        state.outcome.updates.append(update)
        if state.keeps_history:
            request.history = request.history or RideHistory()
            request.history.told = update


def record(
    state: ZoneState, request: Request, fact: RideRequested | RideEdited | RidePickedUp | RideCompleted | RideUnserved
) -> None:
    """Report a fact about a ride, and note it in the ride's own record for clients that join later."""
    state.outcome.facts.append(fact)
    if not state.keeps_history:
        return
    history = request.history = request.history or RideHistory()
    if isinstance(fact, RideUnserved):
        history.passed_over = fact.passed_over
    elif isinstance(fact, RidePickedUp):
        history.picked_up_at = fact.time
    elif isinstance(fact, RideEdited):
        history.edited, history.km, history.fare = fact.request, fact.km, fact.fare
    else:
        history.km, history.fare = fact.km, fact.fare
        history.dropped_off_at = fact.time if isinstance(fact, RideCompleted) else None


def fare_of_ride(state: ZoneState, ride: Ride) -> float:
    return round(list_fare(state.city.settings, ride.km, ride.seconds), 2) if ride.fare is None else ride.fare


def complete(state: ZoneState, vehicle: Vehicle, dropoff: PlannedStop, time: float, detail: str | None) -> None:
    """End the ride of a drop-off at this time, and publish its fare."""
    assert dropoff.ride
    request, fare = request_of(state, vehicle, dropoff), fare_of_ride(state, dropoff.ride)
    request.transition("dropped_off")
    record(state, request, RideCompleted(time, request.id, round(dropoff.ride.km, 3), fare))
    publish_update(state, request, detail=detail, fare=fare)
    stop_waiting(state, request)


def stop_waiting(state: ZoneState, request: Request) -> None:
    """Stop seeking a vehicle for a request. Its record stays for a while, so that repeats are recognised."""
    reservations.unpin(state, request.id)
    request.ride, request.risk, request.considered, request.due = None, None, (), state.now + state.remember_s
    request.bidding, request.deferred, request.lapsed = None, False, False
    state.save_request(request)


def schedule(request: Request, ride: Ride) -> None:
    """Keep a reservation until its search starts. Its rider is told after its first review."""
    request.transition("reserved")
    request.ride, request.vehicle, request.risk = ride, ride.vehicle, "unchecked"


def transfer(state: ZoneState, request: Request, ride: Ride, zone: int, with_vehicle: bool = False) -> None:
    """Pass a ride to another zone. A reservation is remembered until its time, so that a repeat is recognised."""
    is_scheduled = request.state == "scheduled"
    state.send(zone, RideTransfer(ride, request.turn + 1, state.now, is_scheduled, with_vehicle))
    request.transition("passed_on")
    request.vehicle = None
    stop_waiting(state, request)
    if is_scheduled:
        request.due = max(state.now, ride.pickup_at or 0.0) + state.remember_s
        state.save_request(request)


def defer(state: ZoneState, request: Request, ride: Ride, now: float, backlog_s: float) -> None:
    """Put off a decision until `backlog_s` of backlog should have been read."""
    request.ride, request.bidding, request.deferred = ride, None, request.state != "scheduled"
    request.due = now + min(max(_LEAST_READ_S, backlog_s / _READ_SPEED), _MOST_READ_S)
    state.save_request(request)


def decline(state: ZoneState, request: Request, reason: DeclineReason, detail: str | None = None) -> None:
    state.outcome.commands.append(Decline(*state.command_header(), request.id, reason, detail))
    if state.shadow and reason != "cancelled":
        state.outcome.facts.append(ShadowDecision(state.now, request.id, reason=detail or reason))
    request.transition("cancelled" if reason == "cancelled" else "declined")
    request.vehicle = None
    publish_update(state, request, reason=reason, detail=detail)
    if reason in ("no_vehicle", "low_charge") and detail in (None, "no_replacement", *_UNMET_REQUIREMENTS):
        state.statistics.fresh = replace(state.statistics.fresh, declines=state.statistics.fresh.declines + 1)
        state.store.statistics.put("zone", state.statistics)
    stop_waiting(state, request)


def give_up(state: ZoneState, request: Request, ride: Ride, reason: DeclineReason, detail: str | None = None) -> None:
    """Stop seeking a vehicle, and decline the ride.

    If a silent vehicle may have the rider on board, the ride stays `in_doubt` until that is ruled out.
    """
    suspects = tuple(vehicle for vehicle in ride.refused_by if _may_have(state, vehicle, ride))
    doubt_until = max(ride.doubt_until, unknown_rider_until(state, request.id, suspects))
    if state.now < doubt_until and suspects:
        request.transition("unaccounted_for")
        request.ride, request.due, request.reason, request.suspects = None, doubt_until, reason, suspects
        request.bidding, request.deferred = None, False
        state.save_request(request)
    else:
        considered = request.considered
        decline(state, request, reason, detail or _detail_of_decline(state, ride, reason))
        if state.keeps_history and reason != "cancelled":
            record(state, request, RideUnserved(state.now, request.id, passed_over(state, ride, considered)))


def unknown_rider_until(state: ZoneState, request: str, suspects: Iterable[str]) -> float:
    """Return how long a ride is in doubt because a vehicle that lost it seems to have a rider whom its plan lacks.

    A driver who has lost a pooled plan drops the riders off in any order, so this ride may end after the longest.
    """
    return max(
        (
            vehicle.in_doubt_until + _LONGEST_UNKNOWN_TRIP_S
            for vehicle in map(state.store.vehicles.get, suspects)
            if vehicle and _is_on_unknown_trip(state, vehicle)
            for withdrawn in vehicle.withdrawn_rides
            if withdrawn.ride.request == request and withdrawn.ride.doubt_until
        ),
        default=0.0,
    )


def _is_on_unknown_trip(state: ZoneState, vehicle: Vehicle) -> bool:
    """Return whether a vehicle reports a trip although it has no stop, or is past its stop's latest time."""
    stop = vehicle.stop
    return vehicle.state == "on_trip" and (stop is None or (stop.latest or inf) < state.now)


def _detail_of_decline(state: ZoneState, ride: Ride, reason: DeclineReason) -> str | None:
    if ride.refused_by:
        return "no_replacement"
    lacking = state.mix.what_lacks(ride) if reason == "no_vehicle" and ride.has_requirements else None
    return lacking if lacking in _UNMET_REQUIREMENTS else None


def decline_held(state: ZoneState) -> None:
    """Decline every request that has no vehicle yet, including reservations and rides in doubt."""
    for _, request in sorted(state.store.requests.items()):
        if request.state in UNANSWERED:
            decline(state, request, request.reason)


def request_of(state: ZoneState, vehicle: Vehicle, stop: PlannedStop | None = None) -> Request:
    """Return the record of the ride of a stop, by default the present one, corrected to agree with the vehicle's plan.

    The stop must be the ride's next.
    """
    stop = stop or vehicle.plan[0]
    assert stop.ride
    request, approaching = record_of(state, stop.ride.request), stop.kind == "pickup"
    if request.state not in ("elsewhere", "assigned" if approaching else "on_trip"):
        request.transition("superseded")
        stop_waiting(state, request)
    if request.state == "elsewhere":
        request.transition("found_assigned" if approaching else "found_on_board")
        state.save_request(request)
    request.vehicle = vehicle.id
    state.store.requests.put(request.id, request)  # No index depends on what the caller goes on to change.
    return request


def _may_have(state: ZoneState, name: str, ride: Ride) -> bool:
    vehicle = state.store.vehicles.get(name)
    return vehicle is None or any(each.ride.request == ride.request for each in vehicle.withdrawn_rides)
