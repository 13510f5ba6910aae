"""The rules that an insertion of a shared ride must keep, for the new rider and for all who were accepted before."""

from collections.abc import Sequence
from typing import NamedTuple

from fogfleet.controller.city.settings.control import PoolingSettings
from fogfleet.controller.state.evaluation import Objection, StopEstimate
from fogfleet.controller.state.stored.rides import Ride
from fogfleet.controller.state.stored.stops import PlannedStop, stops_of

_MARGIN_S = 5.0
_MARGIN_SPREADS = 3.5
"""A detour limit is kept with a margin of this many typical errors of the ride's time."""
_LEAST_ERROR = 0.025
"""The learned error never falls much below this share, even where estimates are exact, so this part does not count."""
_MOST_OF_DETOUR = 0.8
"""The margin takes at most this share of `max_detour`, or a zone that has learned nothing yet would pool nobody."""


class SharingLimits(NamedTuple):
    """A shared ride may take `stretch` times its direct time, plus `extra_s`. The margins allow for errors."""

    stretch: float
    extra_s: float
    margin_s: float
    margin_share: float

    @classmethod
    def of(cls, pooling: PoolingSettings, spread: float) -> "SharingLimits":
        """`spread` is the typical error of a drive's estimated time, as a share of that time."""
        share = min(_MARGIN_SPREADS * max(0.0, spread - _LEAST_ERROR), _MOST_OF_DETOUR * pooling.max_detour)
        return cls(1.0 + pooling.max_detour, 60.0 * pooling.extra_min, _MARGIN_S, share)

    def is_kept(self, since: float, time: float, latest: float) -> bool:
        return time + self.margin_s + self.margin_share * (time - since) <= latest


def with_insertion(
    stops: Sequence[PlannedStop], ride: Ride, before_pickup: int, before_dropoff: int
) -> list[PlannedStop]:
    """Return the stops with a ride's pickup and drop-off, each after as many of them as its argument says."""
    pickup, dropoff = stops_of(ride)
    return [*stops[:before_pickup], pickup, *stops[before_pickup:before_dropoff], dropoff, *stops[before_dropoff:]]


def check_insertion(
    stops: Sequence[PlannedStop], estimates: Sequence[StopEstimate], now: float, seats: int, limits: SharingLimits
) -> tuple[Objection, PlannedStop] | None:
    """Return the first limit of seats, wait or detour that a plan with one new ride breaks, and the stop.

    The stops before the new pickup are not delayed by it, so they may be late already.
    """
    boarding: dict[str, float] = {}
    is_delayed = False
    for stop, estimate in zip(stops, estimates, strict=False):
        ride, time, is_delayed = stop.ride, estimate.departure, is_delayed or not stop.id
        assert ride
        if stop.kind == "pickup":
            boarding[ride.request] = time
        if not is_delayed:
            continue
        if stop.kind == "pickup":
            if estimate.load > seats:
                return Objection("requirements", f"has {seats} seats for {estimate.load} passengers"), stop
            is_waiting = time == ride.pickup_at  # The wait for a reserved time has absorbed the delay.
            if stop.id and not (is_waiting or time + limits.margin_s <= (stop.latest or now)):
                return Objection("wait_limit", f"would be too late for the promised pickup of {ride.request}"), stop
            continue
        since = boarding.get(ride.request)
        latest = (stop.latest or now) if since is None else since + limits.stretch * ride.seconds + limits.extra_s
        if not limits.is_kept(since or now, time, latest):
            return Objection("detour", f"would take {ride.request} too far out of their way"), stop
    return None
