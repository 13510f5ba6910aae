"""The records of a charging site: its prices and limits, and the power that it has drawn."""

from msgspec import Struct


class PeriodValue(Struct, frozen=True, gc=False):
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
    price: list[PeriodValue] = []
    solar: list[PeriodValue] = []
    grid: list[PeriodValue] = []


class Reading(Struct, frozen=True, gc=False, array_like=True):
    """A meter reading of one EVSE. `short` counts the readings in a row that were well below the booking."""

    time: float
    kw: float
    short: int = 0


class SiteLoad(Struct, omit_defaults=True):
    """A site's meter readings and peaks. `peaks` has quarter-hour means, by month and then by period of the rate."""

    readings: dict[int, Reading] = {}
    watched_from: float | None = None
    sampled_at: float = 0.0
    kwh: float = 0.0
    """The energy drawn so far in the quarter of an hour that contains `sampled_at`."""
    peaks: dict[int, dict[int, float]] = {}
