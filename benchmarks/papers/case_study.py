"""The world of Tucker, Turan and Alizadeh's case study (2019, section IV), and the welfare of a day's schedules.

The paper leaves open what is chosen here: slots of 15 minutes, a slot of driving for each region of a grid, the
number of sessions, the out-of-service limit, and charging in whole slots of 5 kWh up to the last that fits.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

SLOT_S, SLOTS_A_DAY = 900, 96
SLOT_KWH, PACK_KWH, VALUE_PER_KWH = 5, 50, 0.2
COST_PER_REGION = 2.0

_DUCK_CURVE = (4, 4, 3, 3, 4, 5, 7, 7, 5, 3, 2, 2, 2, 2, 3, 4, 6, 9, 12, 12, 9, 7, 5, 4)
_DEMAND = (3, 2, 1, 1, 1, 2, 5, 9, 10, 8, 6, 6, 7, 6, 6, 7, 9, 11, 11, 9, 7, 6, 5, 4)


class Session(NamedTuple):
    slot: int
    region: int
    kwh: float

    @property
    def most_slots(self) -> int:
        return int((PACK_KWH - self.kwh) // SLOT_KWH)


class Plan(NamedTuple):
    """Go to `region`, if there is a `site` after holding a cable there from `plug` until the end of `held` slots."""

    region: int
    site: int | None = None
    evse: int = 0
    plug: int = 0
    held: int = 0
    powered: tuple[int, ...] = ()


@dataclass(frozen=True)
class Day:
    """`price` is a kWh's and `solar_kwh` one site's, by slot. No session may last longer than `horizon` slots."""

    apart: NDArray[np.int64]
    values: NDArray[np.float64]
    sites: list[int]
    evses: int
    cables: int
    region_limit: int
    absent_limit: int
    grid_kwh: float
    horizon: int
    price: NDArray[np.float64]
    solar_kwh: NDArray[np.float64]
    sessions: list[Session]

    @property
    def penalty(self) -> float:
        return 2 * float(self.price.max())

    def absence(self, session: Session, plan: Plan) -> range:
        if plan.site is None:
            return range(session.slot, session.slot + self.apart[session.region, plan.region])
        return range(session.slot, plan.plug + plan.held + self.apart[self.sites[plan.site], plan.region])

    def worth(self, session: Session, plan: Plan) -> float:
        """A plan's valuation less its penalty for time out of service."""
        via = session.region if plan.site is None else self.sites[plan.site]
        driving = COST_PER_REGION * (self.apart[session.region, via] + self.apart[via, plan.region])
        energy = VALUE_PER_KWH * (session.kwh + SLOT_KWH * len(plan.powered))
        return energy + self.values[plan.region] - driving - self.penalty * len(self.absence(session, plan))

    def uses(self, session: Session, plan: Plan) -> list[tuple]:
        """One entry for each unit of a resource in a slot."""
        absence = self.absence(session, plan)
        return [
            ("region", plan.region, max(session.slot, absence.stop - 1)),
            *(("absent", slot) for slot in absence),
            *(("cable", plan.site, plan.evse, slot) for slot in range(plan.plug, plan.plug + plan.held)),
            *(("evse", plan.site, plan.evse, slot) for slot in plan.powered),
            *(("site", plan.site, slot) for slot in plan.powered),
        ]

    def limit(self, use: tuple) -> int:
        if use[0] == "site":
            return int((self.grid_kwh + self.solar_kwh[use[-1]]) // SLOT_KWH)
        return {"region": self.region_limit, "absent": self.absent_limit, "cable": self.cables, "evse": 1}[use[0]]

    def welfare(self, plans: list[Plan | None]) -> float:
        """The objective of eq. 10, for plans that must keep its limits. `None` is the depot."""
        chosen = [(session, plan) for session, plan in zip(self.sessions, plans, strict=True) if plan]
        used = Counter(use for pair in chosen for use in self.uses(*pair))
        if over := [use for use, count in used.items() if count > self.limit(use)]:
            raise ValueError(f"The plans overbook {over[0]}.")
        bought = ((use[-1], SLOT_KWH * count) for use, count in used.items() if use[0] == "site")
        bill = sum(self.price[slot] * max(0.0, kwh - self.solar_kwh[slot]) for slot, kwh in bought)
        return sum(self.worth(*pair) for pair in chosen) - bill


def full_day(seed: int) -> Day:
    random = np.random.default_rng(seed)
    slots = np.sort(random.choice(SLOTS_A_DAY, 2000, p=np.repeat(_DEMAND, 4) / sum(_DEMAND) / 4))
    limits = {"evses": 10, "cables": 4, "region_limit": 40, "absent_limit": 300, "grid_kwh": 256, "horizon": 32}
    return _day(random, 46, 7, [4, 8, 12, 17, 23, 32, 36, 40], slots, 256, limits)


def small_day(seed: int) -> Day:
    """Few enough schedules to list them all, at dusk, with every limit tight."""
    random = np.random.default_rng(seed)
    limits = {"evses": 1, "cables": 2, "region_limit": 2, "absent_limit": 6, "grid_kwh": 5, "horizon": 6}
    return _day(random, 6, 3, [1, 3], np.sort(random.integers(64, 76, 24)), 12, limits)


def _day(
    random: np.random.Generator, regions: int, width: int, sites: list[int], slots: NDArray, solar: float, limits: dict
) -> Day:
    places = np.column_stack(np.divmod(np.arange(regions), width))
    outlying = np.hypot(*(places - places.mean(axis=0)).T) + np.random.default_rng(0).normal(0, 1, regions)
    values = np.array([15.0, 10.0, 5.0])[3 * outlying.argsort().argsort() // regions]
    hours = np.arange(2 * SLOTS_A_DAY) / 4 % 24
    price = np.interp(hours, range(24), _DUCK_CURVE) / 100 * random.uniform(0.7, 1.3)
    solar_kwh = solar * random.uniform(0.3, 1) * np.maximum(0, np.sin((hours - 6) / 12 * np.pi)).round(6)
    sessions = [Session(slot, int(random.integers(regions)), 12.5 * random.integers(1, 4)) for slot in slots.tolist()]
    apart = np.abs(places[:, None] - places).sum(axis=2)
    return Day(apart, values, sites, **limits, price=price, solar_kwh=solar_kwh, sessions=sessions)
