"""The records of a ride, from its request to its end."""

from typing import Literal, get_args

from msgspec import Struct

from fogfleet.controller.geo import Point
from fogfleet.controller.messages import DeclineReason, RideDetails, RideRequest, RideUpdate
from fogfleet.controller.state.stored.json_names import JSON_NAMES
from fogfleet.controller.state.stored.state_machines import RIDE_STATE_MACHINE, RideState, RideTrigger

Risk = Literal[
    "no_vehicles", "no_seats", "no_features", "no_range", "vehicle_unavailable", "fully_booked", "low_charge", "late"
]
"""Why no vehicle can serve a reservation on time, from the gravest cause to the mildest."""


def mildest(*risks: Risk | None) -> Risk | None:
    """Return the cause that is true of the whole fleet, given the cause for each part of it."""
    return max(filter(None, risks), key=get_args(Risk).index, default=None)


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
    """Until this time, a vehicle in `refused_by` that fell silent may have the rider on board."""
    passengers: int = 1
    needs: tuple[str, ...] = ()
    pickup_at: float | None = None
    """The pickup time of a reservation. The ride's `time` is then one wait limit earlier."""
    fare: float | None = None
    """The agreed fare, or else the list fare of the estimates. A ride of an earlier format has none."""
    details: RideDetails | None = None
    vehicle: str | None = None
    """The vehicle that a dispatcher has assigned to a reservation in advance."""
    edits: tuple[str, ...] = ()
    """The ids of the latest changes, so that a repeated change is noticed."""
    shared: bool = False
    """The rider accepts sharing, and pooling was enabled when they asked."""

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
        """Whether the ride needs seats or features that some vehicles may lack."""
        return self.passengers > 1 or bool(self.needs)

    promised, choosy = has_priority, has_requirements  # The names in earlier releases.


class PassedOver(Struct, frozen=True, gc=False):
    """A vehicle near a ride that was declined, and what ruled it out at the `time` that the ride was considered."""

    vehicle: str
    pickup_s: float
    soc: float
    cause: str
    time: float | None = None


class RideHistory(Struct, gc=False, omit_defaults=True):
    """What this zone has seen of a ride. It is kept only for clients, and no decision depends on it."""

    asked: RideRequest | None = None
    told: RideUpdate | None = None
    passed_over: tuple[PassedOver, ...] = ()
    km: float | None = None
    fare: float | None = None
    picked_up_at: float | None = None
    dropped_off_at: float | None = None
    edited: RideRequest | None = None
    """The request as it stands after its latest change, with the id and the time of that change."""
    refused_edit: tuple[str, str] | None = None
    """The id of the latest change that was refused, and the cause."""


class Bidding(Struct, gc=False, omit_defaults=True):
    """A ride's offer to the neighbouring zones, and the best of their bids so far."""

    offered_at: float
    awaited: tuple[int, ...]
    best: tuple[float, int] | None = None
    """The seconds to the pickup, and the zone."""
    would_hold: bool = False
    risk: Risk | None = None
    """For a reservation, the mildest cause that any zone has given for not taking it."""


class Request(Struct, gc=False, omit_defaults=True, rename=JSON_NAMES):
    """This zone's record of a request. At most one zone has its `ride`, or a `vehicle` for it.

    The `ride` is set while it is `scheduled` or `searching`. After that, it is in its vehicle's plan.
    `turn` counts the ride's transfers between zones, so that a repeated transfer is noticed. `due` is the record's next
    deadline.
    """

    id: str
    due: float
    turn: int = -1
    ride: Ride | None = None
    reason: DeclineReason = "no_vehicle"
    vehicle: str | None = None
    cancelled: bool = False
    """The rider has cancelled. That ends the ride in the zone that owns it, unless the rider is on board."""
    claimed: bool = False
    """A vehicle that had lost the ride has the rider after all, so no other may be sent."""
    state: RideState = "elsewhere"
    suspects: tuple[str, ...] = ()
    """The vehicles that may have the rider, while the ride is `in_doubt`."""
    risk: Risk | Literal["unchecked"] | None = None
    """What the rider of a reservation was last told. They have not been told anything while it is `unchecked`."""
    considered: tuple[PassedOver, ...] = ()
    """The nearest vehicles at the times when the waiting ride was considered."""
    history: RideHistory | None = None
    bidding: Bidding | None = None
    deferred: bool = False
    """A cancellation may lie in a backlog that is still being read, so no vehicle is sent before `due`."""
    lapsed: bool = False
    """The record expired during an outage, and is kept only to recognise old messages in the backlog."""

    @property
    def waiting_ride(self) -> Ride | None:
        """The ride, if the search for its vehicle has started."""
        return None if self.state == "scheduled" else self.ride

    def transition(self, trigger: RideTrigger) -> None:
        self.state = RIDE_STATE_MACHINE.after(self.state, trigger)
