"""Cheapest insertion (Jaw et al. 1986), the usual baseline for shared rides."""

from math import inf

import numpy as np

from fogfleet.controller.policies.common.dispatch import UNCOMMITTED
from fogfleet.controller.policies.contract import Assign, Ride, Unserved, ZoneView

_ALL_PLANS = 10_000
_FREE_CANDIDATES = 3


class CheapestInsertion:
    """Gives each request at once to the vehicle whose plan it lengthens least, or declines it."""

    def choose(self, ride: Ride, zone: ZoneView) -> Assign | Unserved:
        best: Assign | Unserved = Unserved("no_vehicle")
        least_s = inf
        for vehicle in zone.nearest(ride, _FREE_CANDIDATES, zone.wait_left_s(ride), among=UNCOMMITTED, able=True):
            quote = zone.quote(vehicle, ride)
            if quote.in_time and quote.can_finish and quote.pickup_s + ride.seconds < least_s:
                best, least_s = Assign(vehicle.id), quote.pickup_s + ride.seconds
        if ride.shared:
            insertions = zone.insertions([ride], _ALL_PLANS)
            added_s = insertions.rows["added_s"]
            for row in np.argsort(added_s, kind="stable").tolist():
                if added_s[row] < least_s and (insert := insertions.confirmed(row)):
                    return insert
        return best
