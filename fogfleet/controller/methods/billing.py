"""What a load costs under a utility's rate, month by month, reckoned as NREL's System Advisor Model does."""

from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterable
from math import fsum

from msgspec import Struct

from fogfleet.controller.city.rate import ALL_MONTH, Hour, Rate, cost_of


class Month(Struct, frozen=True):
    """One month's bill. `fixed` includes any amount that is added to reach a minimum charge."""

    month: str
    kwh: float
    peak_kw: float
    energy: float
    demand: float
    fixed: float


def bill(rate: Rate, load: Iterable[tuple[Hour, float]], step_h: float) -> dict[int, Month]:
    """Compute the monthly bills from the mean kW in each step. A ratchet sees only the months in the load."""
    kwh = defaultdict[int, defaultdict[int, float]](lambda: defaultdict(float))
    peaks = defaultdict[int, defaultdict[int, float]](lambda: defaultdict(float))
    for hour, kw in load:
        kwh[hour.month][hour.period(rate.energy_schedule)] += kw * step_h
        for period in ALL_MONTH, hour.period(rate.timed_schedule):
            peaks[hour.month][period] = max(peaks[hour.month][period], kw)
    highest, months = {month: own[ALL_MONTH] for month, own in peaks.items()}, {}
    for month in sorted(kwh):
        billed: dict[int, float] = peaks[month]
        if rate.ratchet_months:
            billed = dict.fromkeys(billed, max(highest[month], rate.ratchet_kw(month, highest)))
        demand = fsum(cost_of(kw, rate.tiers(month, period)) for period, kw in billed.items())
        energy = _energy(rate, month, kwh[month], billed[ALL_MONTH])
        name, fixed = f"{month // 12}-{month % 12 + 1:02}", max(rate.fixed, rate.minimum - energy - demand)
        months[month] = Month(name, fsum(kwh[month].values()), highest[month], energy, demand, fixed)
    return months


def days_in(month: int) -> int:
    return monthrange(month // 12, month % 12 + 1)[1]


def _energy(rate: Rate, month: int, kwh: dict[int, float], billed_kw: float) -> float:
    """Tiers fill with the month's whole energy, and each period has its share of every tier."""
    if not (total := fsum(kwh.values())):
        return 0.0
    scale = (days_in(month) if "daily" in rate.tier_unit else 1) * (billed_kw if "/kw" in rate.tier_unit else 1)
    return fsum(own / total * cost_of(total, rate.energy[period], scale) for period, own in kwh.items())
