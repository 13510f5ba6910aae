"""`fogfleet plan size`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from fogfleet.cli.common.console import notify
from fogfleet.cli.common.options import PolicyName, with_policy
from fogfleet.cli.common.trip_options import TripFiles, TripOptions
from fogfleet.cli.plan.answer import Answer
from fogfleet.cli.plan.source import Source
from fogfleet.errors import InputError

if TYPE_CHECKING:
    from fogfleet.replay.scenarios.scenario import Scenario

_PAPER_SEEDS = 5
_RATES = (0.1, 1000)


def size(
    trips: TripFiles = None,
    service: Annotated[float, Option(metavar="SHARE", help="The share to serve.")] = 0.9,
    measure: Annotated[Literal["requests", "km"], Option(help="What that is a share of.")] = "requests",
    policy: PolicyName = None,
    ports: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            max=100_000,
            help="Close or copy stations until there are N ports, and keep that number.",
        ),
    ] = None,
    square: Annotated[
        float | None, Option(metavar="RATE", help="In place of trips, the paper's square with RATE requests a minute.")
    ] = None,
    seeds: Annotated[
        int | None, Option(metavar="N", min=1, max=100, help="Replays of each fleet. Default: 1, or 5 on the square.")
    ] = None,
    processes: Annotated[int | None, Option(metavar="N", min=1, help="Replays at a time. Default: all cores.")] = None,
    replay_frontier: Annotated[
        bool, Option("--replay-frontier", help="Search by replay at each point of the frontier too. Ten times slower.")
    ] = False,
    minimise: Annotated[
        Literal["vehicles", "cost"], Option(help="With cost, search the battery too, for the least yearly cost.")
    ] = "vehicles",
    *,
    options: TripOptions,
    answer: Answer,
) -> None:
    """Recommend the vehicles and ports that a service level takes."""
    from msgspec.structs import replace

    from fogfleet.planning.size.plan import plan_size
    from fogfleet.planning.size.report import report
    from fogfleet.planning.size.variants import with_ports, with_seed, with_stations
    from fogfleet.replay.results.folder import stations_csv

    source = Source(trips, options, policy)
    if square is None:
        scenario = source.scenario(unused=["fleet.vehicles"])
        scenario = with_ports(scenario, ports) if ports else scenario
        samples = [with_seed(scenario, scenario.city.settings.seed + step) for step in range(seeds or 1)]
    else:
        samples = _squares(source, square, ports, seeds or _PAPER_SEEDS)
    plan = plan_size(
        samples, service, measure=measure, replay_frontier=replay_frontier, processes=processes, notify=notify,
        world=source.settings().replay.world or ("rough" if square is None else "exact"), minimise=minimise,
        keep_ports=ports is not None,
    )  # fmt: skip
    answer.inputs = {Path(file).resolve() for file in [samples[0].city.settings.stations.file] if file}
    plan = plan if square is None else replace(plan, source="the square")
    stations = with_stations(samples[0], plan.recommended.stations).city.stations.values() if plan.recommended else None
    answer.give(plan, report(plan), {"stations.csv": stations_csv(stations)} if stations else None)


def _squares(source: Source, rate: float, ports: int | None, seeds: int) -> "list[Scenario]":
    """Each seed has its own requests and stations. The user's settings go over the paper's."""
    from msgspec.structs import replace

    from fogfleet.readers.settings import load_settings
    from fogfleet.replay.scenarios.square import square

    if not _RATES[0] <= rate <= _RATES[1]:
        raise InputError(f"--square {rate:g}: expected from {_RATES[0]} to {_RATES[1]:,} requests a minute.")
    if ports is None:
        raise InputError("--square needs --ports N. The paper has from 96 to 320 for 5 requests a minute.")
    overrides = with_policy(source.options.overrides, source.policy)
    settings = load_settings(source.options.config, overrides, base=square(_RATES[0], 1, 1).city.settings)
    if source.files or settings.replay.trips or settings.stations.file:
        raise InputError("--square makes its own trips and stations, so it takes no files of them.")
    source.ignore_trip_options("the square")
    numbers = range(settings.seed, settings.seed + seeds)
    return [square(rate, 1, ports, seed).with_settings(replace(settings, seed=seed)) for seed in numbers]
