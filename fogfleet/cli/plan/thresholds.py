"""`fogfleet plan thresholds`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from fogfleet.cli.common.console import notify
from fogfleet.cli.common.trip_options import TripFiles, TripOptions
from fogfleet.cli.plan.answer import Answer
from fogfleet.cli.plan.source import Source
from fogfleet.errors import InputError

Cost = float | None


def thresholds(
    trips: TripFiles = None,
    uniform: Annotated[
        tuple[float, float] | None, Option(metavar="LOW HIGH", help="Prices spread evenly over this range.")
    ] = None,
    prices: Annotated[Path | None, Option(metavar="FILE", help="Prices from a market's file.")] = None,
    levels: Annotated[int | None, Option(metavar="N", help="The battery, in units. A trip takes one.")] = None,
    site_price: Annotated[Cost, Option(metavar="PRICE", help="The price at a cheap site, one empty trip away.")] = None,
    vehicle_cost: Annotated[
        Cost, Option(metavar="COST", help="A vehicle's cost for a period: the time that a unit takes to charge.")
    ] = None,
    battery_cost: Annotated[Cost, Option(metavar="COST", help="A unit of battery's cost for a period.")] = None,
    trip_periods: Annotated[float | None, Option(metavar="N", help="The periods that a trip takes.")] = None,
    unit_kwh: Annotated[float | None, Option(metavar="KWH", help="A unit's energy, where prices are per kWh.")] = None,
    *,
    options: TripOptions,
    answer: Answer,
) -> None:
    """The most to pay for energy, and the best battery.

    Without --uniform or --prices, the prices are those of the settings. Costs and the unit are measured in the trips,
    if there are any, and are otherwise the paper's.
    """
    from msgspec.structs import asdict, replace

    from fogfleet.planning.thresholds.costs import PAPER_UNIT_KWH, TripCosts, levels_of
    from fogfleet.planning.thresholds.market import prices_of
    from fogfleet.planning.thresholds.plan import MOST_LEVELS, plan_thresholds
    from fogfleet.planning.thresholds.report import report
    from fogfleet.planning.thresholds.spread import UniformPrices

    source = Source(trips, options)
    settings = source.settings()
    if uniform and prices:
        raise InputError("Give --uniform LOW HIGH or --prices FILE, not both.")
    if not (uniform or prices or settings.energy.prices or isinstance(settings.energy.tariff, tuple)):
        raise InputError("There are no prices. Give --uniform LOW HIGH, --prices FILE or an hourly energy.tariff.")
    if prices:
        settings = replace(settings, energy=replace(settings.energy, prices=str(prices)))

    if settings.replay.trips:
        costs = TripCosts.from_trips(source.scenario(unused=["fleet.vehicles", "zones."]))
    else:
        source.ignore_trip_options("prices")
        costs = TripCosts(unit_kwh=1 if uniform else PAPER_UNIT_KWH)
    given = {
        "vehicle_cost": vehicle_cost,
        "battery_cost": battery_cost,
        "trip_periods": trip_periods,
        "unit_kwh": unit_kwh,
    }
    costs = TripCosts(**asdict(costs) | {name: value for name, value in given.items() if value is not None})
    if levels is None and uniform and not (unit_kwh or settings.replay.trips):
        raise InputError("Give the battery's size with --levels N, where a trip takes one level.")

    plan = plan_thresholds(
        UniformPrices(*uniform) if uniform else prices_of(settings, notify),
        min(levels_of(settings.fleet, costs), MOST_LEVELS) if levels is None else levels,
        costs=costs,
        site_price=site_price,
        seed=settings.seed,
    )
    answer.give(plan, report(plan))
