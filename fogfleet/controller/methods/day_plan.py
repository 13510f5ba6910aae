"""When a fleet should charge: a linear program over the coming day, with all packs pooled as one store.

maximise    the margin of the rides served, less energy and new peaks, plus what is stored on the way and at the end
subject to  vehicles serving + vehicles charging <= the fleet on duty             (its dual prices a vehicle's time)
            stored = stored before + charged - used + brought on duty             (its dual prices a kWh)
            power from the grid <= the month's peak so far + what it is raised by     (for each demand charge)
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogfleet.controller.methods.linear import linear_program, minimise

Column = NDArray[np.float64]
_Numbers = NDArray[np.int64]
_Entries = tuple[_Numbers, _Numbers, Column]

_DEMAND_TIERS = ((0.85, 1.0), (0.15, 0.7), (0.15, 0.3))
"""Shares of the forecast, each with the chance that it comes. Vehicles that are kept for it are kept either way."""
_STORE_TIERS = ((0.12, 0.1), (0.13, 0.004), (0.15, 0.0005), (0.5, 0.00002))
"""Shares of the packs from the emptiest, each with what holding a kWh in it for an hour is worth, as a share of what
that kWh earns. Packs are not really pooled: the lower their mean, the more of them are too empty for a ride."""
_STORE_TIERS_UNDER_PEAKS = ((0.12, 0.1), (0.2, 0.005), (0.13, 0.0025), (0.45, 0.00002))
"""Where a vehicle that runs low can't simply plug in, a low mean takes more of them off the road."""
_RIDES_IN_HAND = 2.0
"""The lowest tier holds at least this many mean rides for each vehicle."""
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


class FleetChanges(NamedTuple):
    """What joins the fleet on duty at the start of each step, less what leaves it."""

    vehicles: Column
    kwh: Column
    pack_kwh: Column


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
    changes: FleetChanges | None = None,
    ride_share: float = 0.0,
) -> Step:
    """The first step of the best plan. Energy that is left at the end is worth the day's mean price.

    `ride_share` is the share of a pack that the mean ride takes.
    """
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
    store = _store_tiers(_STORE_TIERS_UNDER_PEAKS if rates else _STORE_TIERS, ride_share)
    overfull_kwh = max(0.0, kwh - pack_kwh * sum(share for share, _ in store))
    joining = changes or FleetChanges(none, none, none)
    on_duty, packs = (
        np.maximum(0.0, now + change.cumsum())
        for now, change in ((vehicles, joining.vehicles), (pack_kwh, joining.pack_kwh))
    )
    storing = [(w * kwh_earns * hours + left_over, share * packs, none, every) for share, w in store]
    # Vehicles may go off duty with more than was foreseen, or with less at the cost of the rides that it would earn.
    leaving = [
        (none, np.full(steps, np.inf), none, every),
        (-kwh_earns * every, np.maximum(0.0, -joining.kwh), none, -every),
    ]
    kinds = [*serving, *charging, *(leaving if changes else ()), *storing]
    gain, limit, time, energy = (np.concatenate(part) for part in zip(*kinds, strict=True))

    columns = np.arange(len(gain))
    step = columns % steps
    carried = columns[(columns >= (len(kinds) - len(storing)) * steps) & (step < steps - 1)]
    # The rows are the vehicles in each step, then the energy balances, and then those for the peaks.
    entries = [(step, columns, time), (steps + step, columns, energy), _entries(steps + step[carried] + 1, carried, -1)]
    balance = np.append(kwh - overfull_kwh, none[1:]) + joining.kwh
    most, peaks = [on_duty, balance], [peak for rate in rates for peak in rate.peaks]
    if peaks:
        bought = columns[(len(serving) + 1) * steps : (len(serving) + len(charging)) * steps]
        entries.append(_entries(2 * steps + step[bought], bought, 1))
        _add_peaks(entries, most, len(gain), day.grid_kw, rates)
        gain = np.concatenate([gain, *(none for _ in rates), [-peak.price for peak in peaks]])
        limit = np.concatenate([limit, *(rate.grid_kw for rate in rates), [day.grid_kw.max()] * len(peaks)])
    least = np.full(sum(map(len, most)), -np.inf)
    least[steps : 2 * steps] = balance
    program = linear_program(
        (np.zeros(len(limit)), limit), (least, np.concatenate(most)), np.concatenate(entries, axis=1)
    )
    if not (best := minimise(program, -gain)):  # Doing nothing is feasible, so only absurd prices can lead here.
        return Step(0.0, float(left_over[-1]), 0.0, (0.0,) * len(peaks))
    values, duals = best.col_value, best.row_dual
    first_kw = sum(values[::steps][len(serving) : len(serving) + len(charging)])
    raised_kw = tuple(values[len(gain) - len(peaks) :])
    return Step(float(first_kw / cable_kw), -duals[steps], float(-duals[0] / hours[0] / 3600), raised_kw)


def _store_tiers(tiers: Sequence[tuple[float, float]], ride_share: float) -> list[tuple[float, float]]:
    """Widen the lowest tier where rides are long. A pack that holds only a few can't be run down as part of a pool."""
    (lowest, lowest_worth), *middle, (highest, highest_worth) = tiers
    more = min(highest, max(0.0, _RIDES_IN_HAND * ride_share - lowest))
    return [(lowest + more, lowest_worth), *middle, (highest - more, highest_worth)]


def _entries(rows: _Numbers, columns: _Numbers | int, value: float) -> _Entries:
    return rows, np.broadcast_to(columns, len(rows)), np.full(len(rows), float(value))


def _add_peaks(
    entries: list[_Entries], most: list[Column], first_column: int, grid_kw: Column, rates: Sequence[Metered]
) -> None:
    """Add columns for each rate's power in each step, and then one for what each peak is raised by, with their rows."""
    steps, raised = np.arange(len(grid_kw)), first_column + len(rates) * len(grid_kw)
    most.append(np.maximum(0.0, grid_kw - sum(rate.grid_kw for rate in rates)))
    for number, rate in enumerate(rates):
        power = first_column + number * len(steps) + steps
        entries.append(_entries(2 * len(steps) + steps, power, -1))
        for peak in rate.peaks:
            rows = sum(map(len, most)) + steps[: peak.steps.sum()]
            entries += _entries(rows, power[peak.steps], 1), _entries(rows, raised, -1)
            most.append(np.full(len(rows), peak.paid_kw))
            raised += 1
