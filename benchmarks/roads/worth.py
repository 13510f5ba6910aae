"""The world drives on fitted roads, and the zones know more or less of that."""

from pathlib import Path

from benchmarks.roads.accuracy import MODELS
from benchmarks.tables import print_table
from fogfleet.adapters.memory import LocalZones
from fogfleet.controller.policies import make_policy
from fogfleet.readers.settings import load_settings
from fogfleet.replay.run import replay
from fogfleet.replay.scenarios.scenario import prepare


def worth(folder: Path) -> None:
    world = prepare(load_settings(folder / "streets.toml"))

    def row(model: str) -> list[object]:
        known = world.with_settings(
            load_settings(folder / "streets.toml", [*MODELS[model], "policy.name=immediate"])
        ).city
        summary = replay(world, LocalZones(known, make_policy(known))).summary
        return [
            model, f"{100 * summary.service_level:.1f}", f"{summary.wait_mean_s:.0f}", f"{summary.eta_error_s:.0f}",
            f"{100 * summary.empty_km_share:.0f}", summary.abandoned, summary.stranded, summary.violations,
        ]  # fmt: skip

    header = [
        "The zones know",
        "Served %",
        "Wait s",
        "ETA error s",
        "Empty km %",
        "Abandoned",
        "Stranded",
        "Violations",
    ]
    print_table("What roads and fitting are worth", header, map(row, MODELS))
