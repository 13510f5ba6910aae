"""Compares policies and settings, by replaying the same trips and seeds under each."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import product, zip_longest
from math import prod
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

import msgspec
import numpy as np
import tomli_w
from msgspec.structs import asdict, replace

from fogfleet.controller.city.settings.control import PolicySettings
from fogfleet.controller.policies import make_policy
from fogfleet.errors import InputError
from fogfleet.readers.settings import flatten, load_settings
from fogfleet.replay.cluster import cluster_map
from fogfleet.replay.parallel import core_count, parallel_map, workers
from fogfleet.replay.run import replay
from fogfleet.replay.run_log import RunLog, key_of
from fogfleet.replay.scenarios.scenario import Scenario
from fogfleet.replay.score import Summary
from fogfleet.replay.uncertainty import margin_of_mean

_MIN_REQUESTS_FOR_A_PROCESS = 5000
"""A smaller replay does not repay the time that a worker process takes to start."""


_MOST_RUNS = 20_000
_OWN_OPTIONS = {"seed": "--seeds", "policy.name": "--policy"}


@dataclass(frozen=True)
class Comparison:
    """The summaries of one policy's replays, one for each of the `seeds`, under the `settings` that were varied."""

    policy: str
    runs: tuple[Summary, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)
    seeds: tuple[int, ...] = ()

    @property
    def label(self) -> str:
        return ", ".join([self.policy, *(f"{key}={_written(value)}" for key, value in self.settings.items())])

    def mean(self, figure: str) -> float:
        return fmean(getattr(run, figure) for run in self.runs)

    def spread(self, figure: str) -> float:
        """Return a figure's standard deviation over the seeds."""
        return stdev(getattr(run, figure) for run in self.runs) if len(self.runs) > 1 else 0.0

    def lead_over(self, other: "Comparison", figure: str = "profit") -> tuple[float, float]:
        """Return the mean difference between runs of the same seed, and the half-width of its 95% interval."""
        leads = [getattr(own, figure) - getattr(run, figure) for own, run in zip(self.runs, other.runs, strict=True)]
        return fmean(leads), margin_of_mean(leads)

    def rows(self) -> list[dict[str, Any]]:
        """Return a flat row for each run: its policy, settings and seed, and the figures of its summary."""
        return [
            {"policy": self.policy, **self.settings, "seed": seed} | flatten(asdict(run))
            for seed, run in zip_longest(self.seeds, self.runs)
        ]

    def averaged(self) -> dict[str, Any]:
        """Return the mean of each summary figure, with the standard deviations under the key `spread`."""
        runs = [asdict(run) for run in self.runs]
        figures = [name for name in runs[0] if all(isinstance(run[name], int | float) for run in runs)]
        return (
            runs[0]
            | {figure: self.mean(figure) for figure in figures}
            | {name: mean_by_key([run[name] for run in runs]) for name in ("declined", "yearly_costs")}
            | {"seeds": len(runs), "spread": {figure: self.spread(figure) for figure in figures}}
            | {"settings": dict(self.settings), "runs": self.rows()}
        )


def mean_by_key(tables: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Return the mean of each key's values. A key that a table lacks counts as 0 there."""
    keys = sorted({key for table in tables for key in table})
    return {key: fmean(table.get(key, 0) for table in tables) for key in keys}


def compare(
    scenario: Scenario,
    policies: Sequence[str],
    seeds: int = 3,
    *,
    processes: int | None = None,
    on_progress: Callable[[int], None] = lambda done: None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    dask: str | None = None,
    resume: Path | None = None,
) -> list[Comparison]:
    """Replay the scenario under each policy, each combination of the values in `vary`, and each seed.

    Seeds count up from the one in the settings. They change the starting fleet and the random draws, but not the trips.
    Runs go to other processes, so a script must call this under `if __name__ == "__main__"`, or set `processes=1`.
    With `dask`, they go to the cluster at that address. Each finished run is noted in the file `resume`, and is not
    run again.
    """
    vary, first_seed = {key: _listed(key, values) for key, values in (vary or {}).items()}, scenario.city.settings.seed
    if (count := len(policies) * seeds * prod(map(len, vary.values()))) > _MOST_RUNS:
        raise InputError(f"That is {count:,} runs, and the limit is {_MOST_RUNS:,}.")
    numbers, cases, variants = tuple(range(first_seed, first_seed + seeds)), [], []
    for values in product(*vary.values()):
        changed = _with_values(scenario, settings := dict(zip(vary, values, strict=True)))
        for name in policies:
            cases.append((name, settings))
            variants += [variant(changed, replace(changed.city.settings.policy, name=name), seed) for seed in numbers]
            make_policy(variants[-1].city)  # A misspelt name should not wait for the runs before it.
    summaries = _summarise_all(variants, processes, dask, resume, on_progress)
    return [
        Comparison(name, tuple(summaries[row * seeds : (row + 1) * seeds]), settings, numbers)
        for row, (name, settings) in enumerate(cases)
    ]


def _with_values(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    """Change some settings. The fleet, the zones and the stations that were derived from the trips stay as they are."""
    if not values:
        return scenario
    for key in values.keys() & _OWN_OPTIONS:
        raise InputError(f"{key} can't be varied like other settings. Use {_OWN_OPTIONS[key]}.")
    overrides = [tomli_w.dumps({"value": value}).replace("value", key, 1) for key, value in values.items()]
    fixed = Scenario(scenario.city, scenario.trips, scenario.mishaps, scenario.starts)
    try:
        settings = load_settings(
            None, [" ".join(text.split("\n")).strip() for text in overrides], base=scenario.city.settings
        )
    except InputError as error:
        raise InputError(str(error).replace("--set", "--vary", 1)) from None
    return fixed.with_settings(settings)


def _listed(key: str, values: object) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable) or not (listed := list(values)):
        raise InputError(f"vary needs a list of one or more values for {key}, and not {values!r}.")
    return [value.tolist() if isinstance(value, np.generic | np.ndarray) else value for value in listed]


def _written(value: object) -> str:
    return value if isinstance(value, str) else msgspec.json.encode(value).decode()


def _summarise_all(
    scenarios: Sequence[Scenario], processes: int | None, dask: str | None, resume: Path | None,
    on_progress: Callable[[int], None],
) -> list[Summary]:  # fmt: skip
    log = RunLog(resume) if resume else None
    keys = [key_of(scenario) for scenario in scenarios] if log else []
    found = {row: summary for row, key in enumerate(keys) if log and (summary := log.find(key))}
    left = [row for row in range(len(scenarios)) if row not in found]
    if found:
        on_progress(len(found))
    with cluster_map(dask) if dask and left else parallel_map(processes, len(left)) as run:
        for row, summary in zip(left, run(summarise, (scenarios[row] for row in left)), strict=True):
            found[row] = summary
            if log:
                log.add(keys[row], summary)
            on_progress(len(found))
    return [found[row] for row in range(len(scenarios))]


def variant(scenario: Scenario, policy: PolicySettings, seed: int) -> Scenario:
    """Return the same trips and stations under another policy and seed."""
    # A hand-built scenario keeps its trips, where a loaded one would draw them again from the seed.
    fixed = Scenario(scenario.city, scenario.trips, scenario.mishaps, scenario.starts)
    return fixed.with_settings(replace(scenario.city.settings, policy=policy, seed=seed))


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
