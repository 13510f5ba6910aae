"""Every call of the policy passes through this guard, so that a faulty policy can't stop a zone."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from math import isnan
from operator import index
from typing import TypeVar, get_args

import msgspec
from msgspec.structs import asdict

from fogfleet.controller.geo import Point
from fogfleet.controller.messages import DeclineReason
from fogfleet.controller.policies.contract import (
    Assign,
    BetweenRidesInRounds,
    DispatcherInRounds,
    GoCharge,
    GoTo,
    Insert,
    Job,
    Policy,
    Rest,
    Unserved,
)
from fogfleet.controller.policies.contract.component import Component
from fogfleet.controller.state.outcome import PolicyError
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.stops import Booking
from fogfleet.controller.state.stored.vehicle_view import VehicleView
from fogfleet.controller.state.stored.vehicles import Occasion, Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.decisions.components import Components
from fogfleet.controller.zone.decisions.fallback import Fallback

_Answer = TypeVar("_Answer")

_REASONS = get_args(DeclineReason)
_MAX_DECISIONS_PER_ITEM = 10
"""A round may give this many answers for each ride or vehicle, so that an endless generator can't stop the zone."""
_LONGEST_REST_S = 7 * 86_400.0
_FALLBACK = Fallback()


class GuardedPolicy:
    """Calls a policy. If the policy raises or its answer is invalid, the error is recorded and the fallback decides."""

    def __init__(self, state: ZoneState, policy: Policy) -> None:
        self._state = state
        self.components = Components(state, policy, self._record_error)
        self._view = self.components.view
        self.dispatcher, self.between_rides = policy

    def choose(self, ride: Ride) -> Assign | Unserved:
        if ride.shared:
            self._state.insertions.forget()
        try:
            return _checked_choice(self.dispatcher.choose(ride, self._view))
        except BaseException as error:
            self._record_error("choose", error)
            return _FALLBACK.choose(ride, self._view)

    def decide(self, vehicle: Vehicle, occasion: Occasion) -> Job:
        try:
            return _checked_job(self.between_rides.decide(VehicleView(vehicle), occasion, self._view))
        except BaseException as error:
            self._record_error("decide", error)
            return _FALLBACK.decide(VehicleView(vehicle), occasion, self._view)

    def choose_together(self, policy: DispatcherInRounds, rides: Sequence[Ride]) -> Iterator[tuple[str, Assign]]:
        def answers(source: DispatcherInRounds) -> Iterator[tuple[str, Assign]]:
            for ride, choice in source.choose_together(rides, self._view):
                if not isinstance(checked := _checked_choice(choice), Assign):
                    raise TypeError(f"a round must return Assign, but got {choice!r}")
                yield str(ride.request), checked

        self._state.insertions.forget()
        return self._round("choose_together", answers(policy), answers(_FALLBACK), len(rides))

    def decide_together(self, policy: BetweenRidesInRounds) -> Iterator[tuple[str, Job]]:
        def answers(source: BetweenRidesInRounds) -> Iterator[tuple[str, Job]]:
            for vehicle, job in source.decide_together(self._view):
                yield str(vehicle.id), _checked_job(job)

        return self._round("decide_together", answers(policy), answers(_FALLBACK), len(self._state.store.vehicles))

    def on_timer(self, name: str) -> Iterator[tuple[str, Job]]:
        def answers(component: Component) -> Iterator[tuple[str, Job]]:
            for vehicle, job in component.on_timer(name) or ():
                yield str(vehicle.id), _checked_job(job)

        for component in self.components:
            yield from self._round("on_timer", answers(component), (), len(self._state.store.vehicles))

    def _round(
        self, name: str, answers: Iterator[_Answer], fallback: Iterable[_Answer], size: int
    ) -> Iterator[_Answer]:
        """Yield a bounded number of the policy's answers, and then the fallback's if the policy fails."""
        try:
            yield from islice(answers, most := _MAX_DECISIONS_PER_ITEM * (size + 1))
            if next(answers, None):
                raise OverflowError(f"the round gave more than {most} answers")
        except BaseException as error:
            self._record_error(name, error)
            yield from fallback

    def _record_error(self, call: str, error: BaseException) -> None:
        """Record a policy's error, even `SystemExit` or `CancelledError`.

        KeyboardInterrupt and GeneratorExit are raised again.
        """
        if isinstance(error, KeyboardInterrupt | GeneratorExit):
            raise error
        self._state.outcome.policy_errors.append(PolicyError(call, error))


def _checked_choice(choice: object) -> Assign | Unserved:
    if isinstance(choice, Insert) and isinstance(choice.vehicle, str):
        return Insert(choice.vehicle, index(choice.before_pickup), index(choice.before_dropoff))
    if isinstance(choice, Assign) and isinstance(choice.vehicle, str):
        return choice
    if isinstance(choice, Unserved) and isinstance(choice.reason, str):
        reason = choice.reason if choice.reason in _REASONS else "no_vehicle"  # Messages allow only these.
        return Unserved(reason, choice.hold, None if choice.pickup_s is None else _number(choice.pickup_s))
    raise TypeError(f"expected Assign or Unserved, but got {choice!r}")


def _checked_job(job: object) -> Job:
    """Validate a job, and convert its numbers to plain floats, because numpy's can't be stored or sent."""
    if isinstance(job, Rest):
        return job if job.review_s is None else Rest(min(_number(job.review_s), _LONGEST_REST_S), job.at_depot)
    if isinstance(job, GoTo) and isinstance(job.booking, Booking | None):
        return GoTo(_point(job.point), _booking(job.booking))
    if isinstance(job, GoCharge) and isinstance(job.station, str) and isinstance(job.booking, Booking | None):
        return GoCharge(job.station, _number(job.target_soc), _booking(job.booking), job.then and _point(job.then))
    raise TypeError(f"expected Rest, GoTo or GoCharge, but got {job!r}")


def _point(point: Point) -> Point:
    if not (-90 <= point.lat <= 90 and -180 <= point.lon <= 180):
        raise ValueError(f"{point!r} has a latitude or longitude out of range")
    return point if type(point.lat) is type(point.lon) is float else Point(float(point.lat), float(point.lon))


def _number(value: float) -> float:
    if isnan(value):
        raise ValueError("the answer holds a NaN")
    return float(value)


def _booking(booking: Booking | None) -> Booking | None:
    """Validate a booking, and convert its fields to the types that they will have when read back from the store."""
    if booking is None:
        return None
    checked = msgspec.convert(asdict(booking), Booking)
    if min(checked.out_slots, checked.first_slot, checked.arrival_slot, checked.plug_slot, *checked.wh) < 0:
        raise ValueError(f"{booking!r} holds a negative number")
    return checked
