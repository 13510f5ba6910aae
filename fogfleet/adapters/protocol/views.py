"""How `fogfleet serve` looks into the zones. Like their mail, this is no public interface.

It asks by a zone's mail, which no vehicle can write to. A zone publishes views only while it is being asked.
"""

from msgspec import Struct

from fogfleet.controller.messages import RideRequest, Update
from fogfleet.controller.zone.snapshot import (
    Estimate,
    RideSnapshot,
    StationSnapshot,
    UncontrolledConnector,
    VehicleSnapshot,
)


class Follow(Struct, frozen=True, tag="follow"):
    """Publish what changes for a while. With `whole`, begin with all that there is."""

    whole: bool


class QuoteRequest(Struct, frozen=True, tag="enquiry"):
    """What would become of this request?"""

    request: RideRequest


Query = Follow | QuoteRequest


class BookingIntent(Struct, frozen=True, tag="booking_intent"):
    """One `serve` tells all, itself included, of a ride that it is about to book.

    They hear these in the same order, so they agree on which of two requests with one id came first.
    """

    request: RideRequest


class GatewayStatus(Struct, frozen=True, tag="gateway_status"):
    """The chargers' gateway tells every `serve` which connectors of each of its stations are not under control."""

    stations: dict[str, tuple[UncontrolledConnector, ...]]


Announcement = BookingIntent | GatewayStatus


class View(Struct, omit_defaults=True, tag="view"):
    """Views are numbered within a `run`, which ends when the zone is restored. A gap calls for a whole one.

    A large view comes in parts. The first of a whole one `opens` it, and the last `closes` it.
    """

    zone: int
    run: str
    number: int
    time: float
    by_the_wall: bool
    centres: tuple[tuple[float, float], ...] | None = None
    remember_s: float = 0.0
    """In the view that `opens`: how long the zone remembers a ride."""
    full: bool = False
    """The zone admits no more vehicles."""
    opens: bool = False
    closes: bool = False
    vehicles: list[VehicleSnapshot] = []
    forgotten: list[str] = []
    rides: list[RideSnapshot] = []
    stations: list[StationSnapshot] = []
    updates: list[Update] = []
    estimates: dict[str, Estimate] = {}
