"""Turns a search by straight-line distance into a search by travel time."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from fogfleet.controller.city.travel.model import Positions, Travel
from fogfleet.controller.geo import Point

_Thing = TypeVar("_Thing")
_WIDENING, _SPARES = 4, 12


def soonest(
    travel: Travel, point: Point, time: float, nearest: Callable[[int], tuple[Sequence[_Thing], Positions]],
    count: int, within_s: float, *, inbound: bool,
) -> list[_Thing]:  # fmt: skip
    """The `count` things that are soonest reached from the point, or if `inbound`, that reach it soonest.

    `nearest(n)` gives up to n, the nearest first, with their places. It is asked for more until none that is farther
    can be sooner, however many lie across a river.
    """
    asked = _WIDENING * count + _SPARES
    while True:
        things, places = nearest(asked)
        rows, sure = travel.rank(point, places, inbound, count, within_s, time) if things else ([], True)
        if sure or len(things) < asked:
            return [things[row] for row in rows]
        asked *= _WIDENING
