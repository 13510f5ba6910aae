"""Past trips that a zone learns from, and which of them are also being replayed."""

from collections.abc import Callable

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fogfleet.controller.city.settings import Settings
from fogfleet.controller.geo import KM_PER_DEGREE
from fogfleet.errors import InputError
from fogfleet.readers.trips.log import TripLog
from fogfleet.readers.trips.zone_map import ZoneMap
from fogfleet.readers.values.trips import Trips

_MOST_READ = 400_000
_SAME_KM, _SAME_START_S, _SAME_LENGTH_S = 0.12, 1200.0, 90.0
"""How far two exports of one trip can differ, by rounding or by logging the request or the pickup."""
_MORE_THAN_CHANCE = 0.2


def read_past(
    files: str | tuple[str, ...] | None, settings: Settings, places: ZoneMap | None, notify: Callable[[str], None]
) -> tuple[Trips, float]:
    """Return a uniform sample of past trips, and its share of them. `replay.columns` applies where it fits."""
    whole = replace(settings.replay, trips=files, since=None, until=None, sample=1.0)
    log = TripLog(replace(settings, replay=whole, seed=0), places)
    try:
        trips, share = log.random_sample(_MOST_READ)
    except InputError:
        if not whole.columns:
            raise
        return read_past(files, replace(settings, replay=replace(whole, columns=())), places, notify)
    for notice in log.report.notices():
        notify(notice)
    return trips, share


def also_in(trips: Trips, others: Trips, by_zone: bool) -> NDArray[np.bool_]:
    """Return which trips are also in another log.

    Exact copies always count. Similar trips count only if there are more than chance would give in a busy city.
    """
    copies = np.isin(_identity(trips, by_zone), _identity(others, by_zone))
    meanwhile = (trips.time > others.time.min() - _SAME_START_S) & (trips.time < others.time.max() + _SAME_START_S)
    if not meanwhile.any():
        return copies
    timed = bool(np.isfinite(others.seconds).mean() > 0.9)
    alike = (
        KDTree(_scaled_features(others, timed)).query(_scaled_features(trips, timed), p=np.inf, distance_upper_bound=1)[
            0
        ]
        < np.inf
    )
    exported_twice = (alike & ~copies).sum() > _MORE_THAN_CHANCE * min(meanwhile.sum(), len(others))
    return np.asarray(copies | alike) if exported_twice else copies


def _identity(trips: Trips, by_zone: bool) -> NDArray[np.int64]:
    """Hash the fields of each trip that don't change when rounded times and zone positions are randomised."""
    ends = (trips.km * 1000,) if by_zone else (trips.pickup_lat * 1e4, trips.dropoff_lon * 1e4)
    columns = np.nan_to_num([trips.time // 3600, trips.seconds, *ends]).round()
    return np.array(list(map(hash, zip(*columns.tolist(), strict=True))))


def _scaled_features(trips: Trips, timed: bool) -> NDArray[np.float64]:
    """Return each trip's ends and times, scaled so that two exports of one trip differ by at most 1."""
    ends = np.array([trips.pickup_lat, trips.pickup_lon, trips.dropoff_lat, trips.dropoff_lon]) * KM_PER_DEGREE
    times = trips.time / _SAME_START_S, np.nan_to_num(trips.seconds) / _SAME_LENGTH_S * timed
    return np.column_stack([*ends / _SAME_KM, *times])
