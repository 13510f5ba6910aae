"""Mail is the messages between zones. Between any two zones it must arrive in order, and it may arrive twice."""

from typing import Any

from msgspec import Struct

from fogfleet.controller.messages import DispatcherOverride, Event, MeterReading, RideRequest, VehicleStatus
from fogfleet.controller.state.stored.migrations import upgraded_vehicle
from fogfleet.controller.state.stored.rides import Ride, Risk
from fogfleet.controller.state.stored.vehicles import Occasion, Vehicle
from fogfleet.controller.state.stored.zone import Summary


class Forward(Struct, frozen=True, gc=False, tag="forward"):
    """An event that reached another zone first."""

    event: Event
    hops: int = 1


class Handoff(Struct, frozen=True, tag="vehicle_handoff"):
    """The receiver now owns this vehicle, and with an `occasion`, decides what it does next."""

    vehicle: Vehicle
    occasion: Occasion | None


class OwnerNotice(Struct, frozen=True, gc=False, tag="whereabouts"):
    """Tells a vehicle's home zone or next zone who owns it, or with no `zone`, that it has been forgotten."""

    vehicle: str
    zone: int | None
    handoffs: int


class Offer(Struct, frozen=True, gc=False, tag="ride_offer"):
    """Asks a neighbour whether it can pick up within `beat_s`.

    The ride stays with `zone`, so a late offer is harmless. For a `scheduled` ride, it asks for a vehicle on time.
    """

    ride: Ride
    zone: int
    time: float
    beat_s: float
    scheduled: bool = False


class Bid(Struct, frozen=True, gc=False, tag="bid"):
    """The answer to the offer of `offered_at`. `pickup_s` is set if `zone` can beat the time that the offer named."""

    request: str
    zone: int
    offered_at: float
    pickup_s: float | None
    would_hold: bool
    """The bidder would have let the ride wait, for a vehicle that may yet come free."""
    risk: Risk | None = None
    """Why the bidder can't take a scheduled ride."""


class RideTransfer(Struct, frozen=True, gc=False, tag="offer"):
    """The receiver now owns this ride, and has to answer it. Formats 1 to 4 made their offers with this message."""

    ride: Ride
    turn: int
    time: float = 0.0
    scheduled: bool = False
    with_vehicle: bool = False
    """The hand-off of the vehicle that has this reservation in its plan follows."""


class RiderOnBoard(Struct, frozen=True, gc=False, tag="claim"):
    """A vehicle that had lost this ride has the rider after all, so no zone may send another."""

    request: str


class VehicleTransferRequest(Struct, frozen=True, gc=False, tag="summons"):
    """Asks a vehicle's owner to check it and hand it to `zone`, where a dispatcher has assigned it a ride.

    For a reservation that is assigned in advance, the owner keeps the vehicle and sends an `Approval`.
    """

    override: DispatcherOverride
    ride: Ride
    zone: int
    hops: int = 1


class ChargeCheck(Struct, frozen=True, tag="charge_check"):
    """Asks a station's zone for a cable for a dispatcher's `charge`. That zone refuses, or sends a `Approval`."""

    override: DispatcherOverride
    vehicle: Vehicle
    zone: int


class Approval(Struct, frozen=True, gc=False, tag="charge_approval"):
    """The sender has checked its part of an override: a cable for a `charge`, or the vehicle for an `assign`."""

    override: DispatcherOverride


class SummaryMail(Struct, frozen=True, tag="news"):
    """The message that a zone sends its neighbours each minute, after its round for vehicles."""

    summary: Summary
    shared: dict[str, str] = {}
    """What the components of the sender's policy share, as JSON by component."""


class QuoteGiven(Struct, frozen=True, gc=False, tag="quote_given"):
    """The zone's host has answered a client of the API with the fare of this trip. It never travels between zones."""

    request: RideRequest


class ObsoleteHandoff(Struct, frozen=True, tag="handoff"):
    """A hand-off of formats 1 to 7, whose vehicle has no plan. One may be in the mail or in a backup at an upgrade."""

    vehicle: dict[str, Any]
    occasion: Occasion | None

    def upgraded(self) -> Handoff:
        return Handoff(upgraded_vehicle(self.vehicle), self.occasion)


class ObsoleteOutlook(Struct, frozen=True, tag="outlook"):
    """Formats 3 to 5 sent the default policy's outlook by itself. One that is still in the mail is ignored."""


Mail = (
    Forward | Handoff | OwnerNotice | Offer | Bid | RideTransfer | RiderOnBoard | VehicleTransferRequest | ChargeCheck
    | Approval | SummaryMail | QuoteGiven | ObsoleteHandoff | ObsoleteOutlook
)  # fmt: skip


def must_not_be_lost(mail: Mail) -> bool:
    """Return whether the mail holds the only copy of a fact. Later reports, summaries and offers replace lost ones."""
    if isinstance(mail, Forward):
        return not isinstance(mail.event, VehicleStatus | MeterReading)
    return isinstance(mail, Handoff | ObsoleteHandoff | RideTransfer | RiderOnBoard)
