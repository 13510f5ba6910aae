"""`fogfleet plan classes`"""

from fogfleet.cli.common.trip_options import TripOptions
from fogfleet.cli.plan.answer import Answer
from fogfleet.cli.plan.source import ModelOrTrips, Source


def classes(
    files: ModelOrTrips = None,
    *,
    options: TripOptions,
    answer: Answer,
) -> None:
    """Whether a zone keeps up, and which vehicles should charge.

    With a model file, --set KEY=VALUE changes one of its parameters.
    """
    from fogfleet.planning.classes.model import ClassModel
    from fogfleet.planning.classes.plan import plan_classes
    from fogfleet.planning.classes.report import report
    from fogfleet.planning.model_file import load_model, to_toml

    source = Source(files, options)
    file = source.model_file()
    plan = plan_classes(
        load_model(file, ClassModel, options.overrides or ()) if file else source.scenario(unused=["zones."])
    )
    answer.give(plan, report(plan), None if file else {"model.toml": to_toml(plan.model)})
