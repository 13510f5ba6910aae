"""The records of a ride, from its request to its end."""

from msgspec import Struct

from fogfleet.controller.geo import Point
from fogfleet.controller.messages import DeclineReason, RideRequest, RideUpdate
from fogfleet.controller.state.stored.json_names import JSON_NAMES
from fogfleet.controller.state.stored.state_machines import RIDE_STATE_MACHINE, RideState, RideTrigger


class Ride(Struct, frozen=True, gc=False, array_like=True):
    """A request with its estimates. `need_kwh` covers the ride and the drive from its end to a charger."""

    request: str
    time: float
    pickup: Point
    dropoff: Point
    km: float
    seconds: float
    need_kwh: float
    refused_by: tuple[str, ...] = ()
    """The vehicles that were sent and dropped out."""
    doubt_until: float = 0.0
    """Until then, one of those that fell silent may have the rider on board."""
    passengers: int = 1
    needs: tuple[str, ...] = ()
    pickup_at: float | None = None
    """If it was booked. Its `time` is then one wait limit earlier."""

    @property
    def is_reserved(self) -> bool:
        """Whether the rider asked in advance for a pickup at a set time."""
        return bool(self.pickup_at)

    @property
    def is_reassigned(self) -> bool:
        """Whether a vehicle was sent and dropped out, so that the ride needs another."""
        return bool(self.refused_by)

    @property
    def has_priority(self) -> bool:
        """Whether the ride is reserved or reassigned. Such a ride goes before all others, with a longer wait limit."""
        return bool(self.refused_by or self.pickup_at)

    @property
    def has_requirements(self) -> bool:
        """Some vehicles may lack the seats or features."""
        return self.passengers > 1 or bool(self.needs)

    promised, choosy = has_priority, has_requirements  # The names in earlier releases.


class PassedOver(Struct, frozen=True, gc=False):
    """A vehicle near a ride that was declined, and what ruled it out."""

    vehicle: str
    pickup_s: float
    soc: float
    cause: str


class RideHistory(Struct, gc=False, omit_defaults=True):
    """What is kept of a ride only for those who ask about it. No decision rests on it."""

    asked: RideRequest | None = None
    told: RideUpdate | None = None
    passed_over: tuple[PassedOver, ...] = ()


class Bidding(Struct, gc=False, omit_defaults=True):
    """A ride's offer to the neighbouring zones, and the best of their bids so far."""

    offered_at: float
    awaited: tuple[int, ...]
    best: tuple[float, int] | None = None
    """The seconds to the pickup, and the zone."""
    would_hold: bool = False


class Request(Struct, gc=False, omit_defaults=True, rename=JSON_NAMES):
    """What this zone knows of a request. At most one zone holds its `ride`, or a `vehicle` for it.

    `turn` counts the times that the ride was passed between zones, so that a repeated transfer is noticed.
    """

    id: str
    due: float
    turn: int = -1
    ride: Ride | None = None
    reason: DeclineReason = "no_vehicle"
    vehicle: str | None = None
    cancelled: bool = False
    """The rider has said so. It ends the ride in the zone that holds it, unless they are on board."""
    claimed: bool = False
    """A vehicle that had lost the ride has the rider after all, so no other may be sent."""
    state: RideState = "elsewhere"
    suspects: tuple[str, ...] = ()
    """While it is in doubt, the vehicles that may have the rider."""
    reservation: Ride | None = None
    """While it is scheduled."""
    earmarked: str | None = None
    """The one vehicle that can serve the booked ride, which takes none that would keep it from doing so."""
    history: RideHistory | None = None
    bidding: Bidding | None = None
    deferred: bool = False
    """Its cancellation may lie in a backlog that is still being read, so no vehicle is sent before `due`."""
    lapsed: bool = False
    """It was due to be forgotten during an outage, and is kept only to recognise old messages in the backlog."""

    def transition(self, trigger: RideTrigger) -> None:
        self.state = RIDE_STATE_MACHINE.after(self.state, trigger)
