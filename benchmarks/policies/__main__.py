"""python -m benchmarks.policies FOLDER [SECTION]...

FOLDER holds manhattan.toml, starved.toml, chicago.toml, streets.toml and nyc.toml.
"""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from benchmarks.policies.ablations import WITHOUT
from benchmarks.policies.trials import GENERATED, Trial, Trials
from benchmarks.tables import print_table
from fogfleet.controller.policies import POLICIES
from fogfleet.replay.compare import Comparison

CITIES = ("manhattan", "starved", "chicago", "streets", "nyc")
SEEDS = 3
_ZONES = {"manhattan": 4, "nyc": 16}
_RADII_MIN = {"chicago": (11, 15), "streets": (6, 8)}
_DS = {"manhattan": (4,), "starved": (4,), "chicago": (4, 16), "streets": (2, 4)}
_OURS = ("immediate", "default")
_FIGURES = ("Profit", "Served %", "Wait s", "Empty km %", "A kWh", "Charge %", "Violations", "Stranded")


def rivals(city: str) -> list[Trial]:
    """Every paper's policy in the rough world, with the d and the radius that have done best in that city.

    The scenarios of two days get only power-of-d, which was the strongest there in the exact world.
    """
    tuned = [Trial(city, "pod", d) for d in _DS[city]]
    if city not in _RADII_MIN:
        return [trial._replace(world="rough") for trial in tuned]
    tuned += [Trial(city, "potau", radius_min=radius) for radius in _RADII_MIN[city]]
    others = [Trial(city, name) for name in POLICIES if name not in (*_OURS, "pod", "potau")]
    return [trial._replace(world="rough") for trial in tuned + others]


def figures(runs: Comparison) -> list[str]:
    spread = f" ± {runs.spread('profit'):,.0f}" if len(runs.runs) > 1 else ""
    return [
        f"{runs.mean('profit'):,.0f}{spread}",
        f"{100 * runs.mean('service_level'):.1f}",
        f"{runs.mean('wait_mean_s'):.0f}",
        f"{100 * runs.mean('empty_km_share'):.1f}",
        f"{runs.mean('energy_cost') / max(1.0, runs.mean('energy_charged_kwh')):.3f}",
        f"{100 * runs.mean('soc_start'):.0f} to {100 * runs.mean('soc_end'):.0f}",
        str(sum(run.violations for run in runs.runs)),
        str(sum(run.stranded for run in runs.runs)),
    ]


def screen(trials: Trials, cities: list[str]) -> None:
    """One seed of each paper's policy, at its best setting."""
    cities = [city for city in cities if city in _RADII_MIN]
    rows: dict[str, dict[str, str]] = {name: {} for name in POLICIES if name not in _OURS}
    for city in cities:
        for trial, runs in sorted(trials.run(rivals(city), 1).items(), key=lambda pair: pair[1].mean("profit")):
            rows[trial.policy][city] = f"{runs.mean('profit') / 1000:.0f} ({100 * runs.mean('service_level'):.0f}%)"
    cells = ([f"`{name}`", *(row[city] for city in cities)] for name, row in rows.items())
    print_table("Thousands of profit, and the share served, in the rough world", ["Policy", *cities], cells)


def exact(trials: Trials, cities: list[str]) -> None:
    results = {}
    for city in (city for city in cities if city != "streets"):
        chosen = [Trial(city, name) for name in _OURS] + ([Trial(city, zones=_ZONES[city])] if city in _ZONES else [])
        results |= trials.run(chosen, 1 if city == "nyc" else SEEDS)
    _report("The exact world", results)


def rough(trials: Trials, cities: list[str]) -> None:
    chosen = []
    for city in (city for city in cities if city != "nyc"):
        runs = trials.run(rivals(city), 1)
        chosen += [
            max(runs, key=lambda t: runs[t].mean("profit")),
            *(Trial(city, name, world="rough") for name in _OURS),
        ]
    _report("The rough world, with the paper's policy that earned most", trials.run(chosen, 1))


def unforeseen(trials: Trials, cities: list[str]) -> None:
    """Generated cities that no weight was tuned on."""
    chosen = [trial for city in GENERATED for trial in (Trial(city, "pod", 4), *(Trial(city, name) for name in _OURS))]
    _report("Other days and fleets", trials.run(chosen, 1))


def ablation(trials: Trials, cities: list[str]) -> None:
    cities = [*(city for city in cities if city in ("starved", "chicago")), "small-packs"]
    changes: dict[str, dict[str, Any]] = {"`default`": {}, "With d = 1": {"d": 1}}
    changes |= {f"Without {part.replace('_', ' ')}": {"without": part} for part in WITHOUT}
    runs = trials.run([Trial(city, **change) for city in cities for change in changes.values()], 1)

    def cell(city: str, change: dict[str, Any]) -> str:
        profit = runs[Trial(city, **change)].mean("profit")
        return f"{100 * (profit / runs[Trial(city)].mean('profit') - 1):+.1f}%" if change else f"{profit:,.0f}"

    rows = ([name, *(cell(city, change) for city in cities)] for name, change in changes.items())
    print_table("Profit without each part", ["", *cities], rows)


def _report(title: str, results: dict[Trial, Comparison]) -> None:
    print_table(title, ["City", "Policy", *_FIGURES], ([t.city, t.label, *figures(r)] for t, r in results.items()))


def main() -> None:
    sections = {section.__name__: section for section in (exact, rough, screen, unforeseen, ablation)}
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    parser.add_argument("--city", action="append", choices=CITIES)
    parser.add_argument("--processes", type=int)
    parser.add_argument("--resume", action="store_true", help="keep the runs that the last call finished")
    arguments = parser.parse_args()
    log = Path("out/policies.jsonl")
    log.parent.mkdir(exist_ok=True)
    if not arguments.resume:
        log.unlink(missing_ok=True)
    for name in arguments.sections or sections:
        sections[name](Trials(arguments.folder, log, arguments.processes), arguments.city or list(CITIES))


if __name__ == "__main__":
    main()
