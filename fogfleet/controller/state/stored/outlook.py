"""The records with which a zone looks ahead: what demand is usual, what it has been lately, and the plan."""

from msgspec import Struct, field

from fogfleet.controller.state.stored.json_names import JSON_NAMES
from fogfleet.controller.state.stored.shares import Shares
from fogfleet.controller.state.stored.zone import Demand


class Usual(Struct, frozen=True):
    """Demand in one half-hour of one kind of day, as rates a second, and the number of days that it rests on."""

    days: int
    rates: Demand
    spots: Shares


class Spot(Struct, gc=False, array_like=True):
    """A region's requests: fading counts of the last hours and of the last minutes, and those of this half-hour."""

    lat: float
    lon: float
    km: float
    slow: float = 0.0
    fast: float = 0.0
    expected: float = 0.0
    """What `fast` would be, had the region had its forecast share."""
    counted: int = 0


class Ratio(Struct, gc=False, array_like=True):
    """Fading counts of the requests that came, and of those that usually do."""

    came: float = 0.0
    usual: float = 0.0


class Lately(Struct):
    """How today is going. `half_hour` counts from the Unix epoch, and `counted` is what came in `watched_s` of it."""

    half_hour: int
    watched_s: float = 0.0
    counted: Demand = field(default_factory=Demand)
    fast: Ratio = field(default_factory=Ratio)
    slow: Ratio = field(default_factory=Ratio)
    spots: dict[int, Spot] = {}


class Outlook(Struct, frozen=True, tag="outlook", rename=JSON_NAMES):
    """What one zone expects and has, as of its last round. It keeps its own, and mails it to its neighbours."""

    zone: int
    time: float
    places: list[tuple[float, float, float, float, float, float]]
    """Latitude, longitude, km a ride, riders soon to come, vehicles for them, and how often one more was wanted."""
    day: list[tuple[float, float, float]]
    """Requests, their km and their seconds, as rates a second in each half-hour from that of `time`."""
    vehicles: int
    kwh: float
    pack_kwh: float
    plugged: int
    """At a charger, or on the way to one."""
    charge_deficit: float
    """How much the vehicles that could be sent to charge need it."""
    pressure: float
    """0 while plenty of vehicles are spare, rising to 1 when none has been for some minutes."""


class DayPlan(Struct, frozen=True):
    """The first step of the plan for a zone and its neighbours together, who then had this many `vehicles`."""

    time: float
    vehicles: int
    plugged: float
    """How many of them should be charging."""
    kwh_worth: float
    second_worth: float
    rationed: bool = False
    """A timed demand charge is on."""
