"""The score of a replay, from what the simulated fleet saw happen."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from math import ceil, fsum, isnan, nan
from statistics import fmean
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from fogfleet.controller.city import City
from fogfleet.controller.city.daily import DAY_S, QUARTER_HOUR_S
from fogfleet.controller.city.rate import hour_at
from fogfleet.controller.messages import Decline, FareQuote, RideCancelled, Serve
from fogfleet.controller.methods.billing import Month, bill, days_in
from fogfleet.readers.travel.estimates import estimate_km
from fogfleet.readers.values.trips import Column, Trips
from fogfleet.replay.costs import YEAR_S, periods_per_year, standing_costs
from fogfleet.replay.fleet.facts import Alighted, Boarded, Charged, Drawing, Drove, Fact, Plugged, PricedOut, Stranded
from fogfleet.replay.fleet.riders import fares_at_list, ride_km, row_of
from fogfleet.replay.fleet.shoppers import asks_for_fares
from fogfleet.replay.fleet.world import World
from fogfleet.replay.loads import Loads
from fogfleet.replay.sharing_book import SharingBook
from fogfleet.replay.shift_book import ShiftBook

SERVED = "served"
PRICED_OUT = "priced_out"
STRANDED = "stranded"
UNANSWERED = "unanswered"
_ON_TIME_S = 180.0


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
    profit: float = 0.0
    """Revenue, less energy, demand charges, wear by the km, and the fall in stored energy at the mean price."""
    km_driven: float = 0.0
    peak_kw: float = 0.0
    """The highest power of all chargers together, as the mean over a quarter of an hour."""
    booked: int = 0
    booked_on_time: int = 0
    """Of the rides that were booked ahead, those picked up within three minutes of their time."""
    demand_cost: float = 0.0
    """The month's demand charges for the sites' peaks, times the share of a month that was scored."""
    shifts: int = 0
    """The shifts that were worked, and that ended in the scored period."""
    shifts_late: int = 0
    """Of those, the ones whose vehicle was not in a depot within ten minutes of their end."""
    breaks_missed: int = 0
    shared_share: float = 0.0
    """The share of the served riders who had another rider on board with them."""
    detour_mean_s: float = 0.0
    """How much longer the rides of those who accepted sharing took than direct rides would have."""
    detour_exceeded: float = 0.0
    """The share of those rides that exceeded their detour limit by more than two minutes."""
    occupancy: float = 0.0
    """With pooling, the mean number of rides on board, over the km with any."""
    km_saved: float = 0.0
    """The direct km of the shared rides, less the km that were driven with them on board."""
    kwh_saved: float = 0.0
    wear_cost: float = 0.0
    stored_energy_cost: float = 0.0
    """The fall in the fleet's stored energy, at the mean price. It is negative if the fleet ends fuller."""
    yearly_cost: float | None = None
    """With `costs`, what a year of such days costs. `yearly_costs` has its parts."""
    cost_per_ride: float | None = None
    yearly_costs: dict[str, float] = {}
    priced_out: int = 0
    """Riders who heard their fare and did not book. They are not among the `declined`."""
    multiplier_mean: float = 1.0
    """The mean multiplier that riders were quoted."""


class Totals(NamedTuple):
    """The fleet's mean charge and stored energy at one moment, and the energy bought until then."""

    soc: float
    stored_kwh: float
    kwh: float
    cost: float
    site_costs: Mapping[str, float]

    @classmethod
    def of(cls, world: World) -> "Totals":
        packs, sites = [(kwh, car.battery_kwh) for car, _, kwh in world.vehicle_states()], world.sites.values()
        soc, stored_kwh = fsum(kwh / pack_kwh for kwh, pack_kwh in packs) / len(packs), fsum(kwh for kwh, _ in packs)
        costs = {name: site.cost for name, site in world.sites.items()}
        return cls(soc, stored_kwh, fsum(site.kwh for site in sites), fsum(costs.values()), costs)


class Scorebook:
    """Records each trip's outcome, by row, and every charging interval. The summary leaves out the warm-up."""

    def __init__(self, city: City, trips: Trips, scored_from: float) -> None:
        self._city, self._trips, self._scored_from = city, trips, scored_from
        self.outcome = [UNANSWERED] * len(trips)
        self.vehicle = [""] * len(trips)
        self.first_eta: Column = np.full(len(trips), nan)
        self.pickup_time: Column = np.full(len(trips), nan)
        self.dropoff_time: Column = np.full(len(trips), nan)
        self.multiplier: Column = np.ones(len(trips))
        self.charges: list[Charged] = []
        self.loads = Loads(scored_from)
        self.empty_km, self.loaded_km = defaultdict[str, float](float), defaultdict[str, float](float)
        """The km driven without and with a rider, by vehicle."""
        self.grid_loads: dict[str, dict[float, float]] = {}
        """What each station drew from the grid, as the mean kW from the start of each scored quarter of an hour."""
        self.bills: dict[str, list[Month]] = {}
        """The bill of each station with a rate. Demand and fixed charges are prorated to the scored period."""
        self.shifts = ShiftBook(city, scored_from)
        self.sharing = SharingBook(city, trips, scored_from)
        self._stranded = self._metered_s = 0
        self._cancelled = np.zeros(len(trips), bool)
        self._unfinished = np.zeros(len(trips), bool)

    def see(self, happened: Sequence[Fact]) -> None:
        for fact in happened if self._city.roster else ():
            self.shifts.see(fact)
        for fact in happened if self._city.settings.pooling.enabled else ():
            self.sharing.see(fact)
        self._see_quotes(happened if asks_for_fares(self._city.settings) else ())
        for fact in happened:
            if type(fact) is Drove:
                self._drove(fact)
            elif type(fact) is Boarded:
                row = row_of(fact.request)
                self.outcome[row], self.vehicle[row], self.pickup_time[row] = SERVED, fact.vehicle, fact.time
            elif type(fact) is Serve and isnan(self.first_eta[row := row_of(fact.request)]):
                self.first_eta[row] = fact.eta
            elif type(fact) is Alighted:
                self.dropoff_time[row_of(fact.request)] = fact.time
            elif type(fact) is Drawing:
                self.loads.draw(fact)
            elif type(fact) is Plugged:
                self.loads.plug(fact)
            elif type(fact) is Charged:
                self.charges.append(fact)
            elif type(fact) is Decline and self.outcome[row := row_of(fact.request)] == UNANSWERED:
                self.outcome[row] = fact.reason
            elif type(fact) is RideCancelled:
                self.outcome[row_of(fact.request)] = "cancelled"
                self._cancelled[row_of(fact.request)] = True
            elif type(fact) is Stranded:
                self._strand(fact)

    def _see_quotes(self, happened: Sequence[Fact]) -> None:
        for fact in happened:
            if type(fact) is FareQuote:
                self.multiplier[row_of(fact.request)] = fact.multiplier
            elif type(fact) is PricedOut:
                self.outcome[row_of(fact.request)] = PRICED_OUT

    def read_meters(self, world: World, start: Totals) -> None:
        """Note each station's load and bill.

        With a file of prices, energy is billed at those, and not at the rate's.
        """
        timezone, first = self._city.settings.timezone, ceil(self._scored_from / QUARTER_HOUR_S)
        scored = range(first, max(first, int(self._trips.time[-1] // QUARTER_HOUR_S)) + 1)
        hours = {quarter: hour_at(quarter * QUARTER_HOUR_S, timezone) for quarter in scored}
        self._metered_s = len(scored) * QUARTER_HOUR_S
        quarters = Counter(hour.month for hour in hours.values())
        for name, site in world.sites.items():
            kw = {quarter: site.meter.grid_kwh.get(quarter, 0.0) * 3600 / QUARTER_HOUR_S for quarter in scored}
            self.grid_loads[name] = {quarter * QUARTER_HOUR_S: kw[quarter] for quarter in scored}
            if rate := self._city.rate_at(site.station):
                months = bill(rate, zip(hours.values(), kw.values(), strict=True), QUARTER_HOUR_S / 3600)
                shares = [quarters[month] * QUARTER_HOUR_S / DAY_S / days_in(month) for month in months]
                self.bills[name] = [
                    replace(month, demand=share * month.demand, fixed=share * rate.fixed)
                    for month, share in zip(months.values(), shares, strict=True)
                ]
                if self._city.settings.energy.prices and (kwh := fsum(month.kwh for month in months.values())):
                    price = (site.cost - start.site_costs[name]) / kwh
                    self.bills[name] = [replace(month, energy=price * month.kwh) for month in self.bills[name]]

    @cached_property
    def km(self) -> Column:
        """The distance of every trip, whether it was served or not."""
        km, is_pooled = ride_km(self._trips, self._city), ~np.isnan(self.sharing.direct_s)
        return np.where(is_pooled, estimate_km(self._city.travel, self._trips), km) if is_pooled.any() else km

    def served(self) -> tuple[NDArray[np.int64], Column]:
        """The rows of the scored trips that were served, and their fares."""
        rows = np.flatnonzero(~np.isnan(self.pickup_time) & (self._trips.time >= self._scored_from))
        return rows, self.fares[rows]

    @cached_property
    def fares(self) -> Column:
        """What each served rider paid. A shared ride is metered as if it had been direct."""
        direct_s = self.sharing.direct_s
        seconds = np.nan_to_num(np.where(np.isnan(direct_s), self.dropoff_time - self.pickup_time, direct_s))
        fares = self.multiplier * fares_at_list(self._trips, self._city.settings, self.km, seconds)
        return np.where(np.isnan(self.pickup_time), nan, fares)

    def summarise(self, start: Totals, end: Totals, violations: int) -> Summary:
        trips, km, (served, fare) = self._trips, self.km, self.served()
        first = int(np.searchsorted(trips.time, self._scored_from))
        waits = self.pickup_time[served] - trips.wanted_at[served]
        empty_km = fsum(self.empty_km.values())
        driven_km = empty_km + fsum(self.loaded_km.values())
        run_down = (start.stored_kwh - end.stored_kwh) * mean_price(self._city, self._scored_from, trips.time[-1])
        demand_cost = fsum(month.demand for months in self.bills.values() for month in months)
        wear_cost = driven_km * self._city.settings.fleet.cost_per_km
        costs = end.cost - start.cost + demand_cost + wear_cost + run_down
        declined = Counter(self.outcome[first:])
        priced_out = declined[PRICED_OUT]
        del declined[SERVED], declined[PRICED_OUT]
        abandoned = ~np.isnan(self.first_eta) & np.isnan(self.pickup_time) & ~self._cancelled & ~self._unfinished
        eta_errors = np.abs(self.pickup_time[served] - self.first_eta[served])
        booked = first + np.flatnonzero((trips.wanted_at > trips.time)[first:])
        summary = Summary(
            policy=self._city.settings.policy.name,
            requests=len(trips) - first,
            served=len(served),
            declined=dict(sorted(declined.items())),
            service_level=_share(len(served), len(trips) - first),
            workload_served=_share(fsum(km[served]), fsum(km[first:])),
            wait_mean_s=round(fsum(waits) / len(waits), 2) if len(waits) else 0.0,
            wait_p95_s=round(float(np.percentile(waits, 95)), 2) if len(waits) else 0.0,
            empty_km_share=_share(empty_km, driven_km),
            energy_charged_kwh=round(end.kwh - start.kwh, 3),
            energy_cost=round(end.cost - start.cost, 4),
            revenue=round(fsum(fare), 2),
            soc_start=round(start.soc, 6),
            soc_end=round(end.soc, 6),
            stranded=self._stranded,
            violations=violations,
            abandoned=int(abandoned[first:].sum()),
            eta_error_s=round(_share(fsum(eta_errors), len(served)), 2),
            profit=round(fsum(fare) - costs, 2),
            km_driven=round(driven_km, 3),
            peak_kw=round(self.loads.peak_kw(), 3),
            booked=len(booked),
            booked_on_time=int((self.pickup_time[booked] - trips.wanted_at[booked] <= _ON_TIME_S).sum()),
            demand_cost=round(demand_cost, 2),
            shifts=sum(worked.signed_on is not None for worked in self.shifts.worked),
            shifts_late=sum(worked.is_late for worked in self.shifts.worked),
            breaks_missed=sum(worked.missed_break for worked in self.shifts.worked),
            **self.sharing.figures(
                served, (self.dropoff_time - self.pickup_time)[served], driven_km - empty_km
            )._asdict(),
            priced_out=priced_out,
            multiplier_mean=round(fmean(self.multiplier[first:].tolist() or [1.0]), 4),
            wear_cost=round(wear_cost, 2),
            stored_energy_cost=round(run_down, 2),
        )
        return self._with_yearly_cost(summary) if self._city.settings.costs.are_given else summary

    def _with_yearly_cost(self, summary: Summary) -> Summary:
        start, end = self._scored_from, self._trips.time[-1].item()
        periods, months = periods_per_year(end - start), [month for each in self.bills.values() for month in each]
        parts = standing_costs(self._city, start, end) | {
            "energy": periods * (summary.energy_cost + summary.stored_energy_cost),
            "demand_and_fixed_charges": YEAR_S / self._metered_s * fsum(month.demand + month.fixed for month in months),
            "wear": periods * summary.wear_cost,
        }
        total = fsum(parts.values())
        return replace(
            summary,
            yearly_cost=round(total, 2),
            cost_per_ride=round(total / periods / summary.served, 4) if summary.served else None,
            yearly_costs={name: round(cost, 2) for name, cost in parts.items()},
        )

    def _strand(self, fact: Stranded) -> None:
        """Count the vehicle. A ride that it could not finish is not served, and earns no fare."""
        self._stranded += 1
        for row in map(row_of, filter(None, (fact.request, *fact.shared))):
            self.outcome[row], self._unfinished[row] = STRANDED, True
            self.pickup_time[row] = self.dropoff_time[row] = nan

    def _drove(self, fact: Drove) -> None:
        km = fact.km
        if fact.since < self._scored_from:
            km *= (fact.time - self._scored_from) / (fact.time - fact.since) if fact.time > self._scored_from else 0
        (self.loaded_km if fact.request or fact.riders else self.empty_km)[fact.vehicle] += km
        if fact.request:
            self.dropoff_time[row_of(fact.request)] = fact.time


def mean_price(city: City, start: float, end: float) -> float:
    """Return the mean tariff over whole days, so that stored energy's value does not depend on the final hour."""
    quarters = max(1, round((end - start) / DAY_S)) * DAY_S // QUARTER_HOUR_S
    return fmean(city.tariff.at(start + quarter * QUARTER_HOUR_S) for quarter in range(quarters))


def _share(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
