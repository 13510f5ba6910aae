"""The records of a zone as a whole: its clock, its layout, its statistics and its neighbours' summaries."""

from msgspec import Struct, field

from fogfleet.controller.state.stored.json_names import JSON_NAMES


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
    supply: float = 0.0
    """The vehicles expected here at the last update, plus those sent here since, less those sent away."""


class Summary(Struct, frozen=True):
    """What a neighbour last said about its supply, demand and chargers."""

    zone: int
    time: float
    regions: list[tuple[float, float, float, float, float]]
    """Latitude, longitude, km a ride, requests a second and supply of those that most want vehicles."""
    stations: list[tuple[str, int, int, float]]
    """Id, free cables, vehicles on the way, and the time from which a cable can be booked."""


class Demand(Struct, frozen=True, gc=False):
    """Sums since the last survey, or their rates a second, averaged over recent surveys."""

    requests: float = 0.0
    declines: float = 0.0
    km: float = 0.0
    seconds: float = 0.0


class FleetCounts(Struct, frozen=True, gc=False, rename=JSON_NAMES):
    """The zone's vehicles at the last survey."""

    vehicles: int = 0
    free: int = 0
    waiting: int = 0
    soc: float = 0.0


class Statistics(Struct, rename=JSON_NAMES):
    """The zone's measurements of itself. `seconds` is the faded length of time that the rates rest on."""

    time: float
    seconds: float = 0.0
    fresh: Demand = field(default_factory=Demand)
    rates: Demand = field(default_factory=Demand)
    counts: FleetCounts = FleetCounts()


class Clock(Struct, gc=False, rename=JSON_NAMES):
    """The latest time that the zone has seen, and the numbers of commands and updates that it has sent."""

    now: float = 0.0
    commands: int = 0
    catch_up_until: float = 0.0
    """After an outage, no vehicle counts as silent or late before this time."""
    updates: int = 0
    least_handoffs: int = 0
    """A vehicle with fewer was handed over before a backup was restored, in a history that no longer counts."""


class StartedComponents(Struct, frozen=True):
    """The components that a policy started without declaring them, so that a restored zone starts them too."""

    policy: str
    names: tuple[str, ...]


class Layout(Struct, frozen=True):
    """What the other records were written under. `limits` is a hash of all that bookings had to fit, and `travel` of
    the model that times were estimated with and learned against."""

    zone: int
    centres: tuple[tuple[float, float], ...]
    slot_min: int
    limits: int
    travel: int | None = None
