"""A rider gets in and out. Both are moments to learn from."""

from fogfleet.controller.geo import ARRIVED_KM, crow_km
from fogfleet.controller.state.learned import habits
from fogfleet.controller.state.stored.records import Vehicle, Watch
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.acting import jobs, recalls, rides
from fogfleet.controller.zone.following.sightings import Sighting, has_delivered

_LEAST_WAIT_S = 45.0
_METERED_KM = 1.0
"""A shorter ride says little about consumption."""


def board(state: ZoneState, vehicle: Vehicle, seen: Sighting) -> None:
    """A report from far beyond the pickup follows one that was lost, and teaches nothing."""
    ride, watch = vehicle.ride, vehicle.watch
    assert ride
    rides.follow(state, vehicle, "boarded")
    vehicle.habits.strikes = 0
    vehicle.undergo("on_trip")
    vehicle.watch = Watch(seen.time, seen.at, seen.kwh, answered=True)
    if crow_km(seen.at, ride.pickup) <= ARRIVED_KM and habits.may_teach(vehicle.habits, state.now):
        vehicle.watch.usual_s = state.city.travel.ride(ride.pickup, ride.dropoff, seen.time)[1]
        if watch and watch.usual_s is not None and not state.catching_up:
            state.travel.learn_pickup(watch.usual_s, max(0.0, seen.time - watch.since), state.now)


def alight(state: ZoneState, vehicle: Vehicle, seen: Sighting | None) -> None:
    """The rider is no longer on board, or there is no telling any more."""
    ride, watch = vehicle.ride, vehicle.watch
    assert ride
    on_the_spot = seen and seen.state == "idle" and crow_km(seen.at, ride.dropoff) <= ARRIVED_KM
    if seen and on_the_spot and watch and watch.usual_s is not None and not state.catching_up:
        state.travel.learn_ride(watch.usual_s, max(0.0, seen.time - watch.since), state.now)
        if ride.km >= _METERED_KM:
            usual_kwh = ride.km * state.city.settings.fleet.kwh_per_km
            least = habits.thirst_of(state.city.model(vehicle.model), state.city.settings.fleet)
            habits.learn_consumption(vehicle.habits, watch.kwh - seen.kwh, usual_kwh, vehicle.battery_kwh, least)
    rides.follow(state, vehicle, "dropped_off", None if seen and seen.state != "offline" else "unconfirmed")
    vehicle.ride = vehicle.watch = vehicle.review_at = None


def end_without_boarding(state: ZoneState, vehicle: Vehicle, watch: Watch, seen: Sighting) -> None:
    """A vehicle that was fetching a rider stands idle. Where it stands tells what became of them."""
    assert vehicle.ride
    if has_delivered(vehicle, vehicle.ride, watch, seen):
        rides.follow(state, vehicle, "boarded")
        vehicle.undergo("on_trip")
        vehicle.watch = None
    elif crow_km(seen.at, vehicle.ride.pickup) <= ARRIVED_KM and _has_waited(vehicle, watch, seen):
        recalls.found_nobody(state, vehicle)
    else:
        jobs.blame(state, vehicle)
        recalls.take_back(state, vehicle, "refused", "gave_up")


def _has_waited(vehicle: Vehicle, watch: Watch, seen: Sighting) -> bool:
    """A driver who names no command at the kerb has dropped the job, not finished it."""
    since = max(watch.there_at or vehicle.leg.end_time, (vehicle.ride and vehicle.ride.pickup_at) or 0.0)
    return seen.command != "" and seen.time >= since + _LEAST_WAIT_S
