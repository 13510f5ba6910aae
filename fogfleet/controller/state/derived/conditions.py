"""A station's conditions are its price, solar power, grid limit and working EVSEs."""

from collections.abc import Callable
from functools import lru_cache
from math import inf

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import City, Station
from fogfleet.controller.messages import EvseStatus, MeterReading, PriceUpdate, SiteEvent, SolarUpdate
from fogfleet.controller.methods.thresholds import LEVELS, price_thresholds
from fogfleet.controller.state.derived.depot.parking import Parking
from fogfleet.controller.state.derived.peaks import Peaks
from fogfleet.controller.state.learned.ports import Ports
from fogfleet.controller.state.stored.sites import Conditions, PeriodValue
from fogfleet.controller.state.stored.table import Table

MAX_PERIODS = 2000
"""The most periods for one quantity at one station, which is enough for a week of five-minute prices."""

_Column = NDArray[np.float64]
_EVERYWHERE = ""
_UNCHANGED = Conditions()


class SiteConditions:
    """Gives each station's conditions by slot: the settings, amended by events and by the ports' learned health.

    A limit that changes within a slot counts at its lowest value.
    """

    def __init__(
        self, city: City, records: Table[str, Conditions], ports: Ports, peaks: Peaks, parking: Parking
    ) -> None:
        self._peaks, self._parking = peaks, parking
        self.evse_kw = ports.kw
        self._ports = ports
        self._city = city
        self._records = records
        self._slot_s = city.settings.scheduler.slot_min * 60
        self._sunshine = lru_cache(1)(
            lambda slots: np.array([city.sunshine.at(n * self._slot_s) for n in slots], float)
        )
        self._thresholds: tuple[int, tuple[float, ...]] | None = None

    def rejection_cause(self, event: SiteEvent | MeterReading) -> str | None:
        """Return why this event can't be applied, or None."""
        station = self._city.stations.get(event.station or _EVERYWHERE)
        if event.station is not None and station is None:
            return f"station {event.station!r} is not in the stations file"
        if isinstance(event, EvseStatus | MeterReading):
            if station and event.evse is not None and event.evse >= station.evses:
                return f"station {station.id!r} has EVSEs 0 to {station.evses - 1}, and no {event.evse}"
        elif event.end is not None and event.end <= (event.time if event.start is None else event.start):
            return "its period ends before it starts"
        return None

    def apply(self, event: SiteEvent, slot: int) -> bool:
        """Record an event, or return False if too many periods lie ahead. The event with the latest time prevails."""
        key = event.station or _EVERYWHERE
        record = self._records.get(key) or Conditions()
        if isinstance(event, EvseStatus):
            status = (event.time, event.id, event.working)
            for evse in range(self._city.stations[key].evses) if event.evse is None else [event.evse]:
                known = record.evses.get(evse)
                if known is None or status > known:
                    record.evses[evse] = status
                    # A feed that always says "working" does not clear a learned fault.
                    if event.working and not (known and known[2]):
                        self._ports.mended(key, evse)
        else:
            if isinstance(event, PriceUpdate):
                periods, value = record.price, event.price_per_kwh
            else:
                periods, value = record.solar if isinstance(event, SolarUpdate) else record.grid, event.kw
            start = event.time if event.start is None else event.start
            kept = _still_relevant(
                {*periods, PeriodValue(event.time, event.id, start, event.end, value)}, slot * self._slot_s
            )
            if len(kept) > MAX_PERIODS:
                return False
            periods[:] = kept
        self._records.put(key, record)
        self._thresholds = None
        return True

    def working_evses(self, station: Station) -> list[int]:
        known = self._records.get(station.id, _UNCHANGED).evses
        aside = self._ports.set_aside(station.id)
        return [evse for evse in range(station.evses) if (evse not in known or known[evse][2]) and evse not in aside]

    def broken_evses(self, station: Station) -> set[int]:
        """Return the EVSEs that an event has reported broken."""
        return {evse for evse, status in self._records.get(station.id, _UNCHANGED).evses.items() if not status[2]}

    def bookable_cables(self, station: Station) -> list[int]:
        """Return each EVSE's cables that work and hold no parked vehicle, less those that others usually take."""
        cables, held, working = [0] * station.evses, self._parking.cables(station), self.working_evses(station)
        for evse in working[: max(1, round(len(working) * (1 - station.busy_share)))]:
            cables[evse] = station.cables - held[evse]
        return cables

    def parked_kw(self, station: Station, slot: int) -> float:
        return self._parking.booked_kw(station.id, slot * self._slot_s, (slot + 1) * self._slot_s)

    def price(self, station: Station | None, slot: int) -> float:
        """Return the grid's price per kWh at a station, or the city-wide price if `station` is None."""
        time = (slot + 1) * self._slot_s - 1
        if not self._records:
            return self._city.tariff_at(station).at(time)
        keys = (_EVERYWHERE, station.id) if station else (_EVERYWHERE,)
        if station and station.price_per_kwh is not None:
            keys = (station.id,)
        in_force = [p for key in keys if (p := _in_force(self._records.get(key, _UNCHANGED).price, time))]
        return max(in_force, key=_issued).value if in_force else self._city.tariff_at(station).at(time)

    def thresholds(self, slot: int) -> tuple[float, ...]:
        """Return the highest price worth paying for each tenth of a pack, given the next 24 hours' prices."""
        per_hour = 3600 // self._slot_s
        hour = slot // per_hour
        if self._thresholds is None or self._thresholds[0] != hour:
            slots = range(hour * per_hour, (hour + 24) * per_hour, max(1, per_hour // 4))
            usual = [self.price(None, slot) for slot in slots]
            prices = [
                [self.price(station, slot) for slot in slots] if self._has_own_price(station) else usual
                for station in self._city.stations.values()
            ]
            observed = usual if all(own is usual for own in prices) else [price for own in prices for price in own]
            self._thresholds = hour, tuple(price_thresholds(observed, LEVELS))
        return self._thresholds[1]

    def _has_own_price(self, station: Station) -> bool:
        return (
            bool(self._records.get(station.id, _UNCHANGED).price)
            or self._city.tariff_at(station) is not self._city.tariff
        )

    def solar_kw(self, station: Station, slot: int) -> float:
        usual = station.solar_kw and station.solar_kw * self._city.sunshine.at(slot * self._slot_s)
        return self._lowest(self._records.get(station.id, _UNCHANGED).solar, usual, slot)

    def grid_kw(self, station: Station, slot: int) -> float:
        usual = station.evses * station.kw if station.grid_kw is None else station.grid_kw
        return self._lowest(self._records.get(station.id, _UNCHANGED).grid, usual, slot)

    def supply(self, station: Station, slots: list[int], usual_prices: _Column) -> tuple[_Column, _Column, _Column]:
        """Return a station's `price`, `solar_kw` and `grid_kw` in these slots, given the city-wide `usual_prices`.

        A quantity that does not vary has a single value.
        """
        record = self._records.get(station.id, _UNCHANGED)

        def column(answer: Callable[[Station, int], float], varies: object) -> _Column:
            return np.array([answer(station, slot) for slot in slots] if varies else [answer(station, slots[0])], float)

        prices = column(self.price, True) if self._has_own_price(station) else usual_prices
        if station.solar_kw and not record.solar:
            solar_kw = station.solar_kw * self._sunshine(tuple(slots))
        else:
            solar_kw = column(self.solar_kw, record.solar)
        return prices, solar_kw, column(self.grid_kw, record.grid)

    def bookable_kw(self, station: Station, slot: int) -> float:
        """Return the grid power that may be booked, within the peak limits that the policy has set."""
        kw, start = self.grid_kw(station, slot), slot * self._slot_s
        for time in (start, start + self._slot_s - 1) if self._city.rates else ():
            kw = min(kw, self._peaks.allowed_kw(station, time))
        return kw

    def _lowest(self, periods: list[PeriodValue], usual: float, slot: int) -> float:
        if not periods:
            return usual
        start, end = slot * self._slot_s, (slot + 1) * self._slot_s
        changes = [time for p in periods for time in (p.start, p.end or inf) if start < time < end]
        return min(p.value if (p := _in_force(periods, time)) else usual for time in [start, *changes])


def _issued(period: PeriodValue) -> tuple[float, str]:
    return period.time, period.id


def _in_force(periods: list[PeriodValue], time: float) -> PeriodValue | None:
    return next((p for p in reversed(periods) if p.start <= time < (p.end or inf)), None)


def _still_relevant(periods: set[PeriodValue], since: float) -> list[PeriodValue]:
    """Return the periods in order of issue, without those that have ended or that a later open-ended one covers."""
    kept = []
    covered_from = inf
    for period in sorted(periods, key=lambda p: (p.time, p.id, p.start, p.value), reverse=True):
        if max(since, period.start) < min(covered_from, period.end or inf):
            kept.append(period)
        if period.end is None:
            covered_from = min(covered_from, period.start)
    return kept[::-1]
