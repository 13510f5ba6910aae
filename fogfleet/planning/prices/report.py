"""A price plan in words and charts."""

from math import inf

from fogfleet.planning.page import Chart, Series
from fogfleet.planning.prices.plan import PricePlan
from fogfleet.planning.wording import facts, paragraphs, table


def describe(plan: PricePlan) -> str:
    fleet, rides, empty = plan.vehicles, sum(plan.rides), [sum(row) for row in plan.rebalancing]
    head = {
        "Profit": f"{plan.profit:,.2f} a period, from {rides:,.1f} rides and {sum(empty):,.1f} empty trips",
        "Fleet": f"{fleet.total:,.1f} vehicles: {fleet.with_riders:,.1f} with riders, "
        f"{fleet.rebalancing:,.1f} rebalancing and {fleet.charging:,.1f} charging",
    }
    columns = plan.fares, plan.marginal_costs, plan.rides, empty, plan.charging
    regions = table(
        ("Region", "Fare", "Marginal cost", "Rides", "Empty trips out", "Units charged"),
        ((name, *map(_figure, figures)) for name, *figures in zip(plan.regions, *columns, strict=True)),
    )
    if not plan.sweep:
        return paragraphs(facts(head), regions, "\n".join(plan.binds))
    best = max(plan.sweep, key=lambda point: point.profit)
    head["Best battery"] = f"{best.battery_units} units of those tried, for a profit of {best.profit:,.2f}"
    sweep = table(
        ("Battery units", "Profit", "Vehicles", "Empty trips a ride"),
        (
            (str(point.battery_units), *map(_figure, (point.profit, point.vehicles, point.empty_trips_per_ride)))
            for point in plan.sweep
        ),
    )
    return paragraphs(facts(head), regions, sweep, "\n".join(plan.binds))


def charts(plan: PricePlan) -> list[Chart]:
    units, profits = [point.battery_units for point in plan.sweep], [point.profit for point in plan.sweep]
    costs = [cost if cost < inf else None for cost in plan.marginal_costs]
    best = [Series("Best", [units[profits.index(max(profits))]], [max(profits)], "points")] if profits else []
    return [
        Chart(
            "Profit by battery size", "Battery (units)", "Profit a period", [Series("Profit", units, profits), *best]
        ),
        Chart(
            "The fare from each region, and what one more ride from it costs",
            "Region",
            "Money a ride",
            [Series("Fare", plan.regions, plan.fares, "bars"), Series("Marginal cost", plan.regions, costs, "bars")],
        ),
    ]


def _figure(value: float) -> str:
    return f"{value:,.2f}" if value < inf else "out of range"
