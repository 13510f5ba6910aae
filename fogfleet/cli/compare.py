"""`fogfleet compare`"""

from typing import Annotated

from typer import Option

from fogfleet.cli.console import notify, progress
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
    from fogfleet.adapters.config import load_settings, save_settings
    from fogfleet.controller.policies import POLICIES
    from fogfleet.replay import compare, output, readable
    from fogfleet.replay.scenario import prepare

    asked = (name for given in policies or _ONE_OF_EACH_PAPER for name in (POLICIES if given == "all" else [given]))
    names = list(dict.fromkeys(asked))
    scenario = prepare(with_trips(load_settings(config, overrides or ()), trips, places, since, until, sample), notify)
    if out:
        output.make_folder(out)
    with progress("Comparing", len(names) * seeds) as show:
        rows = compare.compare(scenario, names, seeds, processes=processes, on_progress=show)
    as_text = output.to_json([row.averaged() for row in rows])
    print(as_text.rstrip() if as_json else readable.tabulate(rows), flush=True)
    if out:
        (out / "summary.json").write_text(as_text, encoding="utf-8")
        save_settings(scenario.city.settings, out / "config.toml")
        notify(f"Results are in {out}")
