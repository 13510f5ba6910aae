"""When a fleet should charge: a linear program over the coming day, with all packs pooled as one store.

maximise    the margin of the rides served, less the energy bought, plus what is stored along the way and at the end
subject to  vehicles serving + vehicles charging <= the fleet                     (its dual prices a vehicle's time)
            stored = stored before + charged - used                               (its dual prices a kWh)
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

Column = NDArray[np.float64]

_DEMAND_TIERS = ((0.85, 1.0), (0.15, 0.7), (0.15, 0.3))
"""Shares of the forecast, each with the chance that it comes. Vehicles that are kept for it are kept either way."""
_STORE_TIERS = ((0.12, 0.1), (0.13, 0.004), (0.15, 0.0005), (0.5, 0.00002))
"""Shares of the packs from the emptiest, each with what holding a kWh in it for an hour is worth, as a share of what
that kWh earns. Packs are not really pooled: the lower their mean, the more of them are too empty for a ride."""
_CABLE_TIERS = ((0.4, 0.001), (0.3, 0.003), (0.3, 0.008))
"""Shares of the cables, each with what the detour to them costs a kWh. The last to be used lie out of the way."""
_TIME_AROUND_A_CHARGE = 1.15


class Day(NamedTuple):
    """A column has a value for each step. `busy`, `used_kw` and `margin` are those of serving all that is forecast."""

    hours: Column
    busy: Column
    used_kw: Column
    margin: Column
    """An hour."""
    price: Column
    solar_kw: Column
    grid_kw: Column


class Step(NamedTuple):
    plugged: float
    kwh_worth: float
    second_worth: float


def plan_day(day: Day, vehicles: float, kwh: float, pack_kwh: float, cable_kw: float, kwh_earns: float) -> Step:
    """The first step of the best plan. Energy that is left at the end is worth the day's mean price."""
    steps, hours = len(day.hours), day.hours
    none, every = np.zeros(steps), np.ones(steps)
    # For each kind of column: its gain, its limit, the vehicles that it takes, and the kWh that it takes.
    serving = [(p * day.margin * hours, share * every, day.busy, p * day.used_kw * hours) for share, p in _DEMAND_TIERS]
    supplies = [(day.price + detour * kwh_earns, share * day.grid_kw) for share, detour in _CABLE_TIERS]
    charging = [
        (-price * hours, kw, _TIME_AROUND_A_CHARGE / cable_kw * every, -hours)
        for price, kw in [(none, day.solar_kw), *supplies]
    ]
    left_over = np.append(none[1:], max(0.0, np.average(day.price, weights=hours)))
    overfull_kwh = max(0.0, kwh - pack_kwh * sum(share for share, _ in _STORE_TIERS))
    storing = [(w * kwh_earns * hours + left_over, share * pack_kwh * every, none, every) for share, w in _STORE_TIERS]
    gain, limit, time, energy = (np.concatenate(part) for part in zip(*serving, *charging, *storing, strict=True))

    columns = np.arange(len(gain))
    step = columns % steps
    carried = columns[(columns >= (len(serving) + len(charging)) * steps) & (step < steps - 1)]
    balance = sparse.csc_array(
        (np.append(energy, -np.ones(len(carried))), (np.append(step, step[carried] + 1), np.append(columns, carried)))
    )
    best = linprog(
        -gain, sparse.csc_array((time, (step, columns))), vehicles * every, balance,
        np.append(kwh - overfull_kwh, none[1:]), np.column_stack([0 * limit, limit]), method="highs-ds",
    )  # fmt: skip
    if not best.success:  # Doing nothing is always feasible, so only absurd prices or fares can lead here.
        return Step(0.0, float(left_over[-1]), 0.0)
    first_kw = best.x[::steps][len(serving) : len(serving) + len(charging)].sum()
    kwh_worth, hour_worth = -best.eqlin.marginals[0], -best.ineqlin.marginals[0] / hours[0]
    return Step(float(first_kw / cable_kw), float(kwh_worth), float(hour_worth / 3600))
