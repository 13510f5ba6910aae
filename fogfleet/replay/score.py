"""The score of a replay, from what the simulated fleet saw happen."""

from collections import Counter
from collections.abc import Iterable
from math import fsum, isnan, nan
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from fogfleet.controller.city import City
from fogfleet.controller.messages import Decline, RideCancelled, Serve
from fogfleet.readers.values.trips import Column, Trips
from fogfleet.replay.fleet.facts import Boarded, Charged, Drove, Fact, Stranded
from fogfleet.replay.fleet.riders import ride_km, row_of
from fogfleet.replay.fleet.world import World

SERVED = "served"
UNANSWERED = "unanswered"


class Summary(Struct, frozen=True):
    """The figures of the scored period. Shares are 0 to 1, and `declined` counts requests by reason."""

    policy: str
    requests: int
    served: int
    declined: dict[str, int]
    service_level: float
    workload_served: float
    wait_mean_s: float
    wait_p95_s: float
    empty_km_share: float
    energy_charged_kwh: float
    energy_cost: float
    revenue: float
    soc_start: float
    soc_end: float
    stranded: int
    violations: int
    abandoned: int = 0
    """Riders who were promised a vehicle, did not cancel, and were never picked up."""
    eta_error_s: float = 0.0
    """The mean absolute error of the first promise."""


class Totals(NamedTuple):
    """The fleet's mean charge at one moment, and the energy bought until then."""

    soc: float
    kwh: float
    cost: float

    @classmethod
    def of(cls, world: World) -> "Totals":
        soc = fsum(kwh / car.battery_kwh for car, _, kwh in world.census()) / len(world.cars)
        return cls(soc, fsum(s.kwh for s in world.sites.values()), fsum(s.cost for s in world.sites.values()))


class Scorebook:
    """The fate of each trip, by its row, and every spell of charging. Warm-up is recorded, and left out of the sums."""

    def __init__(self, city: City, trips: Trips, scored_from: float) -> None:
        self._city, self._trips, self._scored_from = city, trips, scored_from
        self.outcome = [UNANSWERED] * len(trips)
        self.vehicle = [""] * len(trips)
        self.first_eta: Column = np.full(len(trips), nan)
        self.pickup_time: Column = np.full(len(trips), nan)
        self.dropoff_time: Column = np.full(len(trips), nan)
        self.charges: list[Charged] = []
        self._empty_km = self._loaded_km = 0.0
        self._stranded = 0
        self._cancelled = np.zeros(len(trips), bool)

    def see(self, happened: Iterable[Fact]) -> None:
        for fact in happened:
            if type(fact) is Drove:
                self._drove(fact)
            elif type(fact) is Boarded:
                row = row_of(fact.request)
                self.outcome[row], self.vehicle[row], self.pickup_time[row] = SERVED, fact.vehicle, fact.time
            elif type(fact) is Serve and isnan(self.first_eta[row := row_of(fact.request)]):
                self.first_eta[row] = fact.eta
            elif type(fact) is Charged:
                self.charges.append(fact)
            elif type(fact) is Decline and self.outcome[row := row_of(fact.request)] == UNANSWERED:
                self.outcome[row] = fact.reason
            elif type(fact) is RideCancelled:
                self.outcome[row_of(fact.request)] = "cancelled"
                self._cancelled[row_of(fact.request)] = True
            elif type(fact) is Stranded:
                self._stranded += 1

    def summarise(self, start: Totals, end: Totals, violations: int) -> Summary:
        trips, fares = self._trips, self._city.settings.fares
        first = int(np.searchsorted(trips.time, self._scored_from))
        served = first + np.flatnonzero(~np.isnan(self.pickup_time[first:]))
        km = ride_km(trips, self._city)
        waits = self.pickup_time[served] - trips.time[served]
        seconds = np.nan_to_num(self.dropoff_time[served] - self.pickup_time[served])
        fare = trips.select(served).fares(fares, km[served], seconds)
        declined = Counter(self.outcome[first:])
        del declined[SERVED]
        abandoned = ~np.isnan(self.first_eta) & np.isnan(self.pickup_time) & ~self._cancelled
        eta_errors = np.abs(self.pickup_time[served] - self.first_eta[served])
        return Summary(
            policy=self._city.settings.policy.name,
            requests=len(trips) - first,
            served=len(served),
            declined=dict(sorted(declined.items())),
            service_level=_share(len(served), len(trips) - first),
            workload_served=_share(fsum(km[served]), fsum(km[first:])),
            wait_mean_s=round(fsum(waits) / len(waits), 2) if len(waits) else 0.0,
            wait_p95_s=round(float(np.percentile(waits, 95)), 2) if len(waits) else 0.0,
            empty_km_share=_share(self._empty_km, self._empty_km + self._loaded_km),
            energy_charged_kwh=round(end.kwh - start.kwh, 3),
            energy_cost=round(end.cost - start.cost, 4),
            revenue=round(fsum(fare), 2),
            soc_start=round(start.soc, 6),
            soc_end=round(end.soc, 6),
            stranded=self._stranded,
            violations=violations,
            abandoned=int(abandoned[first:].sum()),
            eta_error_s=round(_share(fsum(eta_errors), len(served)), 2),
        )

    def _drove(self, fact: Drove) -> None:
        km = fact.km
        if fact.since < self._scored_from:
            km *= (fact.time - self._scored_from) / (fact.time - fact.since) if fact.time > self._scored_from else 0
        if fact.request is None:
            self._empty_km += km
        else:
            self._loaded_km += km
            self.dropoff_time[row_of(fact.request)] = fact.time


def _share(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
