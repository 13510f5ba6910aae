"""The internal protocol by which `fogfleet serve` reads the zones' state. It is not a public interface.

Queries travel on a zone's mail topic, which vehicles can't write to. A zone publishes views only while queries keep
arriving. A view holds either the changes since the previous view, or part of a full snapshot.
"""

from msgspec import Raw, Struct, field

from fogfleet.adapters.protocol.journal import FeedPosition
from fogfleet.controller.messages import RideRequest, Update
from fogfleet.controller.zone.fare_gauges import ZoneFares
from fogfleet.controller.zone.snapshot import (
    Estimate,
    RideSnapshot,
    StationSnapshot,
    UncontrolledConnector,
    VehicleSnapshot,
)


class Follow(Struct, frozen=True, tag="follow"):
    """A query that subscribes to a zone's changes for a while. With `snapshot`, the zone first sends its full state."""

    snapshot: bool = field(name="whole")


class QuoteRequest(Struct, frozen=True, tag="enquiry"):
    """A query for the pickup time, duration and fare that a request would get. It books nothing."""

    request: RideRequest


class ReadFeed(Struct, frozen=True, tag="read_feed"):
    """On MQTT, a query for the next records of a zone's feed, which the zone keeps in its own store."""

    reader: str
    after: int


class FeedPage(Struct, frozen=True, tag="feed_page"):
    """The answer to `ReadFeed`."""

    reader: str
    zone: int
    after: int
    records: list[Raw]


Query = Follow | QuoteRequest | ReadFeed


class BookingIntent(Struct, frozen=True, tag="booking_intent"):
    """An announcement to every `serve` process, including the sender, of a ride that is about to be booked.

    All processes receive these in the same order, so they agree on which of two requests with one id came first.
    """

    request: RideRequest


class GatewayStatus(Struct, frozen=True, tag="gateway_status"):
    """An announcement by the OCPP gateway of the connectors that it does not control, by station."""

    stations: dict[str, tuple[UncontrolledConnector, ...]]


Announcement = BookingIntent | GatewayStatus


class View(Struct, omit_defaults=True, tag="view"):
    """A zone's changes since its previous view, or one part of a snapshot of its full state.

    Views are numbered within a `run`, which ends when the zone is restored. A client that sees a gap requests a
    snapshot. A large view is split into parts. The first part of a snapshot `opens` it, and the last `closes` it.
    """

    zone: int
    run: str
    number: int
    time: float
    uses_wall_clock: bool = field(name="by_the_wall")
    centres: tuple[tuple[float, float], ...] | None = None
    remember_s: float = 0.0
    """How long the zone remembers a ride. It is set only in the first part of a snapshot."""
    full: bool = False
    """Whether the zone has reached its limit of vehicles."""
    shadow: bool = False
    """Whether the zone runs in shadow mode. It is set only in the first part of a snapshot."""
    opens: bool = False
    closes: bool = False
    vehicles: list[VehicleSnapshot] = []
    forgotten: list[str] = []
    rides: list[RideSnapshot] = field(default_factory=list, name="ride_snapshots")
    stations: list[StationSnapshot] = []
    updates: list[Update] = []
    estimates: dict[str, Estimate] = {}
    shift_answers: dict[str, str | None] = {}
    """By the id of each `shift` event that the zone was first to get: why it was refused, or None."""
    feed: FeedPosition | None = None
    """Where the zone's feed ends."""
    updates_sent: int | None = None
    """The serial number of the zone's latest update. It is set only in the last part."""
    quote_key: str = ""
    quote_s: float = 0.0
    """The secret that signs the zone's quotes, and how long one holds. Both are set with `remember_s`."""
    fares: ZoneFares | None = None
