"""A price plan in words and charts."""

from math import inf

from fogfleet.planning.prices.plan import PricePlan
from fogfleet.planning.report import Chart, Report, Series, Table, counted


def report(plan: PricePlan) -> Report:
    fleet, rides, empty = plan.vehicles, sum(plan.rides), [sum(row) for row in plan.rebalancing]
    facts = {
        "Profit": f"{plan.profit:,.2f} a period, from {rides:,.1f} rides and {sum(empty):,.1f} empty trips",
        "Fleet": f"{fleet.total:,.1f} vehicles: {fleet.with_riders:,.1f} with riders, "
        f"{fleet.rebalancing:,.1f} rebalancing and {fleet.charging:,.1f} charging",
    }
    columns = plan.fares, plan.marginal_costs, plan.rides, empty, plan.charging
    regions = Table(
        "Regions",
        ("Region", "Fare", "Marginal cost", "Rides", "Empty trips out", "Units charged"),
        [(name, *map(_figure, figures)) for name, *figures in zip(plan.regions, *columns, strict=True)],
    )
    sweep = Table(
        "Batteries",
        ("Battery units", "Profit", "Vehicles", "Empty trips a ride"),
        [(str(p.battery_units), *map(_figure, (p.profit, p.vehicles, p.empty_trips_per_ride))) for p in plan.sweep],
    )
    costs = [cost if cost < inf else None for cost in plan.marginal_costs]
    bars = [Series("Fare", plan.regions, plan.fares, "bars"), Series("Marginal cost", plan.regions, costs, "bars")]
    charts = [Chart("Fares", "From each region, beside what one more ride costs.", "Region", "Money a ride", bars)]
    if plan.sweep:
        best = max(plan.sweep, key=lambda point: round(point.profit, 2))
        facts["Best battery"] = f"{counted(best.battery_units, 'unit')} of those tried, for {best.profit:,.2f}"
        profits = [
            Series("Profit", [point.battery_units for point in plan.sweep], [point.profit for point in plan.sweep]),
            Series("Best", [best.battery_units], [best.profit], "points"),
        ]
        caption = "A larger battery reaches cheaper energy, and costs more to own."
        charts.insert(0, Chart("Profit by battery", caption, "Battery (units)", "Profit a period", profits))
    return Report("Fares and flows", facts, plan.binds, [regions, sweep], charts)


def _figure(value: float) -> str:
    return f"{round(value, 2) + 0.0:,.2f}" if value < inf else "out of reach"
