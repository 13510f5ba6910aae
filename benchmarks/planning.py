"""The planners' speed, and their fleet sizes beside those that Varma, Castro and Maguluri published."""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from math import ceil
from typing import TypeVar

from benchmarks.papers.varma import TABLE
from benchmarks.tables import print_timings
from fogfleet.planning.design.plan import plan_design
from fogfleet.planning.prices.plan import plan_prices
from fogfleet.planning.size.plan import plan_size
from fogfleet.readers.settings import load_settings
from fogfleet.replay.scenarios.scenario import Scenario, prepare
from fogfleet.replay.scenarios.square import square

Row = dict[str, object]
Plan = TypeVar("Plan")


def _timed(plan: Callable[[], Plan]) -> tuple[Plan, Row]:
    wall, cpu = time.perf_counter(), time.process_time()
    return plan(), {"CPU s": f"{time.process_time() - cpu:.1f}", "Wall s": f"{time.perf_counter() - wall:.1f}"}


def _size(rates: list[int]) -> Iterator[Row]:
    for rate in rates:
        seeds = min(5, ceil(40 / rate))  # One seed's noise falls as the demand grows.
        for series, (vehicles, ports) in (("A", TABLE[rate][0]), ("D", TABLE[rate][3])):
            plan, times = _timed(
                partial(plan_size, [square(rate, 1, ports, seed + 1) for seed in range(seeds)], recommend=False)
            )
            answers = {"Fluid model": plan.fluid.vehicles, "By replay": plan.replay.vehicles}
            yield (
                {"Requests a minute": rate, "Series": series, "Ports": ports, "Seeds": seeds, "Paper": vehicles}
                | {"Lower bound": plan.lower_bound.vehicles}
                | {name: f"{size:,} ({size / vehicles - 1:+.1%})" if size else "none" for name, size in answers.items()}
                | times
            )


def _prices(scenario: Scenario) -> Iterator[Row]:
    for regions, levels in ((20, 10), (50, 20), (100, 20)):
        plan, times = _timed(partial(plan_prices, scenario, regions=regions, levels=levels))
        figures = {"Profit an hour": round(plan.profit), "Vehicles": round(plan.vehicles.total)}
        yield {"Regions": len(plan.regions), "Levels": levels} | figures | times


def _design(scenario: Scenario) -> Iterator[Row]:
    plan_design(scenario, requests=10)  # The kernels compile once, on their first use.
    for requests, subsets in ((12, 15), (40, 5), (180, 15), (1000, 3), (2000, 1)):
        plan, times = _timed(partial(plan_design, scenario, requests=requests, subsets=subsets))
        fleets = [subset.vehicles for subset in plan.subsets]
        yield {
            "Requests": requests,
            "Subsets": subsets,
            "Vehicles": f"{min(fleets)} to {max(fleets)}",
            "Widest gap": f"{max(subset.bound / subset.profit - 1 for subset in plan.subsets):.2%}",
        } | {f"{name} in all": seconds for name, seconds in times.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("size", "prices", "design"), action="append", help="by default, all")
    parser.add_argument("--trips", help="the log for prices and design; by default, the demo city")
    rates = [rate for rate, fleets in TABLE.items() if all(fleets)]
    parser.add_argument("--rate", type=int, choices=rates, action="append", help="by default, 5 and 20")
    options = parser.parse_args()
    scenario = prepare(load_settings(None, [f"replay.trips='{options.trips}'"] if options.trips else []))
    parts = {"size": _size(options.rate or [5, 20]), "prices": _prices(scenario), "design": _design(scenario)}
    for name in options.only or parts:
        print_timings(f"plan {name}", list(parts[name]))
        print(flush=True)


if __name__ == "__main__":
    main()
