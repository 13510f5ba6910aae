"""How a site's power is shared, such that it holds its limit even if nothing is ever sent again.

Each cable has a default limit, for whoever plugs in, and while a booked vehicle is on it, that booking's. Either may
come to apply without the gateway's knowledge, so the higher of the two counts. At no time do these sum to more than the
site may draw.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from fogfleet.adapters.ocpp.chargers.timeline import NOTHING, Timeline, change_times, combined, total

_TINY_KW = 1e-9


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


class Demand(NamedTuple):
    """What one cable asks for. It gets at least `least_kw`, or nothing."""

    booking: Timeline | None = None
    least_kw: float = 0.0
    constant: bool = False
    """Its charger holds only one value, which stays until another is sent."""
    idle: bool = False
    """No vehicle on it wants power."""


def share(supply: Supply, demands: Sequence[Demand], beyond_reach: Timeline, now: float) -> list[Limits]:
    """The limits of the cables that can be told, beside what the others may draw. The first have priority.

    A cable with a constant limit keeps its present value, so the others' later limits have to leave room for that.
    """
    limits = _share_over_time(supply, demands, beyond_reach, now)
    constant = {
        row: Limits(Timeline.flat(own.default.at(now)), own.booked and Timeline.flat(own.booked.at(now)))
        for row, own in enumerate(limits)
        if demands[row].constant
    }
    if not constant:
        return limits
    taken = total(now, [beyond_reach, *(own.highest(now) for own in constant.values())])
    others = iter(_share_over_time(supply, [demand for demand in demands if not demand.constant], taken, now))
    return [constant.get(row) or next(others) for row in range(len(demands))]


def _share_over_time(supply: Supply, demands: Sequence[Demand], beyond_reach: Timeline, now: float) -> list[Limits]:
    bookings, least_kw = [demand.booking or NOTHING for demand in demands], [demand.least_kw for demand in demands]
    times = change_times(now, beyond_reach, *bookings)
    granted, defaults = [], []
    for time in times:
        left_kw = supply.grid_kw - beyond_reach.at(time)
        granted.append(_grant([booking.at(time) for booking in bookings], least_kw, left_kw + supply.solar_kw))
        defaults.append(_defaults(granted[-1], demands, left_kw, supply.equal_share_kw))
    return [
        Limits(
            Timeline.through(times, [row[cable] for row in defaults]),
            demand.booking and Timeline.through(times, [row[cable] for row in granted]),
        )
        for cable, demand in enumerate(demands)
    ]


def _grant(asked_kw: Sequence[float], least_kw: Sequence[float], room_kw: float) -> list[float]:
    """As many bookings as fit get their least power. Beyond that, they shrink alike if they must."""
    floors = []
    for asked, least in zip(asked_kw, least_kw, strict=True):
        fits = asked > 0 and least <= room_kw + _TINY_KW
        floors.append(least if fits else inf)
        room_kw -= least * fits
    more = [max(0.0, asked - floor) for asked, floor in zip(asked_kw, floors, strict=True)]
    scale = min(1.0, max(0.0, room_kw) / sum(more)) if any(more) else 1.0
    return [
        0.0 if floor == inf else max(asked, floor) if scale == 1 else floor + scale * extra
        for asked, floor, extra in zip(asked_kw, floors, more, strict=True)
    ]


def _defaults(granted_kw: Sequence[float], demands: Sequence[Demand], room_kw: float, most_kw: float) -> list[float]:
    """Defaults share what the bookings leave, without counting on the sun.

    If equal shares would be too small to charge with, as many cables as fit get their least power, and only then
    the rest of their share. Idle cables come after that.
    """
    left_kw, cables = room_kw, len(demands)
    for kw in sorted(granted_kw, reverse=True):
        if kw <= left_kw / cables:
            break
        left_kw, cables = left_kw - kw, cables - 1
    level_kw = min(most_kw, max(0.0, left_kw / cables)) if cables else 0.0
    if all(demand.least_kw <= level_kw + _TINY_KW for demand in demands):
        return [level_kw] * len(demands)
    left_kw, defaults = room_kw - sum(granted_kw), [0.0] * len(demands)
    for idle in (False, True):
        served = []
        for row, (demand, booked_kw) in enumerate(zip(demands, granted_kw, strict=True)):
            fits = demand.least_kw - booked_kw <= left_kw + _TINY_KW
            if demand.idle == idle and fits and (booked_kw or not demand.booking):
                served.append(row)
                defaults[row] = demand.least_kw
                left_kw -= max(0.0, demand.least_kw - booked_kw)
        for row in served:
            counted_kw = max(defaults[row], granted_kw[row])
            defaults[row] = max(defaults[row], min(level_kw, counted_kw + left_kw))
            left_kw -= max(0.0, defaults[row] - counted_kw)
    return defaults
