"""The waits that a trip log itself records, to set beside the simulated ones."""

from typing import NamedTuple

import numpy as np

from fogfleet.replay.scenarios.scenario import Scenario


class LoggedWaits(NamedTuple):
    """The waits of the scored requests that have a pickup time in the log."""

    pickups: int
    wait_mean_s: float
    wait_p95_s: float


def logged_waits(scenario: Scenario) -> LoggedWaits | None:
    """Return None if the log has no pickup times, or if they only repeat its request times."""
    trips = scenario.trips
    if trips.logged_wait_s is None:
        return None
    waits = trips.logged_wait_s[(trips.time >= scenario.scored_from) & ~np.isnan(trips.logged_wait_s)]
    if not waits.any():
        return None
    return LoggedWaits(len(waits), round(float(waits.mean()), 2), round(float(np.percentile(waits, 95)), 2))
