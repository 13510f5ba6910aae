"""A zone's durable state. Everything else that it holds is derived from these records."""

from typing import Literal

from msgspec import Struct, field

from fogfleet.controller.geo import Point, between
from fogfleet.controller.messages import DeclineReason, JobCommand, Power, RideRequest, RideUpdate
from fogfleet.controller.state.stored.experience import Habits
from fogfleet.controller.state.stored.lives import (
    RIDE_LIFE,
    VEHICLE_LIFE,
    RideHappening,
    RideState,
    VehicleHappening,
    VehicleState,
)

Occasion = Literal["admitted", "dropped_off", "charged", "arrived", "review", "replan", "referred"]
"""Why a vehicle needs a between-ride decision."""


class Leg(Struct, frozen=True, gc=False, array_like=True):
    """A vehicle's expected position and energy: linear from `start_time` to `end_time`, constant outside."""

    start: Point
    end: Point
    start_kwh: float
    end_kwh: float
    start_time: float
    end_time: float

    @classmethod
    def standing(cls, at: Point, kwh: float, time: float) -> "Leg":
        return cls(at, at, kwh, kwh, time, time)

    def is_driving(self, time: float) -> bool:
        return time < self.end_time and self.start != self.end

    def kwh_at(self, time: float) -> float:
        if time >= self.end_time or time <= self.start_time:
            return self.end_kwh if time >= self.end_time else self.start_kwh
        share = (time - self.start_time) / (self.end_time - self.start_time)
        return self.start_kwh + (self.end_kwh - self.start_kwh) * share

    def at(self, time: float) -> tuple[Point, float]:
        """Off the straight line, a vehicle is where `ZoneView.position` says."""
        if time >= self.end_time:
            return self.end, self.end_kwh
        if time <= self.start_time:
            return self.start, self.start_kwh
        share = (time - self.start_time) / (self.end_time - self.start_time)
        return between(self.start, self.end, share), self.kwh_at(time)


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
    def promised(self) -> bool:
        """The rider goes before all others, and their wait limit is longer."""
        return bool(self.refused_by or self.pickup_at)

    @property
    def choosy(self) -> bool:
        """Some vehicles may lack the seats or features."""
        return self.passengers > 1 or bool(self.needs)


class Booking(Struct, frozen=True, gc=False, omit_defaults=True):
    """The resources that one schedule holds. Slots are counted from the Unix epoch.

    The vehicle is out of service for `out_slots` from `first_slot`, and reaches `region` in `arrival_slot`.
    From `plug_slot` it holds a cable of `evse` for as many slots as `wh` lists, and that much of each one's energy.
    """

    first_slot: int
    out_slots: int
    arrival_slot: int
    region: int | None = None
    station: str | None = None
    evse: int = 0
    plug_slot: int = 0
    wh: tuple[int, ...] = ()


class Visit(Struct, frozen=True, gc=False, omit_defaults=True):
    """A stay at a station, from `since` (its expected or reported arrival), and where to go afterwards."""

    station: str
    target_soc: float
    since: float
    plug_at: float | None = None
    power: tuple[Power, ...] | None = None
    then: Point | None = None
    evse: int = 0
    plugged_at: float | None = None
    kept: bool = False
    """The stay is not the policy's to cut short: a dispatcher asked for it, or a booked ride needs it."""


class Watch(Struct, gc=False, omit_defaults=True):
    """How a vehicle is getting on with its command, or with the rider that it has on board."""

    since: float
    origin: Point
    kwh: float
    """When the job began, or at a station, when it was last seen to be getting on."""
    usual_s: float | None = None
    """The travel model's time for the drive, if there is something to learn from it."""
    answered: bool = False
    """A report has shown that the vehicle took the command."""
    moved: tuple[Point, float] | None = None
    """Where and when it was last seen to have moved."""
    neared: tuple[float, float] | None = None
    """The km left and the time, when it was last seen to have come nearer."""
    there_at: float | None = None
    """Since when it has been at its goal."""
    metered_at: float | None = None
    blocked_at: float | None = None
    """Since when it has been queueing for a cable that should be free."""
    eta: float | None = None
    """The pickup time that the rider was last told."""
    give_up_at: float | None = None
    """When the rider gets another vehicle, if nothing is heard."""


class Taken(Struct, frozen=True, gc=False):
    """A ride that was withdrawn from a vehicle that may not have heard, or had already reached the rider."""

    ride: Ride
    command: str | None
    watch: Watch


class Order(Struct, frozen=True, gc=False, omit_defaults=True):
    """A vehicle's latest job, with its charge and place when that was decided."""

    command: JobCommand
    soc: float
    origin: Point
    by: str | None = None
    """The dispatcher, if it was not the zone's own decision."""


class Vehicle(Struct, gc=False, omit_defaults=True):
    """A vehicle that this zone owns."""

    id: str
    battery_kwh: float
    state: VehicleState
    leg: Leg
    silent_at: float
    reported_at: float = 0.0
    """By the vehicle's own clock, which only orders its reports."""
    report_ids: tuple[str, ...] = ()
    """The reports that carried `reported_at`."""
    command: str | None = None
    commanded_at: float = 0.0
    ride: Ride | None = None
    visit: Visit | None = None
    booking: Booking | None = None
    review_at: float | None = None
    handoffs: int = 0
    watch: Watch | None = None
    taken: Taken | None = None
    habits: Habits = field(default_factory=Habits)
    aside_until: float | None = None
    """It has failed too often, and gets no job until then."""
    doubted: bool = False
    """All that is known of it is old, so it gets no job until a fresh report shows that it is still there."""
    lag_s: float = 0.0
    """How old its last report seemed, if that was more than any delay on the way."""
    seats: int | None = None
    features: tuple[str, ...] = ()
    model: str | None = None
    held_by: str | None = None
    """The dispatcher who has taken it out of service."""
    order: Order | None = None
    jump: tuple[Point, float] | None = None
    """The place and time of a report that was rejected, because the vehicle could not have got there."""

    @property
    def benched(self) -> bool:
        """The policy may give it no job."""
        return bool(self.doubted or self.aside_until or self.held_by or (self.visit and self.visit.kept))

    def undergo(self, happening: VehicleHappening) -> None:
        self.state = VEHICLE_LIFE.after(self.state, happening)


class PassedOver(Struct, frozen=True, gc=False):
    """A vehicle near a ride that was declined, and what ruled it out."""

    vehicle: str
    pickup_s: float
    soc: float
    cause: str


class Story(Struct, gc=False, omit_defaults=True):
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


class Request(Struct, gc=False, omit_defaults=True):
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
    booked: Ride | None = None
    """While it is scheduled."""
    earmarked: str | None = None
    """The one vehicle that can serve the booked ride, which takes none that would keep it from doing so."""
    story: Story | None = None
    bidding: Bidding | None = None
    deferred: bool = False
    """Its cancellation may lie in a backlog that is still being read, so no vehicle is sent before `due`."""
    lapsed: bool = False
    """It was due to be forgotten during an outage, and is kept only to recognise old messages in the backlog."""

    def __post_init__(self) -> None:
        if self.ride:  # Held, whether or not the record was stored with its state.
            self.state = "searching"

    def undergo(self, happening: RideHappening) -> None:
        self.state = RIDE_LIFE.after(self.state, happening)

    def adopt_from(self, vehicle: Vehicle) -> None:
        """Take the ride as it stands with the vehicle that has it."""
        self.vehicle, self.state = vehicle.id, "assigned" if vehicle.state == "to_pickup" else "on_trip"


class Trail(Struct, frozen=True, gc=False):
    """Where a vehicle went. Its home zone keeps this for good, and others until `due`."""

    vehicle: str
    zone: int
    handoffs: int
    due: float | None


class Override(Struct, frozen=True, gc=False):
    """A price, solar power or grid limit that an event set for a period."""

    time: float
    id: str
    start: float
    end: float | None
    value: float


class Conditions(Struct, omit_defaults=True):
    """What events have said about one station, or about the prices at all of them."""

    evses: dict[int, tuple[float, str, bool]] = {}
    """For each EVSE: the time and id of its latest status, and whether it works."""
    price: list[Override] = []
    solar: list[Override] = []
    grid: list[Override] = []


class Region(Struct, gc=False, array_like=True):
    """Demand in one cell: where requests cluster, their recent rate a second, and the sums since the last survey."""

    lat: float
    lon: float
    km: float
    """The mean length of the rides that begin here."""
    rate: float = 0.0
    waiting: int = 0
    """Rides that were held here at the last survey."""
    fresh: int = 0
    fresh_north: float = 0.0
    fresh_east: float = 0.0
    fresh_km: float = 0.0


class Summary(Struct, frozen=True):
    """What a neighbour last said about its supply, demand and chargers."""

    zone: int
    time: float
    regions: list[tuple[float, float, float, float, int]]
    """Latitude, longitude, km a ride, requests a second and supply of those that most want vehicles."""
    stations: list[tuple[str, int, int, float]]
    """Id, free cables, vehicles on the way, and the time from which a cable can be booked."""


class Tally(Struct, gc=False):
    """Sums since the last survey, or their rates a second, averaged over recent surveys."""

    requests: float = 0.0
    declines: float = 0.0
    km: float = 0.0
    seconds: float = 0.0


class Census(Struct, frozen=True, gc=False):
    """The zone's vehicles at the last survey."""

    vehicles: int = 0
    free: int = 0
    held: int = 0
    soc: float = 0.0


class Survey(Struct):
    """The zone's measurements of itself. `seconds` is the faded length of time that the rates rest on."""

    time: float
    seconds: float = 0.0
    fresh: Tally = field(default_factory=Tally)
    rates: Tally = field(default_factory=Tally)
    census: Census = Census()


class Split(Struct, frozen=True):
    """A solved class split. Class i holds at least `bounds_kwh[i - 1]` above the reserve."""

    bounds_kwh: tuple[float, ...]
    q: tuple[float, ...]
    response_rate: float
    stable: bool


class ClassRates(Struct):
    """Fading counts of rides by the energy that they need, and of freed vehicles by the energy that they have."""

    solved_at: float
    seconds: float = 0.0
    rides: dict[int, float] = {}
    vehicles: dict[int, float] = {}
    split: Split | None = None


class Clock(Struct, gc=False):
    """The latest time that the zone has seen, and the numbers of commands and updates that it has sent."""

    now: float = 0.0
    commands: int = 0
    lenient_until: float = 0.0
    """After an outage, no vehicle counts as silent or late before this time."""
    updates: int = 0
    least_handoffs: int = 0
    """A vehicle with fewer was handed over before a backup was restored, in a history that no longer counts."""


class Layout(Struct, frozen=True):
    """What the other records were written under. `limits` is a hash of all that bookings had to fit, and `travel` of
    the model that times were estimated with and learned against."""

    zone: int
    centres: tuple[tuple[float, float], ...]
    slot_min: int
    limits: int
    travel: int | None = None
