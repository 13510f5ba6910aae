"""Compares policies by replaying the same trips and seeds under each, on all cores."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from statistics import fmean, stdev
from typing import Any

from msgspec.structs import asdict, replace

from fogfleet.controller.city.settings.control import PolicySettings
from fogfleet.controller.policies import make_policy
from fogfleet.replay.parallel import core_count, parallel_map, workers
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import Scenario
from fogfleet.replay.score import Summary

_MIN_REQUESTS_FOR_A_PROCESS = 5000
"""A smaller replay does not repay the time that a worker process takes to start."""


@dataclass(frozen=True)
class Comparison:
    """The summaries of one policy's replays, one for each seed."""

    policy: str
    runs: tuple[Summary, ...]

    def mean(self, figure: str) -> float:
        return fmean(getattr(run, figure) for run in self.runs)

    def spread(self, figure: str) -> float:
        """Return a figure's standard deviation over the seeds."""
        return stdev(getattr(run, figure) for run in self.runs) if len(self.runs) > 1 else 0.0

    def averaged(self) -> dict[str, Any]:
        """Return the mean of each summary figure, with the standard deviations under the key `spread`."""
        figures = [name for name, value in asdict(self.runs[0]).items() if isinstance(value, int | float)]
        return (
            asdict(self.runs[0])
            | {figure: self.mean(figure) for figure in figures}
            | {"declined": mean_declined(self.runs)}
            | {"seeds": len(self.runs), "spread": {figure: self.spread(figure) for figure in figures}}
        )


def mean_declined(runs: Sequence[Summary]) -> dict[str, float]:
    declined = sum((Counter(run.declined) for run in runs), Counter[str]())
    return {reason: count / len(runs) for reason, count in sorted(declined.items())}


def compare(
    scenario: Scenario,
    policies: Sequence[str],
    seeds: int = 3,
    *,
    processes: int | None = None,
    on_progress: Callable[[int], None] = lambda done: None,
) -> list[Comparison]:
    """Replay the scenario under each policy and seed.

    Seeds count up from the one in the settings. They change the starting fleet and the random draws, but not the trips.

    Runs go to other processes, so a script must call this under `if __name__ == "__main__"`, or set `processes=1`.
    """
    settings = scenario.city.settings
    variants = [
        variant(scenario, replace(settings.policy, name=name), settings.seed + step)
        for name in policies
        for step in range(seeds)
    ]
    for first in variants[::seeds]:
        make_policy(first.city)  # A misspelt name should not wait for the runs before it.
    summaries = []
    for summary in summarise_all(variants, processes):
        summaries.append(summary)
        on_progress(len(summaries))
    return [Comparison(name, tuple(summaries[row * seeds : (row + 1) * seeds])) for row, name in enumerate(policies)]


def variant(scenario: Scenario, policy: PolicySettings, seed: int) -> Scenario:
    """Return the same trips and stations under another policy and seed."""
    # A hand-built scenario keeps its trips, where a loaded one would draw them again from the seed.
    fixed = Scenario(scenario.city, scenario.trips, scenario.mishaps, scenario.starts)
    return fixed.with_settings(replace(scenario.city.settings, policy=policy, seed=seed))


def summarise_all(scenarios: Sequence[Scenario], processes: int | None = None) -> Iterator[Summary]:
    """Replay each scenario, and yield the summaries in the same order."""
    with parallel_map(processes, len(scenarios)) as run:
        yield from run(summarise, scenarios)


@contextmanager
def alongside(scenario: Scenario, policy: str) -> Iterator[Callable[[], Summary]]:
    """Yield a function that returns the scenario's summary under another policy.

    A large replay starts at once in a worker process. A small one runs when the function is called.
    """
    settings = scenario.city.settings
    other = variant(scenario, replace(settings.policy, name=policy), settings.seed)
    make_policy(other.city)
    if core_count() < 2 or len(scenario.trips) < _MIN_REQUESTS_FOR_A_PROCESS:
        yield partial(summarise, other)
        return
    with workers(1) as run:
        yield partial(next, run(summarise, [other]))


def summarise(scenario: Scenario) -> Summary:
    return replay(scenario).summary
