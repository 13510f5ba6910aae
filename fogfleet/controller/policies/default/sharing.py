"""In the ride round, a shared ride may also be inserted into the plan of a vehicle that has other shared rides."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fogfleet.controller.compiled import Row, inner
from fogfleet.controller.policies.contract import Insert, Insertions, Ride, Unserved, ZoneView
from fogfleet.controller.policies.default.pickups import PickupCosts
from fogfleet.controller.policies.default.valuation import Valuation

_PLANS_PER_CANDIDATE = 2
"""A route that passes near a ride often has no time to spare for it, so more plans are tried than free vehicles."""
_DRIVING, _WAITING, _DELAY = 0.6, 0.2, 0.05
"""The costs of a second of driving, of a shared rider's wait, and of a rider's later arrival.

Each is a share of what a busy vehicle earns per second. Driving counts in full even while vehicles are spare, since the
riders' discount is paid for by the driving that is saved.
"""


class SharingCosts(NamedTuple):
    """The weights by which a shared ride is matched, whether to a free vehicle or into a plan."""

    driving_second: float
    waiting_second: float
    delay_second: float
    km: float
    empty_pack: float
    ride: float

    @classmethod
    def of(cls, values: Valuation, pickups: PickupCosts) -> "SharingCosts":
        second = values.busy_second
        return cls(_DRIVING * second, _WAITING * second, _DELAY * second, values.km, pickups.empty_pack, values.ride)

    def for_pickups(self, usual: PickupCosts, speed_kmh: float) -> PickupCosts:
        """Return the costs of sending a free vehicle to a shared ride."""
        driving_second = self.driving_second + self.km * speed_kmh / 3600
        return usual._replace(waiting_second=self.waiting_second, driving_second=driving_second)


def search(rides: Sequence[Ride], count: int, zone: ZoneView) -> Insertions:
    """Find the insertions of shared rides, by power-of-d over the routes that pass nearest to each."""
    return zone.insertions(rides, _PLANS_PER_CANDIDATE * count, _DELAY / _DRIVING)


def leave_to_the_round(ride: Ride, count: int, zone: ZoneView) -> Unserved:
    """Let a shared ride wait. The soonest pickup here, alone or shared, is the time that a neighbour has to beat."""
    if not zone.neighbours:
        return Unserved("no_vehicle", True)
    seconds = search([ride], count, zone).rows["pickup_s"].tolist()
    seconds += [zone.quote(each, ride).pickup_s for each in zone.nearest(ride, 1, zone.wait_left_s(ride), able=True)]
    return Unserved("no_vehicle", True, min(seconds, default=None))


@inner
def saving(insertion: Row, ride: Row, costs: SharingCosts) -> float:
    """Return what an insertion gains over a ride of its own that began here and now, in a vehicle with a full pack."""
    saved = costs.driving_second * (ride["seconds"] - insertion["added_s"]) + costs.km * (
        ride["km"] - insertion["added_km"]
    )
    waits = costs.waiting_second * insertion["pickup_s"] + costs.delay_second * insertion["delay_s"]
    return float(saved - waits - costs.empty_pack * (1 - insertion["soc"]))


def confirmed(insertions: Insertions, chosen: int, used: set[str]) -> Insert | None:
    """Return the chosen insertion, or if it breaks a rule, the ride's cheapest other into a plan that is not `used`."""
    if (insert := insertions.confirmed(chosen)) and insert.vehicle not in used:
        return insert
    rows = insertions.rows
    others = np.flatnonzero(rows["ride"] == rows["ride"][chosen])
    for row in others[np.argsort(rows["added_s"][others], kind="stable")].tolist():
        if row != chosen and (insert := insertions.confirmed(row)) and insert.vehicle not in used:
            return insert
    return None
