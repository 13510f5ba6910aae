"""Only riders who accept sharing are pooled, within the seats, and with their detours and promised pickups kept."""

from collections import defaultdict
from math import inf

from fogfleet.controller.city import City
from fogfleet.controller.messages import RideRequest, Serve
from fogfleet.replay.checker.violations import Violations
from fogfleet.replay.fleet.facts import Alighted, Boarded, Drove, Entered

_SLACK_S = 1.0


class SharingCheck:
    """Counts who is in each vehicle, and times each shared ride by what happened, not by what was planned.

    Traffic and drivers decide the times in the rough world, so there the score counts long detours instead.
    """

    def __init__(self, city: City, violations: Violations) -> None:
        settings = city.settings
        self._violations, self._travel, self._pooling = violations, city.travel, settings.pooling
        self._is_exact, self._usual_seats = settings.replay.world != "rough", settings.fleet.seats
        self._seats: dict[str, int] = {}
        self._asked: dict[str, RideRequest] = {}
        self._promised: dict[str, float] = {}
        self._on_board: defaultdict[str, dict[str, float]] = defaultdict(dict)
        """By vehicle, when each of its riders got in."""

    def entered(self, fact: Entered) -> None:
        self._seats[fact.vehicle] = fact.seats or self._usual_seats

    def asked(self, request: RideRequest) -> None:
        self._asked[request.request] = request

    def served(self, serve: Serve) -> None:
        """A pickup that follows a private ride is only as punctual as that ride, whose duration the log may set."""
        self._promised.pop(serve.request, None)
        if all(self._asked[rider].shared for rider in self._on_board[serve.vehicle]):
            self._promised[serve.request] = serve.eta

    def boarded(self, fact: Boarded) -> None:
        riders, promised = self._on_board[fact.vehicle], self._promised.pop(fact.request, inf)
        riders[fact.request] = fact.time
        requests = [self._asked[rider] for rider in riders]
        if len(requests) > 1 and not all(request.shared for request in requests):
            self._violation(fact, "shares a vehicle with a rider who has not accepted that")
        if (load := sum(request.passengers for request in requests)) > self._seats[fact.vehicle]:
            self._violation(fact, f"makes {load} passengers on {self._seats[fact.vehicle]} seats")
        slip_s = fact.time - promised
        if self._is_exact and requests[-1].shared and slip_s > 60 * self._pooling.max_slip_min + _SLACK_S:
            self._violation(fact, f"was picked up {slip_s:.0f} s later than promised")

    def drove(self, fact: Drove) -> None:
        if fact.request:
            self._on_board[fact.vehicle].pop(fact.request, None)

    def alighted(self, fact: Alighted) -> None:
        boarded_at, request = self._on_board[fact.vehicle].pop(fact.request, fact.time), self._asked[fact.request]
        ends = request.pickup, request.dropoff
        direct_s = max(self._travel.ride(*ends, time)[1] for time in (request.pickup_at or request.time, boarded_at))
        over_s = fact.time - boarded_at - direct_s * (1 + self._pooling.max_detour) - 60 * self._pooling.extra_min
        if self._is_exact and over_s > _SLACK_S:
            self._violation(fact, f"rode {over_s:.0f} s longer than the detour limit allows")

    def _violation(self, fact: Boarded | Alighted, text: str) -> None:
        self._violations.add("sharing", fact.time, f"request {fact.request} in {fact.vehicle} {text}")
