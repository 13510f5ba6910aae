"""`fogfleet plan prices`"""

from typing import Annotated

from typer import Option

from fogfleet.cli.options import AsJson, Config, Overrides
from fogfleet.cli.plan.answer import Answer, ChartOut
from fogfleet.cli.plan.source import ModelOrTrips, Source
from fogfleet.cli.trip_options import Places, Sample, Since, Until


def prices(
    files: ModelOrTrips = None,
    regions: Annotated[int | None, Option(metavar="N", help="Cut the trips' city into N regions. Default: 20.")] = None,
    levels: Annotated[int | None, Option(metavar="N", help="Cut the battery into N units. Default: 10.")] = None,
    sweep: Annotated[bool, Option("--sweep", help="Also solve for other battery sizes, as --out does.")] = False,
    config: Config = None,
    overrides: Overrides = None,
    places: Places = None,
    since: Since = None,
    until: Until = None,
    sample: Sample = None,
    out: ChartOut = None,
    as_json: AsJson = False,
) -> None:
    """The best fares, with charging and rebalancing flows.

    With a model file, --set KEY=VALUE changes one of its parameters.
    """
    from fogfleet.planning.model_file import load_model, to_toml
    from fogfleet.planning.prices.model import PriceModel
    from fogfleet.planning.prices.plan import plan_prices
    from fogfleet.planning.prices.regions import model_from_trips
    from fogfleet.planning.prices.report import report

    answer = Answer(out, as_json)
    source = Source(files, config, overrides, places, since, until, sample)
    if file := source.model_file(regions=regions, levels=levels):
        model = load_model(file, PriceModel, overrides or ())
    else:
        cuts = {name: count for name, count in {"regions": regions, "levels": levels}.items() if count is not None}
        model = model_from_trips(source.scenario(unused=["fleet.vehicles", "zones."]), **cuts)
    plan = plan_prices(model, sweep=sweep or out is not None)
    answer.give(plan, report(plan), None if file else {"model.toml": to_toml(model)})
