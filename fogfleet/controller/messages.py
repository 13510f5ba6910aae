"""The public messages: events that come in, and commands and updates that go out."""

from typing import Annotated, Literal, get_args

from msgspec import UNSET, Meta, Struct, UnsetType
from msgspec.structs import replace

from fogfleet.controller.geo import Latitude, Longitude, Point

MAX_ID_LENGTH = 128
Id = Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH)]
Time = Annotated[float, Meta(ge=0, le=1e10, description="Unix seconds")]
_Detail = Annotated[str, Meta(description="A finer cause. Later releases may add values.")]
_Expires = Annotated[
    float, Meta(description="A vehicle that first hears the command after this time must not begin it.")
]
_ReportTo = Annotated[int, Meta(ge=0, description="The zone to which the vehicle should send its reports from now on.")]
Tags = Annotated[tuple[Annotated[str, Meta(min_length=1, max_length=32)], ...], Meta(max_length=16)]
People = Annotated[int, Meta(ge=1, le=100)]
Soc = Annotated[float, Meta(ge=0, le=1)]
Pack = Annotated[float, Meta(ge=0.1, le=2000)]
Kw = Annotated[float, Meta(ge=0, le=1e6)]
Price = Annotated[float, Meta(ge=-1e6, le=1e6)]
EvseNumber = Annotated[int, Meta(ge=0)]

Reference = Annotated[str, Meta(max_length=128, description="The operator's own name for a ride or its rider.")]
Note = Annotated[str, Meta(max_length=1000, description="Text for the driver.")]
Label = Annotated[str, Meta(max_length=256, description="An address, or the name of a place.")]
Multiplier = Annotated[float, Meta(ge=0.01, le=100)]
Fare = Annotated[float, Meta(ge=0, le=1e9)]
TRIP_FIELDS = ("pickup", "dropoff", "passengers", "needs", "pickup_at", "shared")
"""The fields that decide which vehicle can take a ride, and when."""
PERSONAL_FIELDS = ("reference", "note", "pickup_label", "dropoff_label")
"""The text that a ride carries for people. No decision rests on it, and it can be erased."""

BreakMinutes = Annotated[float, Meta(ge=0, le=480)]
_BreakUntil = Annotated[float, Meta(description="The driver is on a break, and gets no ride before this time.")]

JOB_LASTS_S = 90.0
"""A zone never gives up on a silent vehicle sooner, so a job that has not expired has not been given to another."""

PAST_PICKUP_S = 3600.0
"""A ride that is booked for a time that passed longer ago than this is a mistake, and gets no vehicle."""

Activity = Literal["idle", "to_pickup", "on_trip", "to_charger", "queued", "charging", "moving", "offline"]
DeclineReason = Literal["no_vehicle", "low_charge", "expired", "cancelled", "overruled"]
WithdrawReason = Literal["cancelled", "refused", "silent", "offline", "late"]
Action = Literal["assign", "hold", "release", "charge", "depot", "remove"]
StopKind = Literal["pickup", "dropoff", "charge", "move", "break", "depot"]
StopState = Literal["arrived", "done", "no_show"]
AlertKind = Literal[
    "late_sign_on", "no_show", "left_early", "overtime", "break_missed", "depot_full", "outside_depot", "not_ready"
]
RideStatus = Literal["scheduled", "searching", "assigned", "on_trip", "completed", "declined", "cancelled"]


class _Message(Struct, frozen=True, gc=False, omit_defaults=True, tag_field="type"):
    id: Id
    time: Time


class VehicleStatus(_Message, frozen=True, tag="vehicle_status"):
    """Where a vehicle is and what it does. The first one admits the vehicle to the fleet.

    `command` is the id of the command that it is carrying out or has just finished, or "" for none. It lets a
    zone tell a report that crossed a command on the way from one that answers it. `battery_kwh`, `seats`,
    `features`, `model` and `plans` hold until they are next given. With `plans`, the vehicle gets `plan` in place of
    every other command. A vehicle that is `offline` and plugged in gives its `station` and `evse`, and is charged to
    `target_soc` by `ready_by`, or else by its next shift.
    """

    vehicle: Id
    lat: Latitude
    lon: Longitude
    soc: Soc
    state: Activity
    command: Annotated[str, Meta(max_length=128)] | None = None
    station: Id | None = None
    battery_kwh: Pack | None = None
    seats: People | None = None
    features: Tags | None = None
    model: Id | None = None
    plans: bool | None = None
    driver: Id | None = None
    evse: EvseNumber | None = None
    ready_by: Time | None = None
    target_soc: Soc | None = None


class StopStatus(_Message, frozen=True, tag="stop_status"):
    """A vehicle has arrived at a stop of its plan, has finished it, or has waited at a pickup in vain."""

    vehicle: Id
    stop: Id
    state: StopState


class CommandRefused(_Message, frozen=True, tag="command_refused"):
    """A vehicle will not carry out a command, or has given it up. It gets no other until it reports."""

    vehicle: Id
    command: Id


class RideDetails(Struct, frozen=True, gc=False, omit_defaults=True, tag="details"):
    """The `PERSONAL_FIELDS` of one ride."""

    reference: str | None = None
    note: str | None = None
    pickup_label: str | None = None
    dropoff_label: str | None = None


class RideRequest(_Message, frozen=True, tag="ride_request"):
    """A rider asks for a ride. The wait limit runs from `time`, unless the ride is booked for `pickup_at`.

    The vehicle must have `seats` for the `passengers`, and all that they `needs` among its `features`.
    `fare` is the agreed one, in place of the list fare, and `by` says who booked. With `shared`, the rider
    accepts sharing the vehicle with others, for a lower fare.
    """

    request: Id
    pickup: Point
    dropoff: Point
    passengers: People = 1
    needs: Tags = ()
    pickup_at: Time | None = None
    reference: Reference | None = None
    note: Note | None = None
    pickup_label: Label | None = None
    dropoff_label: Label | None = None
    fare: Fare | None = None
    by: Id | None = None
    shared: bool = False

    @property
    def details(self) -> RideDetails | None:
        texts = self.reference, self.note, self.pickup_label, self.dropoff_label
        return None if texts == (None,) * len(texts) else RideDetails(*texts)

    def erased(self) -> "RideRequest":
        """The same request without its personal details."""
        return replace(self, **dict.fromkeys(PERSONAL_FIELDS))


class RideChanged(_Message, frozen=True, tag="ride_changed"):
    """Change a ride before its pickup. A field that is left out stays as it is. Null clears a time, text or fare.

    A ride whose places or `shared` change gets a new list fare, unless `fare` is given. `by` says who changed it.
    """

    request: Id
    pickup: Point | UnsetType = UNSET
    dropoff: Point | UnsetType = UNSET
    passengers: People | UnsetType = UNSET
    needs: Tags | UnsetType = UNSET
    pickup_at: Time | UnsetType | None = UNSET
    reference: Reference | UnsetType | None = UNSET
    note: Note | UnsetType | None = UNSET
    pickup_label: Label | UnsetType | None = UNSET
    dropoff_label: Label | UnsetType | None = UNSET
    fare: Fare | UnsetType | None = UNSET
    by: Id | None = None
    shared: bool | UnsetType = UNSET

    @property
    def changes_trip(self) -> bool:
        """Whether any of the `TRIP_FIELDS` is given."""
        return any(getattr(self, name) is not UNSET for name in TRIP_FIELDS)

    def applied_to(self, request: RideRequest) -> RideRequest:
        """Return a request with these changes, and with this event's id, time and author."""
        fields = (*TRIP_FIELDS, *PERSONAL_FIELDS, "fare")
        given = {name: value for name in fields if (value := getattr(self, name)) is not UNSET}
        changed = replace(request, id=self.id, time=self.time, by=self.by, **given)
        has_new_fare = any(getattr(changed, name) != getattr(request, name) for name in ("pickup", "dropoff", "shared"))
        return replace(changed, fare=None) if has_new_fare and self.fare is UNSET else changed


class RideCancelled(_Message, frozen=True, tag="ride_cancelled"):
    """A rider no longer wants the ride. It has no effect once the rider is on board. `by` says who cancelled."""

    request: Id
    by: Id | None = None


class RideErased(_Message, frozen=True, tag="ride_erased"):
    """Erase a ride's personal details from all that fogfleet stores. `by` says who asked."""

    request: Id
    by: Id | None = None


class EvseStatus(_Message, frozen=True, tag="evse_status"):
    """An EVSE (numbered from 0) broke or was mended. Without `evse`, all of the station's did."""

    station: Id
    working: bool
    evse: EvseNumber | None = None


class PriceUpdate(_Message, frozen=True, tag="price_update"):
    """The grid's price from `start` (or `time`) to `end` (or further notice), at one station or all."""

    price_per_kwh: Price
    station: Id | None = None
    start: Time | None = None
    end: Time | None = None


class SolarUpdate(_Message, frozen=True, tag="solar_update"):
    """A station's solar power from `start` (or `time`) to `end` (or further notice)."""

    station: Id
    kw: Kw
    start: Time | None = None
    end: Time | None = None


class GridLimit(_Message, frozen=True, tag="grid_limit"):
    """The most that a station may draw from the grid, from `start` (or `time`) to `end` (or further notice)."""

    station: Id
    kw: Kw
    start: Time | None = None
    end: Time | None = None


class MeterReading(_Message, frozen=True, tag="meter_reading"):
    """The power that an EVSE (numbered from 0) draws now, as its own meter has it."""

    station: Id
    evse: EvseNumber
    kw: Kw


class DispatcherOverride(_Message, frozen=True, tag="override"):
    """A dispatcher steps in. `by` says who. The zone checks it like any decision, and answers with an update.

    `assign` needs `request`. `charge` may name a `station` and a `target_soc`. `depot` holds a vehicle and sends it
    to its depot. Both that and `hold` may give a `reason`. `remove` forgets a vehicle until it next reports.
    """

    by: Id
    action: Action
    vehicle: Id
    request: Id | None = None
    station: Id | None = None
    target_soc: Soc | None = None
    reason: Label | None = None


class ShiftUpdate(_Message, frozen=True, tag="shift"):
    """Add a shift, or replace the one with the id `shift`. To cancel one, only its id is needed.

    The whole break of `break_min` lies between `break_from` and `break_until`.
    """

    shift: Id
    vehicle: Id | None = None
    driver: Id | None = None
    start: Time | None = None
    end: Time | None = None
    depot: Id | None = None
    break_min: BreakMinutes = 0
    break_from: Time | None = None
    break_until: Time | None = None
    cancelled: bool = False


class FareRequest(_Message, frozen=True, tag="fare_request"):
    """A rider asks what a ride would cost.

    It books nothing. The zone answers with a `fare_quote` for this `request`.
    """

    request: Id
    pickup: Point
    dropoff: Point
    pickup_at: Time | None = None
    shared: bool = False


class FareFreeze(_Message, frozen=True, tag="fare_freeze"):
    """Hold all new fares at `multiplier`, or without it at `fares.multiplier`.

    With `frozen` false, let them move again.
    """

    by: Id
    frozen: bool = True
    multiplier: Multiplier | None = None


class Tick(_Message, frozen=True, tag="tick"):
    """Time has passed."""


class _Command(_Message, frozen=True):
    zone: int


class Serve(_Command, frozen=True, tag="serve"):
    """Stop whatever you do and take this ride. `eta` is when the rider is expected to be on board.

    A rider who has booked is not there before `pickup_at`.
    """

    vehicle: Id
    request: Id
    pickup: Point
    dropoff: Point
    eta: float
    expires: _Expires | None = None
    pickup_at: float | None = None
    passengers: int = 1
    needs: tuple[str, ...] = ()
    reference: Reference | None = None
    note: Note | None = None
    pickup_label: Label | None = None
    dropoff_label: Label | None = None
    report_to: _ReportTo | None = None


class Decline(_Command, frozen=True, tag="decline"):
    """No vehicle will come for this request."""

    request: Id
    reason: DeclineReason
    detail: _Detail | None = None


class FareParts(Struct, frozen=True, gc=False):
    """The parts that add up to a fare.

    The first three are the list fare, and `adjustment` is what the multiplier adds.
    """

    base: float
    distance: float
    time: float
    adjustment: float
    sharing_discount: float


class FareQuote(_Command, frozen=True, tag="fare_quote"):
    """The answer to a `fare_request`. To book at this `fare`, give it in the `ride_request`."""

    request: Id
    fare: float
    multiplier: float
    parts: FareParts


class Power(Struct, frozen=True, gc=False):
    """Draw at most `kw` from `start` to `end`."""

    start: float
    end: float
    kw: float


class Charge(_Command, frozen=True, tag="charge"):
    """Drive to a station and charge to `target_soc`.

    With a booking, plug in to `evse` at `plug_at`, draw only during `power`, and unplug at its end at the
    latest. Without one, queue for any free cable and draw what it gives.

    With `ready_by`, this is the schedule of a parked vehicle, which stays plugged in. No driver has to act on it.
    """

    vehicle: Id
    station: Id
    at: Point
    target_soc: float
    evse: int | None = None
    plug_at: float | None = None
    power: tuple[Power, ...] | None = None
    expires: _Expires | None = None
    report_to: _ReportTo | None = None
    break_until: _BreakUntil | None = None
    ready_by: float | None = None


class Move(_Command, frozen=True, tag="move"):
    """Drive empty to where rides are expected."""

    vehicle: Id
    to: Point
    expires: _Expires | None = None
    report_to: _ReportTo | None = None


class Park(_Command, frozen=True, tag="park"):
    """Unplug and stand: at the depot `at`, or without one, where you are.

    With `ends_shift`, sign off there. If the depot has a `station`, plug in first, at `evse` if that is free.
    """

    vehicle: Id
    at: Point | None = None
    expires: _Expires | None = None
    report_to: _ReportTo | None = None
    break_until: _BreakUntil | None = None
    ends_shift: bool = False
    station: Id | None = None
    evse: int | None = None


class Withdraw(_Command, frozen=True, tag="withdraw"):
    """An earlier command no longer holds. Stop and report. `request` is set when it was a `serve`."""

    vehicle: Id
    command: Id
    reason: WithdrawReason
    request: Id | None = None
    detail: _Detail | None = None
    report_to: _ReportTo | None = None


class Stop(Struct, frozen=True, gc=False, omit_defaults=True):
    """One stop of a plan. It keeps its `id` from plan to plan. `eta` is the arrival, and `departure_eta` the departure.

    A pickup and a drop-off have a `request` and the ride's details. A rider who has booked is not there before
    `not_before`. A charge has the fields of a `charge` command, and with a booking, it ends by `until`.
    A break lasts `until` that time, and a depot stop has the fields of a `park` command. Other riders' stops may lie
    between the pickup and the drop-off of a `shared` ride.
    """

    id: Id
    kind: StopKind
    at: Point
    eta: float
    departure_eta: float | None = None
    request: Id | None = None
    not_before: float | None = None
    until: float | None = None
    passengers: int | None = None
    needs: tuple[str, ...] = ()
    reference: Reference | None = None
    note: Note | None = None
    pickup_label: Label | None = None
    dropoff_label: Label | None = None
    station: Id | None = None
    target_soc: float | None = None
    evse: int | None = None
    plug_at: float | None = None
    power: tuple[Power, ...] | None = None
    break_until: _BreakUntil | None = None
    ready_by: float | None = None
    ends_shift: bool = False
    shared: bool = False


class Plan(_Command, frozen=True, tag="plan"):
    """Make these stops in order, in place of all that are not done. With no stops, stand by.

    Skip any stop that you have already done: the plan may have crossed your report.
    """

    vehicle: Id
    stops: tuple[Stop, ...]
    expires: _Expires
    report_to: _ReportTo | None = None


class RideUpdate(_Message, frozen=True, tag="ride_update"):
    """A ride has come into this `state`, its vehicle has arrived, or an estimate has moved by a minute.

    The vehicle is expected at the kerb at `arrival_eta`, and the rider on board at `eta`. A reservation is
    `at_risk` while no vehicle could serve it on time, and `detail` says why. A `completed` ride has its `fare`.
    """

    zone: int
    request: Id
    state: RideStatus
    vehicle: Id | None = None
    eta: float | None = None
    reason: Literal[DeclineReason, WithdrawReason] | None = None
    detail: _Detail | None = None
    fare: float | None = None
    arrival_eta: float | None = None
    arrived_at: float | None = None
    dropoff_eta: float | None = None
    at_risk: bool = False


class OverrideUpdate(_Message, frozen=True, tag="override_update"):
    """What became of the `override` with this id. If it was not `applied`, `cause` says why."""

    zone: int
    override: Id
    by: Id
    action: Action
    vehicle: Id
    applied: bool
    request: Id | None = None
    station: Id | None = None
    cause: str | None = None
    reason: str | None = None


class Alert(_Message, frozen=True, tag="alert"):
    """Something about a shift or a parked vehicle needs a dispatcher's attention. `text` says what, for people."""

    zone: int
    vehicle: Id
    kind: Annotated[str, Meta(examples=list(get_args(AlertKind)), description="Later releases may add values.")]
    text: str
    shift: Id | None = None
    driver: Id | None = None


VehicleEvent = VehicleStatus | StopStatus | CommandRefused
RideEvent = RideRequest | RideChanged | RideCancelled | RideErased
SiteEvent = EvseStatus | PriceUpdate | SolarUpdate | GridLimit
FareEvent = FareRequest | FareFreeze
Event = VehicleEvent | RideEvent | SiteEvent | MeterReading | DispatcherOverride | ShiftUpdate | FareEvent | Tick

JobCommand = Serve | Charge | Move | Park
VehicleCommand = JobCommand | Withdraw | Plan
RiderCommand = Decline | FareQuote
Command = VehicleCommand | RiderCommand

Update = RideUpdate | OverrideUpdate | Alert
