"""What a site has drawn, and what it may."""

from msgspec import Struct


class Reading(Struct, frozen=True, gc=False, array_like=True):
    """`short` counts the readings in a row that were well below the booking."""

    time: float
    kw: float
    short: int = 0


class Draw(Struct, omit_defaults=True):
    """Peaks are means over a quarter of an hour, by month and then by period of the site's rate."""

    readings: dict[int, Reading] = {}
    watched_from: float | None = None
    sampled_at: float = 0.0
    kwh: float = 0.0
    """In the quarter of an hour of `sampled_at`, until then."""
    peaks: dict[int, dict[int, float]] = {}
    allowed: dict[int, dict[int, float]] = {}
    """What the day plan lets bookings reach."""
