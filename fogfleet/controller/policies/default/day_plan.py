"""The day plan: how many vehicles should charge now, and what energy and a vehicle's time are worth.

A zone pools its fleet, demand and stations with its neighbours', and solves `methods/day_plan.py` for the pool.
"""

from collections.abc import Sequence
from statistics import fmean

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from fogfleet.controller.city import City, Station
from fogfleet.controller.city.daily import DAY_S, HALF_HOUR_S, HALF_HOURS, QUARTER_HOUR_S
from fogfleet.controller.methods.day_plan import Column, Day, FleetChanges, plan_day
from fogfleet.controller.policies.contract import (
    Component,
    Demand,
    PeakLimits,
    PolicyStore,
    ZoneView,
    fare_of,
    km_cost,
    mean_ride,
)
from fogfleet.controller.policies.default.demand_charges import DemandCharges
from fogfleet.controller.policies.default.outlook import Outlook, Outlooks
from fogfleet.controller.policies.default.savings import savings_of

_PLAN_KEY, _LIMITS_KEY = "day_plan", "peak_limits/{}"
_QUARTERS = DAY_S // QUARTER_HOUR_S
_WITH_EMPTY_TIME, _WITH_EMPTY_KM = 1.2, 1.25
"""A ride's time and distance are multiplied by these, to allow for driving empty."""
_CABLE_USE = 0.93
"""The rest of a cable's time goes to changing vehicles."""
_MARKED_CHANGE = 0.2


class DayPlan(Struct, frozen=True):
    """The first step of the plan for a zone and its neighbours, who together had this many `vehicles`."""

    time: float
    vehicles: int
    plugged: float
    """How many of the vehicles should be charging."""
    kwh_worth: float
    """The dual price of a stored kWh."""
    second_worth: float
    """The dual price of a second of a vehicle's time."""
    rationed: bool = False
    """Whether a time-of-use demand charge applies now."""


class DayPlanner(Component):
    """Plans each quarter of an hour, and again when prices or the size of the fleet change markedly."""

    def __init__(self, zone: ZoneView) -> None:
        super().__init__(zone)
        self._outlooks = zone.use(Outlooks)
        self.plan = zone.store.load(_PLAN_KEY, DayPlan)
        if self.plan and self.plan.time > zone.now:  # The clock was put back.
            self.plan = None
            del zone.store[_PLAN_KEY]
        for station in zone.stations.own if zone.city.settings.policy.mind_peaks else ():
            zone.peaks.set_limits(station, zone.store.load(_LIMITS_KEY.format(station), PeakLimits) or {})

    def before_round(self) -> None:
        plan, vehicles = self.plan, sum(outlook.vehicles for outlook in self._outlooks.pool())
        if (
            plan is None
            or plan.time // QUARTER_HOUR_S != self.zone.now // QUARTER_HOUR_S
            or abs(vehicles - plan.vehicles) > _MARKED_CHANGE * plan.vehicles
        ):
            self._replan()

    def on_price_change(self) -> None:
        self._replan()

    def _replan(self) -> None:
        zone, pool = self.zone, self._outlooks.pool()
        if not any(outlook.vehicles for outlook in pool):
            return
        self.plan, limits = _solve(zone, pool)
        zone.store[_PLAN_KEY] = self.plan
        for station in zone.stations.own:
            zone.peaks.set_limits(station, limits.get(station, {}))
            if station in limits:
                zone.store[_LIMITS_KEY.format(station)] = limits[station]
            else:
                zone.store.pop(_LIMITS_KEY.format(station), None)


def rezone_peak_limits(old: Sequence[PolicyStore], new: Sequence[PolicyStore], city: City) -> None:
    """Move each station's peak limits to the zone that it now belongs to."""
    for station, zone in city.zone_of_station.items():
        key = _LIMITS_KEY.format(station)
        for store in new:
            store.pop(key, None)
        new[zone].update((key, store[key]) for store in old if key in store)


def _solve(zone: ZoneView, pool: Sequence[Outlook]) -> tuple[DayPlan, dict[str, PeakLimits]]:
    """Return the plan, and the peak limits that it allows the zone's own stations."""
    city, vehicles, zones = zone.city, sum(outlook.vehicles for outlook in pool), {outlook.zone for outlook in pool}
    stations = [station for station in city.stations.values() if city.zone_of_station[station.id] in zones]
    # Steps are a quarter of an hour long in the first hour, half an hour in the next three, and then an hour.
    first = int(zone.now // QUARTER_HOUR_S)
    starts = np.array([n for n in range(_QUARTERS) if n < 4 or (first + n) % (2 if n < 16 else 4) == 0])
    lengths = np.diff(starts, append=_QUARTERS)
    times = np.maximum(zone.now, (first + starts) * QUARTER_HOUR_S)

    requests, km, seconds = np.add.reduceat(_demand(pool, first), starts, axis=1) / lengths
    ride_km, ride_s = mean_ride(city, Demand(requests.sum(), 0.0, km.sum(), seconds.sum()))
    driving = savings.driving if (savings := savings_of(zone)) else 1.0
    fare, kwh_per_km = fare_of(city, ride_km, ride_s), city.settings.fleet.kwh_per_km * _WITH_EMPTY_KM * driving
    margin = fare - km_cost(city, ride_km, ride_s) * ride_km * _WITH_EMPTY_KM * driving
    busy = seconds * _WITH_EMPTY_TIME * driving + requests * zone.travel.fixed_s

    price, solar_kw, by_site_kw = _supply(zone, stations, times)
    grid_kw, charges = by_site_kw.sum(axis=0), DemandCharges(zone, stations, times, by_site_kw)
    cable_kw = _CABLE_USE * fmean(
        [kw / s.cables for s in stations if (kw := city.usual_kw(s)) for _ in range(s.evses)] or [1.0]
    )

    day = Day(lengths / 4, busy, 3600 * km * kwh_per_km, 3600 * requests * margin, price, solar_kw, grid_kw)
    kwh, pack_kwh = sum(outlook.kwh for outlook in pool), sum(outlook.pack_kwh for outlook in pool)
    changes, ride_share = _changes(pool, first, starts), ride_km * city.settings.fleet.kwh_per_km * vehicles / pack_kwh
    step = plan_day(
        day, vehicles, kwh, pack_kwh, cable_kw, margin / (ride_km * kwh_per_km), charges.rates, changes, ride_share
    )
    plan = DayPlan(zone.now, vehicles, step.plugged, step.kwh_worth, step.second_worth, charges.in_timed_demand_period)
    return plan, charges.limits(step.raised_kw)


def _demand(pool: Sequence[Outlook], first: int) -> NDArray[np.float64]:
    """Requests, km and seconds a second, in each quarter of an hour."""
    halves = (first + np.arange(_QUARTERS)) * QUARTER_HOUR_S // HALF_HOUR_S
    days = [outlook.day[(halves - int(outlook.time // HALF_HOUR_S)) % HALF_HOURS] for outlook in pool]
    return np.transpose(np.sum(days, axis=0))


def _changes(pool: Sequence[Outlook], first: int, starts: NDArray[np.int64]) -> FleetChanges | None:
    """What the shifts add to the pool's fleet at the start of each step, or None if it has no shifts."""
    if not (outlooks := [outlook for outlook in pool if outlook.packed_changes]):
        return None
    totals = np.zeros((len(starts), 3))
    for outlook in outlooks:
        halves = (first + starts) * QUARTER_HOUR_S // HALF_HOUR_S - int(outlook.time // HALF_HOUR_S)
        so_far = np.frombuffer(outlook.packed_changes, "<f4").reshape(-1, 3).astype(float).cumsum(axis=0)
        totals += so_far[np.clip(halves, 0, HALF_HOURS - 1)]
    return FleetChanges(*np.diff(totals, axis=0, prepend=totals[:1]).T)


def _supply(zone: ZoneView, stations: Sequence[Station], times: Column) -> tuple[Column, Column, Column]:
    """The mean price, the solar power, and each site's grid power that its chargers can pass on, at each time."""
    conditions, slots = zone.conditions, (times // zone.ledger.terms.slot_s).astype(int).tolist()
    (cost, solar), grid = np.zeros((2, len(slots))), np.zeros((len(stations), len(slots)))
    usual_prices = np.array([conditions.price(None, slot) for slot in slots], float)
    for row, station in enumerate(stations):
        usual_kw = zone.city.usual_kw(station)
        most_kw = _CABLE_USE * sum(
            min(usual_kw, conditions.evse_kw(station, evse)) for evse in conditions.working_evses(station)
        )
        prices, solar_kw, grid_kw = conditions.supply(station, slots, usual_prices)
        solar += (solar_kw := np.minimum(solar_kw, most_kw))
        grid[row] = np.minimum(grid_kw, most_kw - solar_kw)
        cost += grid[row] * prices
    all_kw = grid.sum(axis=0)
    return np.divide(cost, all_kw, out=usual_prices, where=all_kw > 0), solar, grid
