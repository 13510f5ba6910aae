"""`fogfleet plan classes`"""

from fogfleet.cli.options import AsJson, Config, Overrides
from fogfleet.cli.plan.answer import Answer, ChartOut
from fogfleet.cli.plan.source import ModelOrTrips, Source
from fogfleet.cli.trip_options import Places, Sample, Since, Until


def classes(
    files: ModelOrTrips = None,
    config: Config = None,
    overrides: Overrides = None,
    places: Places = None,
    since: Since = None,
    until: Until = None,
    sample: Sample = None,
    out: ChartOut = None,
    as_json: AsJson = False,
) -> None:
    """Whether a zone keeps up, and which vehicles should charge.

    With a model file, --set KEY=VALUE changes one of its parameters.
    """
    from fogfleet.planning.classes.model import ClassModel
    from fogfleet.planning.classes.plan import plan_classes
    from fogfleet.planning.classes.report import report
    from fogfleet.planning.model_file import load_model, to_toml

    answer = Answer(out, as_json)
    source = Source(files, config, overrides, places, since, until, sample)
    file = source.model_file()
    plan = plan_classes(load_model(file, ClassModel, overrides or ()) if file else source.scenario(unused=["zones."]))
    answer.give(plan, report(plan), None if file else {"model.toml": to_toml(plan.model)})
