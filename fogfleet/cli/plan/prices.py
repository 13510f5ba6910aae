"""`fogfleet plan prices`"""

from typing import Annotated

from typer import Option

from fogfleet.cli.common.trip_options import TripOptions
from fogfleet.cli.plan.answer import Answer
from fogfleet.cli.plan.source import ModelOrTrips, Source


def prices(
    files: ModelOrTrips = None,
    regions: Annotated[int | None, Option(metavar="N", help="Cut the trips' city into N regions. Default: 20.")] = None,
    levels: Annotated[int | None, Option(metavar="N", help="Cut the battery into N units. Default: 10.")] = None,
    sweep: Annotated[bool, Option("--sweep", help="Also solve for other battery sizes, as --out does.")] = False,
    *,
    options: TripOptions,
    answer: Answer,
) -> None:
    """The best fares, with charging and rebalancing flows.

    With a model file, --set KEY=VALUE changes one of its parameters.
    """
    from fogfleet.planning.model_file import load_model, to_toml
    from fogfleet.planning.prices.model import PriceModel
    from fogfleet.planning.prices.plan import plan_prices
    from fogfleet.planning.prices.regions import model_from_trips
    from fogfleet.planning.prices.report import report

    source = Source(files, options)
    if file := source.model_file(regions=regions, levels=levels):
        model = load_model(file, PriceModel, options.overrides or ())
    else:
        cuts = {name: count for name, count in {"regions": regions, "levels": levels}.items() if count is not None}
        model = model_from_trips(source.scenario(unused=["fleet.vehicles", "zones."]), **cuts)
    plan = plan_prices(model, sweep=sweep or answer.out is not None)
    answer.give(plan, report(plan), None if file else {"model.toml": to_toml(model)})
