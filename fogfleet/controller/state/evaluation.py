"""The evaluation of a plan: when a vehicle would make each stop, with what load and energy, and what rule it breaks."""

from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

from fogfleet.controller.city.shifts import Depot, nearest_depot
from fogfleet.controller.geo import Point
from fogfleet.controller.state.outcome import Rule
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.stops import PlannedStop

LEEWAY = 1.25
"""Whatever precedes a reservation's pickup is planned to take this many times its estimate."""
_LAST_HOUR_S = 3600.0
"""A ride that ends this close to the end of a shift must leave the energy to reach the depot."""


class PlanModel(NamedTuple):
    """The estimates and limits that all vehicles of a zone share."""

    route: Callable[[Point, Point, float, bool], tuple[float, float]]
    """The km and seconds of a drive from one point to another, at a time, for a vehicle that is under way or not."""
    stop_s: Callable[[Ride], float]
    """The time from a vehicle's arrival at a pickup until the rider is on board."""
    latest_arrival: Callable[[Ride], float]
    """The latest time at the pickup that keeps a ride's wait limit."""
    kwh_per_km: float
    alight_s: Callable[[float], float] = lambda time: 0.0
    """The stop at a shared ride's drop-off. Any other ride's estimate includes its stops."""


class ShiftLimits(NamedTuple):
    """What a shift leaves for rides. No ride may be under way between the two times of `break_at`."""

    end: float
    break_at: tuple[float, float] | None
    depots: Sequence[Depot]


class Capabilities(NamedTuple):
    """What one vehicle has, and the energy that it must keep."""

    seats: int
    features: tuple[str, ...]
    battery_kwh: float
    consumption_factor: float
    reserve_kwh: float
    shift: ShiftLimits | None = None


class PlanStart(NamedTuple):
    """Where and when a vehicle starts on its stops, and with what energy. `now` is the time of the evaluation."""

    at: Point
    now: float
    time: float
    kwh: float
    is_driving: bool = False


class StopEstimate(NamedTuple):
    """A vehicle's times at one stop, and its riders and energy when it leaves."""

    drive_s: float
    arrival: float
    departure: float
    cautious_time: float
    """The time at which the vehicle is ready to leave, if everything since its last wait takes `LEEWAY` longer."""
    load: int
    kwh: float


class Objection(NamedTuple):
    """A rule that a decision would break, and why. The `cause` completes a sentence that starts with "vehicle ID"."""

    rule: Rule
    cause: str


class Evaluation(NamedTuple):
    """An estimate for each stop, and the first rule that is broken, with the stop that breaks it."""

    stops: list[StopEstimate]
    objection: Objection | None
    broken_stop: PlannedStop | None


def evaluate(start: PlanStart, plan: Sequence[PlannedStop], vehicle: Capabilities, model: PlanModel) -> Evaluation:
    """Follow a plan from its start. Stops that were already released to the vehicle are timed, but not checked."""
    at, time, kwh, is_driving = start.at, start.time, start.kwh, start.is_driving
    cautious = start.now + LEEWAY * (time - start.now)
    load = sum(stop.ride.passengers * (1 if stop.kind == "dropoff" else -1) for stop in plan if stop.ride)
    estimates: list[StopEstimate] = []
    objection = broken_stop = boarded = None
    for stop in plan:
        ride = stop.ride
        if ride and boarded == ride.request and not ride.shared:
            km, drive_s = ride.km, ride.seconds
        else:
            km, drive_s = (0.0, 0.0) if at == stop.at else model.route(at, stop.at, time, is_driving)
        kwh -= km * model.kwh_per_km * vehicle.consumption_factor
        arrival = departure = time + drive_s
        cautious += LEEWAY * drive_s
        at, is_driving, boarded, not_before = stop.at, False, None, -inf
        if ride and stop.kind == "pickup":
            stop_s, boarded, not_before = model.stop_s(ride), ride.request, ride.pickup_at or -inf
            departure, cautious, load = arrival + stop_s, cautious + LEEWAY * stop_s, load + ride.passengers
        elif ride:
            load -= ride.passengers
            if ride.shared:
                departure = arrival + model.alight_s(arrival)
        elif visit := stop.visit:
            not_before = visit.power[-1].end if visit.power else -inf
            kwh = max(kwh, visit.target_soc * vehicle.battery_kwh)
        estimates.append(estimate := StopEstimate(drive_s, arrival, max(departure, not_before), cautious, load, kwh))
        if ride and boarded and not (stop.id or objection):
            objection = _check_pickup(stop, ride, estimate, vehicle, model)
            broken_stop = stop if objection else None
        elif ride and vehicle.shift and not (stop.id or stop.pinned or objection):
            objection = check_shift(ride, estimates[-2], estimate, vehicle, vehicle.shift, model)
            broken_stop = stop if objection else None
        time, cautious = estimate.departure, max(cautious, not_before)
    return Evaluation(estimates, objection, broken_stop)


def unmet_requirement(seats: int, features: tuple[str, ...], load: int, needs: tuple[str, ...]) -> str | None:
    """Return why a vehicle can't carry this many riders with these needs. Tags are compared without regard to case."""
    if load > seats:
        return f"has {seats} seats for {load} passengers"
    if needs and (lacking := [need for need in needs if need.casefold() not in map(str.casefold, features)]):
        return f"lacks {', '.join(lacking)}"
    return None


def _check_pickup(
    stop: PlannedStop, ride: Ride, estimate: StopEstimate, vehicle: Capabilities, model: PlanModel
) -> Objection | None:
    """A pinned pickup must be on time even by the cautious estimate. Any other must be within its wait limit."""
    has_energy = estimate.kwh - ride.need_kwh * vehicle.consumption_factor >= vehicle.reserve_kwh
    if stop.pinned:
        is_kept = has_energy and estimate.cautious_time <= (ride.pickup_at or inf)
        return None if is_kept else Objection("requirements", f"is kept for the booked ride {ride.request}")
    if cause := unmet_requirement(vehicle.seats, vehicle.features, estimate.load, ride.needs):
        return Objection("requirements", cause)
    if estimate.arrival > model.latest_arrival(ride):
        return Objection("wait_limit", "would come too late")
    return None if has_energy else Objection("energy_reserve", "could not reach a charger afterwards")


def check_shift(
    ride: Ride, pickup: StopEstimate, dropoff: StopEstimate, vehicle: Capabilities, shift: ShiftLimits, model: PlanModel
) -> Objection | None:
    """By the cautious estimate, a ride must leave the driver their break, and the time to return to the depot."""
    if (
        shift.break_at
        and dropoff.cautious_time > shift.break_at[0]
        and pickup.departure - pickup.drive_s < shift.break_at[1]
    ):
        return Objection("shift", "would miss its driver's break")
    km = seconds = 0.0
    if shift.depots:
        km, seconds = model.route(ride.dropoff, nearest_depot(shift.depots, ride.dropoff).at, dropoff.arrival, False)
    if dropoff.cautious_time + seconds > shift.end:
        return Objection("shift", "would not be back by the end of its shift")
    left_kwh = dropoff.kwh - km * model.kwh_per_km * vehicle.consumption_factor
    if left_kwh < vehicle.reserve_kwh and dropoff.arrival + seconds > shift.end - _LAST_HOUR_S:
        return Objection("shift", "could not reach its depot afterwards")
    return None
