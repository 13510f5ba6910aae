"""The forecast: what is usual for the half-hour and the kind of day, scaled by how today has gone."""

from collections.abc import Callable, Iterable, Mapping
from math import exp, fsum

from fogfleet.controller.city import City
from fogfleet.controller.city.daily import HALF_HOUR_S, HALF_HOURS
from fogfleet.controller.geo import Point
from fogfleet.controller.state.stored.outlook import Lately, Ratio, Spot, Usual
from fogfleet.controller.state.stored.shares import Share, Shares
from fogfleet.controller.state.stored.tables import Store
from fogfleet.controller.state.stored.zone import Demand, Region, Statistics

_FAST_S, _SLOW_S = 1200.0, 4 * 3600.0
_MOST_DAYS = 6
"""A new day counts for at least one part in this many."""
_SEED_DAYS = 2
_OUTAGE_S = 300.0
"""Requests that come after so long a gap say nothing about when they were made."""
_SURPRISE = 8.0
"""It takes about this many requests to show that a rate is not the forecast one."""
_TODAYS_SHARE = 0.25
"""How much the last hours count in saying where riders will be, once there is a past day to go by."""
_REVERTS_S = 5400.0
"""A rush or a lull fades from the forecast over this time."""
_FORGOTTEN = 0.2
_MOST_REGIONS = 256


class Forecast:
    def __init__(
        self, city: City, zone: int, store: Store, statistics: Statistics, key: Callable[[Point], int]
    ) -> None:
        self._city, self._zone, self._store, self._survey, self._key = city, zone, store, statistics, key
        self._lately = store.lately.get("zone") or Lately(int(statistics.time // HALF_HOUR_S))
        store.lately.put("zone", self._lately)
        self._seed_rates = {slot: self._seed(slot).rates for slot in city.demand}
        self._keyed: dict[int, dict[int, Share]] = {}

    def learn(self, now: float, regions: Mapping[int, Region]) -> None:
        """Take in the requests since the last survey, before that survey folds them away."""
        lately, fresh, elapsed_s = self._lately, self._survey.fresh, now - self._survey.time
        if elapsed_s < _OUTAGE_S:
            self._count_spots(regions, fresh.requests)
            lately.watched_s += elapsed_s
            lately.counted = _mixed(lately.counted, 1.0, fresh, 1.0)
            if usual := self._usual_rates(self._slot(lately.half_hour)):
                for ratio in lately.fast, lately.slow:
                    ratio.came, ratio.usual = ratio.came + fresh.requests, ratio.usual + usual.requests * elapsed_s
        self._fade(exp(-elapsed_s / _FAST_S), exp(-elapsed_s / _SLOW_S))
        if (half_hour := int(now // HALF_HOUR_S)) != lately.half_hour:
            self._close_half_hour()
            lately.half_hour = half_hour
        self._store.lately.put("zone", lately)

    def rates(self, time: float, otherwise: Demand | None = None) -> Demand:
        """Where no past day tells, the present rates hold for a while, and give way to those `otherwise`."""
        fading = exp(min(0.0, self._survey.time - time) / _REVERTS_S)
        usual = self._usual_rates(self._city.local_time.half_hour(time))
        if usual is None:
            return _mixed(self._survey.rates, fading, otherwise or self._survey.rates, 1 - fading)
        level = fading * _level(self._lately.fast) + (1 - fading) * _level(self._lately.slow)
        return _mixed(usual, level, usual, 0.0)

    def regions(self, time: float) -> list[tuple[float, float, float, float]]:
        """Latitude, longitude, km a ride and requests a second around this time, the busiest first."""
        before, later = divmod(time / HALF_HOUR_S - 0.5, 1.0)
        halves = (int(before), 1 - later), (int(before) + 1, later)
        total = fsum(weight * self.rates((half + 0.5) * HALF_HOUR_S).requests for half, weight in halves)
        rows = []
        for key, (lat, lon, km, share) in self._shares(*halves).items():
            spot = self._lately.spots.get(key)
            surprise = (spot.fast + _SURPRISE) / (spot.expected + _SURPRISE) if spot else 1.0
            rows.append((total * share * surprise, lat, lon, km))
        return [(lat, lon, km, rate) for rate, lat, lon, km in sorted(rows, reverse=True)[:_MOST_REGIONS] if rate > 0]

    def _shares(self, *halves: tuple[int, float]) -> dict[int, Share]:
        """Today's shares of the regions, mixed with the usual ones of these half-hours by their weights."""
        past = [(usual, weight) for half, weight in halves if (usual := self._usual_shares(self._slot(half)))]
        spots, known = self._lately.spots, (1 - _TODAYS_SHARE) * fsum(weight for _, weight in past)
        scale = (1 - known) / (fsum(spot.slow for spot in spots.values()) or 1.0)
        shares = {key: (spot.lat, spot.lon, spot.km, spot.slow * scale) for key, spot in spots.items()}
        for usual, weight in past:
            for key, (lat, lon, km, share) in usual.items():
                lat, lon, km, so_far = shares.get(key) or (lat, lon, km, 0.0)
                shares[key] = (lat, lon, km, so_far + (1 - _TODAYS_SHARE) * weight * share)
        return shares

    def _count_spots(self, regions: Mapping[int, Region], requests: float) -> None:
        spots = self._lately.spots
        for key, (_, _, _, share) in self._shares((self._lately.half_hour, 1.0)).items() if requests else ():
            if spot := spots.get(key):
                spot.expected += requests * share
        for key, region in regions.items():
            if count := region.fresh:
                lat, lon = region.lat + region.fresh_north / count, region.lon + region.fresh_east / count
                km = region.km + region.fresh_km / count
                spot = spots.setdefault(key, Spot(lat, lon, km))
                spot.slow, spot.fast, spot.counted = spot.slow + count, spot.fast + count, spot.counted + count
                step = count / spot.slow
                spot.lat, spot.lon = spot.lat + step * (lat - spot.lat), spot.lon + step * (lon - spot.lon)
                spot.km += step * (km - spot.km)

    def _fade(self, fast: float, slow: float) -> None:
        lately = self._lately
        for ratio, kept in (lately.fast, fast), (lately.slow, slow):
            ratio.came, ratio.usual = ratio.came * kept, ratio.usual * kept
        for spot in lately.spots.values():
            spot.slow, spot.fast, spot.expected = spot.slow * slow, spot.fast * fast, spot.expected * fast

    def _close_half_hour(self) -> None:
        lately, slot = self._lately, self._slot(self._lately.half_hour)
        if lately.watched_s >= HALF_HOUR_S / 2:
            past = self._store.usual.get(slot) or self._seed(slot)
            days = min(past.days + 1, _MOST_DAYS)
            rates = _mixed(past.rates, 1 - 1 / days, lately.counted, 1 / days / lately.watched_s)
            rows = [(*spot[:3], spot[3] * past.rates.requests * (1 - 1 / days)) for spot in past.spots]
            rows += [(s.lat, s.lon, s.km, s.counted / lately.watched_s / days) for s in lately.spots.values()]
            busiest = sorted(self._by_region(rows).values(), key=lambda spot: (-spot[3], spot))[:_MOST_REGIONS]
            spots = Shares((lat, lon, km, rate / rates.requests) for lat, lon, km, rate in busiest)
            self._store.usual.put(slot, Usual(days, rates, spots))
        self._keyed.clear()
        kept = sorted(lately.spots.items(), key=lambda pair: (-pair[1].slow, pair[0]))[: 2 * _MOST_REGIONS]
        lately.spots = {key: spot for key, spot in kept if spot.slow > _FORGOTTEN}
        lately.watched_s, lately.counted = 0.0, Demand()
        for spot in lately.spots.values():
            spot.counted = 0

    def _slot(self, half_hour: int) -> int:
        return self._city.local_time.half_hour((half_hour + 0.5) * HALF_HOUR_S)

    def _known(self, slot: int) -> int | None:
        """Until a kind of day has been seen, the other kind stands in."""
        slots = slot, (slot + HALF_HOURS) % (2 * HALF_HOURS)
        return next((slot for slot in slots if slot in self._store.usual or slot in self._seed_rates), None)

    def _usual_rates(self, slot: int) -> Demand | None:
        if (known := self._known(slot)) is None:
            return None
        return self._store.usual[known].rates if known in self._store.usual else self._seed_rates[known]

    def _usual_shares(self, slot: int) -> dict[int, Share]:
        if (known := self._known(slot)) is None:
            return {}
        if known not in self._keyed:
            self._keyed[known] = self._by_region((self._store.usual.get(known) or self._seed(known)).spots)
        return self._keyed[known]

    def _seed(self, slot: int) -> Usual:
        if (rows := self._city.demand.get(slot)) is None:
            return Usual(0, Demand(), Shares())
        lat, lon, km, seconds, rate = rows[self._city.zones_of(rows[:, 0], rows[:, 1]) == self._zone].T
        rates = Demand(fsum(rate), 0.0, fsum(rate * km), fsum(rate * seconds))
        columns = lat, lon, km, rate / (rates.requests or 1.0)
        return Usual(_SEED_DAYS, rates, Shares(zip(*(column.tolist() for column in columns), strict=True)))

    def _by_region(self, rows: Iterable[Share]) -> dict[int, Share]:
        """Rows that lie in one region become their weighted mean."""
        merged: dict[int, Share] = {}
        for *values, weight in sorted(row for row in rows if row[3] > 0):
            *means, so_far = merged.get(key := self._key(Point(values[0], values[1]))) or (*values, 0.0)
            step = weight / (so_far + weight)
            lat, lon, km = (mean + step * (value - mean) for mean, value in zip(means, values, strict=True))
            merged[key] = (lat, lon, km, so_far + weight)
        return merged


def _level(ratio: Ratio) -> float:
    return (ratio.came + _SURPRISE) / (ratio.usual + _SURPRISE)


def _mixed(a: Demand, of_a: float, b: Demand, of_b: float) -> Demand:
    requests, km = a.requests * of_a + b.requests * of_b, a.km * of_a + b.km * of_b
    return Demand(requests, 0.0, km, a.seconds * of_a + b.seconds * of_b)
