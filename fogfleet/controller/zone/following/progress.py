"""Whether a vehicle that keeps reporting is getting anywhere. It allows for traffic, GPS noise and one-way streets."""

from typing import Literal

from fogfleet.controller.geo import ARRIVED_KM, crow_km
from fogfleet.controller.state.stored.records import Vehicle
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.acting.pickups import leave_kerb_by
from fogfleet.controller.zone.following.sightings import Sighting

_MOVED_KM = 0.15
"""Less than this may be noise."""
_THERE_KM = 0.1
_STANDSTILL_S = 90.0
"""Red lights, on top of the time that a slow drive takes to show."""
_SLOW_SPREADS = 4
_LONGEST_DETOUR_S = 300.0


def lack_of_progress(state: ZoneState, vehicle: Vehicle, seen: Sighting) -> Literal["stalled", "astray"] | None:
    """Note a report from the way. `stalled` has not moved for too long, and `astray` has come no nearer."""
    if (watch := vehicle.watch) is None:
        return None
    if (left_km := crow_km(seen.at, vehicle.leg.end)) <= (ARRIVED_KM if watch.there_at else _THERE_KM):
        watch.there_at = watch.there_at or max(seen.time, (vehicle.ride and vehicle.ride.pickup_at) or 0.0)
        return "stalled" if seen.time > leave_kerb_by(state, watch.there_at) else None
    watch.there_at = None
    if watch.moved is None:
        watch.moved = watch.origin, min(seen.time, watch.since + state.replies.patience_s)
    if crow_km(seen.at, watch.moved[0]) > _MOVED_KM:
        watch.moved = seen.at, seen.time
    if not state.travel.uniform:  # The way to a bridge may lead away from the rider.
        left_km = state.travel.route(seen.at, vehicle.leg.end, state.now, True)[0] / state.travel.detour
    if watch.neared is None or left_km < watch.neared[0] - _MOVED_KM:
        watch.neared = left_km, seen.time
    if seen.time - min(watch.moved[1], watch.neared[1]) <= _STANDSTILL_S:
        return None
    showing_s = _MOVED_KM / state.travel.usual_km(1.0, state.now) * (1 + _SLOW_SPREADS * state.travel.pickups.spread)
    if seen.time - watch.moved[1] > _STANDSTILL_S + showing_s:
        return "stalled"
    return "astray" if seen.time - watch.neared[1] > _STANDSTILL_S + showing_s + _LONGEST_DETOUR_S else None
