"""A region is a small cell of the map. Its demand and supply say what one more vehicle there is worth."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import lru_cache
from math import cos, floor, inf, sqrt

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.compiled import RecordArray, compiled
from fogfleet.controller.geo import KM_PER_DEGREE, RADIANS, Point
from fogfleet.controller.methods.nearest import to_xyz
from fogfleet.controller.methods.scheduler.search import UNPRICED
from fogfleet.controller.state.stored.table import Table
from fogfleet.controller.state.stored.zone import Region, Summary

MAX_REGIONS = 256
"""A zone sends vehicles only to this many of its regions, the busiest."""

HERE = -1
"""The `place` of the option not to move."""

ORIGIN = np.dtype([("lat", "f8"), ("lon", "f8"), ("within_km", "f8"), ("place", "i8")])
"""A point to set out from, how far a vehicle may go from it, and its own place in the table, if it has one."""

_LONGEST_MOVE_S = 5400.0
_SHARED_REGIONS = 24

_WAITING_S = 150.0
"""A rider who waits in a region adds as much to its demand as one request in this time."""

_FORGOTTEN_RATE = 1 / 86_400
_ROW = np.dtype([(name, "f8") for name in ("lat", "lon", "km", "rate", "supply")] + [("ledger_row", "i8")])

_CENTRE = np.dtype([("lat", "f8"), ("lon", "f8")])


class Regions:
    """The places that vehicles can be sent to: a block of rows for each neighbour, then this zone's busiest regions."""

    def __init__(
        self, side_km: float, records: Table[int, Region], neighbours: Iterable[int],
        kerb: Callable[[Point], Point | None],
    ) -> None:  # fmt: skip
        self._kerb = lru_cache(2 * MAX_REGIONS)(kerb)
        self._degrees = side_km / KM_PER_DEGREE
        self._records = records
        self._block_of = {zone: block * _SHARED_REGIONS for block, zone in enumerate(neighbours)}
        self._own_start = len(self._block_of) * _SHARED_REGIONS
        self.table = np.zeros(self._own_start, _ROW)
        self._keys: list[int] = []
        self._place_of: dict[int, int] = {}

    def key(self, point: Point) -> int:
        """Return the id of the region that contains a point."""
        band = floor(point.lat / self._degrees)
        return (band << 24) + floor(point.lon * cos((band + 0.5) * self._degrees * RADIANS) / self._degrees)

    def count_request(self, pickup: Point, km: float) -> None:
        key = self.key(pickup)
        region = self._records.get(key) or Region(pickup.lat, pickup.lon, km)
        region.fresh += 1
        region.fresh_north += pickup.lat - region.lat
        region.fresh_east += pickup.lon - region.lon
        region.fresh_km += km - region.km
        self._records.put(key, region)

    def fold(self, kept_s: float, total_s: float, waiting: Iterable[Point]) -> None:
        """Average the new counts into the rates. The old rates cover `kept_s` seconds, and the new ones `total_s`."""
        waiting_counts = Counter(map(self.key, waiting))
        for key, region in list(self._records.items()):
            count = region.rate * kept_s + region.fresh
            if count < _FORGOTTEN_RATE * total_s:
                self._records.drop(key)
            else:
                lat, lon = region.lat + region.fresh_north / count, region.lon + region.fresh_east / count
                km = region.km + region.fresh_km / count
                self._records.put(key, Region(lat, lon, km, count / total_s, waiting_counts.get(key, 0)))

    def set_supply(self, supply_at: Callable[[NDArray[np.float64]], NDArray[np.float64]]) -> None:
        """Estimate each region's supply afresh, with a function of the regions' centres."""
        if regions := sorted(self._records.items()):
            xyz = to_xyz(np.array([(region.lat, region.lon) for _, region in regions], _CENTRE))
            for (key, region), supply in zip(regions, supply_at(xyz).round(2).tolist(), strict=True):
                if region.supply != supply:
                    region.supply = supply
                    self._records.put(key, region)

    def tabulate(self, ledger_row: Callable[[int], int]) -> list[int]:
        """Rebuild this zone's part of the table, and return the regions in it."""
        demand = ((region.rate + region.waiting / _WAITING_S, key, region) for key, region in self._records.items())
        busiest = sorted(demand, reverse=True)[:MAX_REGIONS]
        rows = [(*self._kerb_of(r), r.km, rate, r.supply, ledger_row(key)) for rate, key, r in busiest if rate]
        self._keys = [key for _, key, _ in busiest[: len(rows)]]
        self._place_of = {key: place for place, key in enumerate(self._keys, self._own_start)}
        self.table = np.concatenate([self.table[: self._own_start], np.array(rows, _ROW)])
        return self._keys

    def most_undersupplied(self) -> list[tuple[float, float, float, float, float]]:
        """Return this zone's regions with the most requests per vehicle, for the summary to its neighbours."""
        own = self.table[self._own_start :]
        order = np.argsort((own["supply"] + 1) / own["rate"], kind="stable")
        return [row[:-1] for row in own[order[:_SHARED_REGIONS]].tolist()]

    def take_summary(self, summary: Summary) -> None:
        if (start := self._block_of.get(summary.zone)) is not None:
            block = self.table[start : start + _SHARED_REGIONS]
            block["rate"] = 0
            block[: len(summary.regions)] = [(*region, UNPRICED) for region in summary.regions]

    def count_move(self, origin: Point, goal: Point, summaries: Table[int, Summary]) -> None:
        """Move one vehicle's supply to its goal, so that other vehicles don't follow it before the next estimate."""
        for point, change in (origin, -1.0), (goal, 1.0):
            if region := self._records.get(key := self.key(point)):
                region.supply = max(0.0, region.supply + change)
                self._records.put(key, region)
                if key in self._place_of:
                    self.table["supply"][self._place_of[key]] = region.supply
        for summary in summaries.values():
            for row, (lat, lon, km, rate, supply) in enumerate(summary.regions):
                if (lat, lon) == (goal.lat, goal.lon):
                    summary.regions[row] = lat, lon, km, rate, supply + 1
                    summaries.put(summary.zone, summary)
                    self.take_summary(summary)

    def place(self, place: int) -> tuple[Point, int | None]:
        """Return the point to drive to for a shortlisted place, and its region if it lies in this zone."""
        lat, lon, *_ = self.table[place].item()
        return Point(lat, lon), self._keys[place - self._own_start] if place >= self._own_start else None

    def place_of(self, point: Point) -> int:
        return self._place_of.get(self.key(point), HERE)

    def values(self, vehicle_at: Point, per_ride: float, per_km: float, window_s: float) -> NDArray[np.float64]:
        """Return each place's value to a vehicle: the value of a ride there, times the mean of `exp(-wait / window)`.

        `wait` is the time that the place's Poisson requests take to use up the vehicles there or on the way, and one
        more. The vehicle itself is left out of the supply where it stands.
        """
        _values(self.table, self.place_of(vehicle_at), values := np.empty(len(self.table)), per_ride, per_km, window_s)
        return values

    def shortlist(
        self,
        options: RecordArray,
        origins: RecordArray,
        count: int,
        values: NDArray[np.float64],
        cost_per_km: float,
        km_per_s: float,
    ) -> None:
        """For `count` origins, fill a row of `options`: staying there, and then the best places to drive to."""
        _shortlist(options, self.table, origins, count, values, cost_per_km, km_per_s)

    def _kerb_of(self, region: Region) -> tuple[float, float]:
        """Return a kerb near a region's centre, because the mean of its pickups may lie in a park or a river."""
        at = self._kerb(Point(region.lat, region.lon)) or region
        return at.lat, at.lon


@compiled
def _values(
    table: RecordArray, own_place: int, values: NDArray[np.float64], per_ride: float, per_km: float, window_s: float
) -> None:
    for place in range(len(table)):
        entry = table[place]
        rides = entry["rate"] * window_s
        chance = (rides / (rides + 1)) ** (max(0.0, entry["supply"] - (place == own_place)) + 1)
        values[place] = (per_ride + per_km * entry["km"]) * chance


@compiled
def _shortlist(
    rows: RecordArray,
    table: RecordArray,
    origins: RecordArray,
    count: int,
    values: NDArray[np.float64],
    cost_per_km: float,
    km_per_s: float,
) -> None:
    for index in range(count):
        origin, options = origins[index], rows[index]
        for rank in range(len(options)):
            option = options[rank]
            option["row"], option["seconds"], option["value"], option["place"] = UNPRICED, 0.0, -inf, HERE
        options[0]["value"] = 0.0 if origin["place"] == HERE else values[origin["place"]]
        narrowing = cos(origin["lat"] * RADIANS)
        for place in range(len(table)):
            entry, to_beat = table[place], max(options[0]["value"], options[-1]["value"])
            if values[place] > to_beat:
                north, east = entry["lat"] - origin["lat"], (entry["lon"] - origin["lon"]) * narrowing
                km = KM_PER_DEGREE * sqrt(north * north + east * east)
                value = values[place] - cost_per_km * km
                if km <= min(origin["within_km"], _LONGEST_MOVE_S * km_per_s) and value > to_beat:
                    rank = len(options) - 1
                    while rank > 1 and value > options[rank - 1]["value"]:
                        options[rank] = options[rank - 1]
                        rank -= 1
                    option = options[rank]
                    option["row"], option["seconds"] = entry["ledger_row"], km / km_per_s
                    option["value"], option["place"] = value, place
