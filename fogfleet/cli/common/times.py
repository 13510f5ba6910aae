"""Times on the command line."""

from datetime import datetime
from math import isfinite
from zoneinfo import ZoneInfo

from fogfleet.errors import InputError


def parse_time(option: str, text: str, timezone: ZoneInfo) -> float:
    """Unix seconds, from those or from an ISO 8601 date or time. One without an offset is by the city's clock."""
    try:
        if len(text) > len("20260131") and text.replace(".", "", 1).isdecimal() and isfinite(float(text)):
            return float(text)
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=timezone)).timestamp()
    except (ValueError, OverflowError):
        raise InputError(
            f"{option} {text}: expected a date or a time, such as 2026-01-31 or 2026-01-31T18:30."
        ) from None
