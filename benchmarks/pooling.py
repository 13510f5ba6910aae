"""python -m benchmarks.pooling POOLED.toml UNPOOLED.toml [--ridepy PYTHON]

Replays shared rides under `default` and `insertion`, and times them beside the same trips without pooling.
With a Python that has RidePy installed, it also runs RidePy's insertion on those trips.
"""

import json
import subprocess
from argparse import ArgumentParser
from collections.abc import Iterator
from pathlib import Path
from time import process_time

import numpy as np

import fogfleet
from benchmarks.tables import print_table
from fogfleet.collector import collect_seldom
from fogfleet.controller.geo import KM_PER_DEGREE
from fogfleet.controller.zone.warm_up import warm_up
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import Scenario

_RIDEPY = Path(__file__).with_name("ridepy_insertion.py")


def row(name: str, scenario: Scenario) -> list[str]:
    started = process_time()
    result = replay(scenario)
    cpu_s, found = process_time() - started, result.summary
    km_ratio = found.km_driven / result.book.km[result.book.served()[0]].sum()
    figures = f"{found.service_level:.1%}", f"{found.wait_mean_s:.0f}", f"{found.detour_mean_s:.0f}", f"{km_ratio:.3f}"
    return [name, *figures, f"{found.detour_exceeded:.1%}", str(found.violations), f"{cpu_s:.0f}"]


def ridepy_row(python: str, scenario: Scenario) -> list[str]:
    """RidePy's plane has the scenario's road km, and its vehicles start at sampled pickups, as a replay's do."""
    trips, settings, travel = scenario.trips, scenario.city.settings, scenario.city.travel
    scale = KM_PER_DEGREE * travel.detour * np.array([np.cos(np.radians(trips.pickup_lat.mean())), 1.0])
    starts = np.column_stack([trips.pickup_lon, trips.pickup_lat]) * scale
    ends = np.column_stack([trips.dropoff_lon, trips.dropoff_lat]) * scale
    problem = {
        "trips": np.column_stack([trips.time - scenario.start, starts, ends]).tolist(),
        "vehicles": starts[
            np.random.default_rng(settings.seed).integers(len(trips), size=settings.fleet.vehicles)
        ].tolist(),
        "scored_from": scenario.scored_from - scenario.start,
        "km_per_s": travel.mean_speed_kmh / 3600,
        "seats": settings.fleet.seats,
        "wait_s": 60 * settings.dispatch.max_wait_min,
        "stretch": 1 + settings.pooling.max_detour,
        "extra_s": 60 * settings.pooling.extra_min,
    }
    done = subprocess.run(
        [python, "-I", _RIDEPY], input=json.dumps(problem), capture_output=True, text=True, check=True
    )
    found = json.loads(done.stdout)
    figures = f"{found['served']:.1%}", f"{found['wait_s']:.0f}", f"{found['detour_s']:.0f}", f"{found['km_ratio']:.3f}"
    return ["RidePy, without batteries", *figures, f"{found['exceeded']:.1%}", "-", f"{found['cpu_s']:.0f}"]


def rows(pooled: Path, unpooled: Path, ridepy: str | None) -> Iterator[list[str]]:
    def load(path: Path, *overrides: str) -> Scenario:
        return fogfleet.load_scenario(fogfleet.load_settings(path, overrides))

    warm_up(load(pooled).city)
    collect_seldom()
    alone = load(unpooled)
    yield row(f"`default`, {alone.city.settings.fleet.vehicles} vehicles without pooling", alone)
    yield row("`default`", load(pooled))
    yield row("`insertion`", load(pooled, "policy.name=insertion"))
    yield row("`default`, rough world", load(pooled, "replay.world=rough"))
    if ridepy:
        yield ridepy_row(ridepy, load(pooled))


def main() -> None:
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("pooled", type=Path)
    parser.add_argument("unpooled", type=Path)
    parser.add_argument("--ridepy", metavar="PYTHON")
    arguments = parser.parse_args()
    header = "Run", "Requests served", "Mean wait (s)", "Mean detour (s)", "Km driven per km served"
    header += "Over 2 min past the detour limit", "Violations", "CPU time (s)"
    print_table("Shared rides", header, rows(arguments.pooled, arguments.unpooled, arguments.ridepy))


if __name__ == "__main__":
    main()
