"""Detects duplicated trips in logs of any size."""

from collections.abc import Iterator

import numpy as np

from fogfleet.readers.values.trips import Trips

_KEPT = 20_000
_MORE_THAN_CHANCE = 0.02
_MORE_THAN_ROUNDING = 0.3
_ODD = np.uint64(0x9E3779B97F4A7C15)


class DuplicateDetector:
    """Keeps the trips with the lowest fingerprints, which is a uniform sample that includes every copy of each."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._fingerprints, self._tables = np.zeros(0, np.uint64), np.zeros(0, np.int64)
        self._highest = np.uint64(2**64 - 1)
        self._exact_times = False

    def begin(self, table: str) -> None:
        self._names.append(table)

    def add(self, trips: Trips, by_zone: bool) -> None:
        """Fingerprint a batch. With `by_zone`, positions are left out, because they are drawn at random."""
        ends = () if by_zone else (trips.pickup_lat, trips.pickup_lon, trips.dropoff_lat, trips.dropoff_lon)
        fingerprints = np.zeros(len(trips), np.uint64)
        for column in (trips.time, trips.seconds, trips.km, trips.fare, *ends):
            fingerprints = (fingerprints ^ np.where(np.isnan(column), -1.0, column).view(np.uint64)) * _ODD
            fingerprints ^= fingerprints >> np.uint64(29)
        self._exact_times |= bool(ends and (trips.time % 60).any())
        fingerprints = fingerprints[fingerprints <= self._highest]
        self._fingerprints = np.append(self._fingerprints, fingerprints)
        self._tables = np.append(self._tables, np.full(len(fingerprints), len(self._names) - 1))
        if len(distinct := np.unique(self._fingerprints)) > _KEPT:
            self._highest = distinct[_KEPT // 2]
            kept = self._fingerprints <= self._highest
            self._fingerprints, self._tables = self._fingerprints[kept], self._tables[kept]

    def notices(self) -> Iterator[str]:
        _, first, of_trip = np.unique(self._fingerprints, return_index=True, return_inverse=True)
        first_table, repeated = self._tables[first][of_trip], first[of_trip] < np.arange(len(of_trip))
        for number, name in enumerate(self._names):
            if not (own := self._tables == number).any():
                continue
            earlier = first_table[own & (first_table < number)]
            if (share := len(earlier) / own.sum()) > _MORE_THAN_CHANCE:
                other = self._names[int(np.bincount(earlier).argmax())]
                yield f"{share:.0%} of the trips in {name} are also in {other}, and so are given twice."
            elif self._exact_times and (share := float(repeated[own].mean())) > _MORE_THAN_ROUNDING:
                yield f"{share:.0%} of the trips in {name} repeat earlier rows, and so are given twice."
