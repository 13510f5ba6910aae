"""`fogfleet plan sites`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from fogfleet.cli.common.console import notify
from fogfleet.cli.common.options import PolicyName
from fogfleet.cli.common.trip_options import TripFiles, TripOptions
from fogfleet.cli.plan.answer import Answer
from fogfleet.cli.plan.source import Source


def sites(
    candidates: Annotated[
        Path, Option(metavar="FILE", help="A stations file. Its evses are the most ports that each site can hold.")
    ],
    ports: Annotated[int, Option(metavar="N", min=1, max=100_000, help="The ports to place.")],
    trips: TripFiles = None,
    policy: PolicyName = None,
    seeds: Annotated[int, Option(metavar="N", min=1, max=100, help="Replays of each layout.")] = 2,
    rounds: Annotated[
        int, Option(metavar="N", min=0, max=1000, help="Rounds of improvement, of four layouts each.")
    ] = 5,
    processes: Annotated[int | None, Option(metavar="N", min=1, help="Replays at a time. Default: all cores.")] = None,
    *,
    options: TripOptions,
    answer: Answer,
) -> None:
    """Choose charging sites among candidates, and the ports of each."""
    from msgspec.structs import replace

    from fogfleet.planning.sites.plan import plan_sites, with_layout
    from fogfleet.planning.sites.report import report
    from fogfleet.replay.results.folder import stations_csv
    from fogfleet.replay.scenarios.scenario import prepare

    settings = Source(trips, options, policy).settings()
    answer.inputs = {Path(file).resolve() for file in (candidates, settings.stations.file) if file}
    scenario = prepare(replace(settings, stations=replace(settings.stations, file=str(candidates))), notify)
    plan = plan_sites(scenario, ports, seeds=seeds, rounds=rounds, processes=processes, notify=notify)
    answer.give(
        plan, report(plan), {"stations.csv": stations_csv(with_layout(scenario, plan.stations).city.stations.values())}
    )
