"""python -m benchmarks.policies FOLDER [SECTION]...

FOLDER holds manhattan.toml, starved.toml, chicago.toml and nyc.toml.
"""

from argparse import ArgumentParser
from pathlib import Path

from benchmarks.policies.trials import GENERATED, Trial, Trials
from benchmarks.tables import print_table
from fogfleet.controller.policies import POLICIES
from fogfleet.replay.compare import Comparison

CITIES = ("manhattan", "starved", "chicago", "nyc")
SEEDS = 3
_ZONES = {"manhattan": 4, "nyc": 16}
_RADII_MIN = {"manhattan": (4, 6, 8), "starved": (4, 6), "chicago": (8, 11, 15), "nyc": (6, 10)}
_PARTS = ("rebalancing", "shortage_price", "tariff", "class_split", "holding")
_FIGURES = ("Served %", "Of km %", "Revenue", "Wait s", "A kWh", "Empty km %", "Charge %", "Violations")


def rivals(city: str) -> list[Trial]:
    """Every other policy, with a grid for d and the radius. The largest city gets only the strongest families."""
    tuned = [Trial(city, "pod", d) for d in ((2, 8) if city == "nyc" else (2, 4, 8, 16))]
    tuned += [Trial(city, "potau", radius_min=radius) for radius in _RADII_MIN[city]]
    others = ["closest-available"] if city == "nyc" else POLICIES
    return tuned + [Trial(city, name) for name in others if name not in ("default", "pod", "potau")]


def figures(runs: Comparison) -> list[str]:
    spread = f" ± {100 * runs.spread('service_level'):.1f}" if len(runs.runs) > 1 else ""
    return [
        f"{100 * runs.mean('service_level'):.1f}{spread}",
        f"{100 * runs.mean('workload_served'):.1f}",
        f"{runs.mean('revenue'):,.0f}",
        f"{runs.mean('wait_mean_s'):.0f}",
        f"{runs.mean('energy_cost') / max(1.0, runs.mean('energy_charged_kwh')):.3f}",
        f"{100 * runs.mean('empty_km_share'):.0f}",
        f"{100 * runs.mean('soc_start'):.0f} to {100 * runs.mean('soc_end'):.0f}",
        str(sum(run.violations for run in runs.runs)),
    ]


def screen(trials: Trials, cities: list[str]) -> None:
    """One seed of each policy at its best setting."""
    rows: dict[str, dict[str, str]] = {name: {} for name in POLICIES if name != "default"}
    for city in cities:
        for trial, runs in sorted(trials.run(rivals(city), 1).items(), key=lambda p: p[1].mean("service_level")):
            setting = trial.label.partition(", ")[2]
            rows[trial.policy][city] = figures(runs)[0] + (f" ({setting})" if setting else "")
    cells = ([f"`{name}`", *(row.get(city, "") for city in cities)] for name, row in rows.items())
    print_table("Share of requests served, %", ["Policy", *cities], cells)


def best_rivals(trials: Trials, city: str) -> list[Trial]:
    """Those that served the most and earned the most."""
    runs = trials.run(rivals(city), 1)
    return list(dict.fromkeys(max(runs, key=lambda t: runs[t].mean(figure)) for figure in ("service_level", "revenue")))


def targets(trials: Trials, cities: list[str]) -> None:
    chosen = []
    for city in cities:
        chosen += [*best_rivals(trials, city), Trial(city)]
        if city in _ZONES:
            chosen.append(Trial(city, zones=_ZONES[city]))
    _report("The default and its best rivals", trials.run(chosen, SEEDS))


def rough(trials: Trials, cities: list[str]) -> None:
    """The rivals keep the settings that were best in the exact world."""
    chosen = [trial for city in cities if city != "nyc" for trial in (*best_rivals(trials, city), Trial(city))]
    _report("The same in the rough world", trials.run([trial._replace(world="rough") for trial in chosen], SEEDS))


def ablation(trials: Trials, cities: list[str]) -> None:
    chosen = []
    for city in [*(city for city in cities if city in ("manhattan", "starved")), *GENERATED]:
        chosen += [Trial(city), *(Trial(city, without=part) for part in _PARTS), Trial(city, d=1)]
        if city in GENERATED:
            chosen += [Trial(city, "pod", 4), Trial(city, "closest-available")]
    _report("The default without each part", trials.run(chosen, 1))


def _report(title: str, results: dict[Trial, Comparison]) -> None:
    print_table(title, ["City", "Policy", *_FIGURES], ([t.city, t.label, *figures(r)] for t, r in results.items()))


def main() -> None:
    sections = {section.__name__: section for section in (screen, targets, rough, ablation)}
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
