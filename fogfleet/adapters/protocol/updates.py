"""The order of a ride's updates. They may come from several zones, in any order, and twice."""

from collections.abc import Iterable
from typing import get_args

from fogfleet.controller.messages import RideStatus, RideUpdate, Update

ENDED = ("completed", "declined", "cancelled")
CLOCK_SKEW_S = 5.0
"""The clocks of two zones may differ by this much."""

_STAGES = get_args(RideStatus)


def serial_of(update: Update) -> int:
    """The update's number among those of its zone."""
    return int(update.id.rpartition("u")[2])


def supersedes(new: RideUpdate, old: RideUpdate | None) -> bool:
    """Whether `new` takes the place of `old` as a ride's latest update."""
    if old is None:
        return True
    if new.zone == old.zone:
        return (new.time, serial_of(new)) >= (old.time, serial_of(old))
    found_on_board = new.state == "on_trip" and old.state != "completed"
    is_outdated = old.state in ENDED and new.state not in ENDED and not found_on_board
    return new.time >= old.time - CLOCK_SKEW_S and not is_outdated


def timeline(updates: Iterable[RideUpdate]) -> list[RideUpdate]:
    """A ride's distinct updates in order. Of two zones' updates at one moment, those of the earlier stage go first."""
    distinct = {update.id: update for update in updates}.values()
    stage: dict[tuple[float, int], int] = {}
    for update in sorted(distinct, key=serial_of):
        stage.setdefault((update.time, update.zone), _STAGES.index(update.state))
    return sorted(distinct, key=lambda update: (update.time, stage[update.time, update.zone], serial_of(update)))
