"""The supply model: how many vehicles can be expected to serve each place in the next minutes."""

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import City
from fogfleet.controller.compiled import RecordArray, compiled
from fogfleet.controller.methods.nearest import sum_by_nearest
from fogfleet.controller.state.derived.fleet import FleetColumns
from fogfleet.controller.state.derived.grid import MOVING, PLUGGED

SUPPLY_WINDOW_S = 600.0
"""The supply at a place is the vehicles that can take a rider there within this time."""

_PLUGGED_SUPPLY = 0.25
"""A vehicle that is at a charger, or driving to one, counts for this much."""
_DUE_DISCOUNT = 0.5
"""A vehicle that comes free at the end of the window, or later, misses this share of its riders."""
_FAR_S = 2 * SUPPLY_WINDOW_S
"""A vehicle with longer to drive counts for less at its goal. It will serve later riders than those of the window."""

_Column = NDArray[np.float64]


def expected_supply(fleet: FleetColumns, xyz: _Column, city: City) -> _Column:
    """Return the supply at each place. `fleet` must include the vehicles that come free within `SUPPLY_WINDOW_S`.

    A vehicle counts at the place nearest to where its job ends, unless it is nearly empty.
    """
    _weigh(fleet.rows, weights := np.empty(len(fleet)), fleet.time, 2.0 * city.settings.fleet.reserve_soc)
    return sum_by_nearest(fleet.ends, weights, xyz, float(city.region_km))


@compiled
def _weigh(fleet: RecordArray, weights: _Column, now: float, least_soc: float) -> None:
    for row in range(len(fleet)):
        vehicle = fleet[row]
        lateness = min(1.0, vehicle["in_s"] / SUPPLY_WINDOW_S)
        weight = _PLUGGED_SUPPLY if vehicle["flag"] & PLUGGED else 1 - _DUE_DISCOUNT * lateness
        if vehicle["flag"] == MOVING:
            weight *= _FAR_S / max(vehicle["leg_ends_at"] - now, _FAR_S)
        weights[row] = weight if vehicle["soc"] > least_soc else 0.0
