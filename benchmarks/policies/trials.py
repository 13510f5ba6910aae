"""One replay of the policy benchmark, and many of them on all cores."""

from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import msgspec

from benchmarks import cities
from benchmarks.policies.ablations import WITHOUT
from fogfleet.adapters.memory import LocalZones
from fogfleet.controller.policies import make_policy
from fogfleet.readers.settings import load_settings
from fogfleet.replay.compare import Comparison, variant
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import Scenario, prepare
from fogfleet.replay.score import Summary

GENERATED = {
    "solar": cities.solar_city,
    "small-packs": cities.small_packs_city,
    "upside-down": cities.upside_down_city,
    "ten": cities.ten_vehicle_city,
}


class Trial(NamedTuple):
    """`without` names one of the ablations."""

    city: str
    policy: str = "default"
    d: float | None = None
    radius_min: float | None = None
    zones: int = 1
    without: str | None = None
    world: str = "exact"

    @property
    def label(self) -> str:
        details = [
            self.d and f"d = {self.d:g}",
            self.radius_min and f"radius {self.radius_min:g} min",
            self.zones > 1 and f"{self.zones} zones",
            self.without and f"without {self.without.replace('_', ' ')}",
        ]
        return ", ".join([f"`{self.policy}`", *filter(None, details)])


class Trials:
    """Finished runs are appended to `log`, and those already in it are not run again."""

    def __init__(self, folder: Path, log: Path, processes: int | None) -> None:
        self._folder, self._log, self._processes = folder, log, processes

    def run(self, trials: Iterable[Trial], seeds: int) -> dict[Trial, Comparison]:
        trials = list(trials)
        done = self._done()
        missing = [(trial, seed) for trial in trials for seed in range(1, seeds + 1) if (trial, seed) not in done]
        with ProcessPoolExecutor(self._processes, get_context("spawn")) as pool:
            for run, summary in zip(missing, pool.map(_run, missing, [self._folder] * len(missing)), strict=True):
                done[run] = summary
                with self._log.open("ab") as log:
                    log.write(msgspec.json.encode((*run, summary)) + b"\n")
        return {t: Comparison(t.label, tuple(done[t, seed] for seed in range(1, seeds + 1))) for t in trials}

    def _done(self) -> dict[tuple[Trial, int], Summary]:
        lines = self._log.read_bytes() if self._log.exists() else b""
        runs = msgspec.json.Decoder(tuple[Trial, int, Summary]).decode_lines(lines)
        return {(trial, seed): summary for trial, seed, summary in runs}


@cache
def _scenario(folder: Path, city: str, zones: int, world: str) -> Scenario:
    if city in GENERATED:
        return GENERATED[city]()
    return prepare(load_settings(folder / f"{city}.toml", [f"zones.count={zones}", f"replay.world={world}"]))


def _run(run: tuple[Trial, int], folder: Path) -> Summary:
    trial, seed = run
    scenario = _scenario(folder, trial.city, trial.zones, trial.world)
    usual = scenario.city.settings.policy
    chosen = msgspec.structs.replace(usual, name=trial.policy, d=trial.d or usual.d, radius_min=trial.radius_min)
    scenario = variant(scenario, chosen, seed)
    city = scenario.city
    policy = WITHOUT[trial.without](city) if trial.without else make_policy(city)
    return replay(scenario, LocalZones(city, policy)).summary
