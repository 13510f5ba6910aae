"""The primal-dual scheduler for parked vehicles, which each have a deadline and share one site's connection.

Each vehicle in turn takes the slots in which energy is cheapest at the dual prices, which rise as the site fills. The
markup keeps room for vehicles that have yet to arrive, so it fades for the slots that are about to begin.
"""

from collections.abc import Callable
from math import ceil, floor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.methods.scheduler.prices import Bounds, dual_price

Column = NDArray[np.float64]

_FULL_MARKUP_H = 3.0
_SOONER_PER_SLOT = 1e-5
"""Of two slots with one price, the earlier wins: the later can still be used by a vehicle that has yet to arrive."""
_SURELY_IN_TIME = 0.4
_SHORT_SHARE = 0.03
"""A vehicle that lacks less than this share of its target does not count as short."""
_STEP_KW = 0.1
_TINY = 1e-6


class Need(NamedTuple):
    """What one vehicle asks of a site. `intake_kw` gives the power that it accepts at a charge."""

    start: float
    deadline: float
    kwh: float
    target_kwh: float
    most_kw: float
    least_kw: float
    efficiency: float
    intake_kw: Callable[[float], float]
    is_overdue: bool = False
    """The vehicle is needed already, so it takes the earliest slots whatever they cost."""

    @property
    def missing_kwh(self) -> float:
        """The energy to be drawn, if the pack took full power to the end."""
        return max(0.0, self.target_kwh - self.kwh) / self.efficiency

    @property
    def urgency(self) -> float:
        """The share of its stay for which the vehicle has to draw full power."""
        return 3600 * self.missing_kwh / max(_TINY, self.most_kw * (self.deadline - self.start))


class Supply(NamedTuple):
    """A site's slots: their starts and ends, the price per kWh, the most power, and the part of it that is solar."""

    starts: Column
    ends: Column
    cost: Column
    limit_kw: Column
    solar_kw: Column

    def hours(self, need: Need) -> Column:
        """Return the time for which a vehicle could charge in each slot."""
        seconds: Column = np.minimum(self.ends, need.deadline) - np.maximum(self.starts, need.start)
        return np.maximum(0.0, seconds) / 3600

    def alone_kwh(self, need: Need) -> float:
        """Return the energy that a vehicle would draw if it had the site's connection to itself."""
        if need.urgency < _SURELY_IN_TIME and need.deadline <= self.ends[-1]:
            return need.missing_kwh
        hours, kw = self.hours(need), np.zeros(len(self.cost))
        _draw(need, [(slot, need.most_kw, hours.item(slot)) for slot in np.flatnonzero(hours).tolist()], kw)
        return min(need.missing_kwh, float(kw @ hours))


class SiteSchedule:
    """The power that is booked in each slot of one site, its dual prices, and what the bookings cost.

    `short_kwh` is what the vehicles lack because they share the connection.
    """

    def __init__(self, supply: Supply, bounds: Bounds, psi: int, used_kw: Column | float = 0.0) -> None:
        self._supply, self._bounds, self._psi = supply, bounds, psi
        self.used_kw = np.zeros(len(supply.cost)) + used_kw
        self._markup_share = np.minimum(1.0, (supply.starts - supply.starts[0]) / 3600 / _FULL_MARKUP_H)
        self._prices, self._priced_kw = np.zeros(len(supply.cost)), np.full(len(supply.cost), -1.0)
        self._has_solar = bool(supply.solar_kw.any())
        self.cost = self.short_kwh = 0.0

    def has_room(self, kw: Column) -> bool:
        return not ((self.used_kw + kw - self._supply.limit_kw) * kw > _TINY).any()

    def keep(self, need: Need, kw: Column) -> None:
        """Add a schedule as it is."""
        energy = kw * self._supply.hours(need)
        if (kwh := float(energy.sum()) + _SHORT_SHARE * need.target_kwh) < need.missing_kwh:
            self.short_kwh += max(0.0, self._supply.alone_kwh(need) - kwh)
        if self._has_solar:
            energy *= 1 - np.clip(self._supply.solar_kw - self.used_kw, 0.0, kw) / np.maximum(kw, _TINY)
        self.used_kw += kw
        self.cost += float(energy @ self._supply.cost)

    def book(self, need: Need, soonest: bool = False) -> Column:
        """Book the cheapest slots that bring a vehicle to its target, or the `soonest`. Return its power in each."""
        hours = self._supply.hours(need)
        room_kw = np.minimum(self._supply.limit_kw - self.used_kw, need.most_kw)
        room_kw = np.floor(room_kw / _STEP_KW + _TINY) * _STEP_KW
        slots = np.flatnonzero((hours > 0) & (room_kw >= max(need.least_kw, _STEP_KW) - _TINY))
        if not soonest:
            slots = slots[np.argsort(self._present_prices()[slots], kind="stable")]
        count = int(np.searchsorted((room_kw * hours)[slots].cumsum(), need.missing_kwh - _TINY))
        offers = list(zip(slots.tolist(), room_kw[slots].tolist(), hours[slots].tolist(), strict=True))
        kw = np.zeros(len(hours))
        while count < len(offers) and not _draw(need, sorted(offers[: count + 1]), kw):
            count += 1  # The taper has let in less than was offered.
        if count >= len(offers):
            _draw(need, sorted(offers), kw)
        elif count and not soonest:
            _spare_dearest(need, offers[: count + 1], kw)
        self.keep(need, kw)
        return kw

    def _present_prices(self) -> Column:
        """Only the slots whose use has changed are priced again."""
        supply, (low, high) = self._supply, self._bounds
        for slot in np.flatnonzero(self._priced_kw != self.used_kw).tolist():
            cost, used_kw = supply.cost.item(slot), self.used_kw.item(slot)
            limit_kw, solar_kw = max(_TINY, supply.limit_kw.item(slot)), supply.solar_kw.item(slot)
            dual = dual_price(min(used_kw, limit_kw), limit_kw, solar_kw, cost, float(low), float(high), self._psi)
            markup = (dual - cost) * (self._markup_share.item(slot) if dual > cost else 1.0)
            self._prices[slot] = cost + markup + _SOONER_PER_SLOT * high * slot
        self._priced_kw[:] = self.used_kw
        return self._prices


def _spare_dearest(need: Need, offers: list[tuple[int, float, float]], kw: Column) -> None:
    """Move energy from the dearest slot, which is the last of the offers, into what the latest slot has left."""
    (dearest, _, dear_hours), (latest, offered_kw, hours) = offers[-1], max(offers)
    spare_kwh = (min(offered_kw, need.intake_kw(need.target_kwh)) - kw[latest]) * hours
    less_kw = max(need.least_kw, kw[dearest] - floor(spare_kwh / dear_hours / _STEP_KW) * _STEP_KW)
    if dearest != latest and less_kw < kw[dearest]:
        trial = np.zeros(len(kw))
        if _draw(need, sorted([*offers[:-1], (dearest, less_kw, dear_hours)]), trial):
            kw[:] = trial


def _draw(need: Need, offers: list[tuple[int, float, float]], kw: Column) -> bool:
    """Fill `kw` with what a vehicle takes of these slots, in order of time. Return whether it reaches its target."""
    kw[:], kwh = 0.0, need.kwh
    for slot, offered_kw, hours in offers:
        if kwh >= need.target_kwh - _TINY:
            break
        intake_kw = need.intake_kw(min(need.target_kwh, kwh + offered_kw * hours))
        drawn_kw = min(offered_kw, intake_kw, (need.target_kwh - kwh) / need.efficiency / hours)
        kw[slot] = round(min(offered_kw, ceil(max(drawn_kw, need.least_kw) / _STEP_KW - _TINY) * _STEP_KW), 1)
        kwh += drawn_kw * hours * need.efficiency
    return kwh >= need.target_kwh - _TINY
