"""A threshold plan in words and charts."""

from math import ceil

from fogfleet.pages.text import counted
from fogfleet.planning.report import Chart, Report, Series, Table
from fogfleet.planning.thresholds.plan import ThresholdPlan
from fogfleet.planning.thresholds.vehicle import Paid

_MOST_ROWS = 20


def report(plan: ThresholdPlan) -> Report:
    levels, columns = len(plan.thresholds), {"Pays up to": plan.thresholds}
    if plan.site and plan.site.worth_going:
        columns["With the site"] = plan.site.thresholds
    shown = sorted({*range(1, levels, ceil(levels / _MOST_ROWS)), levels})
    rows = [(str(held), *(f"{column[held - 1]:.6f}" for column in columns.values())) for held in shown]
    lines = [Series(name, range(1, levels + 1), column) for name, column in columns.items()]
    charts = [
        _batteries(plan),
        Chart("The most to pay for one more unit", "A fuller vehicle can wait longer.", "Units held", "Price", lines),
    ]
    table = Table("Thresholds", ("Units held", *columns), rows)
    return Report("Charging thresholds", _facts(plan), plan.binds, [table], charts)


def _facts(plan: ThresholdPlan) -> dict[str, str]:
    levels, best, costs, simulated = len(plan.thresholds), plan.best_battery, plan.costs, plan.simulated
    facts = {
        "Average price": f"{plan.average_price:.4g} with {_battery(plan, levels)}, "
        f"against {plan.mean_price:.4g} when charging at every stop",
        "Simulated vehicle": _paid(simulated.random),
    }
    if simulated.in_order:
        facts["Prices in order"] = f"{_paid(simulated.in_order)}, meeting them one a stop as they came"
    facts["Best battery"] = (
        f"{_battery(plan, best.levels)}, where a trip costs {best.trip_cost:.4g}, "
        f"against {plan.by_battery[levels - 1].trip_cost:.4g} with {levels}"
    )
    if plan.break_even_site_price is not None:
        facts["Cheap site"] = f"worth the empty trips if it sells below {plan.break_even_site_price:.4g}"
    if (site := plan.site) and simulated.with_site:
        facts[f"Site at {site.price:g}"] = (
            f"saves {site.gain:.3g}, so the average falls to {site.average_price:.4g} with the empty trips "
            f"(simulated {_paid(simulated.with_site)})"
        )
    elif site:
        facts[f"Site at {site.price:g}"] = f"saves nothing, since a unit brought back costs {site.rebalancing_cost:.4g}"
    facts["Costs taken"] = (
        f"{costs.vehicle_cost:.3g} a period, and {costs.battery_cost:.3g} more for each unit of battery; "
        f"a trip takes {costs.trip_periods:.3g} periods"
    )
    return facts


def _batteries(plan: ThresholdPlan) -> Chart:
    sizes, best = plan.by_battery, plan.best_battery
    series = [
        Series("Energy and time", [size.levels for size in sizes], [size.trip_cost for size in sizes]),
        Series("Best", [best.levels], [best.trip_cost], "points"),
    ]
    caption = "A larger battery buys cheaper energy, and costs more to own."
    return Chart("The cost of a trip", caption, "Battery (units)", "Cost", series)


def _battery(plan: ThresholdPlan, levels: int) -> str:
    unit_kwh = plan.costs.unit_kwh
    return counted(levels, "unit") + (f" ({levels * unit_kwh:,.1f} kWh)" if unit_kwh != 1 else "")


def _paid(paid: Paid) -> str:
    return f"{paid.average_price:.4g} +/- {round(paid.error, 9):.2g}"
