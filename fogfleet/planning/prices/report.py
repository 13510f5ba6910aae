"""A price plan in words and charts."""

from math import inf

from fogfleet.pages.text import counted
from fogfleet.planning.prices.plan import BatteryPoint, PricePlan
from fogfleet.planning.report import Chart, Report, Series, Table

_MOST_FLOWS = 5
_LEAST_FLOW = 0.005
_NEAR_THE_PEAK = 0.95


def report(plan: PricePlan) -> Report:
    fleet, empty = plan.vehicles, sum(map(sum, plan.rebalancing))
    facts = {
        "Profit": f"{_figure(plan.profit)} a period, from {sum(plan.rides):,.1f} rides and {empty:,.1f} empty trips",
        "Fleet": f"{fleet.total:,.1f} vehicles, of which {fleet.with_riders:,.1f} carry riders, "
        f"{fleet.rebalancing:,.1f} rebalance and {fleet.charging:,.1f} charge",
    }
    sweep = Table(
        "Batteries",
        ("Battery units", "Profit", "Vehicles", "Empty trips a ride"),
        [(str(p.battery_units), *map(_figure, (p.profit, p.vehicles, p.empty_trips_per_ride))) for p in plan.sweep],
    )
    charts = [_fares(plan)]
    if plan.sweep:
        best = max(plan.sweep, key=lambda point: round(point.profit, 2))
        facts["Best battery"] = f"{counted(best.battery_units, 'unit')} of those tried, for {_figure(best.profit)}"
        charts.insert(0, _profits(plan, best))
    return Report("Fares and flows", facts, plan.binds, [_regions(plan), _empty_flows(plan), sweep], charts)


def _regions(plan: PricePlan) -> Table:
    columns = plan.fares, plan.marginal_costs, plan.rides, map(sum, plan.rebalancing), plan.charging
    rows = [
        (name, *(map(_figure, (fare, cost)) if rides or cost else "--"), *map(_figure, (rides, *flows)))
        for name, fare, cost, rides, *flows in zip(plan.regions, *columns, strict=True)
    ]
    return Table("Regions", ("Region", "Fare", "Marginal cost", "Rides", "Empty trips out", "Units charged"), rows)


def _empty_flows(plan: PricePlan) -> Table:
    flows = [
        (trips, f"{origin} to {target}")
        for origin, row in zip(plan.regions, plan.rebalancing, strict=True)
        for target, trips in zip(plan.regions, row, strict=True)
        if trips >= _LEAST_FLOW
    ]
    rows = [(way, _figure(trips)) for trips, way in sorted(flows, reverse=True)[:_MOST_FLOWS]]
    return Table("Rebalancing", ("Largest empty flows", "Trips"), rows)


def _fares(plan: PricePlan) -> Chart:
    served = [region for region, rides in enumerate(plan.rides) if rides and plan.marginal_costs[region] < inf]
    bars = [
        Series(name, [plan.regions[region] for region in served], [figures[region] for region in served], "bars")
        for name, figures in {"Fare": plan.fares, "Marginal cost": plan.marginal_costs}.items()
    ]
    return Chart("Fares", "From each region, beside what one more ride costs.", "Region", "Money a ride", bars)


def _profits(plan: PricePlan, best: BatteryPoint) -> Chart:
    """The peak is so flat that it would vanish beside a battery that is far too small."""
    near = [point for point in plan.sweep if point.profit >= _NEAR_THE_PEAK * best.profit]
    series = [
        Series("Profit", [point.battery_units for point in near], [point.profit for point in near]),
        Series("Best", [best.battery_units], [best.profit], "points"),
    ]
    caption = f"A larger battery reaches cheaper energy. Sizes within {1 - _NEAR_THE_PEAK:.0%} of the best."
    return Chart("Profit by battery", caption, "Battery (units)", "Profit a period", series)


def _figure(value: float) -> str:
    return f"{round(value, 2) + 0.0:,.2f}" if value < inf else "out of reach"
