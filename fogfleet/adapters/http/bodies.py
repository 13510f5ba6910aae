"""The request bodies and query parameters of the API. An unknown field is an error."""

from typing import Annotated

from msgspec import UNSET, Meta, Struct, UnsetType, field

from fogfleet.adapters.protocol.intake import NOT_IN_IDS
from fogfleet.controller.geo import Latitude, Longitude
from fogfleet.controller.messages import (
    Activity,
    BreakMinutes,
    EvseNumber,
    Fare,
    Id,
    Kw,
    Label,
    Multiplier,
    Note,
    Pack,
    People,
    Price,
    Reference,
    RideStatus,
    Soc,
    StopState,
    Tags,
    Time,
)
from fogfleet.controller.state.stored.state_machines import VehicleState

MAX_REPORTS = 1000

Name = Annotated[str, Meta(min_length=1, max_length=128, pattern=rf"^[^{NOT_IN_IDS}]*(?![\s\S])")]
"""The id of a vehicle or a ride."""
_HISTORY_CURSOR = r"^([0-9]{1,11}(\.[0-9]{1,20})?(e-[0-9]{1,3})?~[0-9]{1,18})?(?![\s\S])"
"""The time and the number of the last ride of a page, or nothing."""


class _Body(Struct, frozen=True, gc=False, forbid_unknown_fields=True):
    pass


class Place(_Body, frozen=True):
    """In WGS 84 degrees."""

    lat: Latitude
    lon: Longitude


class Trip(_Body, frozen=True):
    """A vehicle must have seats for the `passengers`, and the `needs` among its features. `pickup_at` books ahead."""

    pickup: Place
    dropoff: Place
    passengers: People = 1
    needs: Tags = ()
    pickup_at: Time | None = None
    reference: Reference | None = None
    note: Note | None = None
    pickup_label: Label | None = None
    dropoff_label: Label | None = None
    quote: (
        Annotated[str, Meta(min_length=1, max_length=200, description="A quote, whose fare the ride gets.")] | None
    ) = None
    fare: Annotated[Fare, Meta(description="A fare that was agreed otherwise. A quote overrides it.")] | None = None
    shared: Annotated[bool, Meta(description="The rider accepts sharing the vehicle, for a lower fare.")] = False


class Change(_Body, frozen=True):
    """A field that is left out stays as it is. Null clears a text or the fare, and for `pickup_at` means now.

    A ride whose places or `shared` change gets a new list fare, unless a `quote` or a `fare` is given.
    """

    pickup: Place | UnsetType = UNSET
    dropoff: Place | UnsetType = UNSET
    passengers: People | UnsetType = UNSET
    needs: Tags | UnsetType = UNSET
    pickup_at: Time | UnsetType | None = UNSET
    reference: Reference | UnsetType | None = UNSET
    note: Note | UnsetType | None = UNSET
    pickup_label: Label | UnsetType | None = UNSET
    dropoff_label: Label | UnsetType | None = UNSET
    fare: Fare | UnsetType | None = UNSET
    quote: Annotated[str, Meta(min_length=1, max_length=200)] | None = None
    shared: bool | UnsetType = UNSET


class Report(_Body, frozen=True):
    """As the message `vehicle_status`. Without `time`, it holds for now."""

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
    time: Time | None = None
    plans: bool | None = None
    driver: Id | None = None
    evse: Annotated[int, Meta(ge=0, le=10_000)] | None = None
    ready_by: Time | None = None
    target_soc: Soc | None = None


class StopReport(_Body, frozen=True):
    """As the message `stop_status`. Without `time`, it holds for now."""

    state: StopState
    time: Time | None = None


class NamedReport(Report, frozen=True, kw_only=True):
    vehicle: Name


Reports = Annotated[list[NamedReport], Meta(min_length=1, max_length=MAX_REPORTS)]


class Refusal(_Body, frozen=True):
    command: Id


class Assignment(_Body, frozen=True):
    vehicle: Name


class Charging(_Body, frozen=True):
    """By default at the nearest station, to 90%."""

    station: Id | None = None
    target_soc: Soc | None = None


class Shift(_Body, frozen=True):
    """As the message `shift`. The whole break of `break_min` lies between `break_from` and `break_until`."""

    vehicle: Name
    driver: Id
    start: Time
    end: Time
    depot: Id | None = None
    break_min: BreakMinutes = 0
    break_from: Time | None = None
    break_until: Time | None = None


class Holding(_Body, frozen=True):
    reason: Label | None = None


class _StationEvent(_Body, frozen=True, tag_field="type"):
    pass


class EvseChange(_StationEvent, frozen=True, tag="evse_status"):
    """An EVSE (numbered from 0) broke or was mended. Without `evse`, all of the station's did."""

    working: bool
    evse: EvseNumber | None = None


class _ForAPeriod(_StationEvent, frozen=True, kw_only=True):
    start: Time | None = None
    end: Time | None = None


class PriceChange(_ForAPeriod, frozen=True, tag="price_update"):
    """The grid's price from `start` (or now) to `end` (or further notice)."""

    price_per_kwh: Price


class SolarChange(_ForAPeriod, frozen=True, tag="solar_update"):
    """The station's solar power from `start` (or now) to `end` (or further notice)."""

    kw: Kw


class LimitChange(_ForAPeriod, frozen=True, tag="grid_limit"):
    """The most that the station may draw from the grid, from `start` (or now) to `end` (or further notice)."""

    kw: Kw


StationChange = EvseChange | PriceChange | SolarChange | LimitChange


class Freezing(_Body, frozen=True):
    frozen: bool
    multiplier: Annotated[Multiplier, Meta(description="What to hold fares at. Default: fares.multiplier.")] | None = (
        None
    )


class Nothing(_Body, frozen=True):
    pass


class Paging(_Body, frozen=True):
    after: Annotated[str, Meta(description="The last page's `next`.")] = ""
    limit: Annotated[int, Meta(ge=1, le=1000)] = 100


class VehiclePaging(Paging, frozen=True):
    state: VehicleState | None = None


class RidePaging(Paging, frozen=True):
    state: RideStatus | None = None


class Period(_Body, frozen=True, kw_only=True):
    start: Time | None = field(default=None, name="from")
    end: Time | None = field(default=None, name="to")


class HistoryPaging(Period, frozen=True, kw_only=True):
    vehicle: Name | None = None
    state: RideStatus | None = None
    q: Annotated[str, Meta(max_length=256, description="Any part of an id, a reference or a label.")] = ""
    after: Annotated[str, Meta(pattern=_HISTORY_CURSOR, description="The last page's `next`.")] = ""
    limit: Annotated[int, Meta(ge=1, le=1000)] = 100


class Listening(_Body, frozen=True):
    only_updates: Annotated[bool, Meta(description="Leave out `vehicles`, `rides` and `stations`.")] = False
