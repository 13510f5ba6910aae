"""Algorithm 1 of Tucker et al., on the controller's own ledger and search, against thresholds and two bounds."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from math import inf
from statistics import fmean, stdev

import numpy as np
from scipy.optimize import Bounds as Range
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import coo_array

from benchmarks.papers.case_study import (
    COST_PER_REGION,
    SLOT_KWH,
    SLOT_S,
    VALUE_PER_KWH,
    Day,
    Plan,
    Session,
    full_day,
    small_day,
)
from benchmarks.tables import print_table
from fogfleet.controller.city import City, Station
from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.settings.control import SchedulerSettings
from fogfleet.controller.geo import Point
from fogfleet.controller.methods.scheduler.prices import Bounds
from fogfleet.controller.methods.scheduler.search import BAND, NO_STOP, ONWARD, STOP, Schedule
from fogfleet.controller.state.derived.conditions import SiteConditions
from fogfleet.controller.state.derived.depot.parking import Parking
from fogfleet.controller.state.derived.ledger import Ledger, SchedulerParameters
from fogfleet.controller.state.derived.peaks import Peaks
from fogfleet.controller.state.learned.ports import Ports
from fogfleet.controller.state.stored.stops import Booking
from fogfleet.controller.state.stored.store import Store

_KW_PER_SLOT_KWH = 3600 / SLOT_S
_PER_SESSION, _PER_KWH, _FREE = Bounds(0.01, 25), Bounds(0.2, 5), Bounds(1e-12, 1e-12)


def report() -> None:
    _compare("Tucker et al.: welfare over 100 days of 2,000 sessions", [full_day(seed) for seed in range(100)], False)
    _compare("Tucker et al.: welfare on 20 small instances of 24 sessions", [small_day(s) for s in range(20)], True)


def _compare(title: str, days: list[Day], exactly: bool) -> None:
    results = {"Relaxed bound": [relaxed_bound(day) for day in days]}
    if exactly:
        results["Offline optimum (eq. 10)"] = [day.welfare(offline_optimum(day)) for day in days]
    best = list(results.values())[-1]
    results["Algorithm 1"] = ours = [day.welfare(algorithm_1(day)) for day in days]
    for percent in (25, 50, 75):
        results[f"Threshold {percent}%"] = [day.welfare(threshold(day, percent / 2)) for day in days]
    rows = (
        [
            name,
            f"{fmean(values):,.0f} ± {stdev(values):,.0f}",
            f"{fmean(np.divide(values, best)):.3f} (least {min(np.divide(values, best)):.3f})",
            f"{sum(np.greater(ours, values))} of {len(days)}" if name.startswith("Threshold") else "",
        ]
        for name, values in results.items()
    )
    print_table(title, ["", "Welfare", f"Share of the {'optimum' if exactly else 'bound'}", "Algorithm 1 ahead"], rows)


def algorithm_1(day: Day) -> list[Plan | None]:
    ledger, plans = _ledger(day, _PER_SESSION, _PER_KWH), []
    for session in day.sessions:
        best = _search(day, ledger, session)
        if best is None or best.utility <= 0:
            plans.append(None)
            continue
        site = None if best.stop == NO_STOP else best.stop
        powered = tuple(slot for slot, wh in enumerate(best.wh, best.plug_slot) if wh)
        plans.append(plan := Plan(best.onward, site, best.evse, best.plug_slot, len(best.wh), powered))
        trip = session.slot, len(day.absence(session, plan)), best.arrival_slot, best.onward
        ledger.book(Booking(*trip, None if site is None else str(site), best.evse, best.plug_slot, best.wh))
    return plans


def relaxed_bound(day: Day) -> float:
    """Every session takes its best schedule in an empty city, where energy is free whenever the sun shines."""
    ledger = _ledger(day, _FREE, _FREE)
    return sum(max(0.0, best.utility) for session in day.sessions if (best := _search(day, ledger, session)))


def threshold(day: Day, up_to_kwh: float) -> list[Plan | None]:
    """At or below the threshold, fill up as soon as possible at the nearest site. Then the closest region worth 15."""
    used, plans = Counter[tuple](), []
    for session in day.sessions:
        stop = _earliest_fill(day, session, used) if session.kwh <= up_to_kwh else None
        origin = day.sites[stop.site] if stop else session.region
        regions = sorted(range(len(day.values)), key=lambda region: (-day.values[region], day.apart[origin, region]))
        options = ((stop or Plan(0))._replace(region=region) for region in regions)
        plans.append(plan := next((plan for plan in options if _fits(day, session, plan, used)), None))
        used.update(day.uses(session, plan) if plan else ())
    return plans


def offline_optimum(day: Day) -> list[Plan | None]:
    """Choose among all schedules at once. Each site and slot also has a variable for the kWh from the grid."""
    columns = [(row, plan) for row, session in enumerate(day.sessions) for plan in _all_plans(day, session)]
    entries = [
        (use, column, 1.0)
        for column, (row, plan) in enumerate(columns)
        for use in [("session", row), *day.uses(day.sessions[row], plan)]
    ]
    sites = sorted({use for use, *_ in entries if use[0] == "site"})
    entries += [(use, column, -1 / SLOT_KWH) for column, use in enumerate(sites, len(columns))]
    rows = {use: row for row, use in enumerate(dict.fromkeys(use for use, *_ in entries))}
    uses, places, amounts = zip(*entries, strict=True)
    limits = [
        1 if use[0] == "session" else day.solar_kwh[use[-1]] / SLOT_KWH if use[0] == "site" else day.limit(use)
        for use in rows
    ]
    solution = milp(
        [-day.worth(day.sessions[row], plan) for row, plan in columns] + [day.price[use[-1]] for use in sites],
        constraints=LinearConstraint(coo_array((amounts, ([rows[use] for use in uses], places))), ub=limits),
        integrality=[1] * len(columns) + [0] * len(sites),
        bounds=Range(0, [1] * len(columns) + [day.grid_kwh] * len(sites)),
        options={"mip_rel_gap": 0},
    )
    chosen = dict(column for column, taken in zip(columns, solution.x, strict=False) if taken > 0.5)
    return [chosen.get(row) for row in range(len(day.sessions))]


def _all_plans(day: Day, session: Session) -> Iterator[Plan]:
    regions = range(len(day.values))
    plans = [Plan(region) for region in regions]
    for site, evse, count in product(range(len(day.sites)), range(day.evses), range(1, session.most_slots + 1)):
        arrival = session.slot + day.apart[session.region, day.sites[site]]
        for slots, region in product(combinations(range(arrival, session.slot + day.horizon), count), regions):
            plans.append(Plan(region, site, evse, slots[0], slots[-1] + 1 - slots[0], slots))
    return (plan for plan in plans if len(day.absence(session, plan)) <= day.horizon)


def _fits(day: Day, session: Session, plan: Plan, used: Counter[tuple]) -> bool:
    in_time = len(day.absence(session, plan)) <= day.horizon
    return in_time and all(used[use] < day.limit(use) for use in day.uses(session, plan))


def _earliest_fill(day: Day, session: Session, used: Counter[tuple]) -> Plan | None:
    """With no cable free on arrival, or no way to fill up within the horizon, the vehicle drives on uncharged."""
    site = int(np.argmin(day.apart[session.region, day.sites]))
    plug = session.slot + day.apart[session.region, day.sites[site]]
    stays = []
    for evse in range(day.evses):
        free = (slot for slot in range(plug, session.slot + day.horizon) if not used["evse", site, evse, slot])
        if len(slots := tuple(free)[: session.most_slots]) == session.most_slots:
            stays.append(Plan(day.sites[site], site, evse, plug, slots[-1] + 1 - plug, slots))
    return next((stay for stay in sorted(stays, key=lambda stay: stay.held) if _fits(day, session, stay, used)), None)


@dataclass(frozen=True)
class _BySlot:
    values: Sequence[float]

    def at(self, time: float) -> float:
        return self.values[int(time // SLOT_S)]


def _ledger(day: Day, per_session: Bounds, per_kwh: Bounds) -> Ledger:
    kw = _KW_PER_SLOT_KWH
    stations = [
        Station(str(site), Point(0, 0), day.evses, SLOT_KWH * kw, day.cables, day.grid_kwh * kw, kw)
        for site in range(len(day.sites))
    ]
    settings = Settings(scheduler=SchedulerSettings(slot_min=SLOT_S // 60))
    city = City(settings, stations, tariff=_BySlot(day.price), sunshine=_BySlot(day.solar_kwh))
    sizes = SLOT_S, day.horizon, len(day.values), day.region_limit, day.absent_limit, day.penalty
    terms = SchedulerParameters(*sizes, per_session, per_kwh, per_kwh, per_session, per_session)
    store = Store()
    conditions = SiteConditions(city, store.conditions, Ports(store.ports), Peaks(city, store.site_loads), Parking())
    return Ledger(terms, stations, conditions, day.sessions[0].slot)


def _search(day: Day, ledger: Ledger, session: Session) -> Schedule | None:
    if session.slot != ledger.slot:
        ledger.roll(session.slot)
    now, to_sites = float(session.slot * SLOT_S), day.apart[session.region, day.sites]
    stops = np.zeros(len(day.sites), STOP)
    stops["site"], stops["evses"], stops["max_wh"] = list(ledger.site_rows.values()), day.evses, 1000 * SLOT_KWH
    stops["arrival"], stops["value"] = now + SLOT_S * to_sites, -COST_PER_REGION * to_sites
    stops["kwh"], stops["least_kwh"] = session.kwh, session.kwh + SLOT_KWH
    apart = day.apart[[session.region, *day.sites]]
    onward = np.zeros(apart.shape, ONWARD)
    onward["row"], onward["seconds"] = [ledger.region_row(region) for region in range(len(day.values))], SLOT_S * apart
    onward["value"] = day.values + VALUE_PER_KWH * session.kwh - COST_PER_REGION * apart
    bands = np.array([(session.kwh + SLOT_KWH * session.most_slots, VALUE_PER_KWH, 1.0)], BAND)
    return ledger.best_schedule(now, stops, onward, bands, 0.0, 0.0, inf)
