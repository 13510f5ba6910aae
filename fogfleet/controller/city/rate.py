"""A utility's rate gives a site's energy charges, demand charges and fixed monthly charges."""

from calendar import monthrange
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from math import inf
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from msgspec import Struct

from fogfleet.controller.city.daily import QUARTER_HOUR_S

ALL_MONTH = -1
"""In place of a period: the flat demand charge, on the month's highest power whenever it came."""
_PEAK_STEP_KW = 50.0


class Tier(NamedTuple):
    """A price that holds up to an amount in the month."""

    price: float
    up_to: float = inf


Tiers = tuple[Tier, ...]
Schedule = tuple[tuple[tuple[int, ...], ...], ...]
"""The period, by working day or weekend, by month and by hour."""
TierUnit = Literal["kwh", "kwh daily", "kwh/kw", "kwh/kw daily"]

ONE_PERIOD: Schedule = (((0,) * 24,) * 12,) * 2
FREE: Tiers = (Tier(0.0),)


class Hour(NamedTuple):
    """Where a moment lies on a rate's calendar. Months count from January of the year 0, and days from 1."""

    month: int
    day: int
    weekend: bool
    hour: int

    @classmethod
    def of(cls, clock: datetime) -> "Hour":
        return cls(clock.year * 12 + clock.month - 1, clock.day, clock.weekday() >= 5, clock.hour)

    def period(self, schedule: Schedule) -> int:
        return schedule[self.weekend][self.month % 12][self.hour]


class Rate(Struct, frozen=True):
    """A utility tariff. `energy` holds the energy charges, and `timed` and `flat` hold the demand charges.

    `energy` and `timed` have tiers for each period of their schedule, and `flat` has tiers for each month.
    """

    name: str
    energy: tuple[Tiers, ...] = (FREE,)
    energy_schedule: Schedule = ONE_PERIOD
    tier_unit: TierUnit = "kwh"
    flat: tuple[Tiers, ...] = (FREE,) * 12
    timed: tuple[Tiers, ...] = (FREE,)
    timed_schedule: Schedule = ONE_PERIOD
    fixed: float = 0.0
    minimum: float = 0.0
    ratchet: tuple[float, ...] = (0.0,) * 12
    """The share of each month's peak that the next `ratchet_months` are billed at least."""
    ratchet_months: int = 0

    def tiers(self, month: int, period: int) -> Tiers:
        return self.flat[month % 12] if period == ALL_MONTH else self.timed[period]

    def charged(self, hour: Hour) -> list[int]:
        """Return the periods with a demand charge whose peak could be raised by power drawn in this hour."""
        periods = ALL_MONTH, hour.period(self.timed_schedule)
        return [period for period in periods if any(tier.price > 0 for tier in self.tiers(hour.month, period))]

    def ratchet_kw(self, month: int, peaks: dict[int, float]) -> float:
        """Return the least demand that the ratchet bills in `month`, given each earlier month's peak."""
        past = range(month - self.ratchet_months, month)
        return max((self.ratchet[before % 12] * peaks.get(before, 0.0) for before in past), default=0.0)

    def daily_peak_price(self, period: int, paid_kw: float, today: Hour, metered_since: Hour) -> float:
        """Return the cost per day of one more kW of peak, which is paid once for the rest of the month.

        The price is spread over the remaining days, and over those before metering began, whose peak is unknown.
        """
        tiers = self.tiers(today.month, period)
        price = (cost_of(paid_kw + _PEAK_STEP_KW, tiers) - cost_of(paid_kw, tiers)) / _PEAK_STEP_KW
        first_metered = metered_since.day if metered_since.month == today.month else 0
        return max(0.0, price) / sum(
            day >= today.day or day < first_metered for day in self.days_with(today.month, period)
        )

    def charged_steps(self, hours: Sequence[Hour]) -> dict[tuple[int, int], list[int]]:
        """Return, for each month and period with a demand charge, the positions of the hours that it applies to."""
        steps: dict[tuple[int, int], list[int]] = {}
        for step, hour in enumerate(hours):
            for period in self.charged(hour):
                steps.setdefault((hour.month, period), []).append(step)
        return steps

    def days_with(self, month: int, period: int) -> list[int]:
        """The days of a month that have the period."""
        first_weekday, days = monthrange(month // 12, month % 12 + 1)
        working, weekend = (period == ALL_MONTH or period in own[month % 12] for own in self.timed_schedule)
        return [day for day in range(1, days + 1) if (weekend if (first_weekday + day - 1) % 7 >= 5 else working)]


class RatePrices:
    """A rate's price per kWh as a profile. It uses each period's last tier, which fast chargers soon reach."""

    def __init__(self, rate: Rate, timezone: str) -> None:
        self._rate, self._timezone = rate, timezone
        working, weekend = rate.energy_schedule
        periods = (period for day in (working, working, weekend) for month in day for period in month)
        self.values: Sequence[float] = tuple(rate.energy[period][-1].price for period in periods)

    def at(self, time: float) -> float:
        return self._rate.energy[hour_at(time, self._timezone).period(self._rate.energy_schedule)][-1].price


def hour_at(time: float, timezone: str) -> Hour:
    return _hour(int(time // QUARTER_HOUR_S), timezone)


def cost_of(amount: float, tiers: Tiers, scale: float = 1.0) -> float:
    """Return the cost of an amount under tiered prices. `scale` multiplies the limits, and the last tier has none."""
    cost = below = 0.0
    for price, up_to in tiers[:-1]:
        top = max(below, min(amount, up_to * scale))
        cost, below = cost + price * (top - below), top
    return cost + tiers[-1].price * (amount - below)


@lru_cache(maxsize=1024)
def _hour(quarter: int, timezone: str) -> Hour:
    return Hour.of(datetime.fromtimestamp(quarter * QUARTER_HOUR_S, ZoneInfo(timezone)))
