"""`fogfleet compare`"""

import shlex
from itertools import chain
from math import prod
from typing import Annotated

from typer import Option

from fogfleet.cli.common.console import Notices, notify, progress
from fogfleet.cli.common.options import AsJson, Out
from fogfleet.cli.common.trip_options import TripFiles, TripOptions
from fogfleet.errors import InputError

_ONE_OF_EACH_PAPER = ("default", "pod", "closest-available", "primal-dual", "class-split", "price-threshold")

Policies = Annotated[
    list[str] | None,
    Option(
        "--policy",
        metavar="NAME",
        help="A policy, module:name, or all. May be repeated. Default: one a paper, or with --vary the configured one.",
    ),
]
Seeds = Annotated[int, Option("--seeds", metavar="N", min=1, max=1000, help="Runs of each policy.")]
Processes = Annotated[int | None, Option("--processes", metavar="N", min=1, help="Runs at a time. Default: all cores.")]


def compare(
    trips: TripFiles = None,
    policies: Policies = None,
    seeds: Seeds = 3,
    processes: Processes = None,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,C", help="Run each of these values of a setting. May be repeated.")
    ] = None,
    dask: Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")] = None,
    *,
    options: TripOptions,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Run several policies or settings on the same trips, and show how they differ."""
    from fogfleet.controller.policies import POLICIES
    from fogfleet.pages.files import to_json
    from fogfleet.readers.settings import parse_variation
    from fogfleet.replay import compare
    from fogfleet.replay.report.comparison_page import comparison_page
    from fogfleet.replay.results import folder, ranking
    from fogfleet.replay.scenarios.scenario import prepare

    settings, varied = options.settings(trips), dict(map(parse_variation, vary or ()))
    if len(varied) < len(vary or ()):
        raise InputError("--vary names a setting twice. List all its values at once, as KEY=A,B,C.")
    asked = policies or ([settings.policy.name] if varied else _ONE_OF_EACH_PAPER)
    names = list(dict.fromkeys(name for given in asked for name in (POLICIES if given == "all" else [given])))
    scenario = prepare(settings, notices := Notices())
    if out:
        folder.keep_other_comparison(out, scenario.city.settings, names, varied, seeds)
        folder.make_folder(out, scenario.city.settings)
    with progress("Comparing", len(names) * seeds * prod(map(len, varied.values()))) as show:
        resume = out and out / folder.RUN_LOG
        rows = compare.compare(
            scenario, names, seeds, processes=processes, on_progress=show, vary=varied, dask=dask, resume=resume
        )
    summaries = [row.averaged() for row in rows]
    print(to_json(summaries).rstrip() if as_json else ranking.tabulate(rows), flush=True)
    if out:
        # Another comparison may have finished in the same folder meanwhile.
        folder.keep_other_comparison(out, scenario.city.settings, names, varied, seeds)
        folder.write_comparison(summaries, [run for row in rows for run in row.rows()], scenario.city, out)
        given = [*(("--policy", name) for name in names), *(("--vary", text) for text in vary or ())]
        command = shlex.join(["fogfleet", "compare", "-c", "config.toml", "--seeds", str(seeds), *chain(*given)])
        notify(f"The report is {folder.write_report(comparison_page(scenario, rows, notices, command), out)}")
