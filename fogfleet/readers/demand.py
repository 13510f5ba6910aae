"""`policy.history`: from past trips to the usual demand of each half-hour, which seeds the zones' forecasts."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import City, PastDemand
from fogfleet.controller.city.daily import HALF_HOUR_S
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.geo import KM_PER_DEGREE
from fogfleet.readers.travel.estimates import estimate_rides
from fogfleet.readers.trips.past import also_in, read_past
from fogfleet.readers.trips.zone_map import ZoneMap
from fogfleet.readers.values.trips import Trips, crow_km

_CELL_KM = 0.3
_GAP_HALF_HOURS = 12
"""A longer stretch without trips counts as missing data, rather than as zero demand."""
_ESTIMATED = 5000
_FAR_KM = 100.0


def read_demand(
    settings: Settings, city: City, places: ZoneMap | None, scored: Trips | None, notify: Callable[[str], None]
) -> PastDemand:
    """Estimate the demand of each half-hour from `policy.history`, leaving out the `scored` trips.

    If a replay samples its trips, the demand is scaled by the same share.
    """
    trips, share = read_past(settings.policy.history, settings, places, lambda text: notify(f"policy.history: {text}"))
    if scored is not None and also_in(trips, scored, places is not None).any():
        earlier_or_later = (trips.time < scored.time[0] // 3600 * 3600) | (trips.time > scored.time[-1])
        notify(f"Left {np.count_nonzero(~earlier_or_later):,} trips out of policy.history: their hours are replayed.")
        trips = trips.select(earlier_or_later)
    trips = trips.select(_near_a_station(trips, city))
    if not len(trips):
        notify("policy.history has no other trips in this city, so the forecast starts with nothing.")
        return {}
    halves, half_of_trip = np.unique(trips.time // HALF_HOUR_S, return_inverse=True)
    covered_s = np.bincount(_slots(_covered_half_hours(halves), city)) * HALF_HOUR_S
    weight = (settings.replay.sample if scored is not None else 1.0) / share
    slots, (km, seconds) = _slots(halves, city)[half_of_trip], _lengths(trips, city)
    columns = np.array([trips.pickup_lat, trips.pickup_lon, km, seconds])
    return {
        slot: _in_cells(columns[:, slots == slot], weight / covered_s[slot])
        for slot in np.flatnonzero(covered_s).tolist()
    }


def _near_a_station(trips: Trips, city: City) -> NDArray[np.bool_]:
    near = np.full(len(trips), not city.stations)
    for station in city.stations.values():
        far = np.flatnonzero(~near)
        near[far] = crow_km(trips.pickup_lat[far], trips.pickup_lon[far], station.at.lat, station.at.lon) < _FAR_KM
    return near


def _covered_half_hours(halves: NDArray[np.float64]) -> NDArray[np.float64]:
    gaps = np.diff(halves, append=halves[-1] + 1)
    return np.concatenate(
        [half + np.arange(gap if gap <= _GAP_HALF_HOURS else 1) for half, gap in zip(halves, gaps, strict=True)]
    )


def _slots(halves: NDArray[np.float64], city: City) -> NDArray[np.int64]:
    return np.array([city.local_time.half_hour((half + 0.5) * HALF_HOUR_S) for half in halves.tolist()])


def _lengths(trips: Trips, city: City) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Estimate each trip's km and seconds, by scaling its straight line to the travel model on a sample."""
    sample = trips.select(slice(None, None, -(-len(trips) // _ESTIMATED)))
    km, seconds = estimate_rides(city.travel, sample)
    shares = trips.crow_km() / (sample.crow_km().sum() or 1.0)
    return shares * km.sum(), shares * seconds.sum()


def _in_cells(columns: NDArray[np.float64], rate_a_trip: float) -> NDArray[np.float64]:
    cells = np.floor(columns[:2] * KM_PER_DEGREE / _CELL_KM)
    _, cell, counts = np.unique(cells[0] * 2**24 + cells[1], return_inverse=True, return_counts=True)
    return np.column_stack([*(np.bincount(cell, column) / counts for column in columns), counts * rate_a_trip])
