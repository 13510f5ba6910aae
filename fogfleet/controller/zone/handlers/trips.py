"""These handlers record pickups and drop-offs, and learn travel times and consumption from them."""

from fogfleet.controller.geo import ARRIVED_KM, Point, crow_km
from fogfleet.controller.state.facts import RidePickedUp
from fogfleet.controller.state.learned import vehicles
from fogfleet.controller.state.stored.rides import Request
from fogfleet.controller.state.stored.stops import PlannedStop
from fogfleet.controller.state.stored.vehicles import CommandTracker, Leg, RideMeter, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers.observations import Observation, has_delivered
from fogfleet.controller.zone.transitions import jobs, pickups, pooling, rides, withdrawals

_LEAST_WAIT_S = 45.0
_METERED_KM = 1.0
"""A shorter ride says little about consumption."""


def board(state: ZoneState, vehicle: Vehicle, time: float, at: Point, kwh: float) -> None:
    """Record a pickup. A report from far beyond the pickup follows a lost report, so it gives no timing sample."""
    ride, tracker = vehicle.ride, vehicle.tracker
    assert ride
    wait_s = round(max(0.0, time - (ride.pickup_at or ride.time)), 1)
    model_s = state.city.travel.ride(ride.pickup, ride.dropoff, time)[1]
    request = _take_on_board(state, vehicle, time, time + state.travel.ride_s(model_s))
    rides.record(state, request, RidePickedUp(time, ride.request, wait_s))
    vehicle.learned.command_failures = 0
    vehicle.tracker, vehicle.meter = CommandTracker(time, at, kwh, answered=True), None
    if ride.shared and vehicle.is_pooled:
        if tracker and tracker.model_s is not None and not state.catching_up:
            state.travel.learn_pickup(tracker.model_s, max(0.0, time - tracker.since), state.now)
        return
    if crow_km(at, ride.pickup) <= ARRIVED_KM and vehicles.may_sample(vehicle.learned, state.now):
        vehicle.tracker.model_s = model_s
        vehicle.meter = RideMeter(ride.km, ride.pickup, ride.dropoff) if ride.km >= _METERED_KM else None
        if tracker and tracker.model_s is not None and not state.catching_up:
            state.travel.learn_pickup(tracker.model_s, max(0.0, time - tracker.since), state.now)


def _take_on_board(state: ZoneState, vehicle: Vehicle, time: float, dropoff_eta: float) -> Request:
    """`dropoff_eta` is that of a direct ride."""
    request, ride = rides.request_of(state, vehicle), vehicle.ride
    assert ride
    dropoff = vehicle.stop_of(ride.request, "dropoff")
    assert dropoff
    if ride.shared and vehicle.is_pooled:
        dropoff_eta = max(dropoff_eta, dropoff.eta or 0.0)
    request.transition("boarded")
    rides.publish_update(state, request, dropoff_eta=dropoff_eta)
    vehicle.transition("on_trip")
    vehicle.plan = vehicle.plan[1:]
    latest = time + state.city.settings.pooling.longest_s(ride.seconds) if ride.shared else None
    vehicle.update_stop(dropoff, eta=dropoff_eta, latest=latest)
    return request


def alight(
    state: ZoneState, vehicle: Vehicle, dropoff: PlannedStop, time: float, at: Point | None, is_confirmed: bool = True
) -> None:
    """Complete the ride of a drop-off. `at` is where the vehicle ended it, if that is known."""
    tracker = vehicle.tracker
    on_the_spot = at and crow_km(at, dropoff.at) <= ARRIVED_KM and dropoff is vehicle.plan[0]
    if on_the_spot and tracker and tracker.model_s is not None and not state.catching_up:
        state.travel.learn_ride(tracker.model_s, max(0.0, time - tracker.since), state.now)
        if vehicle.meter:
            vehicle.meter.has_ended = True
    else:
        vehicle.meter = None
    rides.complete(state, vehicle, dropoff, time, None if is_confirmed else "unconfirmed")
    vehicle.plan = tuple(stop for stop in vehicle.plan if stop is not dropoff)
    vehicle.tracker = vehicle.review_at = None


def alight_all(state: ZoneState, vehicle: Vehicle, observed: Observation | None) -> None:
    """Complete the rides on board. Without a report, or with an `offline` one, they are marked unconfirmed."""
    is_confirmed = observed is not None and observed.state != "offline"
    at = observed.at if observed and observed.state in ("idle", "to_pickup") else None
    for dropoff in vehicle.dropoffs_on_board:
        alight(state, vehicle, dropoff, observed.time if observed else state.now, at, is_confirmed)
    if observed:
        read_meter(state, vehicle, observed)
        if vehicle.next_pickup:
            vehicle.leg = Leg.standing(observed.at, observed.kwh, state.now)
            begin_queued_ride(state, vehicle)


def begin_queued_ride(state: ZoneState, vehicle: Vehicle) -> None:
    """Start tracking the pickup that follows a drop-off."""
    pickup = vehicle.plan[0]
    assert pickup.ride
    if vehicle.is_pooled:
        pooling.go_on(state, vehicle)
    else:
        vehicle.transition("began_next_ride")
        tracker = jobs.begin_next(state, vehicle, pickup)
        eta = pickups.boarding_eta(state, pickup.ride, vehicle.leg.end_time)
        pickups.expect_answer(state, vehicle, tracker, eta)
        pickups.revise_eta(state, vehicle, vehicle.leg.end_time, eta)
    state.save_vehicle(vehicle)


def read_meter(state: ZoneState, vehicle: Vehicle, observed: Observation) -> None:
    """Learn a vehicle's consumption from its first reports after a pickup and a drop-off, if it made them there."""
    meter, fleet = vehicle.meter, state.city.settings.fleet
    if meter is None or not (meter.start_kwh is None or meter.has_ended):
        return
    vehicle.meter = None
    if crow_km(observed.at, meter.dropoff if meter.has_ended else meter.pickup) > ARRIVED_KM:
        return
    if not meter.has_ended:
        meter.start_kwh, vehicle.meter = observed.kwh, meter
    elif meter.start_kwh is not None:
        least = vehicles.consumption_factor_of(state.city.model(vehicle.model), fleet)
        used_kwh, model_kwh = meter.start_kwh - observed.kwh, meter.km * fleet.kwh_per_km
        vehicles.learn_consumption(vehicle.learned, used_kwh, model_kwh, vehicle.battery_kwh, least)


def end_without_boarding(state: ZoneState, vehicle: Vehicle, tracker: CommandTracker, observed: Observation) -> None:
    """Handle an idle report on the way to a pickup.

    By its position, it means a finished ride, a no-show or a refusal.
    """
    assert vehicle.ride
    if vehicle.is_pooled:
        jobs.count_failure(state, vehicle)
        withdrawals.withdraw_job(state, vehicle, "refused", "gave_up")
    elif has_delivered(vehicle, vehicle.ride, tracker, observed):
        _take_on_board(state, vehicle, observed.time, observed.time)
        vehicle.tracker = None
    elif crow_km(observed.at, vehicle.ride.pickup) <= ARRIVED_KM and _has_waited(vehicle, tracker, observed):
        withdrawals.no_show(state, vehicle)
    else:
        jobs.count_failure(state, vehicle)
        withdrawals.withdraw_job(state, vehicle, "refused", "gave_up")


def _has_waited(vehicle: Vehicle, tracker: CommandTracker, observed: Observation) -> bool:
    """Return whether the driver waited for the rider. A driver who names no command has dropped the job instead."""
    since = max(tracker.arrived_at or vehicle.leg.end_time, (vehicle.ride and vehicle.ride.pickup_at) or 0.0)
    return observed.command != "" and observed.time >= since + _LEAST_WAIT_S
