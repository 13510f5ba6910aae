"""`fogfleet compare`"""

from typing import Annotated

from typer import Option

from fogfleet.cli.console import Notices, notify, progress
from fogfleet.cli.options import AsJson, Config, Out, Overrides
from fogfleet.cli.trip_options import Places, Sample, Since, TripFiles, Until, with_trips

_ONE_OF_EACH_PAPER = ("default", "pod", "closest-available", "primal-dual", "class-split", "price-threshold")

Policies = Annotated[
    list[str] | None,
    Option("--policy", metavar="NAME", help="A policy, module:name, or all. May be repeated. Default: one a paper."),
]
Seeds = Annotated[int, Option("--seeds", metavar="N", min=1, max=1000, help="Runs of each policy.")]
Processes = Annotated[int | None, Option("--processes", metavar="N", min=1, help="Runs at a time. Default: all cores.")]


def compare(
    trips: TripFiles = None,
    config: Config = None,
    overrides: Overrides = None,
    policies: Policies = None,
    seeds: Seeds = 3,
    processes: Processes = None,
    places: Places = None,
    since: Since = None,
    until: Until = None,
    sample: Sample = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Run several policies on the same trips, and show how they differ."""
    from fogfleet.adapters.config import load_settings
    from fogfleet.controller.policies import POLICIES
    from fogfleet.replay import compare, output, readable
    from fogfleet.replay.report.comparison_page import comparison_page
    from fogfleet.replay.scenario import prepare

    asked = (name for given in policies or _ONE_OF_EACH_PAPER for name in (POLICIES if given == "all" else [given]))
    names = list(dict.fromkeys(asked))
    settings = with_trips(load_settings(config, overrides or ()), trips, places, since, until, sample)
    scenario = prepare(settings, notices := Notices())
    if out:
        output.make_folder(out, scenario.city.settings)
    with progress("Comparing", len(names) * seeds) as show:
        rows = compare.compare(scenario, names, seeds, processes=processes, on_progress=show)
    summaries = [row.averaged() for row in rows]
    print(output.to_json(summaries).rstrip() if as_json else readable.tabulate(rows), flush=True)
    if out:
        output.write_summary(summaries, scenario.city, out)
        notify(f"The report is {output.write_report(comparison_page(scenario, rows, notices), out)}")
