"""How much of the demand sharing absorbs, which the outlook and the day plan need to know."""

from math import exp

from msgspec import Struct

from fogfleet.controller.policies.contract import Component, Interval, ZoneView

_KEY = "savings"
_RIDES_MEMORY_S, _DRIVING_MEMORY_S = 1800.0, 43_200.0


class _Sums(Struct):
    """Fading sums over the requests, and over those that were inserted into a plan."""

    rides: float = 0.0
    inserted: float = 0.0
    direct_s: float = 0.0
    saved_s: float = 0.0


class Savings(Component):
    """Learns from the default policy's own insertions. Without any, both of its shares are 1."""

    def __init__(self, zone: ZoneView) -> None:
        super().__init__(zone)
        self._sums = zone.store.load(_KEY, _Sums) or _Sums()

    @property
    def needing_vehicles(self) -> float:
        """The share of the recent requests that need a free vehicle."""
        return max(0.05, 1 - self._sums.inserted / (self._sums.rides + 1))

    @property
    def driving(self) -> float:
        """The driving that the requests take, as a share of what they would take without sharing."""
        return min(1.0, max(0.2, 1 - self._sums.saved_s / (self._sums.direct_s + 1)))

    def note_insertion(self, saved_s: float) -> None:
        self._sums.inserted += 1
        self._sums.saved_s += saved_s
        self.zone.store.keep(_KEY, self._sums)

    def on_statistics(self, interval: Interval) -> None:
        sums, demand = self._sums, interval.demand
        recent, lasting = exp(-interval.seconds / _RIDES_MEMORY_S), exp(-interval.seconds / _DRIVING_MEMORY_S)
        sums.rides, sums.inserted = (sums.rides + demand.requests) * recent, sums.inserted * recent
        sums.direct_s, sums.saved_s = (sums.direct_s + demand.seconds) * lasting, sums.saved_s * lasting
        self.zone.store.keep(_KEY, sums)


def savings_of(zone: ZoneView) -> Savings | None:
    return zone.use(Savings) if zone.city.settings.pooling.enabled else None
