"""python -m benchmarks.service SCENARIOS

Replays four city days under fogfleet's policies, beside the paper's policy that earned most in `benchmarks.policies`.
"""

from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.policies.trials import Trial, Trials
from benchmarks.tables import print_table

_RIVALS = {"manhattan": ("pod", 4), "starved": ("pod", 4), "chicago": ("equal-split", None), "streets": ("pod", 2)}
_HEADER = (
    "Scenario", "World", "Policy", "Profit per day", "Requests served", "Mean wait (s)", "Empty km", "Price per kWh",
    "Violations", "Vehicles stranded",
)  # fmt: skip


def main() -> None:
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("scenarios", type=Path)
    chosen = [
        trial
        for city, (rival, d) in _RIVALS.items()
        for trial in (
            Trial(city, rival, d, world="rough"),
            Trial(city, "immediate", world="rough"),
            Trial(city, world="rough"),
            Trial(city),
        )
    ]
    with TemporaryDirectory() as folder:
        results = Trials(parser.parse_args().scenarios, Path(folder, "runs.jsonl"), None).run(chosen, 1)
    rows = (
        (
            f"`{trial.city}`", trial.world, trial.label, f"{run.profit:,.0f}", f"{run.service_level:.1%}",
            f"{run.wait_mean_s:.0f}", f"{run.empty_km_share:.1%}", f"{run.energy_cost / run.energy_charged_kwh:.3f}",
            run.violations, run.stranded,
        )
        for trial, found in results.items()
        for run in found.runs
    )  # fmt: skip
    print_table("Service", _HEADER, rows)


if __name__ == "__main__":
    main()
