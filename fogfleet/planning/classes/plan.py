"""Finds the optimal split between serving and charging, and compares it with two fixed splits."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from fogfleet.controller.methods.classes import Solution, fewest_classes
from fogfleet.planning.arrays import Floats
from fogfleet.planning.classes.model import ClassModel
from fogfleet.replay.scenarios.scenario import Scenario

_NUDGE = 1e-3
_FULL_LOAD = 1 + 1e-9
_DECIMALS = 8


class Split(Struct, frozen=True):
    """A split between serving and charging, with its response time.

    `q[i]` is the share of class i that serves at once, and `q[0]` is the share of empty vehicles that charges fully.
    `response_min` is the mean wait for a vehicle in the slowest class, or `None` if the queue is unstable.
    """

    stable: bool
    response_rate: float
    response_min: float | None
    q: tuple[float, ...]
    charger_load: float


class DemandPoint(Struct, frozen=True):
    """The response times, in minutes, if all requests came at `request_rate` in the same mix."""

    request_rate: float
    optimal: float | None
    always_charge: float | None
    equal_split: float | None


class ClassPlan(Split, frozen=True):
    """The optimal split, with two fixed ones for comparison.

    `fewest_classes` applies where each class has its own charger. `binds` says what limits the response rate.
    """

    fewest_classes: int | None
    binds: list[str]
    always_charge: Split
    equal_split: Split
    by_demand: list[DemandPoint]
    model: ClassModel


def plan_classes(source: ClassModel | Scenario) -> ClassPlan:
    """Solve eq. 9 with the controller's solver. An overloaded or unstable zone gets its least bad split."""
    model = source if isinstance(source, ClassModel) else ClassModel.from_trips(source)
    solution = model.solve()
    best, always_charge, equal_split = _splits(model, solution)
    return ClassPlan(
        best.stable,
        best.response_rate,
        best.response_min,
        best.q,
        best.charger_load,
        fewest_classes(model.vehicle_rate, model.charge_rate) if model.class_kwh is None else None,
        _binds(model, solution),
        always_charge,
        equal_split,
        [_at_demand(model, share * model.vehicle_rate) for share in np.linspace(0.025, 1, 40).tolist()],
        model,
    )


def _splits(model: ClassModel, solution: Solution) -> tuple[Split, Split, Split]:
    """The optimal split, always-charge and the equal split."""
    best = _split(model, np.array(solution.q), solution.response_rate, solution.feasible)
    return best, _fixed_split(model, 0.0), _fixed_split(model, 0.5)


def _fixed_split(model: ClassModel, share: float) -> Split:
    q = np.full(len(model.request_rates), share)
    return _split(model, q, float(model.surpluses(q).min()), max(model.charger_loads(q).values()) <= _FULL_LOAD)


def _split(model: ClassModel, q: Floats, response_rate: float, feasible: bool) -> Split:
    rate = round(response_rate, _DECIMALS) + 0.0
    stable, load = feasible and rate > 0, max(model.charger_loads(q).values())
    return Split(stable, rate, round(1 / rate, _DECIMALS) if stable else None, tuple(q.tolist()), round(load, 4))


def _at_demand(model: ClassModel, request_rate: float) -> DemandPoint:
    mix = np.array(model.request_rates) if any(model.request_rates) else np.ones(len(model.request_rates))
    model = replace(model, request_rates=tuple((mix / mix.sum() * request_rate).tolist()))
    return DemandPoint(round(request_rate, _DECIMALS), *(split.response_min for split in _splits(model, model.solve())))


def _binds(model: ClassModel, solution: Solution) -> list[str]:
    """A class binds if more of its requests would lower the rate, and chargers do if faster ones would raise it."""
    loads = model.charger_loads(np.array(solution.q))
    busiest = " and ".join(name for name, load in loads.items() if load > max(loads.values()) - _NUDGE)
    if not solution.feasible:
        return [f"The chargers bind: no split loads {busiest} to less than {max(loads.values()):.1%}."]

    def gain(**changes: object) -> float:
        return replace(model, **changes).solve().response_rate - solution.response_rate

    binds, rates, step = [], np.array(model.request_rates), _NUDGE * model.vehicle_rate
    if rates.sum() >= model.vehicle_rate:
        binds.append(f"Requests come at {rates.sum():.4g} a minute, and vehicles at only {model.vehicle_rate:.4g}.")
    tight = [
        str(number)
        for number, more in enumerate(rates + step * np.eye(len(rates)), 1)
        if gain(request_rates=tuple(more.tolist())) < -step / len(rates) / 2
    ]
    binds.append(f"Vehicles are scarcest in class{'es' * (len(tight) > 1)} {', '.join(tight)}.")
    if gain(charge_rate=model.charge_rate * (1 + _NUDGE)) > 10**-_DECIMALS:
        binds.append(f"Faster charging would help: the split fully loads {busiest}.")
    return binds
