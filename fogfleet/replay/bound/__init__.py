"""What a fleet could have earned, had it known every request of a replay in advance."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fogfleet.controller.city.daily import DAY_S
from fogfleet.replay.bound.cells import Cells
from fogfleet.replay.bound.program import Rides, best_day
from fogfleet.replay.fleet.riders import request_id, ride_seconds
from fogfleet.replay.noise import make_noise_model
from fogfleet.replay.run import Result
from fogfleet.replay.score import mean_price

_LEAST_SLOT_S, _MOST_SLOT_S = 480.0, 900.0


class Bound(NamedTuple):
    """An optimistic estimate of a scenario's best profit, with the assumptions behind it."""

    profit: float
    served_share: float
    empty_km_share: float
    assumptions: str


def clairvoyant(result: Result) -> Bound:
    """Estimate the best possible profit with one linear program per day.

    The fleet begins and ends with the charge that it had in the replay.
    """
    scenario, summary = result.scenario, result.summary
    city, settings, start = scenario.city, scenario.city.settings, scenario.scored_from
    rows = np.flatnonzero(scenario.trips.time >= start)
    trips, noise = scenario.trips.select(rows), make_noise_model(city)
    trips = replace(trips, time=trips.wanted_at)
    logged = (None if np.isnan(seconds) else seconds for seconds in trips.seconds.tolist())
    facts = zip(logged, trips.ends(), trips.time.tolist(), map(request_id, rows.tolist()), strict=True)
    seconds = np.array(
        [ride_seconds(city.travel, noise.pace, known, *ends, time, key) for known, ends, time, key in facts]
    )
    km, cells = result.book.km[rows], Cells(trips, city)
    rides = Rides(
        trips.time,
        cells.of_pickups,
        cells.of_dropoffs,
        km,
        seconds,
        settings.fares.highest_multiplier * trips.fares(settings.fares, km, seconds),
    )

    end = trips.time.max().item() + 1
    slot_s = min(max(settings.dispatch.max_wait_min * 60, _LEAST_SLOT_S), _MOST_SLOT_S)
    edges = np.linspace(start, end, max(1, round((end - start) / DAY_S)) + 1)
    pack_kwh = float(np.resize(settings.fleet.packs_kwh, settings.fleet.vehicles or 1).sum())
    stored_kwh = pack_kwh * np.linspace(summary.soc_start, summary.soc_end, len(edges))
    days = [
        best_day(city, cells, rides.between(*span), span, slot_s, kwh, pack_kwh)
        for span, kwh in zip(pairwise(edges.tolist()), pairwise(stored_kwh.tolist()), strict=True)
    ]
    profit, served, loaded_km, empty_km = np.sum(days, axis=0).tolist()
    profit -= (stored_kwh[0] - stored_kwh[-1]).item() * mean_price(city, start, end)
    assumptions = (
        f"The bound knows every request and its true length in advance. It rounds places to {len(cells)} areas, within "
        f"which a pickup is free, and times to slots of {slot_s / 60:.0f} min; a rider may wait for the next. It pools "
        "all packs, starts vehicles wherever it likes, and has no boarding, disobedience or dead ports. So no real "
        "fleet reaches it, though with that rounding it is not a proof."
    )
    if (multiplier := settings.fares.highest_multiplier) != 1:
        assumptions += f" Every rider pays {multiplier:g} times the list fare, and none is priced out."
    return Bound(round(profit, 2), served / len(trips), empty_km / (empty_km + loaded_km or 1.0), assumptions)
