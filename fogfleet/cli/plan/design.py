"""`fogfleet plan design`"""

from typing import Annotated

from typer import Option

from fogfleet.cli.common.console import notify
from fogfleet.cli.common.trip_options import TripFiles, TripOptions
from fogfleet.cli.plan.answer import Answer
from fogfleet.cli.plan.source import Source


def design(
    trips: TripFiles = None,
    requests: Annotated[
        int | None,
        Option(metavar="N", help="Sample N requests of a day. Default: all, or 180 if there are over 2,000."),
    ] = None,
    subsets: Annotated[int, Option(metavar="N", help="Design for N samples, and show how the designs vary.")] = 1,
    vehicles: Annotated[int | None, Option(metavar="N", help="Buy exactly N vehicles.")] = None,
    gap: Annotated[
        float | None, Option(metavar="SHARE", help="Stop at this proven gap. Default: 0.01, or 0 up to 40 requests.")
    ] = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="Stop each search then, with its best plan.")] = 120,
    sweep: Annotated[bool, Option("--sweep", help="Also solve for other fleet sizes, as --out does.")] = False,
    *,
    options: TripOptions,
    answer: Answer,
) -> None:
    """The most profitable vehicles and batteries for one day."""
    from fogfleet.planning.design.plan import plan_design
    from fogfleet.planning.design.report import assignments_csv, report

    source = Source(trips, options)
    scenario = source.scenario(unused=["fleet.vehicles", "zones.", "EVSEs"])
    plan = plan_design(
        scenario,
        requests=requests,
        subsets=subsets,
        vehicles=vehicles,
        gap=gap,
        time_limit_s=time_limit,
        sweep=sweep or answer.out is not None,
        notify=notify,
    )
    answer.give(plan, report(plan), {"assignments.csv": assignments_csv(plan, scenario.trips)})
