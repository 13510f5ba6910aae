"""The supply model: how many vehicles can be expected to serve each place in the next minutes."""

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import City
from fogfleet.controller.methods.nearest import Targets
from fogfleet.controller.state.derived.fleet import FleetColumns
from fogfleet.controller.state.derived.grid import MOVING, PLUGGED

SUPPLY_WINDOW_S = 600.0
"""The supply at a place is the vehicles that can take a rider there within this time."""

_PLUGGED_SUPPLY = 0.25
"""A vehicle that is at a charger, or driving to one, counts for this much."""
_DUE_DISCOUNT = 0.5
"""A vehicle that comes free at the end of the window misses this share of its riders."""
_FAR_S = 2 * SUPPLY_WINDOW_S
"""A vehicle with longer to drive counts for less at its goal. It will serve later riders than those of the window."""

_Column = NDArray[np.float64]


def expected_supply(fleet: FleetColumns, xyz: _Column, city: City) -> _Column:
    """Return the supply at each place. `fleet` must include the vehicles that come free within `SUPPLY_WINDOW_S`.

    A vehicle counts at the place nearest to where its job ends, unless it is nearly empty.
    """
    weights = np.where(fleet.flag & PLUGGED, _PLUGGED_SUPPLY, 1 - _DUE_DISCOUNT * fleet.in_s / SUPPLY_WINDOW_S)
    far_s = np.where(fleet.flag == MOVING, fleet.leg_ends_at - fleet.time, 0.0)
    weights *= _FAR_S / np.maximum(far_s, _FAR_S)
    weights *= fleet.soc > 2 * city.settings.fleet.reserve_soc
    return sum_by_nearest(fleet.ends, weights, xyz, city.region_km)


def sum_by_nearest(points: _Column, weights: _Column, places: _Column, within_km: float) -> _Column:
    """Add each point's weight to the nearest place, if that is within `within_km`."""
    nearest = Targets(places).nearest(points, within_km=within_km)[0][:, 0]
    return np.bincount(nearest + 1, weights, len(places) + 1)[1:].astype(float)
