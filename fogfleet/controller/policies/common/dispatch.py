"""Steps that several dispatchers share."""

from fogfleet.controller.policies.contract import CHARGING, IDLE, MOVING, Ride, Unserved, ZoneView

UNCOMMITTED = IDLE | MOVING | CHARGING
"""The free vehicles that need not be turned away from a charger that they are driving to or queueing at."""


def whole_d(d: float, ride: Ride, zone: ZoneView) -> int:
    """A fractional d is rounded up for that fraction of the requests."""
    whole = int(d)
    return whole + (d > whole and zone.random(ride.request) < d - whole)


def hold_or_decline(ride: Ride, zone: ZoneView, limit_s: float) -> Unserved:
    """The ride is held, unless not even a busy vehicle could come in time."""
    hold = zone.could_come(ride)
    if ride.request in zone.waiting:
        if hold:  # It keeps its first reason.
            return Unserved("no_vehicle", hold)
        limit_s = zone.city.settings.dispatch.max_wait_min * 60
    near = zone.nearest(ride, 1, limit_s, among=UNCOMMITTED, settled=True)
    too_empty = near and not zone.quote(near[0], ride).can_finish
    return Unserved("low_charge" if too_empty else "no_vehicle", hold)
