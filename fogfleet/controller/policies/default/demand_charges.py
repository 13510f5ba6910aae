"""The day plan accounts for demand charges: what a higher peak would cost, and which sites get the added power."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import Station
from fogfleet.controller.city.rate import ALL_MONTH, Hour, Rate, hour_at
from fogfleet.controller.methods.day_plan import Column, Metered, Peak
from fogfleet.controller.policies.contract import PeakLimits, ZoneView

_PEAK_USE = 0.95
"""The share of an allowed peak that is drawn on average. Slots are booked whole, and vehicles come and go."""
_LARGEST_STEP_KW = 50.0
_ROUNDING_KW = 0.01
"""The ledger rounds a limit down to whole Wh, which must not take it below a booking."""


class _DemandCharge(NamedTuple):
    """One demand charge of one month, at those of the zone's own `sites` that pay it."""

    month: int
    period: int
    sites: list[Station]
    own_share: float


class DemandCharges:
    """The demand charges of a pool's stations.

    A neighbour's stations are assumed to have peaked like the zone's own, in proportion to their capacity.
    """

    def __init__(
        self, zone: ZoneView, stations: Sequence[Station], times: Column, grid_kw: NDArray[np.float64]
    ) -> None:
        """`grid_kw` has a row for each station, and a column for each of the `times`."""
        self._zone, self._timezone = zone, zone.city.settings.timezone
        self._charges: list[_DemandCharge] = []
        self.rates: list[Metered] = []
        self.in_timed_demand_period = False
        hours = [hour_at(time, self._timezone) for time in times.tolist()]
        for key, rate in zone.city.rates.items() if zone.city.settings.policy.mind_peaks else ():
            rows = [row for row, station in enumerate(stations) if station.rate == key and zone.city.rate_at(station)]
            if rows and (peaks := list(self._peaks(rate, [stations[row] for row in rows], hours))):
                self.rates.append(Metered(grid_kw[rows].sum(axis=0), peaks))

    def limits(self, raised_kw: Sequence[float]) -> dict[str, PeakLimits]:
        """Return the limits of the zone's own sites, if each peak may rise by `raised_kw`.

        No limit is below a booking.
        """
        limits = defaultdict[str, PeakLimits](dict)
        for charge, kw in zip(self._charges, raised_kw, strict=True):
            for site, level in self._allocate_increase(charge, charge.own_share * kw / _PEAK_USE).items():
                limits[site].setdefault(charge.month, {})[charge.period] = level
        return dict(limits)

    def _peaks(self, rate: Rate, sites: list[Station], hours: list[Hour]) -> Iterator[Peak]:
        """Yield each peak of a rate, with its price per day."""
        own = [site for site in sites if site.id in self._zone.stations.own]
        own_share = sum(map(_capacity_kw, own)) / (sum(map(_capacity_kw, sites)) or 1.0)
        began = self._zone.peaks.metered_since(own, self._zone.now)
        for (month, period), covered in rate.charged_steps(hours).items():
            paid_kw = sum(self._zone.peaks.paid_kw(site, month, period) for site in own) / (own_share or 1.0)
            price = rate.daily_peak_price(period, paid_kw / len(sites), hours[covered[0]], began)
            self.in_timed_demand_period |= period != ALL_MONTH and covered[0] == 0
            self._charges.append(_DemandCharge(month, period, own, own_share))
            yield Peak(np.isin(np.arange(len(hours)), covered), _PEAK_USE * paid_kw, price)

    def _allocate_increase(self, charge: _DemandCharge, raised_kw: float) -> dict[str, float]:
        """Share out added power one cable's worth at a time, each to the site with the lowest limit per kW of capacity.

        An even spread could leave every site with too little to charge a vehicle.
        """
        paid = {site.id: self._zone.peaks.paid_kw(site, charge.month, charge.period) for site in charge.sites}
        levels = {site.id: max(paid[site.id], self._booked_kw(site, charge)) for site in charge.sites}
        left_kw = raised_kw - (sum(levels.values()) - sum(paid.values()))
        while left_kw > 1 and (open_ := [site for site in charge.sites if levels[site.id] < _capacity_kw(site)]):
            site = min(open_, key=lambda site: (levels[site.id] / _capacity_kw(site), site.id))
            step_kw = min(site.kw / site.cables, _LARGEST_STEP_KW)
            level = ((levels[site.id] + _ROUNDING_KW) // step_kw + 1) * step_kw
            left_kw, levels[site.id] = left_kw - (level - levels[site.id]), level
        return {site: level and round(level + _ROUNDING_KW, 2) for site, level in levels.items()}

    def _booked_kw(self, site: Station, charge: _DemandCharge) -> float:
        ledger, rate = self._zone.ledger, self._zone.city.rates[site.rate]
        slot_s, most_kw = ledger.terms.slot_s, 0.0
        for slot, kw in enumerate(ledger.booked_kw(site.id), ledger.slot):
            hours = (hour_at(time, self._timezone) for time in (slot * slot_s, (slot + 1) * slot_s - 1))
            charged = (hour.month == charge.month and charge.period in rate.charged(hour) for hour in hours)
            if kw > most_kw and any(charged):
                most_kw = kw
        return most_kw


def _capacity_kw(site: Station) -> float:
    return site.evses * site.kw if site.grid_kw is None else min(site.grid_kw, site.evses * site.kw)
