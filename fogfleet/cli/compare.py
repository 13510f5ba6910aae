"""`fogfleet compare`"""

from typing import Annotated

from typer import Option

from fogfleet.cli.common.console import Notices, notify, progress
from fogfleet.cli.common.options import AsJson, Out
from fogfleet.cli.common.trip_options import TripFiles, TripOptions

_ONE_OF_EACH_PAPER = ("default", "pod", "closest-available", "primal-dual", "class-split", "price-threshold")

Policies = Annotated[
    list[str] | None,
    Option("--policy", metavar="NAME", help="A policy, module:name, or all. May be repeated. Default: one a paper."),
]
Seeds = Annotated[int, Option("--seeds", metavar="N", min=1, max=1000, help="Runs of each policy.")]
Processes = Annotated[int | None, Option("--processes", metavar="N", min=1, help="Runs at a time. Default: all cores.")]


def compare(
    trips: TripFiles = None,
    policies: Policies = None,
    seeds: Seeds = 3,
    processes: Processes = None,
    *,
    options: TripOptions,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Run several policies on the same trips, and show how they differ."""
    from fogfleet.controller.policies import POLICIES
    from fogfleet.pages.files import to_json
    from fogfleet.replay import compare
    from fogfleet.replay.report.comparison_page import comparison_page
    from fogfleet.replay.results import folder, readable
    from fogfleet.replay.scenarios.scenario import prepare

    asked = (name for given in policies or _ONE_OF_EACH_PAPER for name in (POLICIES if given == "all" else [given]))
    names = list(dict.fromkeys(asked))
    settings = options.settings(trips)
    scenario = prepare(settings, notices := Notices())
    if out:
        folder.make_folder(out, scenario.city.settings)
    with progress("Comparing", len(names) * seeds) as show:
        rows = compare.compare(scenario, names, seeds, processes=processes, on_progress=show)
    summaries = [row.averaged() for row in rows]
    print(to_json(summaries).rstrip() if as_json else readable.tabulate(rows), flush=True)
    if out:
        folder.write_summary(summaries, scenario.city, out)
        notify(f"The report is {folder.write_report(comparison_page(scenario, rows, notices), out)}")
