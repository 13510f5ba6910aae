"""These are the answers that a policy may give. The zone checks each, and then applies it."""

from msgspec import Struct

from fogfleet.controller.geo import Point
from fogfleet.controller.messages import DeclineReason
from fogfleet.controller.state.stored.stops import Booking


class Assign(Struct, frozen=True, gc=False):
    """Send the vehicle with this id to the ride. A vehicle that `can_queue_ride` drops off its rider first."""

    vehicle: str


class Insert(Assign, frozen=True, gc=False):
    """Add a shared ride to the plan of a vehicle that `can_share`.

    The two numbers say how many of the vehicle's present `stops` come before the pickup and before the drop-off.
    """

    before_pickup: int
    before_dropoff: int


class Unserved(Struct, frozen=True, gc=False):
    """Send no vehicle. With `hold` the ride waits, and the zone asks again on a timer or when a vehicle comes free."""

    reason: DeclineReason
    hold: bool = False
    pickup_s: float | None = None
    """The expected seconds to the pickup of a waiting ride. Another zone gets the ride only if it can do better."""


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
