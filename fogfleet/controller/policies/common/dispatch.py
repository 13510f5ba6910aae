"""Steps that several dispatchers share."""

from fogfleet.controller.policies.contract import CHARGING, IDLE, MOVING, Ride, Unserved, ZoneView

UNCOMMITTED = IDLE | MOVING | CHARGING
"""The free vehicles, except those that are driving to a charger or queueing at one."""


def whole_d(d: float, ride: Ride, zone: ZoneView) -> int:
    """Round the d of power-of-d at random to a whole number, so that its mean over the requests is `d`."""
    whole = int(d)
    return whole + (d > whole and zone.random(ride.request) < d - whole)


def wait_or_decline(ride: Ride, zone: ZoneView, limit_s: float) -> Unserved:
    """Answer for a ride that has no vehicle now. The ride waits, unless not even a busy vehicle could come in time."""
    hold = zone.could_come(ride)
    if ride.request in zone.waiting:
        if hold:  # A waiting ride keeps its first decline reason, so no search is needed.
            return Unserved("no_vehicle", hold)
        limit_s = zone.city.settings.dispatch.max_wait_min * 60
    near = zone.nearest(ride, 1, limit_s, among=UNCOMMITTED, settled=True)
    too_empty = near and not zone.quote(near[0], ride).can_finish
    return Unserved("low_charge" if too_empty else "no_vehicle", hold)
