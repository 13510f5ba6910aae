"""These handlers record pickups and drop-offs, and learn travel times and consumption from them."""

from fogfleet.controller.geo import ARRIVED_KM, crow_km
from fogfleet.controller.state.facts import RidePickedUp
from fogfleet.controller.state.learned import vehicles
from fogfleet.controller.state.stored.vehicles import CommandTracker, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.handlers.observations import Observation, has_delivered
from fogfleet.controller.zone.transitions import jobs, rides, withdrawals

_LEAST_WAIT_S = 45.0
_METERED_KM = 1.0
"""A shorter ride says little about consumption."""


def board(state: ZoneState, vehicle: Vehicle, observed: Observation) -> None:
    """Record a pickup. A report from far beyond the pickup follows a lost report, so it gives no timing sample."""
    ride, tracker = vehicle.ride, vehicle.tracker
    assert ride
    wait_s = round(max(0.0, observed.time - (ride.pickup_at or ride.time)), 1)
    rides.record(state, rides.advance(state, vehicle, "boarded"), RidePickedUp(observed.time, ride.request, wait_s))
    vehicle.learned.command_failures = 0
    vehicle.transition("on_trip")
    vehicle.tracker = CommandTracker(observed.time, observed.at, observed.kwh, answered=True)
    if crow_km(observed.at, ride.pickup) <= ARRIVED_KM and vehicles.may_sample(vehicle.learned, state.now):
        vehicle.tracker.model_s = state.city.travel.ride(ride.pickup, ride.dropoff, observed.time)[1]
        if tracker and tracker.model_s is not None and not state.catching_up:
            state.travel.learn_pickup(tracker.model_s, max(0.0, observed.time - tracker.since), state.now)


def alight(state: ZoneState, vehicle: Vehicle, observed: Observation | None) -> None:
    """Complete a vehicle's ride. Without a report, or with an `offline` one, the drop-off is marked unconfirmed."""
    ride, tracker = vehicle.ride, vehicle.tracker
    assert ride
    on_the_spot = observed and observed.state == "idle" and crow_km(observed.at, ride.dropoff) <= ARRIVED_KM
    if observed and on_the_spot and tracker and tracker.model_s is not None and not state.catching_up:
        state.travel.learn_ride(tracker.model_s, max(0.0, observed.time - tracker.since), state.now)
        if ride.km >= _METERED_KM:
            model_kwh = ride.km * state.city.settings.fleet.kwh_per_km
            least = vehicles.consumption_factor_of(state.city.model(vehicle.model), state.city.settings.fleet)
            vehicles.learn_consumption(
                vehicle.learned, tracker.kwh - observed.kwh, model_kwh, vehicle.battery_kwh, least
            )
    is_confirmed = observed and observed.state != "offline"
    rides.complete(state, vehicle, observed.time if observed else state.now, None if is_confirmed else "unconfirmed")
    vehicle.ride = vehicle.tracker = vehicle.review_at = None


def end_without_boarding(state: ZoneState, vehicle: Vehicle, tracker: CommandTracker, observed: Observation) -> None:
    """Handle an idle report on the way to a pickup.

    By its position, it means a finished ride, a no-show or a refusal.
    """
    assert vehicle.ride
    if has_delivered(vehicle, vehicle.ride, tracker, observed):
        rides.advance(state, vehicle, "boarded")
        vehicle.transition("on_trip")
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
