"""The past trips that travel is fitted on."""

from collections.abc import Callable

import numpy as np

from fogfleet.controller.city.settings import Settings
from fogfleet.errors import InputError
from fogfleet.readers.trips.past import also_in, read_past
from fogfleet.readers.trips.zone_map import ZoneMap
from fogfleet.readers.values.trips import Trips

ENOUGH_TRIPS = 30
_MOST_TRIPS = 70_000
_HELD_BACK = 10
"""One trip in this many is held out, to measure the fit's error."""


def read_history(
    settings: Settings, places: ZoneMap | None, scored: Trips | None, notify: Callable[[str], None]
) -> tuple[Trips, Trips] | None:
    """Return the training trips and the held-out trips, without the `scored` ones, or `None` if too few remain."""
    trips, _ = read_past(settings.travel.history, settings, places, lambda text: notify(f"travel.history: {text}"))
    trips = trips.select(trips.seconds > 0)
    if len(trips) < 2 * ENOUGH_TRIPS:
        raise InputError(
            f"travel.history has {len(trips):,} trips with a plausible duration, and a fit needs {2 * ENOUGH_TRIPS}. "
            "`fogfleet inspect` shows which columns were used."
        )
    if scored is not None and (shared := also_in(trips, scored, places is not None)).any():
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
