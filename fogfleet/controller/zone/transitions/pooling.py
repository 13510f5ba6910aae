"""These functions change a pooled plan, in which the stops of several shared rides are interleaved."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from fogfleet.controller.state.evaluation import StopEstimate
from fogfleet.controller.state.learned import vehicles
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.stops import PlannedStop
from fogfleet.controller.state.stored.vehicles import CommandTracker, RideMeter, Vehicle
from fogfleet.controller.state.zone_state import ETA_STEP_S, ZoneState
from fogfleet.controller.zone.transitions import jobs, pickups, rides

_NEWS_S = 20.0
"""When a plan's times are worked out again, a rider is told if theirs have moved by this much."""
_METERED_KM = 1.0


def insert(
    state: ZoneState, vehicle: Vehicle, ride: Ride, places: tuple[int, int], estimates: Sequence[StopEstimate]
) -> None:
    """Add a ride to a plan, send the plan, and tell the other riders their new times. `estimates` include the ride."""
    (first, last), old, boarding = places, vehicle.released_stops, estimates[places[0]]
    eta = max(boarding.arrival + state.travel.pickups.fixed_s, ride.pickup_at or 0.0)
    pickup, dropoff = pickups.timed_stops(state, ride, boarding.arrival, eta)
    stops = [*old[:first], pickup, *old[first:last], dropoff, *old[last:]]
    timed, news = _with_times(stops, estimates, keep=first)
    jobs.revise(state, vehicle, timed)
    if first == 0:
        divert(state, vehicle)
    elif vehicle.tracker and not vehicle.tracker.give_up_at:
        pickups.expect_dropoff(state, vehicle.tracker, vehicle.leg.end_time)
    _tell(state, vehicle, [request for request in news if request != ride.request])


def remove(state: ZoneState, vehicle: Vehicle, request: str) -> None:
    """Take a ride whose rider is not on board out of a pooled plan, and send the rest of the plan."""
    present = vehicle.plan[0].id
    vehicle.remove_ride(request)
    if vehicle.plan[0].id != present:
        divert(state, vehicle)
    retime(state, vehicle)
    jobs.resend_plan(state, vehicle)


def divert(state: ZoneState, vehicle: Vehicle) -> None:
    """Track a vehicle that turns towards another first stop. Such a drive is no sample of time or consumption."""
    had_answered, vehicle.meter = bool(vehicle.tracker and vehicle.tracker.answered), None
    _track(state, vehicle).answered |= had_answered


def go_on(state: ZoneState, vehicle: Vehicle) -> None:
    """Track a vehicle from a stop of a pooled plan to its next, and learn from that drive."""
    tracker, leg, stop = _track(state, vehicle), vehicle.leg, vehicle.plan[0]
    # An empty vehicle's next report would pass for a driver's response to a command, so it gives no sample.
    if tracker.answered and not (stop.ride and stop.ride.pickup_at) and vehicles.may_sample(vehicle.learned, state.now):
        km, model_s = state.city.travel.route(leg.start, stop.at, state.now)
        if stop.kind == "dropoff":
            tracker.model_s = model_s + state.city.travel.stops_s(state.now)
            vehicle.meter = vehicle.meter or (RideMeter(km, leg.start, stop.at) if km >= _METERED_KM else None)
        elif stop.ride and not stop.ride.needs:
            tracker.model_s = model_s
    follow(state, vehicle)


def follow(state: ZoneState, vehicle: Vehicle) -> None:
    """Work out a plan's times again if the arrival at its first stop has moved by a minute."""
    if not vehicle.has_arrived and abs(vehicle.leg.end_time - (vehicle.plan[0].eta or 0.0)) >= ETA_STEP_S:
        retime(state, vehicle)


def retime(state: ZoneState, vehicle: Vehicle) -> None:
    """Work out the times of all released stops, and tell the riders whose times have moved."""
    stops = vehicle.released_stops
    timed, news = _with_times(stops, state.queries.evaluate(vehicle, stops).stops, keep=int(vehicle.has_arrived))
    vehicle.set_released_stops(*timed)
    _tell(state, vehicle, news)
    state.add_vehicle(vehicle)


def expect_progress(state: ZoneState, vehicle: Vehicle, tracker: CommandTracker) -> None:
    """Set the time by which a vehicle must have made its present stop or reported, or lose its pickups."""
    if vehicle.plan[0].kind == "pickup":
        pickups.expect_arrival(state, vehicle, tracker, tell_rider=False)
    elif vehicle.next_pickup:
        pickups.expect_dropoff(state, tracker, vehicle.leg.end_time)


def _track(state: ZoneState, vehicle: Vehicle) -> CommandTracker:
    has_rider = bool(vehicle.dropoffs_on_board)
    if vehicle.state == "on_trip" and not has_rider:
        vehicle.transition("began_next_ride")
    tracker = jobs.begin_next(state, vehicle, vehicle.plan[0])
    tracker.answered = has_rider
    expect_progress(state, vehicle, tracker)
    return tracker


def _with_times(
    stops: Sequence[PlannedStop], estimates: Sequence[StopEstimate], keep: int
) -> tuple[list[PlannedStop], list[str]]:
    """Return the stops with new times, but for the first `keep`, and the rides whose times have moved markedly."""
    timed, news = list(stops[:keep]), dict[str, None]()
    for stop, estimate in zip(stops[keep:], estimates[keep:], strict=False):
        assert stop.ride
        if stop.kind == "pickup":
            new = stop if not stop.id else replace(stop, eta=estimate.arrival, departure_eta=estimate.departure)
        else:
            new = replace(stop, eta=estimate.departure)
        if abs((new.eta or 0.0) - (stop.eta or 0.0)) >= _NEWS_S:
            news[stop.ride.request] = None
        timed.append(new)
    return timed, list(news)


def _tell(state: ZoneState, vehicle: Vehicle, requests: Iterable[str]) -> None:
    for request in requests:
        if pickup := vehicle.stop_of(request, "pickup"):
            pickups.announce(state, vehicle, pickup)
        elif dropoff := vehicle.stop_of(request, "dropoff"):
            rides.publish_update(state, rides.request_of(state, vehicle, dropoff), dropoff_eta=dropoff.eta)
