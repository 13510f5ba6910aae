"""The past trips that travel is fitted on."""

from collections.abc import Callable

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fogfleet.controller.city.daily import QUARTER_HOUR_S
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.geo import KM_PER_DEGREE
from fogfleet.errors import InputError
from fogfleet.readers.trips.log import TripLog
from fogfleet.readers.trips.places import Places
from fogfleet.readers.values.trips import Trips

ENOUGH_TRIPS = 30
_MOST_TRIPS = 70_000
_MOST_READ = 400_000
_HELD_BACK = 10
"""One in this many."""

_SAME_KM, _SAME_START_S, _SAME_LENGTH_S = 0.12, 1200.0, 90.0
"""How far two exports of one trip can differ, by rounding or by logging the request or the pickup."""
_MORE_THAN_CHANCE = 0.2


def read_history(
    settings: Settings, places: Places | None, scored: Trips | None, notify: Callable[[str], None]
) -> tuple[Trips, Trips] | None:
    """The trips to fit on and those to try the fit on. None of them is among the `scored`."""
    trips = _read(settings, places, notify)
    trips = trips.select(trips.seconds > 0)
    if len(trips) < 2 * ENOUGH_TRIPS:
        raise InputError(
            f"travel.history has {len(trips):,} trips with a plausible duration, and a fit needs {2 * ENOUGH_TRIPS}. "
            "`fogfleet inspect` shows which columns were used."
        )
    if scored is not None and (shared := _among(trips, scored, places is not None)).any():
        trips = trips.select(~shared)
        if len(trips) < 2 * ENOUGH_TRIPS:
            notify(
                "Fitted nothing: travel.history holds the very trips that are replayed, and a fit on them would "
                "flatter the result. Name other trips there, or replay a part with --from, --to or --sample."
            )
            return None
        notify(f"Left the {shared.sum():,} trips that are replayed out of travel.history.")
    order = np.random.default_rng(0).permutation(len(trips))[:_MOST_TRIPS]
    held_back, fitted = np.split(order, [len(order) // _HELD_BACK])
    return trips.select(np.sort(fitted)), trips.select(np.sort(held_back))


def _read(settings: Settings, places: Places | None, notify: Callable[[str], None]) -> Trips:
    """`replay.columns` holds for these files too, if they have such columns."""
    whole = replace(settings.replay, trips=settings.travel.history, since=None, until=None, sample=1.0)
    log = TripLog(replace(settings, replay=whole, seed=0), places)
    try:
        trips = log.drawn(_MOST_READ)
    except InputError:
        if not whole.columns:
            raise
        return _read(replace(settings, replay=replace(whole, columns=())), places, notify)
    for notice in log.reading.notices():
        notify(f"travel.history: {notice}")
    return trips


def _among(trips: Trips, others: Trips, by_zone: bool) -> NDArray[np.bool_]:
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
    columns = np.nan_to_num([trips.time // QUARTER_HOUR_S, trips.seconds, *ends]).round()
    return np.array(list(map(hash, zip(*columns.tolist(), strict=True))))


def _traits(trips: Trips, timed: bool) -> NDArray[np.float64]:
    """In units of how far each can differ."""
    ends = np.array([trips.pickup_lat, trips.pickup_lon, trips.dropoff_lat, trips.dropoff_lon]) * KM_PER_DEGREE
    times = trips.time / _SAME_START_S, np.nan_to_num(trips.seconds) / _SAME_LENGTH_S * timed
    return np.column_stack([*ends / _SAME_KM, *times])
