"""How a site's power is shared, such that it holds its limit even if nothing is ever sent again.

Each cable has a default limit, for whoever plugs in, and while a booked vehicle is on it, that booking's. Either may
come to apply without the gateway's knowledge, so the higher of the two counts. At no time do these sum to more than the
site may draw.
"""

from collections.abc import Sequence
from typing import NamedTuple

from fogfleet.adapters.ocpp.timeline import NOTHING, Timeline, combined, total


class Limits(NamedTuple):
    default: Timeline
    booked: Timeline | None = None

    def highest(self, now: float) -> Timeline:
        return combined(max, now, self.default, self.booked) if self.booked else self.default


class Supply(NamedTuple):
    """`cable_kw` is a cable's share of its EVSE."""

    grid_kw: float
    solar_kw: float
    cables: int
    cable_kw: float

    @property
    def equal_share_kw(self) -> float:
        return min(self.cable_kw, self.grid_kw / self.cables)


def share(supply: Supply, bookings: Sequence[Timeline | None], beyond_reach: Timeline, now: float) -> list[Limits]:
    """For the cables that can be told, each with its booking, beside what the others may draw.

    Bookings come first, and shrink alike if they must. Defaults have what is left, without counting on the sun.
    """
    room = combined(lambda taken: max(0.0, supply.grid_kw + supply.solar_kw - taken), now, beyond_reach)
    scale = combined(
        lambda kw, asked: min(1.0, kw / asked) if asked else 1.0, now, room, total(now, filter(None, bookings))
    )
    granted = [booking and combined(lambda kw, part: kw * part, now, booking, scale) for booking in bookings]

    def level(taken: float, *booked: float) -> float:
        left, cables = supply.grid_kw - taken, len(booked)
        for kw in sorted(booked, reverse=True):
            if kw <= left / cables:
                break
            left, cables = left - kw, cables - 1
        return min(supply.equal_share_kw, max(0.0, left / cables)) if cables else 0.0

    default = combined(level, now, beyond_reach, *(booking or NOTHING for booking in granted))
    return [Limits(default, booking) for booking in granted]
