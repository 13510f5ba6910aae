"""When a fleet should charge: a linear program over the coming day, with all packs pooled as one store.

maximise    the margin of the rides served, less energy and new peaks, plus what is stored on the way and at the end
subject to  vehicles serving + vehicles charging <= the fleet                     (its dual prices a vehicle's time)
            stored = stored before + charged - used                               (its dual prices a kWh)
            power from the grid <= the month's peak so far + what it is raised by     (for each demand charge)
"""

from collections.abc import Sequence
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
_STORE_TIERS_UNDER_PEAKS = ((0.12, 0.1), (0.2, 0.005), (0.13, 0.0025), (0.45, 0.00002))
"""Where a vehicle that runs low can't simply plug in, a low mean takes more of them off the road."""
_CABLE_TIERS = ((0.4, 0.001), (0.3, 0.003), (0.3, 0.008))
"""Shares of the cables, each with what the detour to them costs a kWh. The last to be used lie out of the way."""
_TIME_AROUND_A_CHARGE = 1.15


class Day(NamedTuple):
    """The forecast for the day, with a value for each step.

    `busy`, `used_kw` and `margin` assume all demand is served.
    """

    hours: Column
    busy: Column
    used_kw: Column
    margin: Column
    """The margin per hour."""
    price: Column
    solar_kw: Column
    grid_kw: Column


class Peak(NamedTuple):
    """A demand charge: the steps that it applies to, the peak already billed, and the daily cost of one more kW."""

    steps: NDArray[np.bool_]
    paid_kw: float
    price: float


class Metered(NamedTuple):
    """The sites that are billed under one rate, with their part of `Day.grid_kw`."""

    grid_kw: Column
    peaks: Sequence[Peak]


class Step(NamedTuple):
    """The plan's first step: how many vehicles should charge, and the dual prices of a kWh and a vehicle-second."""

    plugged: float
    kwh_worth: float
    second_worth: float
    raised_kw: tuple[float, ...] = ()
    """How much the plan raises each peak of each rate, in order."""


def plan_day(
    day: Day,
    vehicles: float,
    kwh: float,
    pack_kwh: float,
    cable_kw: float,
    kwh_earns: float,
    rates: Sequence[Metered] = (),
) -> Step:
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
    store = _STORE_TIERS_UNDER_PEAKS if rates else _STORE_TIERS
    overfull_kwh = max(0.0, kwh - pack_kwh * sum(share for share, _ in store))
    storing = [(w * kwh_earns * hours + left_over, share * pack_kwh * every, none, every) for share, w in store]
    gain, limit, time, energy = (np.concatenate(part) for part in zip(*serving, *charging, *storing, strict=True))

    columns = np.arange(len(gain))
    step = columns % steps
    carried = columns[(columns >= (len(serving) + len(charging)) * steps) & (step < steps - 1)]
    balance = sparse.csc_array(
        (np.append(energy, -np.ones(len(carried))), (np.append(step, step[carried] + 1), np.append(columns, carried)))
    )
    usage, most = sparse.csc_array((time, (step, columns))), vehicles * every
    if peaks := [peak for rate in rates for peak in rate.peaks]:
        bought = columns[(len(serving) + 1) * steps : (len(serving) + len(charging)) * steps]
        purchases = sparse.csc_array((np.ones(len(bought)), (step[bought], bought)), usage.shape)
        usage, most = _within_peaks(usage, most, purchases, day.grid_kw, rates)
        gain = np.concatenate([gain, *(none for _ in rates), [-peak.price for peak in peaks]])
        limit = np.concatenate([limit, *(rate.grid_kw for rate in rates), [day.grid_kw.max()] * len(peaks)])
        balance.resize(steps, len(gain))
    best = linprog(
        -gain, usage, most, balance, np.append(kwh - overfull_kwh, none[1:]), np.column_stack([0 * limit, limit]),
        method="highs-ds",
    )  # fmt: skip
    if not best.success:  # Doing nothing is always feasible, so only absurd prices or fares can lead here.
        return Step(0.0, float(left_over[-1]), 0.0, (0.0,) * len(peaks))
    first_kw = best.x[::steps][len(serving) : len(serving) + len(charging)].sum()
    kwh_worth, hour_worth = -best.eqlin.marginals[0], -best.ineqlin.marginals[0] / hours[0]
    raised_kw = tuple(best.x[len(gain) - len(peaks) :].tolist())
    return Step(float(first_kw / cable_kw), float(kwh_worth), float(hour_worth / 3600), raised_kw)


def _within_peaks(
    usage: sparse.csc_array, most: Column, purchases: sparse.csc_array, grid_kw: Column, rates: Sequence[Metered]
) -> tuple[sparse.csc_array, Column]:
    """Adds columns for each rate's power in each step, and then one for what each peak is raised by."""
    peaks = [(number, peak) for number, rate in enumerate(rates) for peak in rate.peaks]
    each_step, gap = sparse.eye_array(len(grid_kw), format="csr"), [None] * (len(rates) + len(peaks))
    rows, limits = [[usage, *gap], [purchases, *[-each_step] * len(rates), *gap[len(rates) :]]], [most]
    limits.append(np.maximum(0.0, grid_kw - sum(rate.grid_kw for rate in rates)))
    for column, (number, peak) in enumerate(peaks, 1 + len(rates)):
        rows.append(row := [None, *gap])
        row[1 + number], row[column] = each_step[peak.steps], sparse.csr_array(-np.ones((peak.steps.sum(), 1)))
        limits.append(np.full(peak.steps.sum(), peak.paid_kw))
    return sparse.block_array(rows, format="csc"), np.concatenate(limits)
