"""Every request is answered, and ends with exactly one outcome."""

from collections import defaultdict
from dataclasses import dataclass

from fogfleet.controller.city import City
from fogfleet.controller.messages import CommandRefused, Decline, RideCancelled, RideRequest, Serve, Withdraw
from fogfleet.replay.checker.violations import Violations
from fogfleet.replay.fleet.facts import Alighted, Boarded, Drove, Entered, LostContact, Unassigned

_HELD_UP_S = 60.0
"""A queued ride may be taken from a vehicle that still has its last rider this long after the promised pickup."""


@dataclass(slots=True)
class _OpenRequest:
    asked: RideRequest
    serve: Serve | None = None
    taken_from: tuple[str, ...] = ()
    cancelled: bool = False
    picked_up_by: str | None = None
    on_board: bool = False


class RequestCheck:
    """Checks each request's answers, pickup and outcome.

    In the rough world, a zone acts on late or lost reports. It may withdraw a ride from a vehicle that still picks the
    rider up, and that is no violation.
    """

    def __init__(self, city: City, violations: Violations) -> None:
        self._violations = violations
        self._rough = city.settings.replay.world == "rough"
        self._max_wait_s = city.settings.dispatch.max_wait_min * 60
        self._grace_s = city.settings.dispatch.grace_min * 60
        self._seats, self._serves = city.settings.fleet.seats, city.serves
        self._cars: dict[str, Entered] = {}
        self._open: dict[str, _OpenRequest] = {}
        self._assignments: defaultdict[str, set[str]] = defaultdict(set)
        self._unreliable: set[str] = set()
        self._with_rider: set[str] = set()

    def entered(self, fact: Entered) -> None:
        self._cars[fact.vehicle] = fact

    def asked(self, request: RideRequest) -> None:
        self._open[request.request] = _OpenRequest(request)

    def cancelled(self, event: RideCancelled) -> None:
        if request := self._open.get(event.request):
            request.cancelled = True

    def mark_unreliable(self, fact: CommandRefused | LostContact) -> None:
        self._unreliable.add(fact.vehicle)

    def served(self, serve: Serve) -> None:
        request = self._unanswered(serve)
        assigned = self._assignments[serve.vehicle]
        others = [
            other for other in map(self._open.get, assigned) if other and not (other.cancelled or other.picked_up_by)
        ]
        if others and not (request and request.asked.shared and all(other.asked.shared for other in others)):
            self._violations.add("one_job", serve.time, f"{serve.vehicle} was given a second ride, {serve.request}")
        if request:
            request.serve, self._assignments[serve.vehicle] = serve, {serve.request, *(o.asked.request for o in others)}
            self._check_promise(serve, request)

    def _check_promise(self, serve: Serve, request: _OpenRequest) -> None:
        asked, car = request.asked, self._cars.get(serve.vehicle)
        latest = asked.time + self._max_wait_s + self._grace_s * bool(request.taken_from)
        if serve.eta > (asked.pickup_at + self._grace_s if asked.pickup_at else latest) + 1e-3:
            self._violation(serve, "was promised a pickup past the wait limit")
        if car and (asked.passengers > (car.seats or self._seats) or not set(asked.needs) <= set(car.features)):
            self._violation(serve, f"was given to {serve.vehicle}, which lacks the seats or features")
        if not (self._serves(asked.pickup) and self._serves(asked.dropoff)):
            self._violation(serve, "was served outside the service area")

    def declined(self, decline: Decline) -> None:
        if request := self._unanswered(decline):
            if request.on_board:
                self._violation(decline, "was declined while on board")
            del self._open[decline.request]

    def withdrawn(self, withdraw: Withdraw | Unassigned) -> None:
        request = self._open.get(withdraw.request or "")
        if request and request.serve and request.serve.id == withdraw.command:
            is_held_up = withdraw.vehicle in self._with_rider and withdraw.time > request.serve.eta + _HELD_UP_S
            request.serve = None
            request.taken_from += (withdraw.vehicle,)
            self._assignments[withdraw.vehicle].discard(request.asked.request)
            if not (self._rough or request.cancelled or is_held_up or withdraw.vehicle in self._unreliable):
                self._violation(withdraw, f"was taken from {withdraw.vehicle}, which neither refused nor went silent")

    def boarded(self, fact: Boarded) -> None:
        request = self._open.get(fact.request)
        self._assignments[fact.vehicle].discard(fact.request)
        self._with_rider.add(fact.vehicle)
        assigned = request and request.serve and request.serve.vehicle == fact.vehicle
        if (
            request is None
            or request.picked_up_by
            or not (assigned or (self._rough and fact.vehicle in request.taken_from))
        ):
            self._violation(fact, f"was picked up by {fact.vehicle}, which was not assigned to it")
        if request:
            request.picked_up_by, request.on_board = fact.vehicle, True

    def drove(self, fact: Drove) -> None:
        self._with_rider.discard(fact.vehicle)
        if fact.request:
            self.alighted(fact)

    def alighted(self, fact: Drove | Alighted) -> None:
        if fact.request and (request := self._open.get(fact.request)):
            request.on_board = False
            if not self._rough:  # In the rough world, a zone that missed the whole ride may still withdraw it.
                del self._open[fact.request]

    def close(self, now: float) -> None:
        for name, request in self._open.items():
            if not (request.cancelled or request.picked_up_by):
                self._violations.add("one_outcome", now, f"request {name} was neither picked up nor declined")

    def _unanswered(self, answer: Serve | Decline) -> _OpenRequest | None:
        request = self._open.get(answer.request)
        if request is None or request.serve:
            self._violation(answer, "was answered twice, or never made")
            return None
        return request

    def _violation(self, fact: Serve | Decline | Withdraw | Unassigned | Boarded, text: str) -> None:
        self._violations.add("one_outcome", fact.time, f"request {fact.request} {text}")
