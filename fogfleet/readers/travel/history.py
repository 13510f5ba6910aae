"""The past trips that travel is fitted on."""

from collections.abc import Callable

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from fogfleet.controller.city.daily import QUARTER_HOUR_S
from fogfleet.controller.city.settings import Settings
from fogfleet.errors import InputError
from fogfleet.readers.trips.log import TripLog
from fogfleet.readers.trips.places import Places
from fogfleet.readers.values.trips import Trips

ENOUGH_TRIPS = 30
_MOST_TRIPS = 70_000
_HELD_BACK = 10
"""One in this many."""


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
    if scored is not None and (shared := np.isin(_identity(trips, places), _identity(scored, places))).any():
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
    whole = replace(settings.replay, trips=settings.travel.history, since=None, until=None, sample=1.0, spread=False)
    log = TripLog(replace(settings, replay=whole, seed=0), places)
    try:
        trips = log.trips()
    except InputError:
        if not whole.columns:
            raise
        return _read(replace(settings, replay=replace(whole, columns=())), places, notify)
    for notice in log.reading.notices():
        notify(f"travel.history: {notice}")
    return trips


def _identity(trips: Trips, places: Places | None) -> NDArray[np.int64]:
    """What stays the same however a trip is read: rounded times are spread, and so are ends in a zone."""
    ends = (trips.km * 1000,) if places else (trips.pickup_lat * 1e4, trips.dropoff_lon * 1e4)
    columns = np.nan_to_num([trips.time // QUARTER_HOUR_S, trips.seconds, *ends]).round()
    return np.array(list(map(hash, zip(*columns.tolist(), strict=True))))
