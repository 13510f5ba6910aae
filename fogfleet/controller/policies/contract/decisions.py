"""What a policy may answer. A policy decides, and the zone checks and applies the decision."""

from msgspec import Struct

from fogfleet.controller.geo import Point
from fogfleet.controller.messages import DeclineReason
from fogfleet.controller.state.stored.vehicles import Booking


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
