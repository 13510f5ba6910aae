"""The plan for the coming day. A zone pools its fleet, demand and stations with its neighbours', as they do too."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.city import Station
from fogfleet.controller.city.daily import DAY_S, HALF_HOUR_S, HALF_HOURS, QUARTER_HOUR_S
from fogfleet.controller.methods.day_plan import Column, Day, plan_day
from fogfleet.controller.state.derived.terms import fare_of, km_cost, mean_ride
from fogfleet.controller.state.stored.outlook import DayPlan, Outlook
from fogfleet.controller.state.stored.zone import Demand
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.controller.zone.ahead.peaks import DemandCharges

_QUARTERS = DAY_S // QUARTER_HOUR_S
_WITH_EMPTY_TIME, _WITH_EMPTY_KM = 1.2, 1.25
_CABLE_USE = 0.93
"""The rest of a cable's time goes to changing vehicles."""
_MARKED_CHANGE = 0.2


def plan_if_due(state: ZoneState) -> None:
    """Each quarter of an hour, and when the fleet has grown or shrunk."""
    plan, vehicles = state.foresight.plan, sum(outlook.vehicles for outlook in state.foresight.pool())
    if (
        plan is None
        or plan.time // QUARTER_HOUR_S != state.now // QUARTER_HOUR_S
        or abs(vehicles - plan.vehicles) > _MARKED_CHANGE * plan.vehicles
    ):
        make_plan(state)


def make_plan(state: ZoneState) -> None:
    city, pool = state.city, state.foresight.pool()
    vehicles, zones = sum(outlook.vehicles for outlook in pool), {outlook.zone for outlook in pool}
    if not vehicles:
        return
    stations = [station for station in city.stations.values() if city.zone_of_station[station.id] in zones]
    first = int(state.now // QUARTER_HOUR_S)
    starts = np.array([n for n in range(_QUARTERS) if n < 4 or (first + n) % (2 if n < 16 else 4) == 0])
    lengths = np.diff(starts, append=_QUARTERS)
    requests, km, seconds = np.add.reduceat(_demand(pool, first), starts, axis=1) / lengths
    ride_km, ride_s = mean_ride(city, Demand(requests.sum(), 0.0, km.sum(), seconds.sum()))
    fare, kwh_per_km = fare_of(city, ride_km, ride_s), city.settings.fleet.kwh_per_km * _WITH_EMPTY_KM
    margin = fare - km_cost(city, ride_km, ride_s) * ride_km * _WITH_EMPTY_KM
    times = np.maximum(state.now, (first + starts) * QUARTER_HOUR_S)
    price, solar_kw, by_site_kw = _supply(state, stations, times)
    grid_kw, charges = by_site_kw.sum(axis=0), DemandCharges(state, stations, times, by_site_kw)
    busy = seconds * _WITH_EMPTY_TIME + requests * state.travel.pickups.fixed_s
    day = Day(lengths / 4, busy, 3600 * km * kwh_per_km, 3600 * requests * margin, price, solar_kw, grid_kw)
    cable_kw = _CABLE_USE * fmean(
        [kw / s.cables for s in stations if (kw := city.usual_kw(s)) for _ in range(s.evses)] or [1.0]
    )
    kwh, pack_kwh = sum(outlook.kwh for outlook in pool), sum(outlook.pack_kwh for outlook in pool)
    step = plan_day(day, vehicles, kwh, pack_kwh, cable_kw, margin / (ride_km * kwh_per_km), charges.rates)
    state.store.plans.put(
        "zone", DayPlan(state.now, vehicles, step.plugged, step.kwh_worth, step.second_worth, charges.is_timed_now)
    )
    charges.allow(step.raised_kw)


def _demand(pool: Sequence[Outlook], first: int) -> NDArray[np.float64]:
    """Requests, km and seconds a second, in each quarter of an hour."""
    halves = (first + np.arange(_QUARTERS)) * QUARTER_HOUR_S // HALF_HOUR_S
    days = [np.array(outlook.day)[(halves - int(outlook.time // HALF_HOUR_S)) % HALF_HOURS] for outlook in pool]
    return np.transpose(np.sum(days, axis=0))


def _supply(state: ZoneState, stations: Sequence[Station], times: Column) -> tuple[Column, Column, Column]:
    """The mean price, the solar power, and each site's grid power that its chargers can pass on, at each time."""
    conditions, slots = state.conditions, (times // state.ledger.terms.slot_s).astype(int).tolist()
    (cost, solar), grid = np.zeros((2, len(slots))), np.zeros((len(stations), len(slots)))
    usual_prices = np.array([conditions.price(None, slot) for slot in slots], float)
    for row, station in enumerate(stations):
        usual_kw = state.city.usual_kw(station)
        most_kw = _CABLE_USE * sum(
            min(usual_kw, conditions.evse_kw(station, evse)) for evse in conditions.working_evses(station)
        )
        prices, solar_kw, grid_kw = conditions.supply(station, slots, usual_prices)
        solar += (solar_kw := np.minimum(solar_kw, most_kw))
        grid[row] = np.minimum(grid_kw, most_kw - solar_kw)
        cost += grid[row] * prices
    all_kw = grid.sum(axis=0)
    return np.divide(cost, all_kw, out=usual_prices, where=all_kw > 0), solar, grid
