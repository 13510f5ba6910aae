"""The demand forecast: the usual demand for the half-hour and the kind of day, scaled by how today is going."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import exp, fsum
from typing import NamedTuple

from msgspec import Struct, field

from fogfleet.controller.city import City
from fogfleet.controller.city.daily import HALF_HOUR_S, HALF_HOURS
from fogfleet.controller.geo import Point
from fogfleet.controller.policies.contract import Component, Demand, Interval, PolicyStore, ZoneView

_RECENT_KEY, _USUAL_KEY = "forecast/recent", "forecast/usual/{}"
_SLOTS = range(2 * HALF_HOURS)
"""A slot is a half-hour of a weekday or of a weekend day, as `LocalTime.half_hour` numbers them."""

_FAST_S, _SLOW_S = 1200.0, 4 * 3600.0
"""The time constants of the two moving averages of today's requests."""
_MAX_DAYS = 6
"""A new day has at least one part in this many of the usual demand."""
_HISTORY_DAYS = 2
"""The demand of `policy.history` counts as this many days."""
_OUTAGE_S = 300.0
"""Requests that arrive after so long a gap say nothing about when they were made."""
_PRIOR_REQUESTS = 8.0
"""It takes about this many requests to show that a rate differs from its forecast."""
_TODAYS_WEIGHT = 0.25
"""The weight of the last hours in the regions' shares, once there is a past day to go by."""
_REVERSION_S = 5400.0
"""A rush or a lull decays from the forecast over this time."""
_NEGLIGIBLE_COUNT = 0.2
_MAX_REGIONS = 256


class RegionDemand(NamedTuple):
    """A region's mean pickup position and ride length, and its `weight`: a share of the requests, or their rate."""

    lat: float
    lon: float
    km: float
    weight: float


class UsualDemand(Struct, frozen=True):
    """The demand in one slot: rates a second, the regions' shares, and the number of days that these rest on."""

    days: int
    rates: Demand
    regions: list[RegionDemand] = field(name="spots")


class RegionCounts(Struct, gc=False, array_like=True):
    """A region's requests today: two decaying counts, and the number in the present half-hour."""

    lat: float
    lon: float
    km: float
    slow: float = 0.0
    fast: float = 0.0
    expected: float = 0.0
    """What `fast` would be if the region had had its forecast share."""
    counted: int = 0


class DemandRatio(Struct, gc=False, array_like=True):
    """Decaying counts of the requests that came, and of those that usually do."""

    actual: float = 0.0
    usual: float = 0.0

    @property
    def value(self) -> float:
        return (self.actual + _PRIOR_REQUESTS) / (self.usual + _PRIOR_REQUESTS)


class RecentDemand(Struct):
    """Today's demand. `half_hour` counts from the Unix epoch, and `counted` is what came in `observed_s` of it."""

    half_hour: int
    observed_s: float = field(default=0.0, name="watched_s")
    counted: Demand = Demand()
    fast: DemandRatio = field(default_factory=DemandRatio)
    slow: DemandRatio = field(default_factory=DemandRatio)
    regions: dict[int, RegionCounts] = field(default_factory=dict, name="spots")


class Forecast(Component):
    """Learns a zone's demand from its requests, starting from `policy.history`."""

    def __init__(self, zone: ZoneView) -> None:
        super().__init__(zone)
        recent, half_hour = zone.store.load(_RECENT_KEY, RecentDemand), int(zone.statistics.time // HALF_HOUR_S)
        clock_went_back = recent and recent.half_hour > half_hour
        self._recent = zone.store[_RECENT_KEY] = recent if recent and not clock_went_back else RecentDemand(half_hour)
        self._usual_rates = {slot: usual.rates for slot in _SLOTS if (usual := self._usual(slot)).days}
        self._usual_shares: dict[int, dict[int, RegionDemand]] = {}
        """A cache, by slot and then by region."""

    def rates(self, time: float, otherwise: Demand | None = None) -> Demand:
        """The requests, and their km and seconds, that are expected each second at that time.

        For a time of day that has never been seen, the present rates hold for a while and give way to `otherwise`.
        """
        statistics = self.zone.statistics
        nearness = exp(min(0.0, statistics.time - time) / _REVERSION_S)
        if (slot := self._known(self.zone.city.local_time.half_hour(time))) is None:
            return _weighted_sum(statistics.rates, nearness, otherwise or statistics.rates, 1 - nearness)
        level = nearness * self._recent.fast.value + (1 - nearness) * self._recent.slow.value
        return _weighted_sum(self._usual_rates[slot], level, Demand(), 0.0)

    def regions(self, time: float) -> list[RegionDemand]:
        """The regions with their expected requests a second around that time, the busiest first."""
        return [RegionDemand(lat, lon, km, rate) for rate, lat, lon, km in self.rates_by_region(time)]

    def rates_by_region(self, time: float) -> list[tuple[float, float, float, float]]:
        """As `regions`, in plain rows of the rate, the latitude, the longitude and the km."""
        before, later = divmod(time / HALF_HOUR_S - 0.5, 1.0)
        halves = (int(before), 1 - later), (int(before) + 1, later)
        total = fsum(weight * self.rates((half + 0.5) * HALF_HOUR_S).requests for half, weight in halves)
        rows, today = [], self._recent.regions
        for key, (lat, lon, km, share) in self._shares(*halves).items():
            counts = today.get(key)
            correction = (counts.fast + _PRIOR_REQUESTS) / (counts.expected + _PRIOR_REQUESTS) if counts else 1.0
            if (rate := total * share * correction) > 0:
                rows.append((rate, lat, lon, km))
        return sorted(rows, reverse=True)[:_MAX_REGIONS]

    def on_statistics(self, interval: Interval) -> None:
        recent = self._recent
        if interval.seconds < _OUTAGE_S:
            self._count_regions(interval)
            recent.observed_s += interval.seconds
            recent.counted = _weighted_sum(recent.counted, 1.0, interval.demand, 1.0)
            if (slot := self._known(self._slot(recent.half_hour))) is not None:
                for ratio in recent.fast, recent.slow:
                    ratio.actual += interval.demand.requests
                    ratio.usual += self._usual_rates[slot].requests * interval.seconds
        self._decay(exp(-interval.seconds / _FAST_S), exp(-interval.seconds / _SLOW_S))
        if (half_hour := int(self.zone.now // HALF_HOUR_S)) != recent.half_hour:
            self._close_half_hour()
            recent.half_hour = half_hour
        self.zone.store.keep(_RECENT_KEY, recent)

    def _shares(self, *halves: tuple[int, float]) -> dict[int, tuple[float, float, float, float]]:
        """Today's shares of the regions, mixed with the usual shares of these half-hours by their weights."""
        past = [(usual, weight) for half, weight in halves if (usual := self._shares_in(self._slot(half)))]
        today, past_weight = self._recent.regions, (1 - _TODAYS_WEIGHT) * fsum(weight for _, weight in past)
        scale = (1 - past_weight) / (fsum(counts.slow for counts in today.values()) or 1.0)
        shares = {key: (counts.lat, counts.lon, counts.km, counts.slow * scale) for key, counts in today.items()}
        for usual, weight in past:
            for key, (lat, lon, km, share) in usual.items():
                lat, lon, km, so_far = shares.get(key) or (lat, lon, km, 0.0)
                shares[key] = (lat, lon, km, so_far + (1 - _TODAYS_WEIGHT) * weight * share)
        return shares

    def _count_regions(self, interval: Interval) -> None:
        today, total = self._recent.regions, interval.demand.requests
        for key, (_, _, _, share) in self._shares((self._recent.half_hour, 1.0)).items() if total else ():
            if counts := today.get(key):
                counts.expected += total * share
        for key, lat, lon, km, requests in interval.regions:
            counts = today.setdefault(key, RegionCounts(lat, lon, km))
            counts.slow += requests
            counts.fast += requests
            counts.counted += requests
            step = requests / counts.slow
            counts.lat += step * (lat - counts.lat)
            counts.lon += step * (lon - counts.lon)
            counts.km += step * (km - counts.km)

    def _decay(self, fast: float, slow: float) -> None:
        recent = self._recent
        for ratio, kept in (recent.fast, fast), (recent.slow, slow):
            ratio.actual, ratio.usual = ratio.actual * kept, ratio.usual * kept
        for counts in recent.regions.values():
            counts.slow, counts.fast, counts.expected = counts.slow * slow, counts.fast * fast, counts.expected * fast

    def _close_half_hour(self) -> None:
        """Average the half-hour that has ended into the usual demand of its slot, and start counting afresh."""
        recent, slot = self._recent, self._slot(self._recent.half_hour)
        if recent.observed_s >= HALF_HOUR_S / 2:
            usual = self.zone.store[_USUAL_KEY.format(slot)] = self._with_today(self._usual(slot))
            self._usual_rates[slot] = usual.rates
        self._usual_shares.clear()
        busiest = sorted(recent.regions.items(), key=lambda pair: (-pair[1].slow, pair[0]))[: 2 * _MAX_REGIONS]
        recent.regions = {key: counts for key, counts in busiest if counts.slow > _NEGLIGIBLE_COUNT}
        recent.observed_s, recent.counted = 0.0, Demand()
        for counts in recent.regions.values():
            counts.counted = 0

    def _with_today(self, past: UsualDemand) -> UsualDemand:
        recent, days = self._recent, min(past.days + 1, _MAX_DAYS)
        rates = _weighted_sum(past.rates, 1 - 1 / days, recent.counted, 1 / days / recent.observed_s)
        rows = [row._replace(weight=row.weight * past.rates.requests * (1 - 1 / days)) for row in past.regions]
        rows += [
            RegionDemand(c.lat, c.lon, c.km, c.counted / recent.observed_s / days) for c in recent.regions.values()
        ]
        busiest = sorted(self._by_region(rows).values(), key=lambda row: (-row.weight, row))[:_MAX_REGIONS]
        return UsualDemand(days, rates, [row._replace(weight=row.weight / rates.requests) for row in busiest])

    def _slot(self, half_hour: int) -> int:
        return self.zone.city.local_time.half_hour((half_hour + 0.5) * HALF_HOUR_S)

    def _known(self, slot: int) -> int | None:
        """The slot to go by. Until one kind of day has been seen, the other kind stands in for it."""
        return next((each for each in (slot, (slot + HALF_HOURS) % len(_SLOTS)) if each in self._usual_rates), None)

    def _shares_in(self, slot: int) -> dict[int, RegionDemand]:
        if (known := self._known(slot)) is None:
            return {}
        if known not in self._usual_shares:
            self._usual_shares[known] = self._by_region(self._usual(known).regions)
        return self._usual_shares[known]

    def _usual(self, slot: int) -> UsualDemand:
        """The slot's demand as learned, or else as in `policy.history`."""
        zone = self.zone
        if learned := zone.store.load(_USUAL_KEY.format(slot), UsualDemand):
            return learned
        if (rows := zone.city.demand.get(slot)) is None:
            return UsualDemand(0, Demand(), [])
        lat, lon, km, seconds, rate = rows[zone.city.zones_of(rows[:, 0], rows[:, 1]) == zone.number].T
        rates = Demand(fsum(rate), 0.0, fsum(rate * km), fsum(rate * seconds))
        columns = lat, lon, km, rate / (rates.requests or 1.0)
        return UsualDemand(_HISTORY_DAYS, rates, list(map(RegionDemand, *(column.tolist() for column in columns))))

    def _by_region(self, rows: Iterable[RegionDemand]) -> dict[int, RegionDemand]:
        """Merge the rows that lie in one region into their weighted mean."""
        merged: dict[int, RegionDemand] = {}
        for *values, weight in sorted(row for row in rows if row.weight > 0):
            *means, so_far = merged.get(key := self.zone.regions.key(Point(values[0], values[1]))) or (*values, 0.0)
            step = weight / (so_far + weight)
            lat, lon, km = (mean + step * (value - mean) for mean, value in zip(means, values, strict=True))
            merged[key] = RegionDemand(lat, lon, km, so_far + weight)
        return merged


def rezone_forecast(old: Sequence[PolicyStore], new: Sequence[PolicyStore], city: City) -> None:
    """Give each new zone the usual demand of the regions that lie in it."""
    for slot in _SLOTS:
        key, rows = _USUAL_KEY.format(slot), defaultdict[int, list[tuple[RegionDemand, float]]](list)
        learned = [usual for store in old if (usual := store.load(key, UsualDemand))]
        for usual in learned:
            s_per_km = usual.rates.seconds / (usual.rates.km or 1.0)
            for row in usual.regions:
                by_rate = row._replace(weight=row.weight * usual.rates.requests)
                rows[city.zone_of(Point(row.lat, row.lon))].append((by_rate, row.km * s_per_km))
        for zone, store in enumerate(new) if learned else ():
            own = rows[zone]
            rate, km = sum(row.weight for row, _ in own), sum(row.km * row.weight for row, _ in own)
            rates = Demand(rate, 0.0, km, sum(seconds * row.weight for row, seconds in own))
            shares = [row._replace(weight=row.weight / rate) for row, _ in own]
            store[key] = UsualDemand(learned[-1].days, rates, shares)
    for store in new:
        store.pop(_RECENT_KEY, None)


def _weighted_sum(a: Demand, a_weight: float, b: Demand, b_weight: float) -> Demand:
    requests, km = a.requests * a_weight + b.requests * b_weight, a.km * a_weight + b.km * b_weight
    return Demand(requests, 0.0, km, a.seconds * a_weight + b.seconds * b_weight)
