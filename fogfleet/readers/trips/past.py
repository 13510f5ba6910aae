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
    """A fair sample, and the share of the trips that it is. `replay.columns` holds for files that have such columns."""
    whole = replace(settings.replay, trips=files, since=None, until=None, sample=1.0)
    log = TripLog(replace(settings, replay=whole, seed=0), places)
    try:
        trips, share = log.drawn(_MOST_READ)
    except InputError:
        if not whole.columns:
            raise
        return read_past(files, replace(settings, replay=replace(whole, columns=())), places, notify)
    for notice in log.reading.notices():
        notify(notice)
    return trips, share


def among(trips: Trips, others: Trips, by_zone: bool) -> NDArray[np.bool_]:
    """Which trips are also in another log. In a busy city a few look alike by chance, and then only copies count."""
    copies = np.isin(_identity(trips, by_zone), _identity(others, by_zone))
    meanwhile = (trips.time > others.time.min() - _SAME_START_S) & (trips.time < others.time.max() + _SAME_START_S)
    if not meanwhile.any():
        return copies
    timed = bool(np.isfinite(others.seconds).mean() > 0.9)
    alike = KDTree(_traits(others, timed)).query(_traits(trips, timed), p=np.inf, distance_upper_bound=1)[0] < np.inf
    exported_twice = (alike & ~copies).sum() > _MORE_THAN_CHANCE * min(meanwhile.sum(), len(others))
    return np.asarray(copies | alike) if exported_twice else copies


def _identity(trips: Trips, by_zone: bool) -> NDArray[np.int64]:
    """What stays the same however a trip is read: rounded times are spread, and so are ends in a zone."""
    ends = (trips.km * 1000,) if by_zone else (trips.pickup_lat * 1e4, trips.dropoff_lon * 1e4)
    columns = np.nan_to_num([trips.time // 3600, trips.seconds, *ends]).round()
    return np.array(list(map(hash, zip(*columns.tolist(), strict=True))))


def _traits(trips: Trips, timed: bool) -> NDArray[np.float64]:
    """In units of how far each can differ."""
    ends = np.array([trips.pickup_lat, trips.pickup_lon, trips.dropoff_lat, trips.dropoff_lon]) * KM_PER_DEGREE
    times = trips.time / _SAME_START_S, np.nan_to_num(trips.seconds) / _SAME_LENGTH_S * timed
    return np.column_stack([*ends / _SAME_KM, *times])
