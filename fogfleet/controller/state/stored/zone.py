"""The records of a zone as a whole: its clock, its layout, its statistics and its neighbours' summaries."""

from msgspec import Struct, field

from fogfleet.controller.state.stored.json_names import JSON_NAMES


class Region(Struct, gc=False, array_like=True):
    """The demand in one cell: the centre of its pickups, and their recent rate per second.

    The `fresh` fields are sums since the last update of the statistics.
    """

    lat: float
    lon: float
    km: float
    """The mean length of the rides that begin here."""
    rate: float = 0.0
    waiting: int = 0
    """The number of rides that were waiting here at the last update."""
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
    """The latitude, longitude, km per ride, requests per second and supply of the most undersupplied regions."""
    stations: list[tuple[str, int, int, float]]
    """Each station's id, free cables, vehicles on the way, and the time from which a cable can be booked."""


class Demand(Struct, frozen=True, gc=False):
    """Totals of ride requests, either as sums over an interval or as recent rates per second."""

    requests: float = 0.0
    declines: float = 0.0
    km: float = 0.0
    seconds: float = 0.0


class FleetCounts(Struct, frozen=True, gc=False, rename=JSON_NAMES):
    """The zone's vehicles and waiting rides at the last update of the statistics."""

    vehicles: int = 0
    free: int = 0
    waiting: int = 0
    soc: float = 0.0


class Statistics(Struct, rename=JSON_NAMES):
    """The zone's recent demand and fleet counts. `seconds` is the exponentially weighted time that the rates cover."""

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
    """A hand-off with a lower count predates the restore of a backup, and is ignored."""


class StartedComponents(Struct, frozen=True):
    """The components that a policy started without declaring them, so that a restored zone starts them too."""

    policy: str
    names: tuple[str, ...]


class Layout(Struct, frozen=True):
    """The settings under which the other records were written.

    `limits` is a hash of everything that bookings had to fit. `travel` is a hash of the travel model.
    """

    zone: int
    centres: tuple[tuple[float, float], ...]
    slot_min: int
    limits: int
    travel: int | None = None
