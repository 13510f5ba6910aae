"""A fleet for one day of a log, with the paper's two studies around it: other samples, and other fleet sizes."""

from collections.abc import Callable
from statistics import fmean

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict

from fogfleet.errors import InputError
from fogfleet.planning.design.columns.problem import Problem
from fogfleet.planning.design.sampling import sample_problems
from fogfleet.planning.design.solve import DEFAULT_GAP, Design, solve
from fogfleet.planning.parameters import require_numbers
from fogfleet.replay.scenarios.scenario import Scenario

_SWEEP_SHARES = np.linspace(0.5, 1.5, 9)
_SWEEP_SHARE_OF_TIME = 0.1


class Outline(Struct, frozen=True):
    """A design's key figures. The last four are means over its vehicles, or over their stops."""

    profit: float
    bound: float
    served: int
    vehicles: int
    battery_kwh: float
    requests_per_vehicle: float
    stops_per_vehicle: float
    kwh_per_stop: float


class DesignPlan(Design, frozen=True):
    """The design for the first subset of requests. `subsets` outlines each one's, and `sweep` other fleet sizes."""

    subsets: list[Outline]
    sweep: list[Outline]


def plan_design(
    scenario: Scenario,
    *,
    requests: int | None = None,
    subsets: int = 1,
    vehicles: int | None = None,
    gap: float | None = None,
    time_limit_s: float = 120,
    sweep: bool = False,
    notify: Callable[[str], None] = lambda text: None,
) -> DesignPlan:
    """Design a fleet for each of `subsets` random samples of `requests`, with exactly `vehicles` if that is given.

    Each search stops at a proven `gap` (by default none for up to 40 requests, and 1% for more) or at the time limit.
    """
    require_numbers("the gap", gap or 0)
    if not time_limit_s >= 0:
        raise InputError(f"the time limit is {time_limit_s:g}, but must be 0 seconds or more")
    problems, designs = sample_problems(scenario, requests, subsets, notify), []
    for number, problem in enumerate(problems, 1):
        designs.append(solve(problem, vehicles, gap, time_limit_s))
        if subsets > 1:
            notify(f"Subset {number} of {subsets}: profit {designs[-1].profit:,.2f}, within {designs[-1].gap:.2%}.")
    sizes = _sweep(problems[0], designs[0], time_limit_s * _SWEEP_SHARE_OF_TIME) if sweep else []
    return DesignPlan(**asdict(designs[0]), subsets=[*map(_outline, designs)], sweep=[*map(_outline, sizes)])


def _sweep(problem: Problem, chosen: Design, time_limit_s: float) -> list[Design]:
    size = len(chosen.vehicles)
    near = {size - 1, size, size + 1, *np.round(size * _SWEEP_SHARES).astype(int).tolist()}
    return [
        chosen if other == size else solve(problem, other, DEFAULT_GAP, time_limit_s)
        for other in sorted(near)
        if 0 < other <= len(problem.rides)
    ]


def _outline(design: Design) -> Outline:
    fleet = design.vehicles
    columns = (
        [vehicle.battery_kwh for vehicle in fleet],
        [len(vehicle.requests) for vehicle in fleet],
        [len(vehicle.stops) for vehicle in fleet],
        [stop.kwh for vehicle in fleet for stop in vehicle.stops],
    )
    return Outline(design.profit, design.bound, design.served, len(fleet), *(fmean(each or [0]) for each in columns))
