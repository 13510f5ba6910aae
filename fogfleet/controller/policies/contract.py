"""What a policy is asked, and what it may answer. A policy decides; the zone checks and applies."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from msgspec import Struct

from fogfleet.controller.geo import Point
from fogfleet.controller.messages import DeclineReason
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.vehicles import Booking, Occasion, Vehicle
from fogfleet.controller.state.view import ZoneView


class Assign(Struct, frozen=True, gc=False):
    """Send this vehicle."""

    vehicle: str


class Unserved(Struct, frozen=True, gc=False):
    """Send nobody. With `hold`, the zone asks again: when a vehicle comes free nearby, and on a timer."""

    reason: DeclineReason
    hold: bool = False
    pickup_s: float | None = None
    """How soon a held ride is likely to be picked up. Another zone gets it only if it can do better."""


class Rest(Struct, frozen=True, gc=False):
    """Stand, here or at the depot. The zone asks again after `review_s`, or without it, after the next ride."""

    review_s: float | None = None
    at_depot: bool = False


class GoTo(Struct, frozen=True, gc=False):
    """Drive empty to a point."""

    point: Point
    booking: Booking | None = None


class GoCharge(Struct, frozen=True, gc=False):
    """Charge at a station, and `then` drive on. Another zone's station refers the vehicle to that zone."""

    station: str
    target_soc: float = 1.0
    booking: Booking | None = None
    then: Point | None = None


Job = Rest | GoTo | GoCharge


class Dispatcher(Protocol):
    def choose(self, ride: Ride, zone: ZoneView) -> Assign | Unserved:
        """Who takes this ride?"""


class BetweenRides(Protocol):
    def decide(self, vehicle: Vehicle, occasion: Occasion, zone: ZoneView) -> Job:
        """What does this vehicle do until its next ride? A `referred` one may only use this zone's stations."""


@runtime_checkable
class DispatcherInRounds(Dispatcher, Protocol):
    def choose_together(self, rides: Sequence[Ride], zone: ZoneView) -> Iterable[tuple[Ride, Assign]]:
        """Every ten seconds: who takes which of the held rides? Each answer is applied before the next is read."""


@runtime_checkable
class DispatcherOfCrowds(DispatcherInRounds, Protocol):
    crowd: float
    """While this many riders wait, a vehicle that comes free is left to the next round, unless one has a promise."""


@runtime_checkable
class BetweenRidesInRounds(BetweenRides, Protocol):
    def decide_together(self, zone: ZoneView) -> Iterable[tuple[Vehicle, Job]]:
        """Every minute: which free vehicles get a new job? Each answer is applied before the next is read."""


class Policy(NamedTuple):
    """Both parts answer from the zone's view alone, and keep no memory: a restored zone has to decide alike."""

    dispatcher: Dispatcher
    between_rides: BetweenRides
