"""What sharing did in a replay: who shared, their detours, how full the vehicles were, and the driving saved."""

from collections import defaultdict
from math import fsum, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import City
from fogfleet.readers.travel.estimates import estimate_km
from fogfleet.readers.values.trips import Column, Trips
from fogfleet.replay.fleet.facts import Alighted, Boarded, Drove, Entered, Fact
from fogfleet.replay.fleet.riders import accepts_sharing, row_of

_LONG_OVERRUN_S = 120.0


class SharingFigures(NamedTuple):
    """The fields of a `Summary` that are about sharing."""

    shared_share: float = 0.0
    detour_mean_s: float = 0.0
    detour_exceeded: float = 0.0
    occupancy: float = 0.0
    km_saved: float = 0.0
    kwh_saved: float = 0.0


class SharingBook:
    """Follows the riders who accept sharing. Its columns are by the row of the trip."""

    def __init__(self, city: City, trips: Trips, scored_from: float) -> None:
        self._city, self._trips, self._scored_from = city, trips, scored_from
        self.accepts = accepts_sharing(trips, city.settings)
        self.direct_s: Column = np.full(len(trips), nan)
        """For a ride that went through a plan of shared rides, the time that it would have taken alone."""
        self.had_company = np.zeros(len(trips), bool)
        self.km_by_riders = defaultdict[int, float](float)
        """The km that were driven with each number of shared rides on board, after the warm-up."""
        self._on_board: defaultdict[str, set[int]] = defaultdict(set)
        self._kwh_per_km: dict[str, float] = {}
        self._km_saved = defaultdict[str, float](float)
        self._direct_km = estimate_km(city.travel, trips) if self.accepts.any() else np.zeros(0)

    def see(self, fact: Fact) -> None:
        if type(fact) is Boarded:
            (rows := self._on_board[fact.vehicle]).add(row_of(fact.request))
            for row in rows if len(rows) > 1 else ():
                self.had_company[row] = True
        elif type(fact) is Alighted:
            self._on_board[fact.vehicle].discard(row := row_of(fact.request))
            self.direct_s[row] = fact.direct_s
            self._km_saved[fact.vehicle] += self._direct_km[row] if self._trips.time[row] >= self._scored_from else 0
        elif type(fact) is Drove:
            if fact.request:
                self._on_board[fact.vehicle].clear()
            elif rows := self._on_board[fact.vehicle]:
                scored = sum([self._trips.time[row] >= self._scored_from for row in rows]) / len(rows)
                self.km_by_riders[len(rows)] += scored * fact.km
                self._km_saved[fact.vehicle] -= scored * fact.km
        elif type(fact) is Entered:
            self._kwh_per_km[fact.vehicle] = fact.kwh_per_km

    def detours_s(self, rows: NDArray[np.int64], ride_s: Column) -> tuple[Column, Column]:
        """Return by how much the shared rides among these rows exceeded their direct times, and their limits."""
        is_shared = ~np.isnan(self.direct_s[rows])
        direct_s, ride_s = self.direct_s[rows][is_shared], ride_s[is_shared]
        return ride_s - direct_s, ride_s - self._city.settings.pooling.longest_s(direct_s)

    def figures(self, served: NDArray[np.int64], ride_s: Column, loaded_km: float) -> SharingFigures:
        """Sum up the scored rides that were served, given their durations, and all km with a rider on board."""
        detour_s, over_s = self.detours_s(served, ride_s)
        if not len(detour_s):
            return SharingFigures()
        further_km = fsum((riders - 1) * km for riders, km in self.km_by_riders.items())
        return SharingFigures(
            shared_share=float(self.had_company[served].mean()),
            detour_mean_s=round(float(detour_s.mean()), 2),
            detour_exceeded=float((over_s > _LONG_OVERRUN_S).mean()),
            occupancy=round(1 + further_km / loaded_km, 4) if loaded_km else 0.0,
            km_saved=round(fsum(self._km_saved.values()), 3),
            kwh_saved=round(fsum(km * self._kwh_per_km[name] for name, km in self._km_saved.items()), 3),
        )
